"""Draws from a posterior, and the checks of the sampler that made them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array, Label, Predictors
from pymc_simplex.diagnostics.checks import Check, Evidence, run_checks
from pymc_simplex.errors import (
    ConvergenceWarning,
    DataError,
    check_choice,
    check_level,
    count,
    name_rows,
    warn,
)
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.inference.base import Inference
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.prediction import new_data
from pymc_simplex.prediction.averages import Average
from pymc_simplex.prediction.forecast import FEWER_DRAWS, Draws, Forecast, row_blocks
from pymc_simplex.prediction.uncertainty import Sampled, Uncertainty
from pymc_simplex.prediction.values import Drawn
from pymc_simplex.priors.defaults import flat_among
from pymc_simplex.priors.joint import JointPrior
from pymc_simplex.problem.identification import Identification, check_identified
from pymc_simplex.problem.names import row_labels

if TYPE_CHECKING:
    import xarray as xr

    from pymc_simplex.diagnostics.convergence import Diagnosis
    from pymc_simplex.diagnostics.loo import CrossValidation

# However long an average takes, it uses at least this many draws.
_LEAST_DRAWS = 400
# Pareto smoothing of importance weights needs a tail of several draws to fit.
_LEAST_FOR_WEIGHTS = 100

WEIGHTED = (
    "With sampling weights this is a pseudo-posterior: each row's likelihood is raised to its "
    "weight. Its intervals ignore the sampling design, and may be too narrow."
)


@dataclass(frozen=True, eq=False, repr=False)
class PosteriorSample(Inference):
    fixed: Array
    #: ArviZ's groups. Those with a value for each row are made when first asked for.
    groups: Mapping[str, xr.Dataset]
    seed: int

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def chains(self) -> Array:
        """The reported values, shaped ``(chain, draw, parameter)``."""
        posterior, names = self.groups["posterior"], self.spec.names
        return np.concatenate(
            [posterior[names.coef(part)].to_numpy() for part in self.problem.terms], axis=2
        )

    @property
    def values(self) -> Array:
        """The same, with the chains end to end."""
        return self.chains.reshape(-1, len(self.fixed))

    @cached_property
    def central(self) -> Draws:
        effects = [self.groups["posterior"][name].to_numpy() for name in self.spec.names.effects]
        return Draws(
            self.problem.linked(self.values), [u.reshape(-1, *u.shape[2:]) for u in effects]
        )

    @property
    def params(self) -> Array:
        fixed = self.problem.reported(self.fixed)
        return np.where(np.isnan(fixed), self.values.mean(axis=0), fixed)

    @property
    def theta(self) -> Array:
        return self.problem.linked(self.params)

    @property
    def cov(self) -> Array:
        free = np.isnan(self.fixed)
        return np.cov(self.values, rowvar=False) * np.outer(free, free)

    @property
    def uncertainty(self) -> Uncertainty:
        return Sampled(self.central)

    @property
    def fitted(self) -> dict[str, Array]:
        # Plain means would leave a curved ridge, such as SGB's, so average along it instead.
        problem, theta = self.problem, self.theta
        for i, constant in problem.constants.items():
            if np.isnan(self.fixed[i]):
                scale = constant.sampling_scale
                theta[i] = constant.link.forward(
                    scale.inverse(scale.forward(self.values[:, i]).mean())
                )
        eta = problem.predictors(theta, effects=[u.mean(axis=0) for u in self.central.effects])
        at_centre = problem.location_shift(theta)
        for part, shift in problem.location_shift(self.central.theta).items():
            eta[part] = eta[part] + shift.mean() - at_centre[part]
        return eta

    @cached_property
    def check(self) -> Check:
        eta, family, variances = self.fitted, self.family, None
        if any(block.formula == "mean" for block in self.problem.blocks):
            blocks = (
                np.tensordot(
                    family.mean_steps, [own[part] for part in self.spec.formulas["mean"]], 1
                )
                for _, own in self._row_blocks(self.central.thin(200))
            )
            variances = np.concatenate([block.var(axis=1) for block in blocks], axis=1)
        settings, cov = Settings(self.fixed, self.fixed, "posterior"), None
        # A covariance does not describe draws along a curved ridge.
        if not (self.problem.blocks or self.problem.location_shift(self.theta)):
            free = np.isnan(self.fixed)
            inner = np.cov(self.central.theta[:, free], rowvar=False, ddof=0)
            cov = Covariance(np.eye(len(free))[:, free], np.atleast_2d(inner))
        means = self.averaged_means
        return run_checks(Evidence(self.problem, settings, eta, means, True, variances, cov=cov))

    def response_draws(self, forecast: Forecast) -> Draws:
        return self.central.thin(FEWER_DRAWS)

    def simulation_draws(self, n: int, rng: np.random.Generator) -> Draws:
        total = len(self.central.theta)
        return self.central.take(rng.choice(total, n, replace=n > total))

    def _every(self, step: int) -> tuple[Array, Draws]:
        """The numbers of each chain's draws at even steps, and those draws."""
        chains, draws, _ = self.chains.shape
        kept = np.arange(0, draws, step)
        return kept, self.central.take((np.arange(chains)[:, None] * draws + kept).ravel())

    def evaluate(self, average: Average, most: int) -> Drawn:
        wanted = max(_LEAST_DRAWS, most // average.cost)
        kept, draws = self._every(max(len(self.central.theta) // wanted, 1))
        return Drawn(average.at(draws), kept)

    def predict_draws(self, data: Any, kind: str, groups: str) -> xr.DataArray:
        import xarray as xr

        quantities = self.family.quantities()
        check_choice("kind", kind, list(quantities))
        quantity, is_own = quantities[kind], groups == "conditional"
        request = new_data.request(self.spec, data, quantity.predictors, groups, to_draw=is_own)
        forecast = Forecast(self.problem, request.rows)
        rng, outputs = np.random.default_rng(self.seed), self.family.outputs(kind)
        coords: dict[str, Any] = {
            "chain": range(self.chains.shape[0]),
            "draw": range(self.chains.shape[1]),
        }
        coords["row"] = row_labels(request.index)
        coords.update({"part": list(outputs)} if outputs else {})
        shape = [len(labels) for labels in coords.values()]
        values = np.full((shape[0] * shape[1], *shape[2:]), np.nan)
        for chunk in row_blocks(np.arange(len(values)), max(request.rows.n, 1)):
            draws = self.central.take(chunk)
            if is_own:
                own = quantity.compute(forecast.with_new_groups(draws, rng))
            else:
                own = forecast.averaged(kind, draws)
            values[chunk[0] : chunk[-1] + 1, request.complete] = own
        return xr.DataArray(values.reshape(shape), coords, list(coords), name=kind)

    def _row_blocks(self, draws: Draws) -> Iterator[tuple[slice, Predictors]]:
        """Each draw's predictors, a bounded number of rows at a time."""
        problem = self.problem
        for rows in row_blocks(np.arange(self.nobs), len(draws.theta), 2_000_000):
            eta = problem.predictors(draws.theta, problem.rows.take(rows), draws.effects)
            yield slice(rows[0], rows[-1] + 1), eta

    def all_groups(self) -> dict[str, xr.Dataset]:
        """ArviZ's groups, with those that have a value for each draw and row thinned to fit."""
        from pymc_simplex.sampling import trees

        prior = JointPrior(self.problem, self.priors, self.fixed)
        groups = {**self.groups, "log_prior": trees.log_prior(prior, self.spec.names, self.chains)}
        if "observed_data" in groups:
            return groups
        chains, draws, _ = self.chains.shape
        kept, chosen = self._every(-(-chains * draws * self.problem.y.size // trees.MOST_VALUES))
        coords, rng = {"chain": np.arange(chains), "draw": kept}, np.random.default_rng(self.seed)
        blocks = self._row_blocks(chosen)
        return {
            **groups,
            **trees.response_groups(self.problem, self.spec.names, blocks, coords, rng),
        }

    @cached_property
    def prior_sensitivity(self) -> Array:
        """NaN if the draws are too few to tell."""
        from pymc_simplex.diagnostics.sensitivity import prior_sensitivity

        if len(self.values) < _LEAST_FOR_WEIGHTS:
            return np.full(len(self.fixed), np.nan)
        prior = JointPrior(self.problem, self.priors, self.fixed)
        parts = prior.by_part(self.problem.linked(self.chains))
        return prior_sensitivity(self.chains, np.sum(list(parts.values()), axis=0))

    def conf_int(self, level: float) -> pd.DataFrame:
        check_level(level)
        limits = np.quantile(self.values, [(1 - level) / 2, (1 + level) / 2], axis=0).T
        return pd.DataFrame(limits, self.index.copy(), ["lower", "upper"])

    @cached_property
    def mixing(self) -> pd.DataFrame:
        from pymc_simplex.diagnostics.convergence import mixing_table

        return mixing_table(self.chains)

    @cached_property
    def problems(self) -> tuple[str, ...]:
        from pymc_simplex.diagnostics.convergence import largest_r_hat, sampling_problems

        shaped = [u.reshape(*self.chains.shape[:2], -1) for u in self.central.effects]
        worst = max(map(largest_r_hat, shaped), default=1.0)
        names = self.problem.names(range(len(self.fixed)))
        return tuple(sampling_problems(self.mixing, names, self.groups["sample_stats"], worst))

    def cross_validate(self, *, with_pit: bool) -> CrossValidation:
        from pymc_simplex.diagnostics.loo import cross_validate

        if with_pit or "_loo" not in vars(self):
            names = self.spec.names
            blocks = ((self.problem.y[r], eta) for r, eta in self._row_blocks(self.central))
            efficiency = float(
                np.nan_to_num(self.mixing["ess_bulk"].mean() / len(self.central.theta), nan=1.0)
            )
            vars(self)["_loo"] = cross_validate(
                self.problem.distribution,
                blocks,
                self.chains.shape[:2],
                efficiency,
                names.coords["row"],
                with_pit=with_pit,
            )
        return vars(self)["_loo"]

    @property
    def has_loo(self) -> bool:
        return self.problem.weights is None and len(self.values) >= _LEAST_FOR_WEIGHTS

    def _influential(self) -> list[str]:
        elpd = self.cross_validate(with_pit=False).elpd
        rows = self.spec.design.table.index[elpd.pareto_k.to_numpy() > elpd.good_k]
        if rows.empty:
            return []
        advice = (
            "That is common where a group has few rows, and no fault of the sampler."
            if self.problem.blocks
            else "Check the data there for errors."
        )
        return [
            f"Pareto k is above {elpd.good_k:.2g} for {count(len(rows), 'row')} "
            f"({name_rows(rows)}). Such a row sways the posterior so much that its leave-one-out "
            f"estimate is unreliable. {advice}"
        ]

    def loo(self) -> Any:
        if self.problem.weights is not None:
            raise ValueError(
                "LOO needs a true likelihood, and sampling weights give a pseudo-posterior. "
                "Drop the weights."
            )
        if not self.has_loo:
            raise ValueError("LOO needs at least 100 draws in all. Sample more.")
        for message in self._influential():
            warn(message, ConvergenceWarning)
        return deepcopy(self.cross_validate(with_pit=False).elpd)

    def diagnose(self) -> Diagnosis:
        from pymc_simplex.diagnostics.convergence import Diagnosis

        worst_k = (
            float(self.cross_validate(with_pit=False).elpd.pareto_k.max())
            if self.has_loo
            else np.nan
        )
        return Diagnosis(
            float(self.mixing["r_hat"].max()),
            float(self.mixing["ess_bulk"].min()),
            float(self.mixing["ess_tail"].min()),
            int(self.groups["sample_stats"]["diverging"].sum()),
            worst_k,
            self.problems,
            tuple(self._influential()) if self.has_loo else (),
        )

    @property
    def held(self) -> dict[Label, str]:
        return {self.problem.labels[i]: "fixed" for i in np.flatnonzero(~np.isnan(self.fixed))}

    @cached_property
    def identification(self) -> Identification:
        problem = self.problem
        try:
            found = check_identified(
                problem, np.isnan(self.fixed), flat_among(self.priors, problem.labels)
            )
        except DataError as error:  # From a file of a release that did not refuse it.
            found = Identification([str(error)], [])
        return found

    @property
    def cautions(self) -> list[str]:
        return [*self.spec.cautions, *self.identification.cautions]
