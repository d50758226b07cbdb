"""The results of an SGB regression."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array
from pymc_simplex.design.table import as_frame, copy_columns
from pymc_simplex.diagnostics.goodness import uniformity_table
from pymc_simplex.errors import ConvergenceWarning, DataError, check_level, quoted, warn
from pymc_simplex.families.sgb import SGBFamily, check_positive
from pymc_simplex.fitting.composition import CompositionNewton
from pymc_simplex.fitting.estimate import Estimator
from pymc_simplex.report.dashboard import Panel
from pymc_simplex.report.summary import Table, table_of
from pymc_simplex.results import plots
from pymc_simplex.results.base import INTERVAL, Result
from pymc_simplex.results.fit import Fit
from pymc_simplex.results.posterior import Posterior
from pymc_simplex.results.prediction import FEWER_DRAWS, row_blocks
from pymc_simplex.results.records import Record


def _z(result: Result, *, part: str | None = None) -> tuple[str, tuple[Any, ...]]:
    family = cast(SGBFamily, result._family)
    z, p = family.z_transform(result._problem.y, result._fitted), result._fitted["shape"][1:]
    samples = {
        name: plots.of_part(result, z, name) for name in ([part] if part else family.components)
    }
    curves = {}
    for name, values in samples.items():
        a = p[family.components.index(name)]
        pad, b = 0.15 * np.ptp(values), p.sum() - a
        x = np.linspace(
            max(values.min() - pad, values.min() / 2),
            min(values.max() + pad, (1 + values.max()) / 2),
            200,
        )
        curves[name] = (
            x,
            np.exp((a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - special.betaln(a, b)),
        )
    return "densities", (samples, curves)


def _ternary(result: Result) -> tuple[str, tuple[Any, ...]]:
    names = result._family.components
    if len(names) != 3:
        raise ValueError(
            f"A ternary plot needs three parts, and this composition has {len(names)}."
        )
    return "ternary", (result._problem.y, result._family.predict("mean", result._fitted), names)


_PLOTS = {
    **plots.SHARED,
    "z": plots.Plot(
        _z,
        "z-transform",
        "Under the model each part's z-transform follows a beta density, drawn as the line. The "
        "histogram should match it.",
    ),
    "ternary": plots.Plot(
        _ternary,
        "Ternary plot",
        "Each point is a composition: the nearer a corner, the larger that part. The fitted points "
        "should run through the middle of the observed ones.",
    ),
}


def _part_panels(result: Result) -> list[Panel]:
    names = result._family.components
    panels = [plots.panel(result, kind) for kind in ("fitted", "ternary")[: 1 + (len(names) == 3)]]
    return panels + [
        plots.panel(result, kind, name, part=name) for name in names for kind in ("z", "residuals")
    ]


def _observed_parts(result: Result, data: Any) -> Array:
    """The parts as given, with NaN for those that are missing."""
    design, frame = result._spec.design, as_frame(data)
    needed, present = design.columns_in(design.response), [str(name) for name in frame.columns]
    if absent := [name for name in needed if name not in present]:
        raise DataError(
            f"The data lack the parts {quoted(absent)}. Add them, with NaN where they are missing."
        )
    table = copy_columns(frame, needed)
    values = np.full((len(table), len(design.response)), np.nan)
    for column, source in zip(values.T, design.response, strict=True):
        seen = ~table.missing(design.columns_in([source]))
        column[seen] = design.numbers(source, table.take(seen)) if seen.any() else []
    check_positive(values, result._family.components, table.index)
    return values


def _impute(result: Result, data: Any, level: float | None) -> list[pd.DataFrame]:
    """The imputed compositions, and with a level their limits too."""
    family, values = cast(SGBFamily, result._family), _observed_parts(result, data)
    request, forecast = result._request(data, "mean", "conditional")
    out = np.repeat(values[None], 1 if level is None else 3, axis=0)
    gappy = np.isnan(values).any(axis=1)
    out[:, gappy] = np.nan
    places, draws = np.flatnonzero(request.complete), result._central.thin(FEWER_DRAWS)
    for rows in row_blocks(np.flatnonzero(gappy[places]), len(draws.theta)):
        imputed = family.impute(values[places[rows]], forecast.take(rows).mixture(draws))
        out[0, places[rows]] = imputed.mean(axis=0)
        if level is not None:
            out[1:, places[rows]] = np.quantile(imputed, [(1 - level) / 2, (1 + level) / 2], axis=0)
    totals = values[~gappy].sum(axis=1)
    if gappy.any() and (np.abs(totals - 1) > 0.05).any():
        warn(
            "Imputed rows are shares that sum to 1, but the complete rows, which are unchanged, do not."
        )
    return [pd.DataFrame(own, request.index, list(family.components)) for own in out]


@dataclass(frozen=True, eq=False, repr=False)
class SGBFit(Fit):
    """The ``Fit`` of a composition. Its predictions and residuals have a column for each part."""

    _steps: tuple[dict[str, Any], ...] = ()

    _key: ClassVar[str] = "sgb fit"
    _estimator: ClassVar[Estimator] = CompositionNewton()
    _plots: ClassVar[Mapping[str, plots.Plot]] = {**_PLOTS, **plots.INFLUENCE}
    _checks: ClassVar[tuple[str, ...]] = ("qq", "influence")
    _batch: ClassVar[int] = 20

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

        return float(
            total_variation(self._family.predict("mean", self._fitted))
            / total_variation(self._problem.y)
        )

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
        return _impute(self, data, None)[0]

    def stepwise(self) -> "SGBFit":
        """The paper's backward elimination: the fit with the least AIC, and its ``steps``.

        Coefficients are fixed at zero one at a time, by falling p-value in this fit, until the
        AIC rises. The final fit's errors and p-values ignore that selection.
        """
        if self._settings.penalty is not None:
            raise ValueError("stepwise compares maximum likelihood fits. Refit with priors='flat'.")
        pvalues = self.pvalues.drop("shape").dropna().sort_values(ascending=False, kind="stable")
        best, steps = self, [self._step(None, None, np.nan, True)]
        for label, pvalue in pvalues.items():
            settings = best._settings.holding([self._problem.positions[label]], 0.0)
            trial = best._refit(settings.starting_at(best._theta))
            steps.append(trial._step(*label, pvalue, trial.aic < best.aic))
            if not steps[-1]["kept"]:
                break
            best = trial
        for message in best._estimate.warnings:
            warn(message, ConvergenceWarning)
        return replace(best, _steps=tuple(steps))

    def _step(
        self, part: str | None, term: str | None, pvalue: float, kept: bool
    ) -> dict[str, Any]:
        figures = {
            "llf": self.llf,
            "aic": self.aic,
            "kernel": self.kernel,
            "kernel_aic": -2 * self.kernel + 2 * self._size,
        }
        return {
            "part": part,
            "term": term,
            "pvalue": float(pvalue),
            **figures,
            "converged": self.converged,
            "kept": bool(kept),
        }

    @property
    def steps(self) -> pd.DataFrame:
        """What ``stepwise`` tried: the starting fit, then each coefficient fixed and whether that was kept."""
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
        return (
            [f"The tests of fit reject the SGB distribution for {quoted(rejected)}."]
            if len(rejected)
            else []
        )

    def _check_tables(self) -> list[Table]:
        title = "Kolmogorov–Smirnov (ks) and Cramér–von Mises (cvm) tests of each part, with Benjamini–Hochberg cut-offs"
        return [table_of(title, self.gof().replace({True: "yes", False: "no"}))]

    def _check_panels(self) -> list[Panel]:
        return _part_panels(self) + super()._check_panels()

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
    _plots: ClassVar[Mapping[str, plots.Plot]] = _PLOTS

    def impute(self, data: Any, *, level: float = 0.95) -> pd.DataFrame:
        """As ``SGBFit.impute``, with ``estimate``, ``lower`` and ``upper`` for each part.

        The interval is for the conditional Aitchison mean, not for the missing value itself.
        """
        check_level(level)
        return pd.concat(_impute(self, data, level), axis=1, keys=INTERVAL)

    def _check_panels(self) -> list[Panel]:
        return _part_panels(self)
