"""The reports of point estimates for one proportion."""

from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from pymc_simplex.errors import count
from pymc_simplex.inference.anova import type_two_tests
from pymc_simplex.inference.estimators import GEEEstimate, QuasiEstimate
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.inference.rsquared import pseudo_rsquared
from pymc_simplex.report import plots
from pymc_simplex.report.base import Report
from pymc_simplex.report.dashboard import Panel, Section, Verdict
from pymc_simplex.report.estimates import HEADINGS
from pymc_simplex.report.summary import TextTable, table_of

T = TypeVar("T", bound=PointEstimate)


class PointReport(Report[T]):
    """What the reports of all estimators share."""

    kinds: ClassVar[Mapping[str, plots.Plot]] = {**plots.PROPORTION, **plots.INFLUENCE}
    #: The plots among the dashboard's checks of the model.
    checks: ClassVar[tuple[str, ...]] = ("residuals", "qq", "link", "histogram", "influence")

    @property
    def method(self) -> str:
        return "maximum likelihood" if self.inference.settings.penalty is None else "MAP estimate"

    def frame(self, level: float) -> pd.DataFrame:
        fit = self.inference
        statistic = "z" if np.isinf(fit.df) else "t"
        columns = {
            "estimate": fit.params,
            "std_error": fit.bse,
            statistic: fit.tvalues,
            "pvalue": fit.pvalues,
        }
        return pd.DataFrame(columns, fit.index.copy()).assign(**fit.conf_int(level))

    def facts(self) -> dict[str, str]:
        fit, facts = self.inference, super().facts()
        outcome, cov_type = (
            "yes" if fit.estimate.converged else "NO, stopped",
            fit.settings.cov_type,
        )
        steps = count(fit.estimate.iterations, "step")
        facts["Converged"] = f"{outcome} after {steps} of {fit.estimator.title}"
        facts["Covariance"] = (
            "Laplace" if fit.settings.penalty and cov_type == "model" else cov_type
        )
        with np.errstate(all="ignore"):
            if fit.estimator.has_likelihood:
                facts.update(criteria(fit, fit.estimate.llf, ("Log-likelihood", "AIC", "BIC")))
            if fit.problem.has_scale():
                facts["Scale, Σd/(n − p)"] = f"{fit.scale:.6g}"
            return {**facts, **self.explained()}

    def explained(self) -> dict[str, str]:
        """The facts on how much the model explains."""
        return {"Pseudo R²": f"{pseudo_rsquared(self.inference, 'correlation'):.3f}"}

    def warnings(self) -> list[str]:
        fit = self.inference
        return [*fit.estimate.warnings, *fit.cautions, *fit.findings]

    def doubts(self) -> list[str]:
        fit = self.inference
        if not fit.estimate.converged:
            return ["The fit did not converge, so these numbers are not reliable."]
        warned = "The fit has warnings that may bear on these numbers. See summary()."
        return self.misfit_doubts() or [warned] * bool(self.warnings())

    def notes(self) -> list[str]:
        fit = self.inference
        notes = list(fit.estimate.notes)
        if fit.expects_rounding:
            excuse = "The fitted model expects such a value, and passes its checks."
            notes += [f"{excuse} {caution}" for caution in fit.spec.cautions]
        pvalues = fit.pvalues
        for i, constant in fit.problem.constants.items():
            if constant.null and np.isfinite(pvalues[i]):
                notes.append(f"The p-value of {constant.term} tests it against {constant.null:g}.")
        if np.isfinite(fit.df):
            notes.append(f"Tests and intervals refer to t on {fit.df:,} degrees of freedom.")
        if fit.problem.weights is not None and fit.estimator.has_likelihood:
            notes.append(
                "With sampling weights, the log-likelihood, AIC and BIC are weighted pseudo-values."
            )
        return notes

    def check_panels(self) -> list[Panel]:
        return [self.panel(kind) for kind in self.checks]

    def checks_section(self) -> Section:
        return Section("Model checks", "", [self.check_table()], self.check_panels())

    def page(self) -> tuple[Verdict, list[Section]]:
        fit = self.inference
        points = self.warnings()
        tone, headline = "good", "The fit converged, and the model passed its checks."
        if not fit.estimate.converged:
            tone, headline = "bad", "The fit did not converge: read the warning before using it."
        elif fit.findings:
            tone, headline = "caution", "The fit converged, but its conclusions may be wrong."
        elif points:
            tone, headline = "caution", "The fit converged, with something to check."
        evidence = (
            f"{count(fit.size, 'parameter')} estimated from {count(fit.nobs, 'row')} by "
            f"{fit.estimator.title}."
        )
        lead = "On each part's own scale, with 95% confidence intervals."
        with np.errstate(all="ignore"):
            sections = [
                *self.opening(self.term_tests()),
                Section("Estimates", lead, self.tables()),
                self.checks_section(),
            ]
        if fit.settings.penalty is not None:
            sections.append(self.priors_section())
        return Verdict(tone, headline, evidence, points), sections

    def term_tests(self) -> list[TextTable]:
        frame, is_exact = type_two_tests(self.inference), np.isfinite(self.inference.df)
        if frame.empty:
            return []
        if len(frame.index.unique("part")) == 1 and frame.index[0][0] == "mean":
            frame = frame.droplevel("part")
        table = table_of(
            "Wald test of each term (type II)",
            frame if is_exact else frame.drop(columns="df_denominator"),
            {**HEADINGS, "statistic": "F" if is_exact else "χ²"},
        )
        return [table._replace(strong=set(np.flatnonzero(frame["pvalue"] < 0.05)))]


