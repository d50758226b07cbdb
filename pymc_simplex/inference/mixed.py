"""The estimate of a model with group terms. Its rows' intervals come from a fixed set of draws."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.numerics.covariance import Covariance, square_root
from pymc_simplex.prediction.averages import Average
from pymc_simplex.prediction.forecast import FEWER_DRAWS, Draws, Forecast, even_normals
from pymc_simplex.prediction.uncertainty import Sampled, Uncertainty, critical_value
from pymc_simplex.prediction.values import Linearised


@dataclass(frozen=True, eq=False, repr=False)
class MixedEstimate(PointEstimate):
    batch: ClassVar[int] = 2

    @property
    def central(self) -> Draws:
        return Draws(self.theta[None], [self.estimate.extras["effect_mean"][None]])

    @property
    def effect_variances(self) -> Array:
        z, codes = self.problem.rows.loadings[0], self.problem.rows.codes[0]
        cov = self.estimate.extras["effect_cov"][codes]
        return np.maximum(np.einsum("ia,iab,ib->i", z, cov, z), 0)[None]

    @cached_property
    def _root(self) -> Array:
        """An upper triangular root of the covariance, whose draws ignore a predictor's origin."""
        cov, root = Covariance(*map(np.nan_to_num, self.estimate.cov)), np.zeros(self.cov.shape)
        backwards = np.flatnonzero(np.diag(cov.matrix))[::-1]
        root[np.ix_(backwards, backwards)] = cov.root(backwards)
        return root

    def _draws(self, size: int, vary_parameters: bool) -> Draws:
        extras, count = self.estimate.extras, len(self.theta)
        q = extras["effect_mean"].shape[1]
        # The open effects of new groups take the first axes of the same sequence.
        own, noise = np.split(even_normals(size, 2 * q + count)[:, q:], [q], axis=1)
        moves = noise @ self._root.T * vary_parameters
        effects = np.einsum("gap,sp->sga", extras["effect_slopes"], moves)
        # Each group takes the same even noise in an order of its own, so groups stay independent.
        orders = np.random.default_rng(0).random(effects.shape[:2]).argsort(axis=0)
        root = square_root(extras["effect_cov"])
        effects += extras["effect_mean"] + np.einsum("gab,sgb->sga", root, own[orders])
        theta = np.clip(self.theta + moves, *self.problem.bounds[:2])
        return Draws(self.problem.reconciled(theta, ~self.settings.free), [effects])

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Sampled(self._draws(2048, vary_parameters=True))

    def evaluate(self, average: Average, most: int) -> Linearised:
        """A group's effects move with θ, and vary about that independently of the other groups."""
        extras, (values, gradient) = self.estimate.extras, average.with_gradient(self.central)
        (by_effect,) = gradient.effects
        by_theta = gradient.theta + np.tensordot(by_effect, extras["effect_slopes"], 2)
        own = np.einsum("vga,gab->vgb", by_effect, square_root(extras["effect_cov"]))
        root = np.hstack([by_theta @ self._root, own.reshape(len(values), -1)])
        return Linearised(values, root, self.df)

    def response_draws(self, forecast: Forecast) -> Draws:
        is_typical = forecast.rows.loadings[0] is None
        return self.central if is_typical else self._draws(FEWER_DRAWS, vary_parameters=False)

    def effect_intervals(self, index: int, level: float) -> Array:
        extras = self.estimate.extras
        basis, inner = self.estimate.cov
        slopes = extras["effect_slopes"] @ basis
        variance = np.diagonal(extras["effect_cov"], axis1=1, axis2=2) + (
            (slopes @ inner) * slopes
        ).sum(axis=2)
        reach = critical_value(level, np.inf) * np.sqrt(np.maximum(variance, 0))
        return extras["effect_mean"][..., None] + reach[..., None] * [0, -1, 1]

    def influence(self) -> pd.DataFrame:
        """Each group's ``leverage`` and one-step ``cooks_distance``, for the mean part."""
        block = self.problem.blocks[0]
        return self.cluster_influence(pd.Index(block.levels, name=block.factor))
