"""The estimate of an SGB regression: its unbounded shapes, its measures and its term selection."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymc_simplex._typing import Array, Label
from pymc_simplex.errors import ConvergenceWarning, warn
from pymc_simplex.inference.compositions import CompositionEstimate


@dataclass(frozen=True, eq=False, repr=False)
class SGBEstimate(CompositionEstimate):
    #: What ``stepwise`` tried on the way here.
    steps: tuple[dict[str, Any], ...] = ()

    @property
    def unbounded(self) -> Array:
        """Which parameters have no finite estimate.

        They keep their place in the estimate's covariance, since they cancel in predictions.
        """
        return np.isin(np.arange(len(self.theta)), self.estimate.extras.get("unbounded", []))

    @property
    def nulls(self) -> Array:
        return np.where(self.unbounded, np.nan, super().nulls)

    @property
    def cov(self) -> Array:
        return np.where(self.unbounded | self.unbounded[:, None], np.nan, super().cov)

    @property
    def objections(self) -> list[str]:
        """Each warning of a converged fit names another model to use."""
        edge = "The fit ended on a bound of its shapes, or at a local maximum."
        return [edge] * bool(self.estimate.warnings) + super().objections

    @property
    def unbounded_labels(self) -> list[Label]:
        return list(self.index[self.unbounded])

    @property
    def kernel(self) -> float:
        """What the paper and R's SGB call the log-likelihood: ``llf`` without −Σ log u."""
        logs = np.log(self.problem.y).sum(axis=1)
        return float(self.estimate.llf + self.nobs * np.average(logs, weights=self.problem.weights))

    @property
    def aic(self) -> float:
        return self.criteria(self.estimate.llf)[0]

    def stepwise(self) -> "SGBEstimate":
        if self.settings.penalty is not None:
            raise ValueError("stepwise compares maximum likelihood fits. Refit with priors='flat'.")
        pvalues = self.series(self.pvalues, "pvalues").drop("shape").dropna()
        best, steps = self, [_step(self, (None, None), np.nan, kept=True)]
        for label, pvalue in pvalues.sort_values(ascending=False, kind="stable").items():
            settings = best.settings.holding([self.problem.positions[label]], 0.0)
            trial = best.refit(settings.starting_at(best.theta))
            is_better = bool(trial.aic < best.aic)
            steps.append(_step(trial, label, float(pvalue), kept=is_better))
            if not is_better:
                break
            best = trial
        for message in best.estimate.warnings:
            warn(message, ConvergenceWarning)
        return replace(best, steps=tuple(steps))


def _step(fit: SGBEstimate, label: tuple[Any, Any], pvalue: float, *, kept: bool) -> dict[str, Any]:
    return {
        "part": label[0],
        "term": label[1],
        "pvalue": pvalue,
        "llf": fit.estimate.llf,
        "aic": fit.aic,
        "kernel": fit.kernel,
        "kernel_aic": fit.criteria(fit.kernel)[0],
        "converged": fit.estimate.converged,
        "kept": kept,
    }
