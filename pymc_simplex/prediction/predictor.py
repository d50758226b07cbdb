"""Predicted values, quantiles and intervals, labelled for users."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.errors import Unavailable, check_choice, check_level
from pymc_simplex.families import Distribution, Family
from pymc_simplex.prediction import new_data
from pymc_simplex.prediction.averages import Average
from pymc_simplex.prediction.contrasts import ordered_index
from pymc_simplex.prediction.forecast import FEWER_DRAWS, Draws, Forecast
from pymc_simplex.prediction.uncertainty import Uncertainty
from pymc_simplex.prediction.values import Values
from pymc_simplex.problem.arrays import NO_DISTRIBUTION, Problem
from pymc_simplex.problem.specification import Specification

INTERVAL = ["estimate", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Predictor(ABC):
    """A model with values for its parameters, and so with predictions.

    ``results.base.Result`` documents the methods that users call.
    """

    spec: Specification

    @property
    @abstractmethod
    def central(self) -> Draws:
        """The parameter vectors whose predictions are averaged into an estimate."""

    @property
    @abstractmethod
    def uncertainty(self) -> Uncertainty: ...

    @abstractmethod
    def response_draws(self, forecast: Forecast) -> Draws:
        """The parameter vectors whose mixture is the distribution of a new response."""

    @abstractmethod
    def evaluate(self, average: Average, most: int) -> Values:
        """The averages with their joint uncertainty, from about ``most`` predictions at most."""

    @property
    def problem(self) -> Problem:
        return self.spec.problem

    @property
    def family(self) -> Family:
        return self.spec.family

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self.spec.design.table)

    def predict(self, data: Any = None, kind: str = "mean", *, groups: str = "conditional") -> Any:
        request, forecast = self.request(data, kind, groups)
        return self._table(request, self._expected(forecast, kind), kind)

    def predict_quantile(self, q: Any, data: Any = None, *, groups: str = "conditional") -> Any:
        chosen = np.atleast_1d(q)
        if chosen.ndim > 1 or not chosen.size or not ((chosen > 0) & (chosen < 1)).all():
            raise ValueError(f"q must lie strictly between 0 and 1, not {q!r}.")
        request, forecast = self.request(data, "variance", groups)
        columns = {
            p: self._table(request, self._quantile(forecast, p), "quantile")
            for p in chosen.tolist()
        }
        return pd.concat(columns, axis=1, names=["q"]) if np.ndim(q) else columns[float(q)]

    def predict_interval(
        self,
        data: Any = None,
        kind: str = "mean",
        level: float = 0.95,
        *,
        groups: str = "conditional",
    ) -> pd.DataFrame:
        check_level(level)
        is_response = kind == "response"
        if is_response and not isinstance(self.family, Distribution):
            raise Unavailable("distribution", NO_DISTRIBUTION)
        request, forecast = self.request(
            data, "variance" if is_response else kind, groups, "response"
        )
        estimate = self._expected(forecast, "mean" if is_response else kind)
        if is_response:
            limits = [self._quantile(forecast, (1 + side * level) / 2) for side in (-1, 1)]
        else:
            bounds = self._bounds(forecast, kind, level, new_groups_vary=groups == "conditional")
            bounds = np.minimum(bounds, self.family.quantities()[kind].most)
            limits = list(np.moveaxis(bounds.reshape(*estimate.shape, 2), -1, 0))
        columns = [self._table(request, values, kind) for values in (estimate, *limits)]
        return pd.concat(columns, axis=1, keys=INTERVAL)

    def group_effects(self, *, level: float = 0.95) -> pd.DataFrame:
        check_level(level)
        if not self.problem.blocks:
            raise ValueError("This model has no group terms, such as (1 | id).")
        labels, tables = [], []
        for k, block in enumerate(self.problem.blocks):
            labels += [
                (block.factor, *effect, name) for effect in block.effects for name in block.levels
            ]
            tables.append(self.effect_intervals(k, level).swapaxes(0, 1).reshape(-1, 3))
        index = ordered_index(labels, ["factor", "part", "term", "level"])
        return pd.DataFrame(np.vstack(tables), index, INTERVAL)

    def request(
        self, data: Any, kind: str, groups: str, *more: str
    ) -> tuple[new_data.Request, Forecast]:
        quantities = self.family.quantities()
        check_choice("kind", kind, [*quantities, *more])
        request = new_data.request(self.spec, data, quantities[kind].predictors, groups)
        return request, Forecast(self.problem, request.rows)

    def _table(self, request: new_data.Request, values: Array, kind: str) -> Any:
        return self.family.labelled(request.fill(values), request.index, kind)

    def _expected(self, forecast: Forecast, kind: str) -> Array:
        few = self.central.thin(FEWER_DRAWS)
        return forecast.by_rows(
            lambda block, is_open: block.averaged(kind, few if is_open else self.central).mean(
                axis=0
            ),
            len(self.central.theta),
        )

    def _bounds(self, forecast: Forecast, kind: str, level: float, new_groups_vary: bool) -> Array:
        quantity, uncertainty = self.family.quantities()[kind], self.uncertainty

        def bounds(block: Forecast, is_open: bool) -> Array:
            if is_open and not new_groups_vary:
                return uncertainty.bounds(
                    lambda d: block.averaged(kind, d), level, quantity.range, FEWER_DRAWS
                )
            if len(quantity.predictors) > 1:
                return uncertainty.bounds(
                    lambda d: quantity.compute(block.mixture(d)), level, quantity.range
                )
            part = quantity.predictors[0]
            limits = uncertainty.bounds(lambda d: block.mixture(d)[part], level, "real")
            return np.sort(np.moveaxis(quantity.compute({part: limits.T}), 0, -1))

        return forecast.by_rows(bounds, uncertainty.size)

    def _quantile(self, forecast: Forecast, q: float) -> Array:
        draws = self.response_draws(forecast)
        return forecast.by_rows(
            lambda block, _: self.problem.distribution.quantile(q, block.mixture(draws)),
            len(draws.theta),
        )

    def effect_intervals(self, index: int, level: float) -> Array:
        """A block's effects, shaped ``(groups, effects, 3)``."""
        limits = self.uncertainty.bounds(lambda draws: draws.effects[index], level, "real")
        return np.dstack([self.central.effects[index].mean(axis=0), limits])
