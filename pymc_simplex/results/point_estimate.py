"""The numbers that follow from an estimate and its covariance."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NoReturn, Self

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array, Label
from pymc_simplex.bayes.defaults import FLAT, Priors
from pymc_simplex.bayes.joint_prior import JointPrior
from pymc_simplex.errors import check_level
from pymc_simplex.fitting.estimate import Estimate, Estimator, Settings
from pymc_simplex.fitting.likelihood import dispersion_inflation
from pymc_simplex.fitting.scoring import Scoring
from pymc_simplex.fitting.simulation import fresh_predictors
from pymc_simplex.parallel import one_blas_thread
from pymc_simplex.results.base import Result
from pymc_simplex.results.prediction import Draws, Forecast
from pymc_simplex.results.uncertainty import Delta, Uncertainty, critical_value
from pymc_simplex.specification import Specification


class Unavailable(AttributeError, ValueError):
    """A figure that has no meaning for this model. ``hasattr`` reports it as absent."""


def penalty_for(spec: Specification, priors: Priors, fixed: Array) -> JointPrior | None:
    flat = all(prior == FLAT for prior in priors.values())
    return None if flat else JointPrior(spec.problem, priors, fixed)


@dataclass(frozen=True, eq=False, repr=False)
class PointEstimate(Result):
    """The errors, intervals and likelihood measures of a ``Fit``."""

    _settings: Settings
    _estimate: Estimate

    _estimator: ClassVar[Estimator] = Scoring()

    @property
    def _theta(self) -> Array:
        return self._estimate.params

    @property
    def _cov(self) -> Array:
        return self._estimate.cov.matrix

    @property
    def _central(self) -> Draws:
        return Draws(self._theta[None])

    @property
    def _uncertainty(self) -> Uncertainty:
        return Delta(self._theta, self._estimate.cov, self._df)

    @property
    def _df(self) -> float:
        """The degrees of freedom of the reference distribution: infinite for the normal."""
        return np.inf

    def _predictive(self, forecast: Forecast) -> Draws:
        return self._central

    def _simulate(self, n: int, rng: np.random.Generator) -> Array:
        return self._family.draw(fresh_predictors(self._problem, self._theta, n, rng), rng)

    @one_blas_thread
    def _refit(self, settings: Settings) -> Self:
        """The same model under other settings."""
        settings = replace(settings, penalty=penalty_for(self._spec, self._priors, settings.fixed))
        return replace(
            self, _settings=settings, _estimate=self._estimator.fit(self._problem, settings)
        )

    @property
    def converged(self) -> bool:
        """Whether the estimator reached a finite solution."""
        return self._estimate.converged

    @property
    def iterations(self) -> int:
        """The number of steps that the estimator took."""
        return self._estimate.iterations

    @property
    def cov_type(self) -> str:
        """The kind of covariance behind ``bse``."""
        return self._settings.cov_type

    @property
    def _nulls(self) -> Array:
        # Zero is the edge of a standard deviation's range, where a Wald test is not valid.
        nulls = {label: np.nan for label in self._problem.labels if label[0] == "group"}
        nulls.update(self._family.null_values)
        return np.array([nulls.get(label, 0.0) for label in self._problem.labels])

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate's distance from 0 in standard errors; from 1 for ``a`` and ``power``."""
        errors = self.bse.to_numpy()
        return self._series(
            (self._theta - self._nulls) / np.where(errors > 0, errors, np.nan), "tvalues"
        )

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided Wald p-values. NaN for a parameter that is fixed, or has no such test."""
        size = -np.abs(self.tvalues.to_numpy())
        return self._series(
            2 * (special.ndtr(size) if np.isinf(self._df) else special.stdtr(self._df, size)),
            "pvalues",
        )

    def conf_int(self, *, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals: on the log scale if positive, and the artanh scale for a correlation."""
        check_level(level)
        theta, (low, high) = (
            self._theta[:, None],
            np.array(list(map(self._problem.limits, self._problem.labels))).T,
        )
        reach = critical_value(level, self._df) * self.bse.to_numpy()[:, None] * [-1, 1]
        with np.errstate(all="ignore"):
            positive = np.maximum(theta * np.exp(reach / theta), low[:, None])
            bounded = np.tanh(np.arctanh(theta) + reach / (1 - theta**2))
        cases = [reach == 0, np.isfinite(high)[:, None], np.isfinite(low)[:, None]]
        return pd.DataFrame(
            np.select(cases, [theta, bounded, positive], theta + reach),
            self._index.copy(),
            ["lower", "upper"],
        )

    def _unavailable(self, name: str, reason: str) -> NoReturn:
        raise Unavailable(f"This fit has no {name}: {reason}.")

    def _require_likelihood(self, name: str) -> None:
        if not self._estimator.has_likelihood:
            self._unavailable(name, f"it comes from {self._estimator.title}, with no likelihood")

    @property
    def _size(self) -> int:
        """The number of estimated parameters."""
        return int(self._settings.free.sum())

    @property
    def llf(self) -> float:
        """The log-likelihood at the estimates, on the scale of y and without any prior."""
        self._require_likelihood("log-likelihood")
        return self._estimate.llf

    @property
    def aic(self) -> float:
        """−2·llf + 2k, for k estimated parameters."""
        return -2 * self.llf + 2 * self._size

    @property
    def bic(self) -> float:
        """−2·llf + k·log n."""
        return float(-2 * self.llf + np.log(self.nobs) * self._size)

    @property
    def pseudo_llf(self) -> float:
        """The normal log-likelihood with the fitted means and variances.

        It compares with the same figure of another fit, and never with a true log-likelihood.
        """
        if self._family.components or self._problem.blocks or self._problem.panel:
            self._unavailable(
                "pseudo log-likelihood", "it is for one proportion on independent rows"
            )
        mean, variance = (self._family.predict(kind, self._fitted) for kind in ("mean", "variance"))
        terms = -0.5 * ((self._problem.y - mean) ** 2 / variance + np.log(2 * np.pi * variance))
        return float(self.nobs * np.average(terms, weights=self._problem.weights))

    @property
    def pseudo_aic(self) -> float:
        """The AIC of ``pseudo_llf``."""
        return -2 * self.pseudo_llf + 2 * self._size

    @property
    def pseudo_bic(self) -> float:
        """The BIC of ``pseudo_llf``."""
        return float(-2 * self.pseudo_llf + np.log(self.nobs) * self._size)

    @property
    def _fitted_with_scale(self) -> dict[str, Array]:
        eta = self._fitted
        inflation = dispersion_inflation(self._problem, self._settings, self._problem.y)
        if inflation is not None:
            eta[str(self._family.scale_part)] += np.log(inflation)
        return eta

    @property
    def scale(self) -> float:
        """A constant dispersion, estimated as Σd/(n − p). ``params`` has the ML value Σd/n."""
        if not self._problem.has_scale():
            self._unavailable("scale", "that needs a constant dispersion part and no group terms")
        return float(np.exp(self._fitted_with_scale[str(self._family.scale_part)][0]))

    @property
    def deviance(self) -> float:
        """The sum of the squared deviance residuals: Σ d/σ² for the simplex."""
        if "deviance" not in self._family.residual_kinds:
            self._unavailable("deviance", f"the {self._family.title} family defines none")
        weights = 1.0 if self._problem.weights is None else self._problem.weights
        return float((weights * self.residuals("deviance") ** 2).sum())

    @cached_property
    def _held(self) -> dict[Label, str]:
        states = zip(self._problem.labels, self._settings.free, np.diag(self._cov), strict=True)
        return {
            label: "at bound" if free else "fixed"
            for label, free, variance in states
            if variance == 0
        }
