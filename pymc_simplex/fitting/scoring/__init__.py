"""Maximum likelihood for independent rows, for one response or a batch."""
