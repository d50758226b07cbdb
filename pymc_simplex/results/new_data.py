"""Preparing the rows that a prediction is asked for."""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.expressions import parse
from pymc_simplex.design.factors import factorize, plain
from pymc_simplex.design.table import Column, Table, as_frame, copy_columns, is_date
from pymc_simplex.errors import (
    DataError,
    check_choice,
    name_rows,
    quoted,
    suggestion,
    warn,
)
from pymc_simplex.fitting.problem import Rows
from pymc_simplex.specification import Specification

GROUPS = ("conditional", "typical", "population")


class Request(NamedTuple):
    """The complete rows, encoded, and their places among all the rows asked for."""

    rows: Rows
    index: pd.Index
    complete: Array

    def fill(self, values: Array) -> Array:
        """Values for all the rows, NaN where a predictor is missing."""
        out = np.full((len(self.index), *values.shape[1:]), np.nan)
        out[self.complete] = values
        return out


def check_groups(spec: Specification, groups: str) -> None:
    check_choice("groups", groups, GROUPS)
    if spec.correlation and groups == "typical":
        raise ValueError("A GEE describes the population average, and has no typical group.")


def request(spec: Specification, data: Any, parts: Collection[str], groups: str) -> Request:
    """Encode ``data``, or the training rows, for a quantity that depends on ``parts``."""
    check_groups(spec, groups)
    needed = spec.formulas_of(parts)
    if data is None:
        table = spec.design.table
        rows = spec.encode(table, needed, groups) if spec.groupings else spec.problem.rows
        return Request(rows, table.index.copy(), np.ones(len(table), dtype=bool))
    frame = as_frame(data)
    present = [str(name) for name in frame.columns]
    for name in needed:
        _require(spec, name, groups, present)
    # A formula that this quantity does not need is still checked, if its columns were given.
    others = {
        name: columns
        for name in spec.formulas
        if name not in needed and set(columns := _columns(spec, [name], "typical")) <= set(present)
    }
    required = _columns(spec, needed, groups)
    tags = set(required) - set(_columns(spec, list(spec.formulas), "typical"))
    table = copy_columns(frame, dict.fromkeys(chain(required, *others.values())), tags)
    table = _conform(spec, table)
    for name, columns in others.items():
        spec.encode(table.take(~table.missing(columns)), [name], "typical")
    complete = ~table.missing(required)
    kept = table if complete.all() else table.take(complete)
    if not (estimable := spec.estimable(kept, needed)).all():
        warn(
            f"The prediction is NaN for {name_rows(kept.index[~estimable])}: the fitted data have "
            "no row with that combination of levels, and the model has a term for it."
        )
        complete[complete], kept = estimable, kept.take(estimable)
    rows = spec.encode(kept, needed, groups)
    _warn_beyond_splines(spec, kept, needed)
    _warn_of_new_text(spec, kept, needed)
    return Request(rows, table.index, complete)


def _columns(spec: Specification, formulas: Sequence[str], groups: str) -> list[str]:
    sources = [variable.source for variable in spec.variables(formulas)]
    if groups == "conditional":
        sources += [s for name, g in spec.groupings if name in formulas for s in g.factor]
    return spec.design.columns_in(sources)


def _require(spec: Specification, formula: str, groups: str, present: Sequence[str]) -> None:
    if absent := [name for name in _columns(spec, [formula], "typical") if name not in present]:
        raise DataError(
            f"The new data lack {quoted(absent)}, which the {formula} part needs."
            f"{suggestion(absent[0], present)} They have {quoted(present, 15)}."
        )
    if absent := [name for name in _columns(spec, [formula], groups) if name not in present]:
        raise DataError(
            f"The new data lack the grouping column {quoted(absent)}. Add it, or predict for no "
            "group in particular with groups='population' or groups='typical'."
        )


def _conform(spec: Specification, table: Table) -> Table:
    """The new columns in the training columns' types, so that expressions mean the same."""
    for name, column in table.columns.items():
        trained = spec.design.table.columns[name]
        if is_date(trained) != is_date(column) and not pd.isna(column).all():
            # Dates and numbers both become floats, so one in the other's place would pass.
            if is_date(trained):
                raise DataError(f"{name!r} held dates when the model was fitted. Give it dates.")
            if not isinstance(trained, pd.Categorical):
                raise DataError(f"{name!r} held numbers when the model was fitted, not dates.")
        if isinstance(trained, pd.Categorical):
            table = table.assign(name, _as_levels(column, trained))
    return table


def _as_levels(column: Column, trained: pd.Categorical) -> pd.Categorical:
    """A categorical with the training levels in their order, matched also as text, then others."""
    codes, found = factorize(column)
    levels = list(trained.categories)
    position = {key: i for i, own in enumerate(map(plain, levels)) for key in (own, str(own))}
    places = []
    for level in found:
        places.append(position.get(level, position.get(str(level), len(levels))))
        if places[-1] == len(levels):
            levels.append(level)
    has_order = trained.ordered and len(levels) == len(trained.categories)
    return pd.Categorical.from_codes(np.array([*places, -1])[codes], levels, has_order)


def _warn_beyond_splines(spec: Specification, table: Table, formulas: Sequence[str]) -> None:
    variables = spec.variables(formulas)
    splines = [v.source for v in variables if any("knots" in state for state in v.states.values())]
    for name in spec.design.columns_in(splines):
        old, new = spec.design.table.columns[name], table.columns[name]
        if not len(new) or isinstance(new, pd.Categorical):
            continue
        if (beyond := (new < old.min()) | (new > old.max())).any():
            warn(
                f"{name!r} lies outside the fitted range ({plain(old.min())} to "
                f"{plain(old.max())}) in {name_rows(table.index[beyond])}, where its spline is "
                "extrapolated."
            )


def _warn_of_new_text(spec: Specification, table: Table, formulas: Sequence[str]) -> None:
    """A factor refuses a new level, but a test such as ``arm == 'a'`` just finds it false."""
    tested = {name for v in spec.variables(formulas) for name in parse(v.source).stepped}
    for name in sorted(tested & set(table.columns)):
        old, new = spec.design.table.columns[name], table.columns[name]
        if isinstance(old, pd.Categorical) and (unseen := ~new.isin(old.unique())).any():
            warn(
                f"{name!r} has the level {quoted(new[unseen].unique())} in "
                f"{name_rows(table.index[unseen])}, which the fitted rows did not have. "
                "Check its spelling."
            )
