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
from pymc_simplex.errors import check_choice, check_count, count
from pymc_simplex.printing import printable
from pymc_simplex.report.dashboard import Section, Verdict, write_dashboard
from pymc_simplex.report.summary import Summary
from pymc_simplex.results import plots
from pymc_simplex.results.predictive import INTERVAL, Predictive
from pymc_simplex.results.storage import Saveable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["INTERVAL", "Result", "parameter_index"]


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
class Result(Predictive, Saveable):
    """The vocabulary of ``Fit`` and ``Posterior``. Results are immutable."""

    _priors: Priors

    _plots: ClassVar[Mapping[str, plots.Plot]] = plots.PROPORTION

    @property
    @abstractmethod
    def _theta(self) -> Array:
        """The point estimate."""

    @property
    @abstractmethod
    def _cov(self) -> Array: ...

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

    @cached_property
    def _index(self) -> pd.MultiIndex:
        return parameter_index(self._problem.terms)

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, self._index.copy(), name=name, copy=True)

    def __repr__(self) -> str:
        about = f"{self._family.title}, {self._spec.design.formula}, {count(self.nobs, 'row')}"
        return printable(f"<{type(self).__name__}: {about}>")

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
    def priors(self) -> Priors:
        """The prior of each ``(part, term)``."""
        return dict(self._priors)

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
        # The first two parts are in the formula itself.
        for name in list(self._spec.formulas)[2:]:
            facts[f"{name.capitalize()} part"] = f"~ {design.parts[name].text}"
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
        every = (*source, *self._spec.notes, *notes)
        return Summary(title, facts, tuple(warnings), every, frame, parts, held, level)
