"""How far Laplace's approximation is from the marginal likelihood, at a fit.

Importance sampling of all the effects at once fails with many groups, whose weights multiply. So
each factor is taken in turn, with the others held at their modes. Its groups are then independent,
and the error is a sum over them of a small integral by quadrature, less its Laplace approximation.
For one factor that is the whole error. For several it leaves out the factors' interplay.
"""

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.fitting.mixed.coordinates import Coordinates
from pymc_simplex.fitting.mixed.laplace import laplace
from pymc_simplex.fitting.mixed.quadrature import Grid, Marginal
from pymc_simplex.numerics.calculus import jacobian
from pymc_simplex.problem.effects import Scaled

# Nodes an axis, by the number of effects. Four would be exact for the leading terms of the error.
_NODES = {1: 15, 2: 6, 3: 5}


def laplace_error(
    coordinates: Coordinates, u: Array, v: Array, responses: Array
) -> tuple[float, Array]:
    """What the log-likelihood lacks, and the gradient of that.

    The mode ``v`` follows the linear coordinates by the ``responses``.
    """
    problem, effects, (fixed, design) = (
        coordinates.problem,
        coordinates.effects,
        coordinates.model(u),
    )
    terms = problem.family.row_derivatives(problem.y, design.added(fixed, v))
    value, by_linear, by_root = 0.0, np.zeros(coordinates.linear.size), np.zeros_like(design.root)
    for factor in effects.factors:
        is_other = np.ones(len(v), dtype=bool)
        is_other[factor.places] = False
        rest, mode = design.added(fixed, v * is_other), v[factor.places]
        own = Scaled(effects.only(factor), design.root[factor.span, factor.span])
        grid = Grid.round_modes(own, mode, terms, (_NODES.get(factor.width, 4),) * factor.width)
        exact, rough = (
            Marginal(problem, rest, own).integrate(grid),
            laplace(problem, rest, own, mode),
        )
        gaps = {name: exact.score[name] - score for name, score in rough.score.items()}
        value += exact.value - rough.value
        by_linear += (
            coordinates.linear.gradient(gaps) + design.gathered(gaps) * is_other @ responses
        )
        by_root[factor.span, factor.span] = exact.by_root(own.effects) - rough.by_root(own.effects)
    return value, np.append(by_linear, by_root) @ jacobian(coordinates.natural, u)
