"""How far Laplace's approximation is from the marginal likelihood, at a fit.

Importance sampling of all the effects at once fails with many groups, whose weights multiply. So
each factor is taken in turn, with the others held at their modes. Its groups are then independent,
and the error is a sum over them of a small integral by quadrature, less its Laplace approximation.
For one factor that is the whole error. For several it leaves out the factors' interplay.
"""

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.fitting.mixed.coordinates import Coordinates
from pymc_simplex.fitting.mixed.integral import Integral
from pymc_simplex.fitting.mixed.laplace import laplace
from pymc_simplex.fitting.mixed.quadrature import Grid, Marginal
from pymc_simplex.numerics.calculus import jacobian
from pymc_simplex.problem.effects import Scaled

# The nodes an axis, by the number of effects. Four are exact for the leading terms of the error.
_NODES = {1: (9, 17, 41, 101, 251), 2: (4, 6, 12, 24, 48), 3: (4, 5, 9, 16)}
# More nodes are taken until they change the error by less than this share of it, or than this.
_SHARE, _LITTLE = 0.05, 0.02


def _settled(marginal: Marginal, grid: Grid, rough: float) -> Integral:
    """Heavy tails, or a second mode, lie beyond the first nodes."""
    width = len(grid.nodes)
    if width not in _NODES:
        return marginal.integrate(grid)
    first, *counts = _NODES[width]
    value = marginal.value(grid._replace(nodes=(first,) * width))
    for count in counts:
        grid = grid._replace(nodes=(count,) * width)
        found = marginal.integrate(grid)
        if abs(found.value - value) < max(_SHARE * abs(found.value - rough), _LITTLE):
            break
        value, grid = found.value, marginal.refine(grid)
    return found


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
        rough = laplace(problem, rest, own, mode)
        grid = Grid.round_modes(own, mode, terms, (4,) * factor.width)
        exact = _settled(Marginal(problem, rest, own), grid, rough.value)
        gaps = {name: exact.score[name] - score for name, score in rough.score.items()}
        value += exact.value - rough.value
        by_linear += (
            coordinates.linear.gradient(gaps) + design.gathered(gaps) * is_other @ responses
        )
        by_root[factor.span, factor.span] = exact.by_root(own.effects) - rough.by_root(own.effects)
    return value, np.append(by_linear, by_root) @ jacobian(coordinates.natural, u)
