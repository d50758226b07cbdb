"""Which estimator a problem needs."""

from pymc_simplex.fitting.estimate import Estimator
from pymc_simplex.fitting.gee.estimator import GEE
from pymc_simplex.fitting.mixed.estimator import Quadrature
from pymc_simplex.fitting.quasi import Chaser
from pymc_simplex.fitting.scoring.estimator import QuasiScoring, Scoring
from pymc_simplex.fitting.sgb.estimator import SGBNewton
from pymc_simplex.problem.arrays import Problem

_FOR_INDEPENDENT_ROWS = {
    estimator.key: estimator for estimator in (Scoring(), QuasiScoring(), Chaser(), SGBNewton())
}


def estimator_for(problem: Problem) -> Estimator:
    if problem.panel is not None:
        return GEE()
    return Quadrature() if problem.blocks else _FOR_INDEPENDENT_ROWS[problem.family.estimator]
