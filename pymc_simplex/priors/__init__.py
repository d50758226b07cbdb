"""What a user states, the defaults, and their joint density. PyMC is not imported."""
