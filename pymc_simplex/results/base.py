"""What fits and posteriors share."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from pymc_simplex._files import PathLike, check_target
from pymc_simplex._typing import Array, Label, Seed
from pymc_simplex.bayes.defaults import Priors
from pymc_simplex.errors import check_choice, check_count, check_level, count
from pymc_simplex.families import Family
from pymc_simplex.fitting.problem import Problem
from pymc_simplex.report.dashboard import Section, Verdict, write_dashboard
from pymc_simplex.report.summary import Summary
from pymc_simplex.results import effects, new_data, plots
from pymc_simplex.results.prediction import FEWER_DRAWS, Draws, Forecast
from pymc_simplex.results.storage import Saveable
from pymc_simplex.results.uncertainty import Function, Range, Uncertainty
from pymc_simplex.specification import Specification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INTERVAL = ["estimate", "lower", "upper"]


def parameter_index(terms: Mapping[str, Sequence[str]]) -> pd.MultiIndex:
    """The ``(part, term)`` index, in the model's order."""
    names = [term for own in terms.values() for term in own]
    codes = {term: code for code, term in enumerate(dict.fromkeys(names))}
    parts = np.repeat(np.arange(len(terms)), [len(own) for own in terms.values()])
    levels = [list(terms), list(codes)]
    return pd.MultiIndex(
        levels, [parts, [codes[t] for t in names]], names=["part", "term"], verify_integrity=False
    )


