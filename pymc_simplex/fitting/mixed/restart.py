"""Leaving a singular covariance of the effects that is no maximum.

Where Σ = ΛΛᵀ is singular, the search's angles no longer show every direction in which it could
grow. The derivative G in Σ does: at a maximum it has no positive eigenvalue. That in Λ is 2GΛ, so G
follows from it at a Λ that is just regular.
"""

from dataclasses import replace

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.fitting.mixed.coordinates import ZERO, Coordinates
from pymc_simplex.fitting.mixed.laplace import laplace
from pymc_simplex.fitting.mixed.modes import Quadratic, find_mode
from pymc_simplex.numerics.covariance import square_root
from pymc_simplex.problem.group_covariance import report

# Standard deviations of the standardised effects: one that is suspect, and one to start again from.
_NEARLY_ZERO, _RESTART = 0.03, 0.1
# The least gain in the log-likelihood, to first order, that is worth a new search.
_GAIN = 1e-3


def off_boundary(coordinates: Coordinates, u: Array, near: Quadratic) -> Array | None:
    """A start with more variance along the combinations of effects that would gain from it."""
    problem, theta, singular = coordinates.problem, coordinates.to_params(u), []
    for spread, places in zip(coordinates.spreads, coordinates.places, strict=True):
        cov = spread.standardised_covariance(theta[spread.positions])
        if spread.size > 1 and spread.free.all() and np.linalg.eigvalsh(cov)[0] < _NEARLY_ZERO**2:
            singular.append((spread, np.ix_(places, places), cov))
    if not singular:
        return None
    fixed, design = coordinates.model(u)
    root, gains = design.root.copy(), False
    for spread, own, cov in singular:
        root[own] = spread.basis @ square_root(cov + ZERO**2 * np.eye(spread.size))
    design = replace(design, root=root)
    v = find_mode(problem, fixed, design, near).v
    by_root = laplace(problem, fixed, design, v).by_root(coordinates.effects)
    for spread, own, cov in singular:
        slope = spread.basis.T @ by_root[own] @ np.linalg.solve(root[own], spread.basis) / 2
        values, vectors = np.linalg.eigh(np.nan_to_num(slope + slope.T) / 2)
        if values[-1] * _RESTART**2 > _GAIN:
            wider = np.column_stack([square_root(cov), _RESTART * vectors[:, -1]])
            theta[spread.positions], gains = report((spread.basis @ wider).tolist()), True
    return coordinates.from_params(theta) if gains else None
