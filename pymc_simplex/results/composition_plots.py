"""The plots that only compositions have."""

from typing import Any, cast

import numpy as np
from scipy import special

from pymc_simplex._typing import Array
from pymc_simplex.families.sgb import SGBFamily
from pymc_simplex.report.dashboard import Panel
from pymc_simplex.results import plots
from pymc_simplex.results.base import Result


def _z(result: Result, *, part: str | None = None) -> tuple[str, tuple[Any, ...]]:
    family, eta = cast(SGBFamily, result._family), result._fitted
    z, p = family.z_transform(result._problem.y, eta), eta["shape"][1:]
    samples, curves = {}, {}
    for name in family.components if part is None else [part]:
        samples[name] = plots.of_part(result, z, name)
        own = p[family.components.index(name)]
        curves[name] = _beta_curve(samples[name], own, p.sum() - own)
    return "densities", (samples, curves)


def _beta_curve(values: Array, a: float, b: float) -> tuple[Array, Array]:
    """The density a little beyond the values, and clear of 0 and 1, where it may be infinite."""
    least, most, pad = values.min(), values.max(), 0.15 * np.ptp(values)
    x = np.linspace(max(least - pad, least / 2), min(most + pad, (1 + most) / 2), 200)
    x = np.clip(x, 1e-300, 1 - 1e-16)
    return x, np.exp((a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - special.betaln(a, b))


def _ternary(result: Result) -> tuple[str, tuple[Any, ...]]:
    names = result._family.components
    if len(names) != 3:
        raise ValueError(
            f"A ternary plot needs three parts, and this composition has {len(names)}."
        )
    return "ternary", (result._problem.y, result._family.predict("mean", result._fitted), names)


PLOTS = {
    **plots.SHARED,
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


def part_panels(result: Result) -> list[Panel]:
    """The dashboard's checks: the whole composition, then each part."""
    names = result._family.components
    whole = ("fitted", "ternary") if len(names) == 3 else ("fitted",)
    return [
        *(plots.panel(result, kind) for kind in whole),
        *(plots.panel(result, kind, n, part=n) for kind in ("z", "residuals") for n in names),
    ]
