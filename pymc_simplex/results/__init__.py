"""The result classes, which only hand their work on."""

from pymc_simplex.results.bootstrap import Bootstrap
from pymc_simplex.results.comparison import compare
from pymc_simplex.results.estimates import Estimates
from pymc_simplex.results.families import FamilyComparison
from pymc_simplex.results.fit import (
    CompositionFit,
    Fit,
    FractionalMultinomialFit,
    GEEFit,
    MixedCompositionFit,
    MixedFit,
    QuasiBetaFit,
    SGBFit,
)
from pymc_simplex.results.many import ManyFits
from pymc_simplex.results.mm import MMFit
from pymc_simplex.results.posterior import CompositionPosterior, Posterior, SGBPosterior
from pymc_simplex.storage.file import load

__all__ = [
    "Bootstrap",
    "CompositionFit",
    "CompositionPosterior",
    "Estimates",
    "FamilyComparison",
    "Fit",
    "FractionalMultinomialFit",
    "GEEFit",
    "MMFit",
    "ManyFits",
    "MixedCompositionFit",
    "MixedFit",
    "Posterior",
    "QuasiBetaFit",
    "SGBFit",
    "SGBPosterior",
    "compare",
    "load",
]
