"""The fit of generalized estimating equations, with the checks for repeated measures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.expressions import evaluate
from pymc_simplex.design.tokens import label
from pymc_simplex.diagnostics.panel import lag_pairs, partial_deviance_table
from pymc_simplex.errors import check_count, check_level
from pymc_simplex.fitting.estimate import Estimator
from pymc_simplex.fitting.gee import GEE
from pymc_simplex.fitting.problem import Panel
from pymc_simplex.report.dashboard import Panel as Figure
from pymc_simplex.report.summary import Table
from pymc_simplex.results import plots
from pymc_simplex.results.fit import Fit
from pymc_simplex.results.uncertainty import critical_value


def _lag(fit: "GEEFit", *, lag: int = 1) -> tuple[str, tuple[Any, ...]]:
    return "lag", (fit.lag_residuals(lag), lag)


def _partial_deviance(fit: "GEEFit", *, level: float = 0.95) -> tuple[str, tuple[Any, ...]]:
    return "partial_deviance", (fit.partial_deviance(level=level), fit._time_name)


_PLOTS = {
    "lag": plots.Plot(
        _lag,
        "Residuals at a lag",
        "Score residuals against those of a later visit. A correlation that fades with the lag "
        "suits AR(1); one that persists suits the exchangeable structure.",
    ),
    "partial_deviance": plots.Plot(
        _partial_deviance,
        "Partial deviance",
        "The deviance of the rows seen at each time. A point above its orange mark is a time at "
        "which the model fits poorly. Times with too few rows have no mark.",
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class GEEFit(Fit):
    """A population-averaged ``Fit``. It has no likelihood, so no AIC, simulation or bootstrap."""

    _key: ClassVar[str] = "gee fit"
    _estimator: ClassVar[Estimator] = GEE()
    _plots: ClassVar[Mapping[str, plots.Plot]] = {**Fit._plots, **_PLOTS}
    _checks: ClassVar[tuple[str, ...]] = ("residuals", "link", "qq", "influence")

    @property
    def _panel(self) -> Panel:
        assert self._problem.panel is not None
        return self._problem.panel

    @property
    def _mean_size(self) -> int:
        return int(self._settings.free[self._problem.slices["mean"]].sum())

    @property
    def _df(self) -> float:
        if self.cov_type != "bias_reduced":
            return np.inf
        return len(self._panel.levels) - self._mean_size

    @property
    def _time_name(self) -> str:
        return label(self._spec.design.roles["time"])

    @property
    def _nulls(self) -> Array:
        nulls = super()._nulls
        if self._panel.structure == "ar1":
            # Zero is the edge of this rho's range, and its distance depends on the unit of time.
            nulls[-1] = np.nan
        return nulls

    @property
    def _fitted_with_scale(self) -> dict[str, Array]:
        # The equation of a constant dispersion already divides by n − p.
        return self._fitted

    @property
    def scale(self) -> float:
        """A constant dispersion, Σd/(n − p). In a GEE, ``params`` has the log of the same value."""
        return super().scale

    @property
    def _method(self) -> str:
        return "population-averaged (GEE)"

    def conf_int(self, *, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals. That of an AR(1) ``rho`` is formed on log(−log rho).

        It thus stays between 0 and 1, and means the same in any unit of time.
        """
        table, rho, error = super().conf_int(level=level), self._theta[-1], self.bse.iloc[-1]
        if self._panel.structure == "ar1" and error > 0:
            reach = min(critical_value(level, self._df) * error / (-rho * np.log(rho)), 700)
            table.iloc[-1] = rho ** np.exp([reach, -reach])
        return table

    def lag_residuals(self, lag: int = 1) -> pd.DataFrame:
        """By cluster, the score residuals (``earlier``, ``later``) of rows ``lag`` visits apart."""
        check_count("lag", lag)
        earlier, later = lag_pairs(self._panel, lag)
        scores = self.residuals("score").to_numpy()
        clusters = pd.Index(self._panel.levels, name="cluster")[self._panel.codes[earlier]]
        return pd.DataFrame({"earlier": scores[earlier], "later": scores[later]}, clusters)

    def partial_deviance(self, *, level: float = 0.95) -> pd.DataFrame:
        """By time: the rows seen (``n``), their ``deviance``, ``df``, ``critical`` and ``pvalue``.

        The last three are NaN at a time with no more rows than the mean has coefficients.
        """
        check_level(level)
        design = self._spec.design
        if "time" not in design.roles:
            raise ValueError("The partial deviance is by time. Give the model time=.")
        times = evaluate(design.roles["time"], design.table, design.context, {})
        deviances = self.residuals("deviance").to_numpy() ** 2
        return partial_deviance_table(times, deviances, self._mean_size, level)

    def influence(self) -> pd.DataFrame:
        """Each cluster's ``leverage`` and one-step ``cooks_distance``, for the mean."""
        return self._cluster_influence(pd.Index(self._panel.levels, name="cluster"))

    def gof(self) -> pd.DataFrame:
        """The papers' deviance, and a test of the quantile residuals.

        Both treat the rows as independent, so they are only a guide: see ``partial_deviance``.
        """
        table = super().gof()
        return table.assign(note=table["note"] + " It treats the rows as independent.")

    def _simulate(self, n: int, rng: np.random.Generator) -> Array:
        raise ValueError(
            "A GEE states each row's margin and a working correlation, so it has no distribution "
            "to draw from. A model with a group term, such as (1 | id), has one."
        )

    def _facts(self) -> dict[str, str]:
        panel, facts = self._panel, super()._facts()
        sizes = np.bincount(panel.codes)
        ends = " to ".join(dict.fromkeys(f"{size:,}" for size in (sizes.min(), sizes.max())))
        facts["Clusters"] = f"{len(sizes):,}, of {ends} rows"
        facts["Working correlation"] = panel.structure.replace("m-", f"{panel.m}-")
        if panel.structure == "ar1":
            facts["Working correlation"] += f", per unit of {self._time_name} (days, for dates)"
        return facts

    def _cautions(self) -> list[str]:
        return []

    def _check_tables(self) -> list[Table]:
        return []

    def _check_panels(self) -> list[Figure]:
        panels = super()._check_panels()
        for lag in (1, 2):
            if len(self.lag_residuals(lag)) > 2:
                panels.append(plots.panel(self, "lag", str(lag), lag=lag))
        if self._panel.time is not None:
            panels.append(plots.panel(self, "partial_deviance"))
        return panels
