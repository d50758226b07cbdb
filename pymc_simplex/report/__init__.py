"""From numbers to summaries, figures and the dashboard."""
