"""The chain rule through small changes of coordinates."""

from collections.abc import Callable, Sequence

import numpy as np

from pymc_simplex._typing import Array

#: Maps ``(..., m)`` to ``(..., k)``, and accepts complex numbers.
Map = Callable[[Array], Array]


def jacobian(function: Map, x: Array) -> Array:
    """The ``(k, m)`` Jacobian by complex steps, which is exact to rounding error."""
    return function(x + 1e-30j * np.eye(len(x))).imag.T * 1e30


def pull_back(
    function: Map, x: Array, gradient: Array, information: Array, curved: Sequence[int]
) -> tuple[Array, Array]:
    """The gradient and information in ``x``, given those in ``function(x)``.

    The function must be linear in all but the ``curved`` coordinates.
    """
    first = jacobian(function, x)
    second = weighted_hessian(function, x, gradient, curved)
    return gradient @ first, first.T @ information @ first - second


def weighted_hessian(function: Map, x: Array, weights: Array, curved: Sequence[int]) -> Array:
    """The Hessian of weights · function(x), which is linear in all but the ``curved`` axes."""
    hessian = np.zeros((len(x), len(x)))
    if len(curved):
        axes = np.eye(len(x))[list(curved)]
        steps = 1e-5 * np.clip(np.abs(x[list(curved)]), 1e-2, None)[:, None]
        moved = x + np.stack([steps * axes, -steps * axes])[:, :, None] + 1e-30j * axes
        ahead, behind = function(moved).imag @ weights * 1e30
        second = (ahead - behind) / (2 * steps)
        hessian[np.ix_(curved, curved)] = (second + second.T) / 2
    return hessian
