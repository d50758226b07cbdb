"""Regression for proportions and compositions, by maximum likelihood and by NUTS."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pymc_simplex._version import __version__
from pymc_simplex.errors import ConvergenceWarning, DataError, FormulaError, MisfitWarning

if TYPE_CHECKING:
    from pymc_simplex import bambi, datasets, stats
    from pymc_simplex.distributions import SGB, ZOIB, ZOIS, OrderedBeta, Simplex, SimplexT
    from pymc_simplex.models import (
        BetaRegression,
        DirichletRegression,
        FractionalMultinomialRegression,
        InflatedRegression,
        LogisticNormalRegression,
        LogitNormalRegression,
        OrderedRegression,
        QuasiBetaRegression,
        SGBRegression,
        SimplexGEE,
        SimplexRegression,
        SimplexTRegression,
        ZOISRegression,
        compare_families,
        fit_many,
        fit_mm,
    )
    from pymc_simplex.priors.prior import Prior
    from pymc_simplex.results import Fit, Posterior, compare, load
    from pymc_simplex.tables import read_table

__all__ = [
    "SGB",
    "ZOIB",
    "ZOIS",
    "BetaRegression",
    "ConvergenceWarning",
    "DataError",
    "DirichletRegression",
    "Fit",
    "FormulaError",
    "FractionalMultinomialRegression",
    "InflatedRegression",
    "LogisticNormalRegression",
    "LogitNormalRegression",
    "MisfitWarning",
    "OrderedBeta",
    "OrderedRegression",
    "Posterior",
    "Prior",
    "QuasiBetaRegression",
    "SGBRegression",
    "Simplex",
    "SimplexGEE",
    "SimplexRegression",
    "SimplexT",
    "SimplexTRegression",
    "ZOISRegression",
    "__version__",
    "bambi",
    "compare",
    "compare_families",
    "datasets",
    "fit_many",
    "fit_mm",
    "load",
    "read_table",
    "stats",
]

# Names are imported on first use, so that a maximum-likelihood fit never pays for PyMC.
_SUBMODULES = ("bambi", "datasets", "stats")
_HOMES = {
    "priors.prior": ("Prior",),
    "distributions": ("SGB", "ZOIB", "ZOIS", "OrderedBeta", "Simplex", "SimplexT"),
    "results": ("Fit", "Posterior", "compare", "load"),
    "tables": ("read_table",),
}


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = next((home for home, names in _HOMES.items() if name in names), "models")
    globals()[name] = getattr(import_module(f"{__name__}.{home}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
