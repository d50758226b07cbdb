"""The public models."""

from pymc_simplex.models.compositions import SGBRegression
from pymc_simplex.models.gee import SimplexGEE
from pymc_simplex.models.many import fit_many
from pymc_simplex.models.mm import fit_mm
from pymc_simplex.models.proportions import (
    BetaRegression,
    LogitNormalRegression,
    QuasiBetaRegression,
    SimplexRegression,
    ZOISRegression,
)

__all__ = [
    "BetaRegression",
    "LogitNormalRegression",
    "QuasiBetaRegression",
    "SGBRegression",
    "SimplexGEE",
    "SimplexRegression",
    "ZOISRegression",
    "fit_many",
    "fit_mm",
]
