"""How far a mixed fit's effects may be from their estimates, given the parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.numerics.covariance import square_root
from pymc_simplex.numerics.elimination import Factorisation
from pymc_simplex.problem.effects import Scaled


class EffectErrors(Protocol):
    """A root R of the covariance of the whole vector of effects."""

    def times(self, noise: Array) -> Array:
        """R · noise."""

    def transposed_times(self, weights: Array) -> Array:
        """Rᵀ · weights."""

    def by_row(self) -> Array:
        """The covariance of each row's effects, shaped ``(k, k, rows)``."""


@dataclass(frozen=True, eq=False)
class IndependentGroups:
    """From quadrature."""

    cov: Array  #: ``(groups, effects, effects)``
    codes: Array

    @cached_property
    def _roots(self) -> Array:
        return square_root(self.cov)

    def times(self, noise: Array) -> Array:
        return (self._roots @ noise.reshape(*self.cov.shape[:2], -1)).reshape(noise.shape)

    def transposed_times(self, weights: Array) -> Array:
        return (self._roots.mT @ weights.reshape(*self.cov.shape[:2], -1)).reshape(weights.shape)

    def by_row(self) -> Array:
        return np.moveaxis(self.cov[self.codes], 0, -1)


@dataclass(frozen=True, eq=False)
class JointNormal:
    """From Laplace's approximation: ΛH⁻¹Λᵀ, in which nested and crossed effects are correlated."""

    design: Scaled
    precision: Factorisation

    def times(self, noise: Array) -> Array:
        return self.design.effects.transformed(self.design.root, self.precision.backward(noise))

    def transposed_times(self, weights: Array) -> Array:
        return self.precision.forward(self.design.effects.transformed(self.design.root.T, weights))

    def by_row(self) -> Array:
        root = self.design.root
        return root @ np.tensordot(root, self.precision.inverse_by_row(), 1)
