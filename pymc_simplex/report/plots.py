"""Each kind of plot: the numbers that it takes from a result, and how to read it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex.design.factors import recode
from pymc_simplex.diagnostics.goodness import histogram_table, qq_table
from pymc_simplex.errors import check_choice, check_count, check_level
from pymc_simplex.inference.base import Inference
from pymc_simplex.prediction import effects, new_data


class Plot(NamedTuple):
    #: Takes an ``Inference`` and options, and gives a ``report.figures`` function and arguments.
    prepare: Callable[..., tuple[str, tuple[Any, ...]]]
    title: str
    reading: str


def _residuals(
    result: Inference, *, residual: str | None = None, part: str | None = None
) -> tuple[str, tuple[Any, ...]]:
    kind = residual or result.family.residual_kinds[0]
    fitted = result.family.predict("mean", result.fitted)
    values = result.family.component(result.residuals(kind, 0), part)
    labels = ("Fitted mean", f"{kind.replace('_', '. ').capitalize()} residual")
    standard = kind in ("quantile", "pearson", "score", "deviance")
    return "residuals", (result.family.component(fitted, part), values, labels, standard)


def _link(result: Inference) -> tuple[str, tuple[Any, ...]]:
    return "link_check", (result.fitted["mean"], result.residuals("adjusted"))


def _qq(result: Inference, *, part: str | None = None) -> tuple[str, tuple[Any, ...]]:
    observed = result.family.component(result.residuals("quantile", 0), part)
    simulated = [
        result.family.component(values, part)
        for values in result.envelope(np.random.default_rng(0))
    ]
    return "qq", (qq_table(observed, np.array(simulated)),)


def _histogram(result: Inference, *, bins: int = 12) -> tuple[str, tuple[Any, ...]]:
    check_count("bins", bins)
    table = histogram_table(result.problem.distribution, result.problem.y, result.fitted, bins)
    return "histogram", (table, result.spec.response_names[0])


def _fitted(result: Inference, *, part: str | None = None) -> tuple[str, tuple[Any, ...]]:
    names = [part] if part else result.spec.response_names
    sides = (result.family.predict("mean", result.fitted), result.problem.y)
    return "observed_against_fitted", (
        *(result.family.component(v, part).reshape(result.nobs, -1) for v in sides),
        names,
    )


def _effect(
    result: Inference,
    *,
    variable: str | None = None,
    groups: str = "conditional",
    level: float = 0.95,
) -> tuple[str, tuple[Any, ...]]:
    check_level(level)
    spec = result.spec
    new_data.check_groups(spec, groups)
    if not (found := effects.regressors(spec, variable)):
        raise ValueError(
            "The mean of this model depends on no predictor, so it has no effect to plot."
        )
    predictor, names = found[0], spec.response_names
    grid, function = effects.curve(spec, predictor, groups)
    values = result.summarise(function, level, "unit", 5000, groups).reshape(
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
    return "effect", (curves, x, result.problem.y.reshape(result.nobs, -1), labels)


def _groups(
    result: Inference,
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
