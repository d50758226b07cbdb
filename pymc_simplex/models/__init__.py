"""The public models."""

from pymc_simplex.models.boundaries import InflatedRegression, OrderedRegression, ZOISRegression
from pymc_simplex.models.compositions import (
    DirichletRegression,
    FractionalMultinomialRegression,
    LogisticNormalRegression,
    SGBRegression,
)
from pymc_simplex.models.families import compare_families
from pymc_simplex.models.gee import SimplexGEE
from pymc_simplex.models.many import fit_many
from pymc_simplex.models.mm import fit_mm
from pymc_simplex.models.proportions import (
    BetaRegression,
    LogitNormalRegression,
    SimplexRegression,
    SimplexTRegression,
)
from pymc_simplex.models.quasi_beta import QuasiBetaRegression

__all__ = [
    "BetaRegression",
    "DirichletRegression",
    "FractionalMultinomialRegression",
    "InflatedRegression",
    "LogisticNormalRegression",
    "LogitNormalRegression",
    "OrderedRegression",
    "QuasiBetaRegression",
    "SGBRegression",
    "SimplexGEE",
    "SimplexRegression",
    "SimplexTRegression",
    "ZOISRegression",
    "compare_families",
    "fit_many",
    "fit_mm",
]
