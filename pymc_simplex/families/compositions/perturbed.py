"""Laws in which a centre is perturbed by noise that is the same in every row."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.families.base import Quantity
from pymc_simplex.families.compositions.base import CompositionLaw
from pymc_simplex.numerics.softmax import softmax

# The shares' own distributions have no closed form, so their variances and quantiles come from
# this many draws. The seed is fixed, so that a result always predicts the same.
_DRAWS = 4096


class Perturbed(CompositionLaw):
    """u = softmax(η V⁺ + noise). Its ``mean`` is Aitchison's, the centre in log-ratio geometry."""

    # Log-ratios are linear in the group effects, so estimates of those leave no bias.
    unbiased_groups = "conditional"
    variation = "total variation"
    mean_name = "Aitchison mean"
    mean_note = (
        "Predictions, means and effects are of the Aitchison mean: the geometric means of the "
        "shares, scaled to sum to 1. It can be far from their average."
    )

    @abstractmethod
    def noise(self, values: Array, levels: Array) -> Array:
        """The noise at uniform ``levels``, given the constants' values, and smooth in those."""

    def constant_values(self, eta: Predictors) -> Array:
        """All the constants, along a last axis in place of the rows."""
        return np.concatenate([eta[constant.name][..., :1] for constant in self.constants], axis=-1)

    def mean_errors(self, y: Array, mean: Array) -> dict[str, Array]:
        """In centred log-ratios."""
        logs = np.log(y / mean)
        centred = (logs - logs.mean(axis=1, keepdims=True)).T
        return {f"log-ratio of {c}": own for c, own in zip(self.components, centred, strict=True)}

    def rsquared(self, y: Array, fitted: Array, weights: Array | None) -> float:
        """Aitchison's total variation of the fitted compositions, over that of the observed."""

        def total_variation(shares: Array) -> float:
            centred = np.log(shares) - np.log(shares).mean(axis=1, keepdims=True)
            return np.trace(np.cov(centred, rowvar=False, aweights=weights))

        return float(total_variation(fitted) / total_variation(y))

    def _row_draws(self, eta: Predictors, repeats: int) -> Iterator[Array]:
        """For each row, the logs of ``repeats`` draws at each leading index, from shared noise."""
        logs = self.logs(eta)
        shape = (repeats, *logs.shape[:-2], len(self.components))
        noise = self.noise(self.constant_values(eta), np.random.default_rng(0).uniform(size=shape))
        for row in np.moveaxis(logs, -2, 0):
            yield row + noise

    def quantities(self) -> dict[str, Quantity]:
        variance = Quantity(self.variance, self.predictors, "positive", 0.25, self.variance)
        return {**super().quantities(), "variance": variance}

    def variance(self, eta: Predictors, loadings: Predictors | None = None) -> Array:
        if (values := self.constant_values(eta)).ndim > 1:
            each = (
                [{part: v[i] for part, v in own.items()} for own in (eta, loadings or {})]
                for i in range(len(values))
            )
            return np.stack([self.variance(*one) for one in each])
        logs = self._row_draws(eta, _DRAWS)
        if loadings:
            inverse = self.inverse[[self.contrasts.index(part) for part in loadings]]
            shifts = np.stack(list(loadings.values()), axis=-1) @ inverse
            normals = np.random.default_rng(1).standard_normal((_DRAWS, shifts.shape[-2]))
            logs = (own + normals @ shift for own, shift in zip(logs, shifts, strict=True))
        gaps = (draws - draws.mean(axis=0) for draws in map(softmax, logs))
        return np.stack([np.mean(gap**2, axis=0) for gap in gaps])

    def quantile(self, q: float, eta: Predictors) -> Array:
        rows = self._row_draws(eta, -(-_DRAWS // len(self.constant_values(eta))))
        return np.stack([np.quantile(softmax(logs), q, axis=(0, 1)) for logs in rows])
