"""The results of an SGB regression."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.diagnostics.goodness import uniformity_table
from pymc_simplex.errors import ConvergenceWarning, check_level, quoted, warn
from pymc_simplex.fitting.composition import CompositionNewton
from pymc_simplex.fitting.estimate import Estimator
from pymc_simplex.report.dashboard import Panel
from pymc_simplex.report.summary import Summary, Table, table_of
from pymc_simplex.results import imputation, plots
from pymc_simplex.results.base import INTERVAL
from pymc_simplex.results.composition_plots import PLOTS, part_panels
from pymc_simplex.results.fit import Fit
from pymc_simplex.results.posterior import Posterior
from pymc_simplex.results.records import Record


@dataclass(frozen=True, eq=False, repr=False)
class SGBFit(Fit):
    """The ``Fit`` of a composition. Its predictions and residuals have a column for each part."""

    _steps: tuple[dict[str, Any], ...] = ()

    _key: ClassVar[str] = "sgb fit"
    _estimator: ClassVar[Estimator] = CompositionNewton()
    _plots: ClassVar[Mapping[str, plots.Plot]] = {**PLOTS, **plots.INFLUENCE}
    _checks: ClassVar[tuple[str, ...]] = ("qq", "influence")
    _batch: ClassVar[int] = 20

    @property
    def _unbounded(self) -> Array:
        """Which parameters have no finite estimate.

        They keep their place in ``_cov``, because they cancel each other in predictions.
        """
        return np.isin(np.arange(len(self._theta)), self._estimate.extras.get("unbounded", []))

    @property
    def _nulls(self) -> Array:
        return np.where(self._unbounded, np.nan, super()._nulls)

    @property
    def bse(self) -> pd.Series:
        """Standard errors: 0 for a parameter that is fixed or on a bound, NaN if unbounded."""
        return super().bse.mask(self._unbounded)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of ``params``, with NaN for any that is unbounded."""
        return super().cov_params().mask(self._unbounded | self._unbounded[:, None])

    def summary(self, *, level: float = 0.95) -> Summary:
        """The estimates with their errors, tests and intervals, and the facts of the fit."""
        unbounded = dict.fromkeys(self._index[self._unbounded], "unbounded")
        return replace(super().summary(level=level), _held={**self._held, **unbounded})

    @property
    def kernel(self) -> float:
        """What the paper and R's SGB call the log-likelihood: ``llf`` without −Σ log u."""
        logs = np.log(self._problem.y).sum(axis=1)
        return float(self.llf + self.nobs * np.average(logs, weights=self._problem.weights))

    @property
    def rsquared(self) -> float:
        """Aitchison's total variation of the fitted compositions, over that of the observed."""

        def total_variation(shares: Array) -> float:
            centred = np.log(shares) - np.log(shares).mean(axis=1, keepdims=True)
            return np.trace(np.cov(centred, rowvar=False, aweights=self._problem.weights))

        fitted = self._family.predict("mean", self._fitted)
        return float(total_variation(fitted) / total_variation(self._problem.y))

    def gof(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Test each part's z-transform against its beta distribution.

        For Kolmogorov–Smirnov (``ks``) and Cramér–von Mises (``cvm``) there is the statistic, its
        p-value, the Benjamini–Hochberg cut-off at the rate ``alpha``, and whether it rejects. The
        tests are conservative, because the parameters were fitted, and they ignore any weights.
        """
        if not 0 < alpha < 1:
            raise ValueError(f"alpha must lie between 0 and 1, not {alpha!r}.")
        levels = np.exp(self._family.log_tails(self._problem.y, self._fitted)[0])
        return uniformity_table(levels, self._family.components, alpha)

    def impute(self, data: Any) -> pd.DataFrame:
        """Fill in missing parts with the conditional Aitchison mean.

        ``data`` holds the predictors, and the parts with NaN where they are missing. The observed
        parts of such a row keep their ratios, and the row sums to 1. A complete row comes back
        unchanged, and one that also lacks a predictor as NaN.
        """
        return imputation.impute(self, data, None)[0]

    def stepwise(self) -> "SGBFit":
        """The paper's backward elimination: the fit with the least AIC, and its ``steps``.

        Coefficients are fixed at zero one at a time, by falling p-value in this fit, until the
        AIC rises. The final fit's errors and p-values ignore that selection.
        """
        if self._settings.penalty is not None:
            raise ValueError("stepwise compares maximum likelihood fits. Refit with priors='flat'.")
        pvalues = self.pvalues.drop("shape").dropna().sort_values(ascending=False, kind="stable")
        best, steps = self, [self._step((None, None), np.nan, kept=True)]
        for label, pvalue in pvalues.items():
            settings = best._settings.holding([self._problem.positions[label]], 0.0)
            trial = best._refit(settings.starting_at(best._theta))
            is_better = bool(trial.aic < best.aic)
            steps.append(trial._step(label, float(pvalue), kept=is_better))
            if not is_better:
                break
            best = trial
        for message in best._estimate.warnings:
            warn(message, ConvergenceWarning)
        return replace(best, _steps=tuple(steps))

    def _step(self, label: tuple[Any, Any], pvalue: float, *, kept: bool) -> dict[str, Any]:
        return {
            "part": label[0],
            "term": label[1],
            "pvalue": pvalue,
            "llf": self.llf,
            "aic": self.aic,
            "kernel": self.kernel,
            "kernel_aic": -2 * self.kernel + 2 * self._size,
            "converged": self.converged,
            "kept": kept,
        }

    @property
    def steps(self) -> pd.DataFrame:
        """What ``stepwise`` tried: the starting fit, then a row for each coefficient it fixed."""
        if not self._steps:
            self._unavailable("steps", "only the result of stepwise() has them")
        return pd.DataFrame(list(self._steps)).rename_axis("step")

    def _facts(self) -> dict[str, str]:
        return {
            **super()._facts(),
            "Kernel": f"{self.kernel:.6g}",
            "R², by total variation": f"{self.rsquared:.3f}",
        }

    def _cautions(self) -> list[str]:
        table = self.gof()
        rejected = table.index[table["ks_reject"] | table["cvm_reject"]]
        if rejected.empty:
            return []
        return [f"The tests of fit reject the SGB distribution for {quoted(rejected)}."]

    def _check_tables(self) -> list[Table]:
        title = (
            "Kolmogorov–Smirnov (ks) and Cramér–von Mises (cvm) tests of each part, with "
            "Benjamini–Hochberg cut-offs"
        )
        table = self.gof()
        verdicts = {name: np.where(table[name], "yes", "no") for name in table.select_dtypes(bool)}
        return [table_of(title, table.assign(**verdicts))]

    def _check_panels(self) -> list[Panel]:
        return part_panels(self) + super()._check_panels()

    def _record(self) -> Record:
        record = super()._record()
        record.facts["steps"] = list(self._steps)
        return record

    @classmethod
    def _from_record(cls, record: Record, context: Mapping[str, Any]) -> Self:
        return replace(super()._from_record(record, context), _steps=tuple(record.facts["steps"]))


@dataclass(frozen=True, eq=False, repr=False)
class SGBPosterior(Posterior):
    """The ``Posterior`` of a composition."""

    _key: ClassVar[str] = "sgb posterior"
    _plots: ClassVar[Mapping[str, plots.Plot]] = PLOTS

    def impute(self, data: Any, *, level: float = 0.95) -> pd.DataFrame:
        """As ``SGBFit.impute``, with ``estimate``, ``lower`` and ``upper`` for each part.

        The interval is for the conditional Aitchison mean, not for the missing value itself.
        """
        check_level(level)
        return pd.concat(imputation.impute(self, data, level), axis=1, keys=INTERVAL)

    def _check_panels(self) -> list[Panel]:
        return part_panels(self)
