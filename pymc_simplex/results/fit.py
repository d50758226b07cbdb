"""``Fit``: a point estimate with its tests, checks, report and file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array, Seed
from pymc_simplex.diagnostics import goodness
from pymc_simplex.diagnostics.hypotheses import HypothesisTest
from pymc_simplex.diagnostics.influence import row_influence
from pymc_simplex.errors import check_choice, count
from pymc_simplex.fitting.covariance import Covariance
from pymc_simplex.fitting.estimate import Estimate, Settings
from pymc_simplex.fitting.simulation import replicate
from pymc_simplex.report.dashboard import Panel, Section, Verdict
from pymc_simplex.report.summary import Summary, Table, table_of
from pymc_simplex.results import plots, testing
from pymc_simplex.results.bootstrap import Bootstrap, Statistic, run_bootstrap
from pymc_simplex.results.migration import migrate_estimate
from pymc_simplex.results.point_estimate import PointEstimate, penalty_for
from pymc_simplex.results.records import Record, model_record, read_model


@dataclass(frozen=True, eq=False, repr=False)
class Fit(PointEstimate):
    """The maximum likelihood or MAP estimate of a model, as ``model.fit()`` returns it."""

    _key: ClassVar[str] = "fit"
    _plots: ClassVar[Mapping[str, plots.Plot]] = {**plots.PROPORTION, **plots.INFLUENCE}
    #: The dashboard's checks of the model.
    _checks: ClassVar[tuple[str, ...]] = ("residuals", "qq", "link", "histogram", "influence")
    #: How many refits of the bootstrap are worth doing as one batch.
    _batch: ClassVar[int] = 125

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
            every part that has it. A factor's or spline's name covers all its columns, and a
            column's name the terms made from it, such as ``factor(grade)``.
        """
        return testing.wald_test(self, terms)

    def score_test(self, terms: testing.Terms) -> HypothesisTest:
        """Test that coefficients are zero, from the score of the fit that holds them there.

        ``terms`` is as in ``wald_test``. A robust covariance gives the generalised score test.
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

    @property
    def _warnings(self) -> list[str]:
        return [*self._estimate.warnings, *self._spec.cautions, *self._estimate.cautions]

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
        for label, null in self._family.null_values.items():
            if np.isfinite(frame["pvalue"][label]):
                notes.append(f"The p-value of {label[1]} tests it against {null:g}.")
        if self._problem.weights is not None:
            notes.append(
                "With sampling weights, the log-likelihood, AIC and BIC are weighted pseudo-values."
            )
        return self._make_summary(
            self._method, frame, self._facts(), level, self._held, self._warnings, notes
        )

    def _check_tables(self) -> list[Table]:
        table = self.gof().drop(columns="note")
        return [table_of("Tests of fit", table, {"pvalue": "p"})]

    def _check_panels(self) -> list[Panel]:
        return [plots.panel(self, kind) for kind in self._checks]

    def _checks_section(self) -> Section:
        tables = self._check_tables()
        notes = self.gof().get("note", {}) if tables else {}
        lead = " ".join(f"{test.capitalize()}: {note}" for test, note in notes.items())
        return Section("Model checks", lead, tables, self._check_panels())

    def _cautions(self) -> list[str]:
        if self.gof().loc["quantile residuals", "pvalue"] >= 0.01:
            return []
        return [
            "The quantile residuals are not normal (p < 0.01), "
            f"so the {self._family.title} distribution "
            "may not suit these data. See the QQ plot, and compare other families."
        ]

    def _report(self) -> tuple[Verdict, list[Section]]:
        points = [*self._warnings, *(self._cautions() if self.converged else ())]
        tone, headline = "good", "The fit converged."
        if not self.converged:
            tone, headline = "bad", "The fit did not converge: read the warning before using it."
        elif points:
            tone, headline = "caution", "The fit converged, with something to check."
        evidence = (
            f"{count(self._size, 'parameter')} estimated from {count(self.nobs, 'row')} by "
            f"{self._estimator.title}."
        )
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
            sections.append(self._checks_section())
        return Verdict(tone, headline, evidence, points), sections

    def _record(self) -> Record:
        estimate, settings = self._estimate, self._settings
        record = model_record(self._spec, self._priors, settings.fixed)
        record.facts["settings"] = {
            name: getattr(settings, name) for name in ("cov_type", "maxiter", "tol")
        }
        record.facts["estimate"] = {
            name: getattr(estimate, name)
            for name in ("converged", "iterations", "warnings", "notes", "cautions")
        }
        record.arrays.update(params=estimate.params, cov=self._cov, llf=np.array(estimate.llf))
        record.arrays.update(cov_basis=estimate.cov.basis, cov_inner=estimate.cov.inner)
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
            Covariance(arrays["cov_basis"], arrays["cov_inner"])
            if "cov_basis" in arrays
            else Covariance.of(arrays["cov"]),
            float(arrays["llf"]),
            extras=extras,
            **record.facts["estimate"],
        )
        if "cov_basis" not in arrays:
            estimate = migrate_estimate(estimate, cls._estimator, spec.problem, settings)
        return cls(spec, priors, settings, estimate)
