"""The reports of compositions, with the plots that only they have."""

from collections.abc import Mapping
from typing import Any, ClassVar, cast

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Label
from pymc_simplex.families.compositions.sgb import SGB
from pymc_simplex.inference.base import Inference
from pymc_simplex.inference.sgb import SGBEstimate
from pymc_simplex.report import plots
from pymc_simplex.report.base import Report
from pymc_simplex.report.dashboard import Panel, Section
from pymc_simplex.report.fits import PointReport
from pymc_simplex.report.posterior import PosteriorReport
from pymc_simplex.report.summary import table_of


def _z(result: Inference, *, part: str | None = None) -> tuple[str, tuple[Any, ...]]:
    family, eta = cast(SGB, result.family), result.fitted
    z, p = family.z_transform(result.problem.y, eta), family.shapes(eta)[1:]
    samples, curves = {}, {}
    for name in family.components if part is None else [part]:
        samples[name] = family.component(z, name)
        own = p[family.components.index(name)]
        curves[name] = _beta_curve(samples[name], own, p.sum() - own)
    return "densities", (samples, curves)


def _beta_curve(values: Array, a: float, b: float) -> tuple[Array, Array]:
    """The density a little beyond the values, and clear of 0 and 1, where it may be infinite."""
    least, most, pad = values.min(), values.max(), 0.15 * np.ptp(values)
    x = np.linspace(max(least - pad, least / 2), min(most + pad, (1 + most) / 2), 200)
    x = np.clip(x, 1e-300, 1 - 1e-16)
    return x, np.exp((a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - special.betaln(a, b))


def _ternary(result: Inference) -> tuple[str, tuple[Any, ...]]:
    names = result.spec.response_names
    if len(names) != 3:
        raise ValueError(
            f"A ternary plot needs three parts, and this composition has {len(names)}."
        )
    return "ternary", (result.problem.y, result.family.predict("mean", result.fitted), names)


PLOTS = {
    **plots.SHARED,
    "residuals": plots.residual_plot("a spread that varies more than the model allows"),
    "z": plots.Plot(
        _z,
        "z-transform",
        "Under the model each part's z-transform follows a beta density, drawn as the line. The "
        "histogram should match it.",
    ),
    "ternary": plots.Plot(
        _ternary,
        "Ternary plot",
        "Each point is a composition: the nearer a corner, the larger that part. The fitted points "
        "should run through the middle of the observed ones.",
    ),
}


def _component_panels(report: Report[Any]) -> list[Panel]:
    """The dashboard's checks: the whole composition, then each component."""
    names = report.inference.spec.response_names
    whole = ("fitted", "ternary") if len(names) == 3 else ("fitted",)
    return [
        *(report.panel(kind) for kind in whole),
        *(report.panel(kind, name, part=name) for kind in ("z", "residuals") for name in names),
    ]


class SGBReport(PointReport[SGBEstimate]):
    kinds: ClassVar[Mapping[str, plots.Plot]] = {**PLOTS, **plots.INFLUENCE}
    checks = ("qq", "influence")

    def held(self) -> Mapping[Label, str]:
        return {**super().held(), **dict.fromkeys(self.inference.unbounded_labels, "unbounded")}

    def explained(self) -> dict[str, str]:
        fit = self.inference
        return {"Kernel": f"{fit.kernel:.6g}", "R², by total variation": f"{fit.rsquared:.3f}"}

    def checks_section(self) -> Section:
        title = (
            "Kolmogorov–Smirnov (ks) and Cramér–von Mises (cvm) tests of each part, with "
            "Benjamini–Hochberg cut-offs"
        )
        table = self.inference.uniformity()
        verdicts = {name: np.where(table[name], "yes", "no") for name in table.select_dtypes(bool)}
        panels = _component_panels(self) + self.check_panels()
        tables = [self.check_table(), table_of(title, table.assign(**verdicts))]
        return Section("Model checks", "", tables, panels)


class SGBPosteriorReport(PosteriorReport):
    kinds = PLOTS

    def check_panels(self) -> list[Panel]:
        return _component_panels(self)
