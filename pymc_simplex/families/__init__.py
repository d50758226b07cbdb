"""Per-row log-likelihoods, derivatives and moments of each kind of response."""

from pymc_simplex.families.base import Distribution, Family, PriorScales
from pymc_simplex.families.boundaries.inflated import Inflated
from pymc_simplex.families.boundaries.ordered import Ordered
from pymc_simplex.families.compositions.dirichlet import Dirichlet
from pymc_simplex.families.compositions.fractional import FractionalMultinomial
from pymc_simplex.families.compositions.logistic_normal import LogisticNormal
from pymc_simplex.families.compositions.sgb import SGB
from pymc_simplex.families.constants import Constant
from pymc_simplex.families.proportions.beta import Beta
from pymc_simplex.families.proportions.law import Law
from pymc_simplex.families.proportions.logit_normal import LogitNormal
from pymc_simplex.families.proportions.simplex import Simplex
from pymc_simplex.families.proportions.simplex_t import SimplexT
from pymc_simplex.families.quasi_beta import QuasiBeta

__all__ = [
    "SGB",
    "Beta",
    "Constant",
    "Dirichlet",
    "Distribution",
    "Family",
    "FractionalMultinomial",
    "Inflated",
    "Law",
    "LogisticNormal",
    "LogitNormal",
    "Ordered",
    "PriorScales",
    "QuasiBeta",
    "Simplex",
    "SimplexT",
]
