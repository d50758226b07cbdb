"""``Fit``: a point estimate with its covariance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array, Label, Seed
from pymc_simplex.bayes.defaults import FLAT, Priors
from pymc_simplex.bayes.joint_prior import JointPrior
from pymc_simplex.diagnostics import goodness
from pymc_simplex.diagnostics.hypotheses import HypothesisTest
from pymc_simplex.diagnostics.influence import row_influence
from pymc_simplex.errors import check_choice, check_level, count
from pymc_simplex.fitting.estimate import Estimate, Estimator, Settings
from pymc_simplex.fitting.scoring import Scoring, dispersion_inflation
from pymc_simplex.fitting.simulation import fresh_predictors, replicate
from pymc_simplex.parallel import one_blas_thread
from pymc_simplex.report.dashboard import Panel, Section, Verdict
from pymc_simplex.report.summary import Summary, Table, table_of
from pymc_simplex.results import plots, testing
from pymc_simplex.results.base import Result
from pymc_simplex.results.bootstrap import Bootstrap, Statistic, run_bootstrap
from pymc_simplex.results.prediction import Draws, Forecast
from pymc_simplex.results.records import Record, model_record, read_model
from pymc_simplex.results.uncertainty import Delta, Uncertainty, critical_value
from pymc_simplex.specification import Specification


class Unavailable(AttributeError, ValueError):
    """A figure that has no meaning for this model. ``hasattr`` reports it as absent."""


def penalty_for(spec: Specification, priors: Priors, fixed: Array) -> JointPrior | None:
    flat = all(prior == FLAT for prior in priors.values())
    return None if flat else JointPrior(spec.problem, priors, fixed)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The maximum likelihood or MAP estimate of a model, as ``model.fit()`` returns it."""

    _settings: Settings
    _estimate: Estimate

    _key: ClassVar[str] = "fit"
    _estimator: ClassVar[Estimator] = Scoring()
    _plots: ClassVar[Mapping[str, plots.Plot]] = {**plots.PROPORTION, **plots.INFLUENCE}
    #: The dashboard's checks of the model.
    _checks: ClassVar[tuple[str, ...]] = ("residuals", "qq", "link", "histogram", "influence")
    #: How many refits of the bootstrap are worth doing as one batch.
    _batch: ClassVar[int] = 125

    @property
    def _theta(self) -> Array:
        return self._estimate.params

    @property
    def _cov(self) -> Array:
        return self._estimate.cov

    @property
    def _central(self) -> Draws:
        return Draws(self._theta[None])

    @property
    def _uncertainty(self) -> Uncertainty:
        return Delta(self._theta, self._cov, self._df)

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
        """Each estimate's distance from its null value (0, or 1 for SGB's a), in standard errors."""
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
        """Wald intervals, formed on the log scale for a positive parameter and by artanh for a correlation."""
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

    def pseudo_rsquared(self, kind: str = "correlation") -> float:
        """A share of variation explained.

        Parameters
        ----------
        kind : {"correlation", "link", "cox_snell"}
            The squared correlation of y with its fitted mean; that of g(y) with the linear
            predictor, as in R's betareg; or 1 − exp(2(llf₀ − llf)/n) against constant parts.
        """
        check_choice("kind", kind, ("correlation", "link", "cox_snell"))
        return testing.pseudo_rsquared(self, kind)

    def gof(self) -> pd.DataFrame:
        """Tests of fit: the papers' deviance test, and one of the quantile residuals.

        The deviance cannot detect misfit, since the fitted dispersion makes it n or n − p. The
        residuals of zeros and ones are randomised with a fixed seed.
        """
        rows = {
            "quantile residuals": goodness.normality_row(
                self.residuals("quantile", random_seed=0).to_numpy()
            )
        }
        if self._family.scale_part and not self._problem.blocks:
            df = (
                self.residuals("deviance").count()
                - self._settings.free[self._problem.slices["mean"]].sum()
            )
            rows = {"deviance": goodness.deviance_row(self.deviance, int(df)), **rows}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("test")

    def influence(self) -> pd.DataFrame:
        """Each row's ``leverage`` and one-step ``cooks_distance``, for all but the dispersion."""
        leverage, distance = row_influence(
            self._problem, self._fitted_with_scale, self._settings.free
        )
        return pd.DataFrame(
            {"leverage": leverage, "cooks_distance": distance}, self._spec.design.table.index.copy()
        )

    def _cluster_influence(self, clusters: pd.Index) -> pd.DataFrame:
        columns = {name: self._estimate.extras[name] for name in ("leverage", "cooks_distance")}
        return pd.DataFrame(columns, clusters, copy=True)

    def wald_test(self, terms: testing.Terms) -> HypothesisTest:
        """Test that coefficients are all zero, from this fit's covariance.

        Parameters
        ----------
        terms : str, tuple or list
            A ``(part, term)``, a term's name, or a list of those. A bare name means that term in
            every part that has it. A factor's or spline's name covers all its columns.
        """
        return testing.wald_test(self, terms)

    def score_test(self, terms: testing.Terms) -> HypothesisTest:
        """Test that coefficients are zero, from the score of the fit that holds them there.

        ``terms`` is as in ``wald_test``. With a robust covariance this is the generalised score test.
        """
        return testing.score_test(self, terms)

    def lr_test(self, smaller_fit: "Fit") -> HypothesisTest:
        """The likelihood-ratio test against a nested fit of the same rows."""
        return testing.lr_test(self, smaller_fit)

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
        self._require_likelihood("parametric bootstrap")
        if not self.converged:
            raise ValueError("The fit did not converge, so there is no estimate to simulate from.")
        task = (replicate, self._estimator, self._problem, self._settings, self._theta)
        batch = max(1, min(self._batch, 1_000_000 // self.nobs))
        return run_bootstrap(
            task, self.params, n, batch, statistic, random_seed, executor, progressbar
        )

    def _envelope(self, rng: np.random.Generator) -> Array:
        # Refitting matters in small samples, where it pulls residuals in. It is cheap in a batch.
        if self._key != Fit._key or self.nobs > 5000 or not self.converged:
            return super()._envelope(rng)
        responses = self._simulate(99, rng)
        theta = self._estimator.refit(
            self._problem, self._settings.starting_at(self._theta), responses
        )
        theta = np.where(np.isnan(theta), self._theta, theta)
        return self._family.residuals("quantile", responses, self._problem.predictors(theta), rng)

    @cached_property
    def _held(self) -> dict[Label, str]:
        states = zip(self._problem.labels, self._settings.free, np.diag(self._cov), strict=True)
        return {
            label: "at bound" if free else "fixed"
            for label, free, variance in states
            if variance == 0
        }

    @property
    def _method(self) -> str:
        return "maximum likelihood" if self._settings.penalty is None else "MAP estimate"

    def _facts(self) -> dict[str, str]:
        facts = super()._facts()
        outcome = "yes" if self.converged else "NO, stopped"
        facts["Converged"] = (
            f"{outcome} after {count(self.iterations, 'step')} of {self._estimator.title}"
        )
        facts["Covariance"] = (
            "Laplace" if self._settings.penalty and self.cov_type == "model" else self.cov_type
        )
        names = {"llf": "Log-likelihood", "aic": "AIC", "bic": "BIC", "scale": "Scale, Σd/(n − p)"}
        with np.errstate(all="ignore"):
            facts.update(
                {
                    title: f"{getattr(self, name):.6g}"
                    for name, title in names.items()
                    if hasattr(self, name)
                }
            )
            if not self._family.components:
                facts["Pseudo R²"] = f"{self.pseudo_rsquared():.3f}"
        return facts

    def summary(self, *, level: float = 0.95) -> Summary:
        """The estimates with their errors, tests and intervals, and the facts of the fit."""
        columns = {
            "estimate": self.params,
            "std_error": self.bse,
            "z" if np.isinf(self._df) else "t": self.tvalues,
        }
        frame = pd.DataFrame({**columns, "pvalue": self.pvalues, **self.conf_int(level=level)})
        notes = list(self._estimate.notes)
        if self._problem.weights is not None:
            notes.append(
                "With sampling weights, the log-likelihood, AIC and BIC are weighted pseudo-values."
            )
        return self._make_summary(
            self._method, frame, self._facts(), level, self._held, self._estimate.warnings, notes
        )

    def _check_tables(self) -> list[Table]:
        table = self.gof().drop(columns="note")
        title = "Tests of fit. A small p-value for the quantile residuals points to the wrong distribution."
        caveat = " The deviance cannot detect misfit, because the dispersion is fitted." * (
            "deviance" in table.index
        )
        return [table_of(title + caveat, table, {"pvalue": "p"})]

    def _check_panels(self) -> list[Panel]:
        return [plots.panel(self, kind) for kind in self._checks]

    def _cautions(self) -> list[str]:
        if self.gof().loc["quantile residuals", "pvalue"] >= 0.01:
            return []
        return [
            f"The quantile residuals are not normal (p < 0.01), so the {self._family.title} distribution "
            "may not suit these data. See the QQ plot, and compare other families."
        ]

    def _report(self) -> tuple[Verdict, list[Section]]:
        points = [*self._estimate.warnings, *(self._cautions() if self.converged else ())]
        tone, headline = "good", "The fit converged."
        if not self.converged:
            tone, headline = "bad", "The fit did not converge: read the warning before using it."
        elif points:
            tone, headline = "caution", "The fit converged, with something to check."
        evidence = f"{count(self._size, 'parameter')} estimated from {count(self.nobs, 'row')} by {self._estimator.title}."
        sections = (
            [] if self._settings.penalty is None else [plots.priors_section(self, self._held)]
        )
        sections.append(
            Section(
                "Estimates",
                "On each part's own scale, with 95% confidence intervals.",
                self.summary()._tables(),
            )
        )
        with np.errstate(all="ignore"):
            sections += [*plots.effects_section(self), *plots.groups_section(self)]
            sections.append(Section("Model checks", "", self._check_tables(), self._check_panels()))
        return Verdict(tone, headline, evidence, points), sections

    def _record(self) -> Record:
        estimate, settings = self._estimate, self._settings
        record = model_record(self._spec, self._priors, settings.fixed)
        record.facts["settings"] = {
            name: getattr(settings, name) for name in ("cov_type", "maxiter", "tol")
        }
        record.facts["estimate"] = {
            name: getattr(estimate, name)
            for name in ("converged", "iterations", "warnings", "notes")
        }
        record.arrays.update(params=estimate.params, cov=estimate.cov, llf=np.array(estimate.llf))
        record.arrays.update({f"extra_{name}": values for name, values in estimate.extras.items()})
        return record

    @classmethod
    def _from_record(cls, record: Record, context: Mapping[str, Any]) -> Self:
        spec, priors, fixed = read_model(record, context)
        arrays, penalty = record.arrays, penalty_for(spec, priors, fixed)
        settings = Settings(
            fixed, np.full(len(fixed), np.nan), penalty=penalty, **record.facts["settings"]
        )
        extras = {
            name.removeprefix("extra_"): v
            for name, v in arrays.items()
            if name.startswith("extra_")
        }
        estimate = Estimate(
            arrays["params"],
            arrays["cov"],
            float(arrays["llf"]),
            extras=extras,
            **record.facts["estimate"],
        )
        return cls(spec, priors, settings, estimate)
