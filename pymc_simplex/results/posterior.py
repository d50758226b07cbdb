"""``Posterior``: draws from NUTS."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array, Label, Predictors
from pymc_simplex.bayes.defaults import flat_among
from pymc_simplex.errors import ConvergenceWarning, DataError, check_level, count, name_rows, warn
from pymc_simplex.identification import Identification, check_identified
from pymc_simplex.report.dashboard import Panel, Section, Verdict
from pymc_simplex.report.summary import Summary
from pymc_simplex.results import plots
from pymc_simplex.results.base import Result
from pymc_simplex.results.prediction import FEWER_DRAWS, Draws, Forecast, row_blocks
from pymc_simplex.results.records import Record, model_record, read_model
from pymc_simplex.results.uncertainty import Sampled, Uncertainty

if TYPE_CHECKING:
    import xarray as xr

    from pymc_simplex.diagnostics.convergence import Diagnosis
    from pymc_simplex.diagnostics.loo import CrossValidation

WEIGHTED = (
    "With sampling weights this is a pseudo-posterior: each row's likelihood is raised to its "
    "weight. Its intervals ignore the sampling design, and may be too narrow."
)


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """The posterior of a model, as ``model.sample()`` returns it.

    Estimates are posterior means, and intervals are equal-tailed.
    """

    _fixed: Array
    #: ArviZ's groups. Those with a value for each row are made when first asked for.
    _groups: Mapping[str, xr.Dataset]
    _seed: int

    _key: ClassVar[str] = "posterior"

    @cached_property
    def _chains(self) -> Array:
        """The parameters, shaped ``(chain, draw, parameter)``."""
        posterior, names = self._groups["posterior"], self._spec.names
        return np.concatenate(
            [posterior[names.coef(part)].to_numpy() for part in self._problem.terms], axis=2
        )

    @cached_property
    def _central(self) -> Draws:
        effects = [self._groups["posterior"][name].to_numpy() for name in self._spec.names.effects]
        return Draws(
            self._chains.reshape(-1, len(self._fixed)),
            [u.reshape(-1, *u.shape[2:]) for u in effects],
        )

    @property
    def _theta(self) -> Array:
        return np.where(np.isnan(self._fixed), self._central.theta.mean(axis=0), self._fixed)

    @property
    def _cov(self) -> Array:
        free = np.isnan(self._fixed)
        return np.cov(self._central.theta, rowvar=False) * np.outer(free, free)

    @property
    def _uncertainty(self) -> Uncertainty:
        return Sampled(self._central)

    @property
    def _fitted(self) -> dict[str, Array]:
        # Plain means would leave a curved ridge, such as SGB's, so average along it instead.
        eta, family, theta = super()._fitted, self._family, self._central.theta
        constants = {part: theta[:, self._problem.slices[part]] for part in family.constants}
        eta.update({part: np.exp(np.log(draws).mean(axis=0)) for part, draws in constants.items()})
        at_centre = family.drift(eta)
        for part, drift in family.drift(constants).items():
            eta[part] = eta[part] + drift.mean() - at_centre[part]
        return eta

    def _predictive(self, forecast: Forecast) -> Draws:
        return self._central.thin(FEWER_DRAWS)

    def _simulate(self, n: int, rng: np.random.Generator) -> Array:
        total = len(self._central.theta)
        draws = self._central.take(rng.choice(total, n, replace=n > total))
        return self._family.draw(self._problem.predictors(draws.theta, effects=draws.effects), rng)

    def _row_blocks(self, draws: Draws) -> Iterator[tuple[Array, Predictors]]:
        """The response and each draw's predictors, a bounded number of rows at a time."""
        problem = self._problem
        for rows in row_blocks(np.arange(self.nobs), len(draws.theta), 2_000_000):
            yield (
                problem.y[rows],
                problem.predictors(draws.theta, problem.rows.take(rows), draws.effects),
            )

    def _all_groups(self) -> dict[str, xr.Dataset]:
        from pymc_simplex.results.trees import response_groups

        return (
            {**self._groups}
            if "observed_data" in self._groups
            else {**self._groups, **response_groups(self)}
        )

    @cached_property
    def idata(self) -> xr.DataTree:
        """The draws as an xarray ``DataTree`` that ArviZ reads. It is yours to change.

        Its groups are ``posterior``, ``sample_stats``, ``observed_data``, ``log_likelihood`` and
        ``posterior_predictive``. The last two are thinned to stay under 200 MB each; ``loo()``
        uses every draw all the same. ``arviz_stats`` and ``arviz_plots`` take it as it is. On
        Python 3.11, ``arviz`` itself and PyMC need ``arviz.from_datatree(idata)``.
        """
        import xarray as xr

        groups = self._all_groups()
        return xr.DataTree.from_dict(
            {name: g.copy(deep=name in self._groups) for name, g in groups.items()}
        )

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in self.__dataclass_fields__ if name in vars(self)
        }

    def conf_int(self, *, level: float = 0.95) -> pd.DataFrame:
        """Equal-tailed credible intervals."""
        check_level(level)
        limits = self._uncertainty.bounds(lambda draws: draws.theta, level, "real")
        return pd.DataFrame(limits, self._index.copy(), ["lower", "upper"])

    @cached_property
    def _mixing(self) -> pd.DataFrame:
        from pymc_simplex.diagnostics.convergence import mixing_table

        return mixing_table(self._chains)

    @cached_property
    def _problems(self) -> tuple[str, ...]:
        from pymc_simplex.diagnostics.convergence import mixing_table, sampling_problems

        shaped = [u.reshape(*self._chains.shape[:2], -1) for u in self._central.effects]
        worst = max((mixing_table(u, ess=False)["r_hat"].max() for u in shaped), default=1.0)
        names = self._problem.names(range(len(self._fixed)))
        return tuple(sampling_problems(self._mixing, names, self._groups["sample_stats"], worst))

    def _cross_validate(self, *, with_pit: bool) -> CrossValidation:
        from pymc_simplex.diagnostics.loo import cross_validate

        if with_pit or "_loo" not in vars(self):
            names = self._spec.names
            blocks = self._row_blocks(self._central)
            efficiency = float(
                np.nan_to_num(self._mixing["ess_bulk"].mean() / len(self._central.theta), nan=1.0)
            )
            vars(self)["_loo"] = cross_validate(
                self._family,
                blocks,
                self._chains.shape[:2],
                efficiency,
                names.coords["row"],
                with_pit=with_pit,
            )
        return vars(self)["_loo"]

    @property
    def _has_loo(self) -> bool:
        # Pareto smoothing needs a tail of several draws to fit.
        return self._problem.weights is None and len(self._central.theta) >= 100

    def _influential(self) -> list[str]:
        elpd = self._cross_validate(with_pit=False).elpd
        rows = self._spec.design.table.index[elpd.pareto_k.to_numpy() > elpd.good_k]
        if rows.empty:
            return []
        advice = (
            "That is common where a group has few rows, and no fault of the sampler."
            if self._problem.blocks
            else "Check the data there for errors."
        )
        return [
            f"Pareto k is above {elpd.good_k:.2g} for {count(len(rows), 'row')} "
            f"({name_rows(rows)}). Such a row sways the posterior so much that its leave-one-out "
            f"estimate is unreliable. {advice}"
        ]

    def loo(self) -> Any:
        """Leave-one-row-out cross-validation (PSIS-LOO), as ArviZ's ``ELPDData``."""
        if self._problem.weights is not None:
            raise ValueError(
                "LOO needs a true likelihood, and sampling weights give a pseudo-posterior. "
                "Drop the weights."
            )
        if not self._has_loo:
            raise ValueError("LOO needs at least 100 draws in all. Sample more.")
        for message in self._influential():
            warn(message, ConvergenceWarning)
        return deepcopy(self._cross_validate(with_pit=False).elpd)

    def diagnose(self) -> Diagnosis:
        """R-hat, ESS, divergences and Pareto k, with a verdict in plain words."""
        from pymc_simplex.diagnostics.convergence import Diagnosis

        worst_k = (
            float(self._cross_validate(with_pit=False).elpd.pareto_k.max())
            if self._has_loo
            else np.nan
        )
        return Diagnosis(
            float(self._mixing["r_hat"].max()),
            float(self._mixing["ess_bulk"].min()),
            float(self._mixing["ess_tail"].min()),
            int(self._groups["sample_stats"]["diverging"].sum()),
            worst_k,
            self._problems,
            tuple(self._influential()) if self._has_loo else (),
        )

    @property
    def _held(self) -> dict[Label, str]:
        return {self._problem.labels[i]: "fixed" for i in np.flatnonzero(~np.isnan(self._fixed))}

    def summary(self, *, level: float = 0.95) -> Summary:
        """Posterior means, SDs, intervals, R-hat and effective sample sizes."""
        frame = pd.DataFrame(
            {"estimate": self.params, "sd": self.bse, **self.conf_int(level=level)}
        )
        frame[list(self._mixing)] = self._mixing.to_numpy()
        chains, draws, _ = self._chains.shape
        facts = {**self._facts(), "Draws": f"{count(chains, 'chain')} of {draws:,}"}
        facts["Divergences"] = f"{int(self._groups['sample_stats']['diverging'].sum()):,}"
        weighted = self._problem.weights is not None
        method = "weighted pseudo-posterior" if weighted else "posterior"
        cautions, notes = self._identification
        warnings, notes = [*self._problems, *cautions], notes + [WEIGHTED] * weighted
        return self._make_summary(method, frame, facts, level, self._held, warnings, notes)

    @cached_property
    def _identification(self) -> Identification:
        problem = self._problem
        try:
            found = check_identified(
                problem, np.isnan(self._fixed), flat_among(self._priors, problem.labels)
            )
        except DataError as error:  # From a file of a release that did not refuse it.
            found = Identification([str(error)], [])
        return found._replace(cautions=[*self._spec.cautions, *found.cautions])

    def _check_panels(self) -> list[Panel]:
        """The dashboard's checks of the model, besides ArviZ's."""
        return [plots.panel(self, kind) for kind in ("histogram", "residuals")]

    def _report(self) -> tuple[Verdict, list[Section]]:
        from pymc_simplex.results.posterior_report import posterior_report

        return posterior_report(self)

    def _record(self) -> Record:
        record = model_record(self._spec, self._priors, self._fixed)
        record.facts["seed"] = self._seed
        record.groups.update(self._all_groups())
        return record

    @classmethod
    def _from_record(cls, record: Record, context: Mapping[str, Any]) -> Self:
        return cls(*read_model(record, context), record.groups, record.facts["seed"])
