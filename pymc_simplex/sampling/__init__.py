"""Whitening, the log posterior, the PyMC model, and running NUTS."""
