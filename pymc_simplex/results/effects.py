"""Average effects and effect curves: predictions for the training rows with one column changed."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.expressions import parse
from pymc_simplex.design.factors import factorize
from pymc_simplex.design.table import Column, Table, as_number, is_date
from pymc_simplex.errors import quoted, suggestion
from pymc_simplex.results.prediction import Draws, Forecast, row_blocks
from pymc_simplex.results.uncertainty import Function
from pymc_simplex.specification import Specification

# An effect curve averages over at most this many rows, and has this many points.
_CURVE_ROWS = 200
_CURVE_POINTS = 25


class Predictor(NamedTuple):
    """A column of the data, and how the formulas use it."""

    name: str
    levels: list[Any] | None  #: If it is a factor: the reference first.
    stepped: bool


def predictors(spec: Specification, chosen: str | Sequence[str] | None = None) -> list[Predictor]:
    """The columns that the mean of the response depends on, or the chosen ones."""
    design, found = spec.design, {}
    variables = [variable for name in spec.formulas for variable in design.parts[name].variables]
    for name in design.columns_in(variable.source for variable in variables):
        column, using = (
            design.table.columns[name],
            [v for v in variables if name in parse(v.source).names],
        )
        stepped = any(name in parse(v.source).stepped for v in using)
        factors = [v for v in using if v.levels is not None and name not in parse(v.source).stepped]
        levels = None
        if factors or isinstance(column, pd.Categorical) or column.dtype == bool:
            levels = factorize(column)[1]
            if factors and set(own := factors[0].levels or ()) == set(levels):
                levels = sorted(own, key=lambda level: level != factors[0].reference)
        found[name] = Predictor(name, levels, stepped)
    if chosen is None:
        parts = spec.family.quantities()["mean"].parts
        used = [
            v.source
            for f, own in spec.formulas.items()
            if own[0] in parts
            for v in design.parts[f].variables
        ]
        chosen = design.columns_in(used)
    for name in (chosen := [chosen] if isinstance(chosen, str) else chosen):
        if name not in found:
            raise ValueError(
                f"{name!r} is no predictor of this model.{suggestion(name, found)} It has {quoted(found, 20)}."
            )
    return [found[name] for name in chosen]


def _at_level(table: Table, name: str, column: Column, level: Any) -> Table:
    codes, levels = factorize(column)
    row = int(np.argmax(codes == levels.index(level)))
    return table.assign(name, column[np.full(len(table), row)])


def _average(spec: Specification, terms: Sequence[tuple[Table, Array]], groups: str) -> Function:
    """Σ over tables and rows of weight × predicted mean, as a function of the parameters."""
    forecasts = [
        (Forecast(spec.problem, spec.encode(table, spec.formulas, groups)), w) for table, w in terms
    ]

    def function(draws: Draws) -> Array:
        return np.asarray(
            sum(
                np.einsum(
                    "sn...,n->s...", forecast.take(block).averaged("mean", draws), weights[block]
                )
                for forecast, weights in forecasts
                for block in row_blocks(np.arange(len(weights)), len(draws.theta))
            )
        )

    return function


def _shares(spec: Specification, rows: Array | slice = slice(None)) -> Array:
    weights = np.ones(spec.problem.rows.n) if spec.problem.weights is None else spec.problem.weights
    return weights[rows] / weights[rows].sum()


def comparisons(
    spec: Specification, predictor: Predictor, groups: str
) -> Iterator[tuple[str, Function]]:
    """The name and the function of each of a predictor's average effects."""
    table, name, shares = spec.design.table, predictor.name, _shares(spec)
    column = table.columns[name]
    if predictor.levels is not None or predictor.stepped:
        base, *others = predictor.levels or _quartiles(column)
        for level in others:
            sides = [
                (_at_level(table, name, column, level), shares),
                (_at_level(table, name, column, base), -shares),
            ]
            yield f"{name}: {level} vs {base}", _average(spec, sides, groups)
        return
    x = as_number(column)
    # Steps stay within the observed range, and shrink towards zero, where a log or root may end.
    step = 1e-5 * (np.minimum(x.std(), x) if x.min() > 0 else x.std())
    step = np.maximum(step, 1e3 * np.spacing(np.abs(x)))
    low, high = np.maximum(x - step, x.min()), np.minimum(x + step, x.max())
    if (high == low).any():
        low, high = x - step, x + step
    slopes = shares / (high - low)
    yield (
        name,
        _average(
            spec, [(table.assign(name, high), slopes), (table.assign(name, low), -slopes)], groups
        ),
    )


def _quartiles(column: Column) -> list[Any]:
    """Two observed values to contrast, since a slope across a step means nothing."""
    codes, levels = factorize(column)
    low, high = np.quantile(codes, [0.25, 0.75], method="nearest")
    return [levels[low], levels[high]] if low != high else [levels[0], levels[-1]]


def curve(spec: Specification, predictor: Predictor, groups: str) -> tuple[Any, Function]:
    """Values of the predictor, and the average prediction with every row set to each of them."""
    table, name = spec.design.table, predictor.name
    column = table.columns[name]
    rows = np.random.default_rng(0).permutation(len(table))[:_CURVE_ROWS]
    table, shares = table.take(rows), _shares(spec, rows)
    grid: Any = predictor.levels
    if grid is not None:
        tables = [_at_level(table, name, column, level) for level in grid]
    else:
        grid = np.unique(column)
        if is_date(column):
            grid = pd.date_range(grid[0], grid[-1], _CURVE_POINTS).to_numpy()
        elif len(grid) > 2:
            grid = np.linspace(grid[0], grid[-1], _CURVE_POINTS)
        tables = [table.assign(name, np.full(len(table), value)) for value in grid]
    functions = [_average(spec, [(changed, shares)], groups) for changed in tables]
    return grid, lambda draws: np.stack([function(draws) for function in functions], axis=1)
