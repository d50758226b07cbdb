"""Preparing the rows that a prediction is asked for."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.table import Table, as_frame, copy_columns
from pymc_simplex.errors import (
    DataError,
    check_choice,
    listing,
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
    needed = [name for name, own in spec.formulas.items() if set(own) & set(parts)]
    if data is None:
        table = spec.design.table
        rows = spec.encode(table, needed, groups) if spec.groupings else spec.problem.rows
        return Request(rows, table.index.copy(), np.ones(len(table), dtype=bool))
    frame = as_frame(data)
    present = [str(name) for name in frame.columns]
    for name in needed:
        _require(spec, name, groups, present)
    # A formula that this quantity does not need is still checked, if its columns were given.
    others = [
        n
        for n in spec.formulas
        if n not in needed and set(_columns(spec, [n], "typical")) <= set(present)
    ]
    table = copy_columns(
        frame, dict.fromkeys(_columns(spec, needed, groups) + _columns(spec, others, "typical"))
    )
    _check_types(spec, table)
    for name in others:
        spec.encode(
            table.take(~table.missing(_columns(spec, [name], "typical"))), [name], "typical"
        )
    complete = ~table.missing(_columns(spec, needed, groups))
    _warn_beyond_splines(spec, table, needed)
    return Request(spec.encode(table.take(complete), needed, groups), table.index, complete)


def _columns(spec: Specification, formulas: Sequence[str], groups: str) -> list[str]:
    parts = [spec.design.parts[name] for name in formulas]
    sources = [variable.source for part in parts for variable in part.variables]
    if groups == "conditional":
        sources += [
            source for part in parts for grouping in part.groupings for source in grouping.factor
        ]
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


def _check_types(spec: Specification, table: Table) -> None:
    """Dates and numbers both become floats, so one in the other's place would pass unnoticed."""
    for name, column in table.columns.items():
        was, now = (
            getattr(c.dtype, "kind", "O") for c in (spec.design.table.columns[name], column)
        )
        if (was == "M") != (now == "M") and not table.missing([name]).all():
            kind = "dates" if was == "M" else "no dates"
            raise DataError(f"{name!r} held {kind} when the model was fitted. Convert it to match.")


def _warn_beyond_splines(spec: Specification, table: Table, formulas: Sequence[str]) -> None:
    variables = [variable for name in formulas for variable in spec.design.parts[name].variables]
    splines = [v.source for v in variables if any("knots" in state for state in v.states.values())]
    for name in spec.design.columns_in(splines):
        old, new = spec.design.table.columns[name], table.columns[name]
        if isinstance(new, np.ndarray) and (beyond := (new < old.min()) | (new > old.max())).any():
            warn(
                f"{name!r} lies outside the fitted range ({listing([old.min(), old.max()])}) in "
                f"{name_rows(table.index[beyond])}, where its spline is extrapolated."
            )
