"""The members of fits, in sets that each kind of fit takes or leaves whole."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar, cast

import pandas as pd

from pymc_simplex._typing import Seed
from pymc_simplex.diagnostics.hypotheses import HypothesisTest
from pymc_simplex.fitting.simulation import replicate
from pymc_simplex.inference import hypothesis_tests
from pymc_simplex.inference.bootstrap import Statistic, run_bootstrap
from pymc_simplex.inference.choice import point_estimate
from pymc_simplex.inference.mixed import MixedEstimate
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.inference.rsquared import pseudo_rsquared
from pymc_simplex.problem.terms import Terms
from pymc_simplex.results.base import Result, WithDraws, WithGroups, report_of
from pymc_simplex.results.bootstrap import Bootstrap
from pymc_simplex.storage.estimates import estimate_record, read_estimate
from pymc_simplex.storage.records import Record

T = TypeVar("T", bound=PointEstimate)
M = TypeVar("M", bound=MixedEstimate)


class PointResult(Result[T]):
    """What every fit has."""

    @property
    def converged(self) -> bool:
        """Whether the estimator reached a finite solution."""
        return self._inference.estimate.converged

    @property
    def iterations(self) -> int:
        """The number of steps that the estimator took."""
        return self._inference.estimate.iterations

    @property
    def cov_type(self) -> str:
        """The kind of covariance behind ``bse``."""
        return self._inference.settings.cov_type

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate's distance from 0 in standard errors; from 1 for ``a`` and ``power``."""
        return self._inference.series(self._inference.tvalues, "tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided Wald p-values. NaN for a parameter that is fixed, or has no such test."""
        return self._inference.series(self._inference.pvalues, "pvalues")

    def pseudo_rsquared(self, kind: str = "correlation") -> float:
        """A share of variation explained.

        Parameters
        ----------
        kind : {"correlation", "link", "cox_snell"}
            The squared correlation of y with its fitted mean; that of g(y) with the linear
            predictor, as in R's betareg; or 1 − exp(2(llf₀ − llf)/n) against constant parts.
        """
        return pseudo_rsquared(self._inference, kind)

    def influence(self) -> pd.DataFrame:
        """The ``leverage`` and one-step ``cooks_distance`` of each row, for all but the dispersion.

        A GEE gives them for each cluster, and a mixed model for each group of each factor.
        """
        return self._inference.influence()

    def wald_test(self, terms: Terms) -> HypothesisTest:
        """Test that coefficients are all zero, or satisfy linear equations.

        Parameters
        ----------
        terms : str, tuple or list
            A ``(part, term)``, a term's name, or a list of those. A bare name means that term in
            every part that has it. A factor's or spline's name covers all its columns, and a
            column's name the terms made from it, such as ``factor(grade)``.

            In place of a name there may be equations, such as ``"g[T.c] = g[T.b]"`` or
            ``"x + z = 1, w = 0"``. They too apply in every part that has their coefficients. For
            one part write ``("mean", "x = z")``, and across parts ``"x (zero) = -x (one)"``.
        """
        return hypothesis_tests.wald_test(self._inference, terms)

    def anova(self) -> pd.DataFrame:
        """A Wald test of each term, after all others but the interactions that contain it.

        These are the type II tests of R's ``car::Anova``. They do not depend on reference levels,
        contrasts or the order of the terms. A composition's term is tested across all its shares.

        Returns
        -------
        pandas.DataFrame
            By ``(part, term)``: ``statistic``, ``df``, ``df_denominator`` and ``pvalue``. The
            statistic is χ², or F where ``df_denominator`` is finite.
        """
        return hypothesis_tests.anova(self._inference)

    def score_test(self, terms: Terms) -> HypothesisTest:
        """Test that coefficients are zero, from the score of the fit that holds them there.

        ``terms`` are names, as in ``wald_test``. A robust covariance gives the generalised test.
        """
        return hypothesis_tests.score_test(self._inference, terms)

    def _record(self) -> Record:
        return estimate_record(self._inference)

    @classmethod
    def _from_record(cls, record: Record, context: Mapping[str, Any]) -> Self:
        return cls(cast(T, point_estimate(*read_estimate(record, context))))


class WithLikelihood(PointResult[T], WithDraws[T]):
    """A fit that maximises a likelihood or a posterior density."""

    @property
    def llf(self) -> float:
        """The log-likelihood at the estimates, on the scale of y and without any prior."""
        return self._inference.estimate.llf

    @property
    def aic(self) -> float:
        """−2·llf + 2k, for k estimated parameters."""
        return self._inference.criteria(self.llf)[0]

    @property
    def bic(self) -> float:
        """−2·llf + k·log n."""
        return self._inference.criteria(self.llf)[1]

    def lr_test(self, smaller_fit: PointResult[Any]) -> HypothesisTest:
        """The likelihood-ratio test against a nested fit of the same rows.

        A simplex fit is nested in a simplex-t one. The test then allows for ν being on its limit.
        """
        if not isinstance(smaller_fit, PointResult):
            raise TypeError(f"lr_test takes a Fit, not {type(smaller_fit).__name__}.")
        return hypothesis_tests.lr_test(self._inference, report_of(smaller_fit).inference)

    def bootstrap(
        self,
        n: int = 1000,
        *,
        statistic: Statistic | None = None,
        random_seed: Seed = None,
        executor: Any = None,
        progressbar: bool = True,
    ) -> Bootstrap:
        """The parametric bootstrap: simulate from the fit, and refit.

        Parameters
        ----------
        n : int
            The number of replicates.
        statistic : callable, optional
            Takes a Series like ``params`` and gives a number, a vector or a Series. By default
            the parameters themselves.
        random_seed : int or Generator, optional
            The same seed gives the same replicates, with any executor.
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
        progressbar : bool
            Whether a long run shows its progress.
        """
        if not self.converged:
            raise ValueError("The fit did not converge, so there is no estimate to simulate from.")
        fit = self._inference
        if fit.problem.clusters is not None:
            raise ValueError(
                "The parametric bootstrap draws independent rows, so it would ignore cluster=. Use "
                "the fit's own errors, or give the clusters a group term, such as (1 | id)."
            )
        task = (replicate, fit.estimator, fit.problem, fit.settings, fit.theta)
        batch = max(1, min(fit.batch, 1_000_000 // self.nobs))
        return Bootstrap(
            *run_bootstrap(
                task, self.params, n, batch, statistic, random_seed, executor, progressbar
            )
        )


class WithPseudoLikelihood(PointResult[T]):
    """A fit of one proportion on independent rows."""

    @property
    def pseudo_llf(self) -> float:
        """The normal log-likelihood with the fitted means and variances.

        It compares with the same figure of another fit, and never with a true log-likelihood.
        """
        return self._inference.pseudo_llf

    @property
    def pseudo_aic(self) -> float:
        """The AIC of ``pseudo_llf``."""
        return self._inference.criteria(self.pseudo_llf)[0]

    @property
    def pseudo_bic(self) -> float:
        """The BIC of ``pseudo_llf``."""
        return self._inference.criteria(self.pseudo_llf)[1]


class WithDeviance(PointResult[T]):
    """A fit with a distribution for one proportion."""

    @property
    def deviance(self) -> float:
        """The sum of the squared deviance residuals: Σ d/σ² for the simplex."""
        return self._inference.deviance

    def gof(self) -> pd.DataFrame:
        """Tests of fit: the papers' deviance test, and one of the quantile residuals.

        The deviance cannot detect misfit, since the fitted dispersion makes it n or n − p. The
        residuals of zeros and ones are randomised with a fixed seed. For a GEE both tests treat
        the rows as independent, so they are only a guide: see ``partial_deviance``.
        """
        return self._inference.gof()


class WithScale(PointResult[T]):
    """A fit whose dispersion may be one constant."""

    @property
    def scale(self) -> float:
        """A constant dispersion, estimated as Σd/(n − p).

        ``params`` has the log of the ML value Σd/n, or in a GEE the log of this one.
        """
        return self._inference.scale


class WithSpreads(PointResult[M], WithGroups[M]):
    """A fit with group terms."""

    def conf_int(self, *, level: float = 0.95, method: str = "wald") -> pd.DataFrame:
        """The ``lower`` and ``upper`` limits of each parameter.

        Parameters
        ----------
        level : float
        method : {"wald", "profile"}
            With ``profile``, the spreads in the part ``group`` get profile-likelihood intervals,
            which are better with few groups and on a bound. Each takes about ten refits.
        """
        return self._inference.intervals(level, method)
