"""The estimate of a model with group terms. Its rows' intervals come from a fixed set of draws."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, cast

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.diagnostics.checks import Evidence
from pymc_simplex.errors import ConvergenceWarning, check_choice, listing, warn
from pymc_simplex.fitting.mixed.estimator import Mixed
from pymc_simplex.inference.compositions import CompositionEstimate
from pymc_simplex.inference.effect_errors import EffectErrors, IndependentGroups, JointNormal
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.inference.profile import profile_interval
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.numerics.quadrature import even_normals
from pymc_simplex.parallel import one_blas_thread
from pymc_simplex.prediction.averages import Average
from pymc_simplex.prediction.contrasts import ordered_index
from pymc_simplex.prediction.forecast import FEWER_DRAWS, Draws, Forecast
from pymc_simplex.prediction.uncertainty import Sampled, Uncertainty, critical_value
from pymc_simplex.prediction.values import Linearised
from pymc_simplex.problem.effects import Effects, Scaled
from pymc_simplex.problem.group_covariance import typical_spreads


@dataclass(frozen=True, eq=False, repr=False)
class MixedEstimate(PointEstimate):
    batch: ClassVar[int] = 2

    @cached_property
    def _effects(self) -> Effects:
        return Effects.of(self.problem)

    @property
    def _mean(self) -> Array:
        return self.estimate.extras["effect_mean"].ravel()

    @property
    def _slopes(self) -> Array:
        """How the effects follow θ."""
        return self.estimate.extras["effect_slopes"].reshape(self._effects.size, len(self.theta))

    @cached_property
    def _errors(self) -> EffectErrors:
        problem, extras = self.problem, self.estimate.extras
        if "effect_cov" in extras:
            return IndependentGroups(extras["effect_cov"], problem.rows.codes[0])
        design = Scaled(self._effects, self._effects.root_at(problem, self.theta))
        with np.errstate(all="ignore"):
            terms = self.family.row_derivatives(problem.y, self.fitted)
            return JointNormal(design, design.precision(terms))

    def _as_draws(self, effects: Array) -> list[Array]:
        """Each block's, from a column for each draw."""
        return [np.moveaxis(own, -1, 0) for own in self._effects.by_block(effects)]

    @property
    def central(self) -> Draws:
        return Draws(self.theta[None], self._as_draws(self._mean[:, None]))

    @property
    def evidence(self) -> Evidence:
        evidence, variances, shifts = super().evidence, None, None
        is_in = np.equal.outer(evidence.mean_parts, self._effects.parts)
        if is_in.any():
            z = (self.family.mean_steps @ is_in)[..., None] * self._effects.loadings
            variances = np.maximum(np.einsum("dan,abn,dbn->dn", z, self._errors.by_row(), z), 0)
        if "params_error" in self.estimate.extras:
            errors = np.sqrt(np.abs(np.diag(self.estimate.cov.matrix)))
            shifts = np.where(errors > 0, self.estimate.extras["params_error"], 0.0)
            shifts /= np.where(errors > 0, errors, 1.0)
        return replace(
            evidence, is_observed=True, effect_variances=variances, laplace_shifts=shifts
        )

    @property
    def llf_error(self) -> float:
        return float(self.estimate.extras.get("llf_error", 0.0))

    @cached_property
    def _root(self) -> Array:
        """An upper triangular root of the covariance, whose draws ignore a predictor's origin."""
        cov, root = Covariance(*map(np.nan_to_num, self.estimate.cov)), np.zeros(self.cov.shape)
        backwards = np.flatnonzero(np.diag(cov.matrix))[::-1]
        root[np.ix_(backwards, backwards)] = cov.root(backwards)
        return root

    def _draws(self, size: int, vary_parameters: bool) -> Draws:
        k, rng = len(self._effects.parts), np.random.default_rng(0)
        # The open effects of new groups take the first axes of the same sequence.
        own, noise = np.split(even_normals(size, 2 * k + len(self.theta))[:, k:], [k], axis=1)
        moves, pieces = noise @ self._root.T * vary_parameters, []
        for factor in self._effects.factors:
            # Each group takes the same even noise in an order of its own, to stay independent.
            orders = rng.random((size, len(factor.levels))).argsort(axis=0)
            pieces.append(own[:, factor.span][orders].reshape(size, -1).T)
        effects = self._errors.times(np.vstack(pieces))
        effects += self._mean[:, None] + self._slopes @ moves.T
        theta = np.clip(self.theta + moves, *self.problem.bounds[:2])
        return Draws(self.problem.reconciled(theta, ~self.settings.free), self._as_draws(effects))

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Sampled(self._draws(2048, vary_parameters=True))

    def evaluate(self, average: Average, most: int) -> Linearised:
        """The effects move with θ, and vary about that."""
        values, gradient = average.with_gradient(self.central)
        by_effect = self._effects.joined([np.moveaxis(own, 0, -1) for own in gradient.effects])
        by_theta = gradient.theta + by_effect.T @ self._slopes
        root = np.hstack([by_theta @ self._root, self._errors.transposed_times(by_effect).T])
        return Linearised(values, root, self.df)

    def response_draws(self, forecast: Forecast) -> Draws:
        is_typical = all(z is None for z in forecast.rows.loadings)
        return self.central if is_typical else self._draws(FEWER_DRAWS, vary_parameters=False)

    @cached_property
    def _effect_sds(self) -> Array:
        variances, (basis, inner) = np.empty(self._effects.size), self.estimate.cov
        variances[self._effects.columns] = np.diagonal(self._errors.by_row()).T
        slopes = self._slopes @ basis
        return np.sqrt(np.maximum(variances + ((slopes @ inner) * slopes).sum(axis=1), 0))

    def effect_intervals(self, index: int, level: float) -> Array:
        reach = critical_value(level, np.inf) * self._effect_sds
        return self._effects.by_block(self._mean[:, None] + reach[:, None] * [0, -1, 1])[index]

    def influence(self) -> pd.DataFrame:
        """Each group's ``leverage`` and one-step ``cooks_distance``, for the mean part."""
        first, *others = factors = self._effects.factors
        if not others:
            return self.cluster_influence(pd.Index(first.levels, name=first.name))
        groups = [(factor.name, level) for factor in factors for level in factor.levels]
        return self.cluster_influence(ordered_index(groups, ["factor", "level"]))

    @one_blas_thread
    def intervals(self, level: float, method: str) -> pd.DataFrame:
        check_choice("method", method, ("wald", "profile"))
        table, problem, settings = self.conf_int(level), self.problem, self.settings
        if method == "wald":
            return table
        if not self.estimate.converged:
            raise ValueError("The fit did not converge, so there is no maximum to profile from.")
        if settings.is_sandwich:
            raise ValueError(
                "A profile takes the model to be right, so it would ignore cov_type='robust'. "
                "Refit with the default errors."
            )
        estimator = cast(Mixed, self.estimator)
        group, typical = problem.slices["group"], typical_spreads(problem)
        for i in group.start + np.flatnonzero(settings.free[group]):
            # The correlation of an effect that does not vary may be anything.
            table.iloc[i] = problem.limits(problem.labels[i])
            if not np.isnan(self.theta[i]):
                guess = critical_value(level, np.inf) * self.bse[i]
                step = min(guess, typical[i] + abs(self.theta[i])) or 0.2 * typical[i]
                table.iloc[i] = profile_interval(
                    estimator, problem, settings, self.theta, i, step, level
                )
        if lost := [term for _, term in table[group].index[table[group].isna().any(axis=1)]]:
            warn(
                f"A refit did not converge in the profile of {listing(lost)}, so a limit is NaN. "
                "Use bootstrap() or sample().",
                ConvergenceWarning,
            )
        return table


@dataclass(frozen=True, eq=False, repr=False)
class MixedCompositionEstimate(MixedEstimate, CompositionEstimate):
    """That of a composition with group terms."""
