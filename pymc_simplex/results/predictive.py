"""The public methods that predict: values, quantiles, intervals and effects."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.errors import check_choice, check_level, quoted, warn
from pymc_simplex.families import Family
from pymc_simplex.fitting.problem import Problem
from pymc_simplex.results import effects, new_data
from pymc_simplex.results.prediction import FEWER_DRAWS, Draws, Forecast
from pymc_simplex.results.uncertainty import Function, Range, Uncertainty
from pymc_simplex.specification import Specification

INTERVAL = ["estimate", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Predictive(ABC):
    """A model with values for its parameters, and so with predictions."""

    _spec: Specification

    @property
    @abstractmethod
    def _central(self) -> Draws:
        """The parameter vectors whose predictions are averaged into an estimate."""

    @property
    @abstractmethod
    def _uncertainty(self) -> Uncertainty: ...

    @abstractmethod
    def _predictive(self, forecast: Forecast) -> Draws:
        """The parameter vectors whose mixture is the distribution of a new response."""

    @property
    def _problem(self) -> Problem:
        return self._spec.problem

    @property
    def _family(self) -> Family:
        return self._spec.family

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._spec.design.table)

    def predict(self, data: Any = None, kind: str = "mean", *, groups: str = "conditional") -> Any:
        """Predict for each row of ``data``, or of the rows used in the fit.

        Parameters
        ----------
        data : frame or dict of arrays, optional
            The response is not needed. A row with a missing predictor gives NaN.
        kind : str
            ``mean`` (E[y], point masses included; the Aitchison mean of a composition), ``link``,
            ``variance``, or one of the family's parameters: ``mu``, ``sigma2``, ``p0``, ``p1``,
            ``phi``, ``b``.
        groups : {"conditional", "typical", "population"}
            With group terms: a known group's own effect and the population average for a new
            group; all effects at zero; or the average over the effects.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            With the data's index. A composition has a column for each part.
        """
        request, forecast = self._request(data, kind, groups)
        return self._table(request, self._expected(forecast, kind), kind)

    def predict_quantile(self, q: Any, data: Any = None, *, groups: str = "conditional") -> Any:
        """Quantiles of a new response: at the estimates for a fit, and predictive for a posterior.

        Parameters
        ----------
        q : float or sequence of float
            Probabilities between 0 and 1. A sequence gives a column for each.
        data, groups
            As in ``predict``.
        """
        chosen = np.atleast_1d(q)
        if chosen.ndim > 1 or not chosen.size or not ((chosen > 0) & (chosen < 1)).all():
            raise ValueError(f"q must lie strictly between 0 and 1, not {q!r}.")
        request, forecast = self._request(data, "variance", groups)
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
        """Predictions with limits that stay inside the possible range.

        Parameters
        ----------
        data, groups
            As in ``predict``. A new group's interval includes the variation between groups.
        kind : str
            A kind of ``predict``, or ``response`` for the range of a new observation, which
            a fit gives at its estimates and a posterior with their uncertainty.
        level : float

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``lower`` and ``upper``. For a composition each has a column per part.
        """
        check_level(level)
        is_response = kind == "response"
        request, forecast = self._request(
            data, "variance" if is_response else kind, groups, "response"
        )
        estimate = self._expected(forecast, "mean" if is_response else kind)
        if is_response:
            limits = [self._quantile(forecast, (1 + side * level) / 2) for side in (-1, 1)]
        else:
            bounds = self._bounds(forecast, kind, level, new_groups_vary=groups == "conditional")
            if kind == "variance" and self._family.has_distribution:
                bounds = np.minimum(bounds, 0.25)  # No proportion varies more than a fair coin.
            limits = list(np.moveaxis(bounds.reshape(*estimate.shape, 2), -1, 0))
        columns = [self._table(request, values, kind) for values in (estimate, *limits)]
        return pd.concat(columns, axis=1, keys=INTERVAL)

    def effects(
        self,
        variables: str | Sequence[str] | None = None,
        *,
        groups: str = "conditional",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Average effects on the expected proportion, through every part and every term.

        A number gets its average slope (per day for dates), and a factor each level's contrast
        with the reference. A number with no slope, as in ``I(x > 2)`` or ``sqrt(x)`` at 0, gets
        contrasts too: between its values if they are few, or else between its quartiles, or its
        extremes if no step lies between those. Sampling weights weight the average.

        Parameters
        ----------
        variables : str or sequence of str, optional
            Columns of the data. By default, all that the expected proportion depends on.
        groups : str
            As in ``predict``.
        level : float

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``lower`` and ``upper``, by effect, and by part for a composition.
        """
        check_level(level)
        new_data.check_groups(self._spec, groups)
        tables = {
            name: self._summarise(function, level, "real", self.nobs, groups)
            for predictor in effects.predictors(self._spec, variables)
            for name, function in effects.comparisons(self._spec, predictor, groups)
        }
        lost = [name for name, table in tables.items() if np.isnan(table[..., 0]).all()]
        if lost and any(cells.crossings for cells in self._spec.cells.values()):
            warn(
                f"The effects {quoted(lost)} would average over cells that have no rows, so they "
                "are NaN. Compare the cells that do have rows with predict_interval()."
            )
        index = pd.Index(list(tables), name="effect")
        if self._family.components:
            index = pd.MultiIndex.from_product(
                [index, self._family.components], names=["effect", "part"]
            )
        return pd.DataFrame(np.reshape(list(tables.values()), (-1, 3)), index, INTERVAL)

    def group_effects(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each group's effects with intervals, indexed by ``(factor, part, term, level)``."""
        check_level(level)
        if not self._problem.blocks:
            raise ValueError("This model has no group terms, such as (1 | id).")
        labels, tables = [], []
        for k, block in enumerate(self._problem.blocks):
            labels += [
                (block.factor, *effect, name) for effect in block.effects for name in block.levels
            ]
            tables.append(self._effect_intervals(k, level).swapaxes(0, 1).reshape(-1, 3))
        levels = [
            pd.Categorical(own, pd.Index(dict.fromkeys(own), dtype=object))
            for own in zip(*labels, strict=True)
        ]
        names = ["factor", "part", "term", "level"]
        index = pd.MultiIndex(
            [c.categories for c in levels], [c.codes for c in levels], names=names
        )
        return pd.DataFrame(np.vstack(tables), index, INTERVAL)

    def _request(
        self, data: Any, kind: str, groups: str, *more: str
    ) -> tuple[new_data.Request, Forecast]:
        quantities = self._family.quantities()
        check_choice("kind", kind, [*quantities, *more])
        request = new_data.request(self._spec, data, quantities[kind].parts, groups)
        return request, Forecast(self._problem, request.rows)

    def _table(self, request: new_data.Request, values: Array, kind: str) -> Any:
        return self._labelled(request.fill(values), request.index, kind)

    def _labelled(self, values: Array, index: pd.Index, kind: str) -> Any:
        if not self._family.components:
            return pd.Series(values, index, name=kind)
        columns = self._family.parts if kind == "link" else self._family.components
        shaped = np.broadcast_to(
            values.reshape(len(index), -1 if len(index) else 1), (len(index), len(columns))
        )
        return pd.DataFrame(shaped, index, list(columns), copy=True)

    def _expected(self, forecast: Forecast, kind: str) -> Array:
        few = self._central.thin(FEWER_DRAWS)
        return forecast.by_rows(
            lambda block, is_open: block.averaged(kind, few if is_open else self._central).mean(
                axis=0
            ),
            len(self._central.theta),
        )

    def _bounds(self, forecast: Forecast, kind: str, level: float, new_groups_vary: bool) -> Array:
        quantity, uncertainty = self._family.quantities()[kind], self._uncertainty

        def bounds(block: Forecast, is_open: bool) -> Array:
            if is_open and not new_groups_vary:
                return uncertainty.bounds(
                    lambda d: block.averaged(kind, d), level, quantity.range, FEWER_DRAWS
                )
            if len(quantity.parts) > 1:
                return uncertainty.bounds(
                    lambda d: quantity.compute(block.mixture(d)), level, quantity.range
                )
            part = quantity.parts[0]
            limits = uncertainty.bounds(lambda d: block.mixture(d)[part], level, "real")
            return np.moveaxis(quantity.compute({part: limits.T}), 0, -1)

        return forecast.by_rows(bounds, uncertainty.size)

    def _quantile(self, forecast: Forecast, q: float) -> Array:
        draws = self._predictive(forecast)
        return forecast.by_rows(
            lambda block, _: self._family.quantile(q, block.mixture(draws)), len(draws.theta)
        )

    def _summarise(
        self, function: Function, level: float, range: Range, rows: int, groups: str
    ) -> Array:
        """The estimate and limits of a function that costs ``rows`` predictions a draw."""
        cost = rows * (30 if groups == "population" and self._problem.blocks else 1)
        most = max(400, 5_000_000 // cost)
        estimate = function(self._central.thin(most)).mean(axis=0)
        return np.concatenate(
            [estimate[..., None], self._uncertainty.bounds(function, level, range, most)], axis=-1
        )

    def _effect_intervals(self, index: int, level: float) -> Array:
        """A block's effects, shaped ``(groups, effects, 3)``."""
        limits = self._uncertainty.bounds(lambda draws: draws.effects[index], level, "real")
        return np.dstack([self._central.effects[index].mean(axis=0), limits])
