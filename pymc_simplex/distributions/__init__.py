"""The simplex, ZOIS and SGB distributions as PyMC random variables."""

# Importing the module tells pm.Truncated about the simplex distribution.
from pymc_simplex.distributions import truncated  # noqa: F401
from pymc_simplex.distributions.sgb import SGB
from pymc_simplex.distributions.simplex import Simplex
from pymc_simplex.distributions.zois import ZOIS

__all__ = ["SGB", "ZOIS", "Simplex"]
