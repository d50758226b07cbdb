"""Fits and posteriors, with their predictions, effects, reports and storage."""

from pymc_simplex.results.bootstrap import Bootstrap
from pymc_simplex.results.comparison import compare
from pymc_simplex.results.compositions import SGBFit, SGBPosterior
from pymc_simplex.results.fit import Fit
from pymc_simplex.results.gee import GEEFit
from pymc_simplex.results.many import ManyFits
from pymc_simplex.results.mixed import MixedFit
from pymc_simplex.results.mm import MMFit
from pymc_simplex.results.posterior import Posterior
from pymc_simplex.results.quasi_beta import QuasiBetaFit
from pymc_simplex.results.storage import load

__all__ = [
    "Bootstrap",
    "Fit",
    "GEEFit",
    "MMFit",
    "ManyFits",
    "MixedFit",
    "Posterior",
    "QuasiBetaFit",
    "SGBFit",
    "SGBPosterior",
    "compare",
    "load",
]
