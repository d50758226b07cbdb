"""The package's distributions as PyMC random variables."""

# Importing the module tells pm.Truncated about the simplex and simplex-t distributions.
from pymc_simplex.distributions import truncated  # noqa: F401
from pymc_simplex.distributions.ordered_beta import OrderedBeta
from pymc_simplex.distributions.sgb import SGB
from pymc_simplex.distributions.simplex import Simplex
from pymc_simplex.distributions.simplex_t import SimplexT
from pymc_simplex.distributions.zoib import ZOIB
from pymc_simplex.distributions.zois import ZOIS

__all__ = ["SGB", "ZOIB", "ZOIS", "OrderedBeta", "Simplex", "SimplexT"]
