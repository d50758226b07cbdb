"""Residual checks, influence, tests and sampler diagnostics, as numbers."""
