"""Priors, the PyMC model builder and sampling. The prior modules do not import PyMC."""
