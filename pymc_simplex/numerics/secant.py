"""An objective's information, estimated from the gradients that a search has seen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.numerics.newton import Point


@dataclass(eq=False)
class Secant:
    """The BFGS update, with Powell's damping to keep it positive definite.

    See Nocedal and Wright (2006), procedure 18.2. SciPy's own searches take no kinks of a prior.
    """

    value_and_gradient: Callable[[Array], tuple[float, Array]]
    information: Array
    _last: tuple[Array, float, Array] | None = None

    def __call__(self, x: Array) -> Point:
        value, gradient = self.value_and_gradient(x)
        # A point far below the last says little of the curvature where the search will go on.
        if np.isfinite(value + gradient.sum()) and (not self._last or value > self._last[1] - 2):
            if self._last:
                self._update(x - self._last[0], self._last[2] - gradient)
            self._last = x.copy(), value, gradient
        return Point(np.asarray(value), gradient, self.information)

    def _update(self, step: Array, change: Array) -> None:
        expected = self.information @ step
        modelled, seen = step @ expected, step @ change
        if not modelled > 0:
            return
        if seen < 0.2 * modelled:
            share = 0.8 * modelled / (modelled - seen)
            change = share * change + (1 - share) * expected
        gain = np.outer(change, change) / (step @ change) - np.outer(expected, expected) / modelled
        self.information = self.information + gain
