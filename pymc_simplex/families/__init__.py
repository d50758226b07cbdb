"""Per-row log-likelihoods, derivatives and moments of each kind of response."""

from pymc_simplex.families.base import Family
from pymc_simplex.families.beta import BetaFamily
from pymc_simplex.families.logit_normal import LogitNormalFamily
from pymc_simplex.families.quasi_beta import QuasiBetaFamily
from pymc_simplex.families.sgb import SGBFamily
from pymc_simplex.families.simplex import SimplexFamily
from pymc_simplex.families.zois import ZOISFamily

__all__ = [
    "BetaFamily",
    "Family",
    "LogitNormalFamily",
    "QuasiBetaFamily",
    "SGBFamily",
    "SimplexFamily",
    "ZOISFamily",
]
