"""The numbers that follow from an estimate and its covariance."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array, Label
from pymc_simplex.diagnostics import goodness
from pymc_simplex.diagnostics.checks import NOT_CONVERGED, Check, Evidence, run_checks
from pymc_simplex.diagnostics.checks.evidence import FALSE_ALARMS
from pymc_simplex.diagnostics.checks.outcome import without_remedy
from pymc_simplex.diagnostics.influence import row_influence
from pymc_simplex.errors import Unavailable, check_level
from pymc_simplex.families.constants import Identity
from pymc_simplex.fitting.choice import estimator_for
from pymc_simplex.fitting.estimate import Estimate, Estimator, Settings
from pymc_simplex.fitting.sandwich import units_and_coefficients
from pymc_simplex.fitting.scoring.likelihood import dispersion_inflation
from pymc_simplex.inference.base import Inference
from pymc_simplex.numerics.covariance import square_root
from pymc_simplex.parallel import one_blas_thread
from pymc_simplex.prediction.averages import Average
from pymc_simplex.prediction.forecast import Draws, Forecast
from pymc_simplex.prediction.uncertainty import Delta, Uncertainty, critical_value
from pymc_simplex.prediction.values import Linearised
from pymc_simplex.priors.joint import penalty_for

NO_SCALE = "that needs a simplex or logit-normal law, a constant dispersion part and no group terms"


@dataclass(frozen=True, eq=False, repr=False)
class PointEstimate(Inference):
    """An estimator's result for a model. Subclasses add what is particular to an estimator."""

    settings: Settings
    estimate: Estimate

    #: How many refits of the bootstrap are worth doing as one batch.
    batch: ClassVar[int] = 125

    @cached_property
    def estimator(self) -> Estimator:
        return estimator_for(self.problem, self.settings.integration)

    @one_blas_thread
    def refit(self, settings: Settings) -> Self:
        """The same model under other settings."""
        settings = replace(settings, penalty=penalty_for(self.problem, self.priors, settings.fixed))
        return replace(self, settings=settings, estimate=self.estimator.fit(self.problem, settings))

    @property
    def theta(self) -> Array:
        return self.estimate.params

    @property
    def params(self) -> Array:
        return self.problem.reported(self.theta)

    @property
    def cov(self) -> Array:
        slopes = self.problem.reported_slopes(self.theta)
        return self.estimate.cov.matrix * np.outer(slopes, slopes)

    @cached_property
    def held(self) -> dict[Label, str]:
        variances = np.diag(self.estimate.cov.matrix)
        states = zip(self.problem.labels, self.settings.free, variances, strict=True)
        return {label: "at bound" if free else "fixed" for label, free, v in states if v == 0}

    @cached_property
    def expects_rounding(self) -> bool:
        """Whether a value next to 0 or 1 is ordinary under this fit, which it has not distorted."""
        if not self.spec.cautions or not self.check.ok:
            return False
        chance = self.family.chance_of_rounding(self.problem.y, self.fitted, self.spec.is_single)
        return chance > FALSE_ALARMS

    @property
    def cautions(self) -> list[str]:
        found = [*([] if self.expects_rounding else self.spec.cautions), *self.estimate.cautions]
        if not self.estimate.converged:
            found += self.family.divergence(self.problem.predictors(self.theta))
        return found

    @cached_property
    @one_blas_thread
    def check(self) -> Check:
        if not self.estimate.converged:
            return NOT_CONVERGED
        return run_checks(self.evidence)

    @property
    def evidence(self) -> Evidence:
        settings, eta = self.settings, self.fitted
        is_observed = self.family.model_information == "observed" or settings.penalty is not None
        cov = None if self.problem.blocks else self.estimate.cov
        return Evidence(self.problem, settings, eta, self.averaged_means, is_observed, cov=cov)

    @property
    def findings(self) -> list[str]:
        # A fit that did not converge has its own warning.
        return super().findings if self.estimate.converged else []

    @property
    def llf_error(self) -> float:
        """About what an approximate log-likelihood lacks."""
        return 0.0

    @property
    def size(self) -> int:
        """The number of estimated parameters."""
        return int(self.settings.free.sum())

    @property
    def mean_size(self) -> int:
        return int(self.settings.free[self.problem.slices["mean"]].sum())

    @property
    def df(self) -> float:
        """The degrees of freedom of the reference distribution: infinite for the normal."""
        if self.settings.cov_type != "bias_reduced":
            return np.inf
        units, size = units_and_coefficients(self.problem, self.settings.free)
        return units - size

    @property
    def central(self) -> Draws:
        return Draws(self.theta[None])

    @property
    def uncertainty(self) -> Uncertainty:
        return Delta(self.theta, self.estimate.cov, self.df)

    def response_draws(self, forecast: Forecast) -> Draws:
        return self.central

    @cached_property
    def error_root(self) -> Array:
        """A matrix that turns independent standard normals into errors of θ."""
        basis, inner = self.estimate.cov
        if not np.isfinite(inner).all():
            return np.full(basis.shape, np.nan)
        return basis @ square_root(inner)

    def evaluate(self, average: Average, most: int) -> Linearised:
        values, gradient = average.with_gradient(self.central)
        return Linearised(values, gradient.theta @ self.error_root, self.df)

    def simulation_draws(self, n: int, rng: np.random.Generator) -> Draws:
        return Draws(np.tile(self.theta, (n, 1)))

    @property
    def nulls(self) -> Array:
        """The value that each parameter's test takes, or NaN where it has none."""
        # Zero is the edge of a standard deviation's range, where a Wald test is not valid.
        nulls = np.array([np.nan if part == "group" else 0.0 for part, _ in self.problem.labels])
        nulls[list(self.problem.constants)] = [c.null for c in self.problem.constants.values()]
        return nulls

    @property
    def objections(self) -> list[str]:
        """Why a comparison of families should not choose this fit."""
        return [without_remedy(finding) for finding in self.check.findings]

    @property
    def tvalues(self) -> Array:
        return (self.params - self.nulls) / np.where(self.bse > 0, self.bse, np.nan)

    @property
    def pvalues(self) -> Array:
        size = -np.abs(self.tvalues)
        return 2 * (special.ndtr(size) if np.isinf(self.df) else special.stdtr(self.df, size))

    def conf_int(self, level: float) -> pd.DataFrame:
        check_level(level)
        problem, theta = self.problem, self.theta[:, None]
        low, high = np.array(list(map(problem.limits, problem.labels))).T
        errors = np.where(
            np.isnan(self.bse), np.nan, np.sqrt(np.abs(np.diag(self.estimate.cov.matrix)))
        )
        reach = critical_value(level, self.df) * errors[:, None] * [-1, 1]
        with np.errstate(all="ignore"):
            positive = np.maximum(theta * np.exp(reach / theta), low[:, None])
            bounded = np.tanh(np.arctanh(theta) + reach / (1 - theta**2))
        cases = [reach == 0, np.isfinite(high)[:, None], np.isfinite(low)[:, None]]
        limits = np.select(cases, [theta, bounded, positive], theta + reach)
        for i, constant in problem.constants.items():
            if constant.link != Identity():
                linked = np.clip(theta[i] + reach[i], *np.sort(constant.link_limits))
                limits[i] = np.sort(constant.link.inverse(linked))
        return pd.DataFrame(limits, self.index.copy(), ["lower", "upper"])

    def criteria(self, llf: float) -> tuple[float, float]:
        """The AIC and the BIC of a log-likelihood."""
        return -2 * llf + 2 * self.size, float(-2 * llf + np.log(self.nobs) * self.size)

    @property
    def pseudo_llf(self) -> float:
        """The normal log-likelihood with the fitted means and variances."""
        mean, variance = (self.family.predict(kind, self.fitted) for kind in ("mean", "variance"))
        terms = -0.5 * ((self.problem.y - mean) ** 2 / variance + np.log(2 * np.pi * variance))
        return float(self.nobs * np.average(terms, weights=self.problem.weights))

    @property
    def fitted_with_scale(self) -> dict[str, Array]:
        eta = self.fitted
        inflation = dispersion_inflation(self.problem, self.settings, self.problem.y)
        if inflation is not None:
            eta[str(self.family.scale_part)] += np.log(inflation)
        return eta

    @property
    def scale(self) -> float:
        if not self.problem.has_scale():
            raise Unavailable("scale", NO_SCALE)
        return float(np.exp(self.fitted_with_scale[str(self.family.scale_part)][0]))

    @property
    def deviance(self) -> float:
        weights = 1.0 if self.problem.weights is None else self.problem.weights
        return float(np.nansum(weights * self.residuals("deviance") ** 2))

    def gof(self) -> pd.DataFrame:
        rows: dict[str, Any] = {}
        if self.family.scale_part and not self.problem.blocks:
            df = np.isfinite(self.residuals("deviance")).sum() - self.mean_size
            rows["deviance"] = goodness.deviance_row(self.deviance, int(df))
        rows["quantile residuals"] = goodness.normality_row(self.residuals("quantile", 0))
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("test")

    def influence(self) -> pd.DataFrame:
        leverage, distance = row_influence(self.problem, self.fitted_with_scale, self.settings.free)
        return pd.DataFrame({"leverage": leverage, "cooks_distance": distance}, self.row_index)

    def cluster_influence(self, clusters: pd.Index) -> pd.DataFrame:
        """The same by cluster, from an estimator that has worked it out."""
        columns = {name: self.estimate.extras[name] for name in ("leverage", "cooks_distance")}
        return pd.DataFrame(columns, clusters, copy=True)

    def envelope(self, rng: np.random.Generator) -> Array:
        # Refitting matters in small samples, where it pulls residuals in. It is cheap in a batch.
        if (
            not self.estimator.refits_in_batches
            or self.problem.y.size > 5000
            or not self.estimate.converged
        ):
            return super().envelope(rng)
        responses = self.draw(99, rng)
        theta = self.estimator.refit(self.problem, self.settings.starting_at(self.theta), responses)
        theta = np.where(np.isnan(theta), self.theta, theta)
        return self.family.residuals("quantile", responses, self.problem.predictors(theta), rng)
