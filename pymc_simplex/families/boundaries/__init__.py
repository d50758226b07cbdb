"""Point masses at 0 and 1 round any law."""
