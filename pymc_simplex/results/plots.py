"""Each kind of plot: the numbers that it takes from a result, and how to read it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.factors import recode
from pymc_simplex.diagnostics.goodness import histogram_table, qq_table
from pymc_simplex.errors import check_choice, check_count, check_level, quoted
from pymc_simplex.report.dashboard import Panel, Section, drawn
from pymc_simplex.report.summary import table_of
from pymc_simplex.results import effects, new_data

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pymc_simplex.results.base import Result

# The most figures of one kind on a dashboard.
_MOST_PANELS = 8


class Plot(NamedTuple):
    #: Takes the result and options, and gives a function in ``report.figures`` and its arguments.
    prepare: Callable[..., tuple[str, tuple[Any, ...]]]
    title: str
    reading: str


def draw(result: Result, kind: str, ax: Axes | None, options: Mapping[str, Any]) -> Axes:
    from pymc_simplex.report import figures

    check_choice(f"For this {type(result).__name__}, kind", kind, list(result._plots))
    prepare = result._plots[kind].prepare
    known = list(inspect.signature(prepare).parameters)[1:]
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"plot({kind!r}) takes {quoted(['ax', *known])}, not {quoted(unknown)}.")
    name, arguments = prepare(result, **options)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    getattr(figures, name)(ax, *arguments)
    return ax


def panel(result: Result, kind: str, subject: str = "", **options: Any) -> Panel:
    plot = result._plots[kind]
    title = f"{plot.title}: {subject}" if subject else plot.title
    return Panel(title, plot.reading, drawn(lambda ax: draw(result, kind, ax, options)))


def of_part(result: Result, values: Any, part: str | None) -> Array:
    """One part of a composition, or all the values in one vector."""
    if part is None:
        return np.ravel(values)
    if not result._family.components:
        raise TypeError("part= applies only to compositions.")
    check_choice("part", part, result._family.components)
    return np.asarray(values)[:, result._family.components.index(part)]


def _residuals(
    result: Result, *, residual: str | None = None, part: str | None = None
) -> tuple[str, tuple[Any, ...]]:
    kind = residual or result._family.residual_kinds[0]
    fitted = result._family.predict("mean", result._fitted)
    values = of_part(result, result.residuals(kind, random_seed=0), part)
    labels = ("Fitted mean", f"{kind.replace('_', '. ').capitalize()} residual")
    standard = kind in ("quantile", "pearson", "score", "deviance")
    return "residuals", (of_part(result, fitted, part), values, labels, standard)


def _link(result: Result) -> tuple[str, tuple[Any, ...]]:
    return "link_check", (result._fitted["mean"], result.residuals("adjusted").to_numpy())


def _qq(result: Result, *, part: str | None = None) -> tuple[str, tuple[Any, ...]]:
    observed = of_part(result, result.residuals("quantile", random_seed=0), part)
    simulated = [
        of_part(result, values, part) for values in result._envelope(np.random.default_rng(0))
    ]
    return "qq", (qq_table(observed, np.array(simulated)),)


def _histogram(result: Result, *, bins: int = 12) -> tuple[str, tuple[Any, ...]]:
    check_count("bins", bins)
    table = histogram_table(result._family, result._problem.y, result._fitted, bins)
    return "histogram", (table, result._spec.response_names[0])


def _fitted(result: Result, *, part: str | None = None) -> tuple[str, tuple[Any, ...]]:
    names = [part] if part else result._spec.response_names
    sides = (result._family.predict("mean", result._fitted), result._problem.y)
    return "observed_against_fitted", (
        *(of_part(result, v, part).reshape(result.nobs, -1) for v in sides),
        names,
    )


def _effect(
    result: Result, *, variable: str | None = None, groups: str = "conditional", level: float = 0.95
) -> tuple[str, tuple[Any, ...]]:
    check_level(level)
    spec = result._spec
    new_data.check_groups(spec, groups)
    if not (found := effects.predictors(spec, variable)):
        raise ValueError(
            "The mean of this model depends on no predictor, so it has no effect to plot."
        )
    predictor, names = found[0], spec.response_names
    grid, function = effects.curve(spec, predictor, groups)
    values = result._summarise(function, level, "unit", 5000, groups).reshape(
        len(grid), len(names), 3
    )
    curves = {
        name: pd.DataFrame(values[:, k], grid, ["estimate", "lower", "upper"])
        for k, name in enumerate(names)
    }
    x = spec.design.table.columns[predictor.name]
    if predictor.levels is not None:
        x = pd.Categorical.from_codes(recode(x, predictor.levels), range(len(predictor.levels)))
    labels = (predictor.name, "Share" if len(names) > 1 else names[0])
    return "effect", (curves, x, result._problem.y.reshape(result.nobs, -1), labels)


def _groups(
    result: Result,
    *,
    factor: str | None = None,
    part: str | None = None,
    term: str | None = None,
    level: float = 0.95,
) -> tuple[str, tuple[Any, ...]]:
    table, chosen = result.group_effects(level=level), []
    for option, value in (("factor", factor), ("part", part), ("term", term)):
        names = list(table.index.unique(0))
        chosen.append(names[0] if value is None else value)
        check_choice(option, chosen[-1], names)
        table = table.loc[chosen[-1]]
    return "caterpillar", (table, f"Effect on {chosen[1]}: {chosen[2]}", chosen[0])


def _influence(result: Any) -> tuple[str, tuple[Any, ...]]:
    return "influence", (result.influence(),)


SHARED = {
    "residuals": Plot(
        _residuals,
        "Residuals against the mean",
        "Look for an even band around zero, about 95% of it between the dotted lines. A curve "
        "points to a missing term, and a funnel to a dispersion that needs terms of its own.",
    ),
    "qq": Plot(
        _qq,
        "Normal QQ plot",
        "The grey envelope holds 95% of residuals simulated from the model. A few points outside "
        "are chance; long runs outside mean that the distribution has the wrong shape.",
    ),
    "fitted": Plot(
        _fitted,
        "Observed against fitted",
        "Points should scatter evenly about the diagonal. The closer they lie, the more the "
        "predictors explain.",
    ),
    "effect": Plot(
        _effect,
        "Predicted response",
        "The average prediction if every row had this value, with its 95% interval. The points "
        "are the data, in which the other predictors vary too.",
    ),
    "groups": Plot(
        _groups,
        "Group effects",
        "Each group's departure from the typical one, with its 95% interval. An interval clear of "
        "zero marks a group that stands out.",
    ),
}
PROPORTION = {
    **SHARED,
    "link": Plot(
        _link,
        "Link check",
        "With a suitable link the orange trend follows the solid line, and about 95% of the "
        "points lie between the dotted ones.",
    ),
    "histogram": Plot(
        _histogram,
        "Observed and fitted histogram",
        "The share of rows in each bin, beside the share that the model expects. Exact zeros and "
        "ones, if the model has them, stand apart.",
    ),
}
INFLUENCE = {
    "influence": Plot(
        _influence,
        "Influence",
        "Points far to the right have unusual predictors, and high ones move the estimates most. "
        "The three highest are named: check them for errors.",
    )
}


def effects_section(result: Result) -> list[Section]:
    """The dashboard's average effects and effect curves."""
    found = effects.predictors(result._spec)
    if not found:
        return []
    lead = (
        "The average change in the expected proportion, for one more unit of a numeric predictor "
        "or for one level of a factor against another."
    )
    if len(found) > _MOST_PANELS:
        lead += f" The figures show the first {_MOST_PANELS} predictors."
    table = table_of("", result.effects(), {"lower": "2.5%", "upper": "97.5%"})
    draw_one = partial(panel, result, "effect")
    return [
        Section(
            "Effects",
            lead,
            [table],
            [draw_one(p.name, variable=p.name) for p in found[:_MOST_PANELS]],
        )
    ]


def groups_section(result: Result) -> list[Section]:
    """The dashboard's caterpillar plots."""
    every = [
        (block.factor, *effect) for block in result._problem.blocks for effect in block.effects
    ]
    panels = [
        panel(result, "groups", f"{part} {term} by {factor}", factor=factor, part=part, term=term)
        for factor, part, term in every[:_MOST_PANELS]
    ]
    lead = f"The first {_MOST_PANELS} of {len(every)} effects." if len(every) > _MOST_PANELS else ""
    return [Section("Groups", lead, panels=panels)] if panels else []


def priors_section(result: Result, held: Mapping[Any, str]) -> Section:
    priors = {
        label: "fixed" if held.get(label) == "fixed" else repr(p)
        for label, p in result._priors.items()
    }
    lead = (
        "An adjusted prior is on the coefficient adjusted for the terms after it (for an "
        "intercept, on the average of its predictor), "
        "so that no predictor's units or origin matter."
    )
    table = table_of("", pd.Series(priors).to_frame("prior"))
    fold = f"Show all {len(priors)} priors" if len(priors) > 12 else ""
    return Section("Priors", lead if "adjusted" in str(priors.values()) else "", [table], fold=fold)
