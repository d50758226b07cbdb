"""Marginal means, slopes and average effects: predictions with some columns held, averaged."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex.errors import check_choice, check_level, listing, warn
from pymc_simplex.parallel import one_blas_thread
from pymc_simplex.prediction import new_data
from pymc_simplex.prediction.averages import Average
from pymc_simplex.prediction.contrasts import (
    Labelled,
    as_texts,
    combinations_matrix,
    ordered_index,
)
from pymc_simplex.prediction.predictor import INTERVAL, Predictor
from pymc_simplex.prediction.regressors import (
    Regressor,
    has_slope,
    regressors,
    values_to_contrast,
)
from pymc_simplex.prediction.scenarios import AVERAGES, Axis, Scenarios, read_axes
from pymc_simplex.prediction.values import Drawn

Names = str | Sequence[str] | None
At = Mapping[str, Any] | None

# A posterior's draws are thinned beyond this many predictions, which take a few seconds.
_PREDICTIONS = 100_000_000
# A figure needs less: fewer predictions, and for a curve only some of the rows.
_FOR_FIGURES = 10_000_000
_CURVE_ROWS = 1000

_AVERAGED = {
    "rows": "Averaged over the rows of the data",
    "grid": "Averaged equally over the levels of other factors, with other numbers at their means",
}
_GROUPS = {
    "conditional": "For the groups in the data. For groups at large, pass groups='population'.",
    "typical": "For the typical group, whose effects are zero.",
    "population": "Averaged over the population of groups.",
}


@one_blas_thread
def marginal(
    model: Predictor,
    axes: Sequence[Axis],
    *,
    average: str = "rows",
    kind: str = "mean",
    groups: str = "conditional",
    along: str | None = None,
    for_figure: bool = False,
) -> Labelled:
    """The average prediction, or its slope ``along`` a column, at each point of the axes."""
    spec, quantities = model.spec, model.family.quantities()
    check_choice("kind", kind, list(quantities))
    check_choice("average", average, AVERAGES)
    new_data.check_groups(spec, groups)
    quantity, formulas = quantities[kind], spec.formulas_of(quantities[kind].predictors)
    predictors = spec.columns(spec.formulas)
    if groups != "conditional" and (tags := [a.name for a in axes if a.name not in predictors]):
        raise ValueError(
            f"{tags[0]!r} names groups, which groups={groups!r} does not tell apart. Use "
            "groups='conditional', or leave that column out."
        )
    scenarios = Scenarios.of(spec, axes, formulas, average, groups == "conditional")
    if for_figure and axes[0].is_number:
        scenarios = scenarios.thinned(_CURVE_ROWS)
    function = Average(spec, scenarios, kind, groups, along)
    values = model.evaluate(function, _FOR_FIGURES if for_figure else _PREDICTIONS)
    held = [f"{a.name} = {as_texts(a.labels)[0]}" for a in axes if not a.is_shown]
    is_weighted = spec.problem.weights is not None
    notes = [
        f"{_AVERAGED[average]}{', by their weights' * is_weighted}"
        f"{f', at {listing(held)}' if held else ''}."
    ]
    notes += [spec.family.mean_note] * bool(kind == "mean" and spec.family.mean_note)
    notes += [_GROUPS[groups]] * bool(spec.group_columns(formulas))
    if isinstance(values, Drawn) and values.draws.shape[1] < len(model.central.theta):
        notes.append(f"From {values.draws.shape[1]:,} of the draws, evenly spaced.")
    elif not isinstance(values, Drawn) and np.isfinite(values.df):
        notes.append(f"Tests and intervals refer to t on {values.df:,} degrees of freedom.")
    shown, response = (
        [a for a in axes if a.is_shown],
        spec.family.response_name(spec.response_names),
    )
    subject = response if kind == "mean" else f"{kind} ({response})"
    found = Labelled(
        values,
        tuple(axis.name for axis in shown),
        list(product(*(axis.labels for axis in shown))),
        model.family.outputs(kind),
        subject,
        "Means",
        quantity.range,
        quantity.most,
        notes=tuple(notes),
        curve=next((a.name for a in shown if a.is_number and len(a.labels) > 2), None),
    )
    if along is None:
        return found
    subject = f"{subject} in {along}"
    return replace(found, heading="Slopes", subject=subject, range="real", most=np.inf, null=0.0)


def means(model: Predictor, by: Names, at: At, **options: Any) -> Labelled:
    found = marginal(model, read_axes(model.spec, by, at), **options)
    _warn_of_empty_cells(model, "means", found.index, found.values.estimate)
    return found


def slopes(model: Predictor, variable: str, by: Names, at: At, **options: Any) -> Labelled:
    if not isinstance(variable, str):
        raise TypeError("slopes takes the name of one column. For several, use effects().")
    (regressor,), axes = regressors(model.spec, variable), read_axes(model.spec, by, at)
    if not _has_slope_at(model, regressor, axes):
        why, chosen = "is a factor", repr(variable)
        if regressor.levels is None:
            why = "has a step, or no finite slope at some value"
            chosen = f"at={{{variable!r}: [low, high]}}"
        raise ValueError(
            f"{variable!r} {why}, so it has no average slope. Compare its values with "
            f"means({chosen}).pairwise(), or use effects()."
        )
    found = marginal(model, axes, along=variable, **options)
    _warn_of_empty_cells(model, "slopes", found.index, found.values.estimate)
    return found


def _has_slope_at(model: Predictor, regressor: Regressor, axes: Sequence[Axis]) -> bool:
    table = model.spec.design.table
    for axis in (axis for axis in axes if axis.name == regressor.name):
        rows = np.arange(max(len(table), len(axis.column)))
        table = table.take(rows % len(table)).assign(
            axis.name, axis.column[rows % len(axis.column)]
        )
    return has_slope(model.spec, regressor, table)


def effects(
    model: Predictor,
    variables: Names = None,
    by: Names = None,
    at: At = None,
    groups: str = "conditional",
    level: float = 0.95,
) -> pd.DataFrame:
    check_level(level)
    new_data.check_groups(model.spec, groups)
    axes, outputs = read_axes(model.spec, by, at), model.family.outputs("mean")
    shown = [axis for axis in axes if axis.is_shown]
    held = {axis.name for axis in axes}
    names, tables = [], [np.empty((0, 3))]
    for regressor in regressors(model.spec, variables):
        if _has_slope_at(model, regressor, axes):
            names.append(regressor.name)
            values = marginal(model, axes, groups=groups, along=regressor.name).values
        elif regressor.name not in held:
            axis = Axis.observed(regressor, values_to_contrast(model.spec, regressor))
            base, *others = as_texts(axis.labels)
            names += [f"{regressor.name}: {other} vs {base}" for other in others]
            found = marginal(model, [axis, *axes], groups=groups)
            size = len(found.keys) // len(axis.labels)
            rows = [{k: 1, k % size: -1} for k in range(size, len(found.keys))]
            weights = combinations_matrix(rows, len(found.keys), max(len(outputs), 1))
            values = found.values.combined(weights)
        elif variables is None:
            continue
        else:
            raise ValueError(
                f"The effect of {regressor.name!r} compares its values, so by= and at= cannot also "
                "hold it. To choose the values, use means(at=...).pairwise()."
            )
        tables.append(np.column_stack([values.estimate, values.limits(level, "real")]))
    keys = product(names, *(axis.labels for axis in shown), *[outputs] * bool(outputs))
    levels = ["effect", *(axis.name for axis in shown), *["part"] * bool(outputs)]
    table = pd.DataFrame(np.vstack(tables), ordered_index(list(keys), levels), INTERVAL)
    _warn_of_empty_cells(model, "effects", table.index, table["estimate"].to_numpy())
    return table


def _warn_of_empty_cells(model: Predictor, noun: str, index: pd.Index, estimates: Any) -> None:
    crossings = [own for cells in model.spec.cells.values() for own in cells.crossings]
    if crossings and (lost := np.isnan(estimates)).any():
        warn(
            f"The {noun} {listing(list(map(repr, index[lost].tolist())))} would average over cells "
            f"that have no rows, such as {crossings[0].example}, so they are NaN. To compare the "
            "cells that do have rows, name all those factors in by=."
        )
