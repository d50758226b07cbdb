"""Which estimator a problem needs."""

from pymc_simplex.errors import check_choice
from pymc_simplex.fitting.estimate import Estimator
from pymc_simplex.fitting.gee.estimator import GEE
from pymc_simplex.fitting.mixed.estimator import Laplace, Mixed, Quadrature
from pymc_simplex.fitting.quasi import Chaser
from pymc_simplex.fitting.scoring.estimator import QuasiScoring, Scoring
from pymc_simplex.fitting.sgb.estimator import SGBNewton
from pymc_simplex.problem.arrays import Problem

_FOR_INDEPENDENT_ROWS = {
    estimator.key: estimator for estimator in (Scoring(), QuasiScoring(), Chaser(), SGBNewton())
}


def estimator_for(problem: Problem, integration: str = "auto") -> Estimator:
    check_choice("integration", integration, ("auto", Quadrature.key, Laplace.key))
    if problem.blocks:
        return _for_groups(problem, integration)
    if integration != "auto":
        raise ValueError("integration applies only to a model with group terms, such as (1 | id).")
    return GEE() if problem.panel is not None else _FOR_INDEPENDENT_ROWS[problem.family.estimator]


def _for_groups(problem: Problem, integration: str) -> Mixed:
    obstacle = Quadrature.obstacle(problem)
    if obstacle and integration == Quadrature.key:
        raise ValueError(f"Quadrature does not apply: {obstacle}. Use integration='laplace'.")
    return Laplace() if obstacle or integration == Laplace.key else Quadrature()