@dataclass(frozen=True, eq=False, repr=False)
class Result(Saveable):
    """The vocabulary of ``Fit`` and ``Posterior``. Results are immutable."""

    _spec: Specification
    _priors: Priors

    _plots: ClassVar[Mapping[str, plots.Plot]] = plots.PROPORTION

    @property
    @abstractmethod
    def _theta(self) -> Array:
        """The point estimate."""

    @property
    @abstractmethod
    def _cov(self) -> Array: ...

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

    @abstractmethod
    def _simulate(self, n: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def _report(self) -> tuple[Verdict, list[Section]]: ...

    @abstractmethod
    def conf_int(self, *, level: float = 0.95) -> pd.DataFrame:
        """The ``lower`` and ``upper`` limits of each parameter."""

    @abstractmethod
    def summary(self, *, level: float = 0.95) -> Summary:
        """The estimates and the facts of the fit, for printing or ``.to_frame()``."""

    @property
    def _problem(self) -> Problem:
        return self._spec.problem

    @property
    def _family(self) -> Family:
        return self._spec.family

    @cached_property
    def _index(self) -> pd.MultiIndex:
        return parameter_index(self._problem.terms)

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, self._index.copy(), name=name, copy=True)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._family.title}, {self._spec.design.formula}, {count(self.nobs, 'row')}>"

    @property
    def params(self) -> pd.Series:
        """The estimates by ``(part, term)``: the mode of a fit, or the posterior means."""
        return self._series(self._theta, "params")

    @property
    def bse(self) -> pd.Series:
        """Standard errors or posterior SDs. Zero for a parameter that is fixed or on a bound."""
        return self._series(np.sqrt(np.abs(np.diag(self._cov))), "bse")

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of ``params``."""
        return pd.DataFrame(self._cov, self._index.copy(), self._index.copy(), copy=True)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._spec.design.table)

    @property
    def priors(self) -> Priors:
        """The prior of each ``(part, term)``."""
        return dict(self._priors)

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
        return self._labelled(request.fill(self._expected(forecast, kind)), request.index, kind)

    def predict_quantile(self, q: Any, data: Any = None, *, groups: str = "conditional") -> Any:
        """Quantiles of a new response: at the estimates for a fit, and predictive for a posterior.

        Parameters
        ----------
        q : float or sequence of float
            Probabilities between 0 and 1. A sequence gives a column for each.
        data, groups
            As in ``predict``.
        """
        if not np.size(q) or not np.all((np.asarray(q) > 0) & (np.asarray(q) < 1)):
            raise ValueError(f"q must lie strictly between 0 and 1, not {q!r}.")
        request, forecast = self._request(data, "variance", groups)
        columns = {
            float(p): self._labelled(
                request.fill(self._quantile(forecast, p)), request.index, "quantile"
            )
            for p in np.atleast_1d(q)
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
            A kind of ``predict``, or ``response`` for the range of a new observation.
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
            limits = list(np.moveaxis(bounds.reshape(*estimate.shape, 2), -1, 0))
        columns = (
            self._labelled(request.fill(v), request.index, kind) for v in (estimate, *limits)
        )
        return pd.concat(columns, axis=1, keys=INTERVAL)

    def residuals(self, kind: str | None = None, *, random_seed: Seed = None) -> Any:
        """Residuals at the estimates, and at each group's own effects.

        Parameters
        ----------
        kind : str, optional
            ``quantile`` (the default, where there is a distribution), ``response``, ``pearson``,
            ``approx_pearson``, ``score``, ``adjusted`` or ``deviance``. The last three are NaN at
            a zero or one of an inflated model.
        random_seed : int or Generator, optional
            Quantile residuals are random within the jumps at 0 and 1, and nowhere else.
        """
        kind = self._family.residual_kinds[0] if kind is None else kind
        check_choice("kind", kind, self._family.residual_kinds)
        eta = self._fitted if kind == "quantile" else self._fitted_with_scale
        values = self._family.residuals(
            kind, self._problem.y, eta, np.random.default_rng(random_seed)
        )
        return self._labelled(values, self._spec.design.table.index.copy(), kind)

    def simulate(self, n: int = 1, *, random_seed: Seed = None) -> pd.DataFrame:
        """Draw ``n`` new responses for the rows used, one in each column.

        A fit draws at its estimates, with fresh effects for its groups. A posterior draws from
        its predictive distribution for the same groups. A composition's columns are
        ``(simulation, part)``.
        """
        check_count("n", n)
        values = np.moveaxis(self._simulate(n, np.random.default_rng(random_seed)), 0, 1)
        columns: Any = pd.RangeIndex(n, name="simulation")
        if self._family.components:
            columns = pd.MultiIndex.from_product(
                [columns, self._family.components], names=["simulation", "part"]
            )
        return pd.DataFrame(
            values.reshape(self.nobs, -1), self._spec.design.table.index.copy(), columns
        )

    def effects(
        self,
        variables: str | Sequence[str] | None = None,
        *,
        groups: str = "conditional",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Average effects on the expected proportion, through every part and every term.

        A numeric column gets its average slope. A factor gets each level's contrast with the
        reference, and a number that enters through a step gets the contrast of its quartiles.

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

    def plot(self, kind: str = "residuals", *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one figure on ``ax``, or on new axes, and return them.

        Parameters
        ----------
        kind : str
            ``residuals`` (option ``residual``), ``link``, ``qq``, ``histogram`` (``bins``),
            ``fitted``, ``effect`` (``variable``, ``groups``, ``level``), ``influence`` (fits),
            ``groups`` (``factor``, ``term``, ``part``), ``lag`` (``lag``) and ``partial_deviance``
            (GEE), ``z`` and ``ternary`` (compositions, whose plots take ``part``).
        ax : matplotlib.axes.Axes, optional
        **options
            Those of the kind.
        """
        return plots.draw(self, kind, ax, options)

    def dashboard(self, path: PathLike) -> None:
        """Write the verdict, the estimates and the checks as one HTML page that works offline."""
        check_target(path)
        write_dashboard(path, self.summary(), *self._report())

    def _request(
        self, data: Any, kind: str, groups: str, *more: str
    ) -> tuple[new_data.Request, Forecast]:
        quantities = self._family.quantities()
        check_choice("kind", kind, [*quantities, *more])
        request = new_data.request(self._spec, data, quantities[kind].parts, groups)
        return request, Forecast(self._problem, request.rows)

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

    @property
    def _fitted(self) -> dict[str, Array]:
        """The training rows' predictors at the point estimate."""
        return self._problem.predictors(
            self._theta, effects=[u.mean(axis=0) for u in self._central.effects]
        )

    @property
    def _fitted_with_scale(self) -> dict[str, Array]:
        """The same, with the dispersion that the papers' residuals use."""
        return self._fitted

    def _envelope(self, rng: np.random.Generator) -> Array:
        """Sets of quantile residuals as they would be if the model were right."""
        return rng.standard_normal((99 if self.nobs <= 100_000 else 39, *self._problem.y.shape))

    def _facts(self) -> dict[str, str]:
        design = self._spec.design
        facts = {"Formula": design.formula}
        facts.update(
            {
                f"{name.capitalize()} part": f"~ {design.parts[name].text}"
                for name in list(self._spec.formulas)[2:]
            }
        )
        facts["Rows"] = f"{self.nobs:,}"
        if groups := {block.factor: len(block.levels) for block in self._problem.blocks}:
            facts["Groups"] = ", ".join(f"{size:,} of {factor}" for factor, size in groups.items())
        if "weights" in design.roles:
            facts["Weights"] = design.roles["weights"].strip("`").replace("(weights)", "an array")
        return facts

    def _make_summary(
        self,
        method: str,
        frame: pd.DataFrame,
        facts: Mapping[str, str],
        level: float,
        held: Mapping[Label, str],
        warnings: Sequence[str],
        notes: Sequence[str],
    ) -> Summary:
        meanings = {"group": "spread of the group effects", "correlation": "working correlation"}
        parts = {
            part: meanings.get(part) or self._family.describe(part) for part in self._problem.terms
        }
        title = f"{self._family.title[0].upper()}{self._family.title[1:]} regression, {method}"
        source = [self._spec.design.source] if self._spec.design.source else []
        return Summary(
            title,
            facts,
            tuple(warnings),
            (*source, *self._spec.notes, *notes),
            frame,
            parts,
            held,
            level,
        )
