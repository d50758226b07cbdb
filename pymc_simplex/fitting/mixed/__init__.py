"""Maximum marginal likelihood for group terms."""