def criteria(fit: PointEstimate, llf: float, titles: tuple[str, str, str]) -> dict[str, str]:
    return {t: f"{value:.6g}" for t, value in zip(titles, (llf, *fit.criteria(llf)), strict=True)}


class LikelihoodReport(PointReport[PointEstimate]):
    def checks_section(self) -> Section:
        gof = self.inference.gof()
        lead = " ".join(f"{test.capitalize()}: {note}" for test, note in gof["note"].items())
        table = table_of("Tests of fit", gof.drop(columns="note"), {"pvalue": "p"})
        return Section("Model checks", lead, [self.check_table(), table], self.check_panels())


class QuasiReport(PointReport[QuasiEstimate]):
    checks = ("residuals", "link", "fitted", "influence")
    kinds: ClassVar[Mapping[str, plots.Plot]] = {
        **{kind: PointReport.kinds[kind] for kind in (*checks, "effect")},
        "residuals": plots.residual_plot(
            "a variance function that does not suit: use robust errors"
        ),
    }

    @property
    def method(self) -> str:
        fit = self.inference
        if fit.settings.fixed[-1] == 1 and fit.settings.is_sandwich:
            return f"fractional {fit.family.options()['link']}"
        return "estimating functions"

    def facts(self) -> dict[str, str]:
        fit, facts = self.inference, super().facts()
        facts["Covariance"] = facts["Covariance"].replace("model", "Godambe")
        titles = ("Pseudo log-likelihood", "Pseudo AIC", "Pseudo BIC")
        corrected = "yes" if fit.family.options()["bias_correction"] else "no"
        return {**facts, **criteria(fit, fit.pseudo_llf, titles), "Bias correction": corrected}


def _lag(fit: GEEEstimate, *, lag: float = 1, unit: str = "visit") -> tuple[str, tuple[Any, ...]]:
    pairs = fit.lag_residuals(lag, unit)
    return "lag", (
        pairs,
        count(int(lag), "visit") if unit == "visit" else f"{lag:g} in {fit.time_name}",
    )


def _partial_deviance(fit: GEEEstimate, *, level: float = 0.95) -> tuple[str, tuple[Any, ...]]:
    return "partial_deviance", (fit.partial_deviance(level), fit.time_name)


_GEE_PLOTS = {
    "lag": plots.Plot(
        _lag,
        "Residuals at a lag",
        "Score residuals against those of a later visit. A correlation that fades with the lag "
        "suits AR(1); one that persists suits the exchangeable structure.",
    ),
    "partial_deviance": plots.Plot(
        _partial_deviance,
        "Partial deviance",
        "The deviance of the rows seen at each time. A point above its orange mark is a time at "
        "which the model fits poorly. Times with too few rows to test are left out.",
    ),
}


class GEEReport(PointReport[GEEEstimate]):
    checks = ("residuals", "link", "qq", "influence")
    kinds: ClassVar[Mapping[str, plots.Plot]] = {**PointReport.kinds, **_GEE_PLOTS}
    method = "population-averaged (GEE)"

    def facts(self) -> dict[str, str]:
        panel, facts = self.inference.panel, super().facts()
        sizes = np.bincount(panel.codes)
        ends = " to ".join(dict.fromkeys(f"{size:,}" for size in (sizes.min(), sizes.max())))
        facts["Clusters"] = f"{len(sizes):,}, of {ends} rows"
        facts["Working correlation"] = panel.structure.replace("m-", f"{panel.m}-")
        if panel.structure == "ar1":
            facts["Working correlation"] += (
                f", per unit of {self.inference.time_name} (days, for dates)"
            )
        return facts

    def check_panels(self) -> list[Panel]:
        panels = super().check_panels()
        for lag in (1, 2):
            if len(self.inference.lag_residuals(lag)) > 2:
                panels.append(self.panel("lag", str(lag), lag=lag))
        if self.inference.panel.time is not None:
            panels.append(self.panel("partial_deviance"))
        return panels
