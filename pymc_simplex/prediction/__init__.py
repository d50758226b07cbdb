"""New rows, predictions and effects, and their uncertainty."""
