"""Scenarios: values at which to hold some columns, and the rows over which to average the rest."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.factors import locate, plain
from pymc_simplex.design.table import Column, Table, as_number, is_date
from pymc_simplex.errors import DataError, listing, quoted, suggestion
from pymc_simplex.prediction import new_data
from pymc_simplex.prediction.regressors import (
    Regressor,
    regressors,
    values_to_compare,
    values_to_draw,
)
from pymc_simplex.problem.specification import Specification

AVERAGES = ("rows", "grid")
_MOST_VALUES_BY = 12
_MOST_CELLS = 1_000_000


class Axis(NamedTuple):
    """The values at which one column is held in turn."""

    name: str
    column: Column  #: In the type of the model's own column.
    labels: list[Any]
    is_number: bool
    is_shown: bool = True  #: A single value that is no list needs no level in the index.

    @classmethod
    def observed(cls, regressor: Regressor, values: Sequence[Any]) -> "Axis":
        return cls(
            regressor.name, regressor.at_observed(values), list(values), regressor.levels is None
        )

    @classmethod
    def to_draw(cls, spec: Specification, regressor: Regressor) -> "Axis":
        """A factor's levels, or points along a number's range."""
        if regressor.levels is not None or len(regressor.values) <= 2:
            return cls.observed(regressor, regressor.values)._replace(is_number=False)
        values = values_to_draw(spec, regressor)
        return cls(regressor.name, values, list(values), True)

    @classmethod
    def to_colour(cls, regressor: Regressor) -> "Axis":
        return cls.observed(regressor, values_to_compare(regressor))


def read_axes(
    spec: Specification, by: str | Sequence[str] | None, at: Mapping[str, Any] | None
) -> list[Axis]:
    """The axes that users ask for: those of ``by``, then the others of ``at``."""
    if at is not None and not isinstance(at, Mapping):
        raise TypeError("at takes a dict from columns to values, such as {'age': [30, 60]}.")
    by, at = [] if by is None else [by] if isinstance(by, str) else list(by), at or {}
    axes = []
    for regressor in regressors(spec, [*by, *at], or_groups=True):
        if regressor.name in at:
            given = at[regressor.name]
            given = given[()] if isinstance(given, np.ndarray) else given
            is_list = pd.api.types.is_list_like(given)
            axis = _given(spec, regressor, list(given) if is_list else [given])
            axes.append(axis._replace(is_shown=is_list or regressor.name in by))
        elif regressor.levels is None and len(regressor.values) > _MOST_VALUES_BY:
            raise ValueError(
                f"{regressor.name!r} is a number with {len(regressor.values):,} values, too many "
                f"for by=. Choose some, as in at={{{regressor.name!r}: [low, high]}}."
            )
        else:
            axes.append(Axis.observed(regressor, regressor.values))
    return axes


def _given(spec: Specification, regressor: Regressor, values: list[Any]) -> Axis:
    name, levels = regressor.name, regressor.levels
    if not values or pd.isna(values).any() or len(set(values)) < len(values):
        raise ValueError(f"at[{name!r}] needs values that differ and are not missing: {values!r}.")
    if levels is not None:
        places = locate([plain(value) for value in values], levels)
        if min(places) < 0:
            unknown = values[places.index(-1)]
            raise DataError(
                f"{name!r} has no level {unknown!r}.{suggestion(unknown, levels)} Use one of "
                f"{listing(list(map(repr, levels)))}."
            )
        return Axis.observed(regressor, [levels[place] for place in places])
    if is_date(regressor.column) and all(isinstance(value, str) for value in values):
        values = [pd.Timestamp(value) for value in values]
    column = new_data.as_fitted(spec, name, values)
    if isinstance(column, pd.Categorical) or not np.isfinite(as_number(column)).all():
        raise DataError(f"{name!r} holds numbers, so at= needs finite ones, not {values!r}.")
    alone = Table({name: column}, pd.RangeIndex(len(values)), spec.design.table.zones)
    for variable in regressor.variables:
        if spec.design.columns_in([variable.source]) == [name]:
            try:
                variable.encode(alone, spec.design.context, False)
            except DataError:
                raise DataError(
                    f"{variable.source} has no value that the model knows at some of "
                    f"at[{name!r}] = {values!r}. Choose values like those in the data."
                ) from None
    return Axis(name, column, values, True)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Each scenario sets some columns in every row, and takes the rows' weighted average."""

    settings: Table  #: A row for each scenario.
    rows: Table
    #: The columns that name each row's groups. A row stays in its group when a predictor is set,
    #: even if that predictor also names the groups.
    groups: Table
    weights: Array  #: They sum to 1.

    @classmethod
    def of(
        cls,
        spec: Specification,
        axes: Sequence[Axis],
        formulas: Collection[str],
        average: str,
        with_groups: bool,
    ) -> "Scenarios":
        """Every combination of the axes' values, in which the last axis varies fastest."""
        table, held = spec.design.table, [axis.name for axis in axes]
        free = [name for name in spec.columns(formulas) if name not in held]
        only_groups = set(held) - set(spec.columns(spec.formulas))
        tags = spec.group_columns(formulas) if with_groups else []
        tags = [name for name in tags if name not in only_groups]
        weights = np.ones(len(table)) if spec.problem.weights is None else spec.problem.weights
        settings = _product({axis.name: axis.column for axis in axes}, table)
        if average == "rows":
            chosen, source = distinct_rows(table, [*free, *tags])
            rows, groups = (_select(table, names).take(chosen) for names in (free, tags))
            return cls(settings, rows, groups, np.bincount(source, weights) / weights.sum())
        grid = _product(
            {r.name: _grid_values(spec, r, weights) for r in regressors(spec, free)}, table
        )
        groups = _select(table, tags).take(distinct_rows(table, tags)[0])
        cell, group = _indices({"the grid": len(grid), "its groups": len(groups)})
        return cls(settings, grid.take(cell), groups.take(group), np.full(len(cell), 1 / len(cell)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.settings), len(self.rows)

    def take(self, rows: Array) -> "Scenarios":
        """Some of the rows, with their weights unchanged."""
        return Scenarios(
            self.settings, self.rows.take(rows), self.groups.take(rows), self.weights[rows]
        )

    def thinned(self, most: int) -> "Scenarios":
        """At most so many rows, each standing for an equal share of the weight."""
        if len(self.rows) <= most:
            return self
        order = np.random.default_rng(0).permutation(len(self.rows))
        steps = np.searchsorted(np.cumsum(self.weights[order]), (np.arange(most) + 0.5) / most)
        return replace(self.take(order[steps]), weights=np.full(most, 1 / most))

    def crossed(self, rows: Table, names: Iterable[str] | None = None) -> Table:
        """The rows under each scenario in turn, with all the settings or the named ones."""
        scenario, row = np.indices((len(self.settings), len(rows))).reshape(2, -1)
        table = rows.take(row)
        for name in self.settings.columns if names is None else names:
            table = table.assign(name, self.settings.columns[name][scenario])
        return table


def distinct_rows(table: Table, names: Iterable[str]) -> tuple[Array, Array]:
    """One row for each combination of the columns' values, and each row's place among those."""
    source = np.zeros(len(table), dtype=np.intp)
    for name in dict.fromkeys(names):
        codes, values = pd.factorize(table.columns[name])
        if len(values) > len(table) / 2 > 100:  # Too few repeats to be worth finding.
            return np.arange(len(table)), np.arange(len(table))
        source = pd.factorize(source * len(values) + codes)[0]
    chosen = np.empty(source.max() + 1, dtype=np.intp)
    chosen[source] = np.arange(len(table))
    return chosen, source


def _select(table: Table, names: Iterable[str]) -> Table:
    return replace(table, columns={name: table.columns[name] for name in names})


def _grid_values(spec: Specification, regressor: Regressor, weights: Array) -> Column:
    """A factor's levels, a number's mean, or its median in each level of a factor made from it."""
    if regressor.levels is not None:
        return regressor.at_observed(regressor.levels)
    column, design = regressor.column, spec.design
    if made := [
        variable.encode(design.table, design.context, False).argmax(axis=1)
        for variable in regressor.variables
        if variable.levels is not None and design.columns_in([variable.source]) == [regressor.name]
    ]:
        cells = np.unique(made, axis=1, return_inverse=True)[1].ravel()
        members = (np.sort(column[cells == cell]) for cell in range(cells.max() + 1))
        return np.array([own[len(own) // 2] for own in members])
    if not is_date(column):
        return np.array([np.average(column.astype(float), weights=weights)])
    days = np.average(as_number(column) - as_number(column[0]), weights=weights)
    return column[:1] + pd.Timedelta(days=days).to_timedelta64()


def _indices(sizes: Mapping[str, int]) -> Array:
    """For each name, its place in every combination."""
    if (cells := math.prod(sizes.values())) > _MOST_CELLS:
        crossed = quoted([name for name, size in sizes.items() if size > 1])
        raise ValueError(
            f"Crossing {crossed} makes {cells:,} cells, and the most is {_MOST_CELLS:,}. Hold some "
            "columns at one value with at=, or use average='rows'."
        )
    return np.indices(list(sizes.values())).reshape(len(sizes), cells)


def _product(columns: Mapping[str, Column], like: Table) -> Table:
    places = _indices({name: len(column) for name, column in columns.items()})
    crossed = {name: columns[name][own] for name, own in zip(columns, places, strict=True)}
    return Table(crossed, pd.RangeIndex(places.shape[1]), like.zones)
