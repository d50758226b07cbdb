"""What is particular to the estimates of a GEE and of a quasi-beta model."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.expressions import evaluate
from pymc_simplex.design.tokens import label
from pymc_simplex.diagnostics.panel import lag_pairs, pairs_in_time, partial_deviance_table
from pymc_simplex.errors import check_choice, check_count, check_level
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.prediction.uncertainty import critical_value
from pymc_simplex.problem.arrays import Panel


@dataclass(frozen=True, eq=False, repr=False)
class QuasiEstimate(PointEstimate):
    @property
    def size(self) -> int:
        # A power that the data could not identify was held, and not estimated.
        return len(self.theta) - len(self.held)


@dataclass(frozen=True, eq=False, repr=False)
class GEEEstimate(PointEstimate):
    @property
    def panel(self) -> Panel:
        assert self.problem.panel is not None
        return self.problem.panel

    @property
    def time_name(self) -> str:
        return label(self.spec.design.roles["time"])

    @property
    def nulls(self) -> Array:
        nulls = super().nulls
        if self.panel.structure == "ar1":
            # Zero is the edge of this rho's range, and its distance depends on the unit of time.
            nulls[-1] = np.nan
        return nulls

    @property
    def fitted_with_scale(self) -> dict[str, Array]:
        # The equation of a constant dispersion already divides by n − p.
        return self.fitted

    def conf_int(self, level: float) -> pd.DataFrame:
        table, rho, error = super().conf_int(level), self.theta[-1], self.bse[-1]
        if self.panel.structure == "ar1" and error > 0:
            reach = min(critical_value(level, self.df) * error / (-rho * np.log(rho)), 700)
            table.iloc[-1] = rho ** np.exp([reach, -reach])
        return table

    def lag_residuals(self, lag: Any, unit: str = "visit") -> pd.DataFrame:
        check_choice("unit", unit, ("visit", "time"))
        if unit == "visit":
            check_count("lag", lag)
            earlier, later = lag_pairs(self.panel, lag)
        elif self.panel.time is None:
            raise ValueError("unit='time' needs the rows' times. Give the model time=.")
        elif not (isinstance(lag, Real) and 0 < float(lag) < np.inf):
            raise ValueError(f"lag must be a positive number, not {lag!r}.")
        else:
            earlier, later = pairs_in_time(self.panel.codes, self.panel.time, float(lag))
        scores = self.residuals("score")
        clusters = pd.Index(self.panel.levels, name="cluster")[self.panel.codes[earlier]]
        return pd.DataFrame({"earlier": scores[earlier], "later": scores[later]}, clusters)

    def partial_deviance(self, level: float) -> pd.DataFrame:
        check_level(level)
        design = self.spec.design
        if "time" not in design.roles:
            raise ValueError("The partial deviance is by time. Give the model time=.")
        times = evaluate(design.roles["time"], design.table, design.context, {})
        deviances = self.residuals("deviance") ** 2
        return partial_deviance_table(times, deviances, self.mean_size, level)

    def influence(self) -> pd.DataFrame:
        return self.cluster_influence(pd.Index(self.panel.levels, name="cluster"))

    def gof(self) -> pd.DataFrame:
        table = super().gof()
        return table.assign(note=table["note"] + " It treats the rows as independent.")
