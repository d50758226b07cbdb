"""Preparing the rows that a prediction is asked for."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.dates import from_clock, to_clock
from pymc_simplex.design.expressions import parse
from pymc_simplex.design.factors import factorize, locate, plain
from pymc_simplex.design.floats import is_narrow, like_fitted, may_have_merged
from pymc_simplex.design.groups import crossed_codes
from pymc_simplex.design.legacy import reading_of
from pymc_simplex.design.table import Column, Table, as_frame, copy_columns, is_date
from pymc_simplex.errors import (
    DataError,
    check_choice,
    listing,
    name_rows,
    quoted,
    suggestion,
    warn,
)
from pymc_simplex.problem.arrays import Rows
from pymc_simplex.problem.specification import Specification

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


def request(
    spec: Specification, data: Any, parts: Collection[str], groups: str, *, to_draw: bool = False
) -> Request:
    """Encode ``data``, or the training rows, for a quantity that depends on ``parts``.

    With ``to_draw``, new groups are expected, and each will get effects of its own.
    """
    check_groups(spec, groups)
    needed = spec.formulas_of(parts)
    if data is None:
        table = spec.design.table
        rows = spec.encode(table, needed, groups) if spec.groupings else spec.problem.rows
        return Request(rows, table.index.copy(), np.ones(len(table), dtype=bool))
    frame = as_frame(data)
    present = [str(name) for name in frame.columns]
    for name in needed:
        _require(spec, name, groups, present, to_draw)
    # A formula that this quantity does not need is still checked, if its columns were given.
    others = {
        name: columns
        for name in spec.formulas
        if name not in needed and set(columns := _columns(spec, [name], "typical")) <= set(present)
    }
    required = _columns(spec, needed, groups)
    tags = set(required) - set(_columns(spec, list(spec.formulas), "typical"))
    table = copy_columns(frame, dict.fromkeys(chain(required, *others.values())), tags)
    if not reading_of(spec.design.context).decimal_floats:
        table = _widen_nullable(table, frame)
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
    _warn_beyond_splines(spec, kept, needed, lambda rows: f"in {name_rows(rows)}")
    _warn_of_new_text(spec, kept, needed)
    _warn_if_all_groups_are_new(spec, kept, rows, to_draw)
    return Request(rows, table.index, complete)


def as_fitted(spec: Specification, name: str, values: Sequence[Any]) -> Column:
    """New values of one column, in the type of the fitted ones."""
    table = _conform(spec, copy_columns(pd.DataFrame({name: values}, values), [name]))
    _warn_beyond_splines(spec, table, list(spec.formulas), lambda own: f"at {listing(own)}")
    return table.columns[name]


def lacks_predictor(spec: Specification, frame: pd.DataFrame, groups: str) -> pd.Series:
    """Whether each row has a missing value in a column that the model predicts from."""
    return frame.filter(_columns(spec, list(spec.formulas), groups)).isna().any(axis=1)


def _columns(spec: Specification, formulas: Sequence[str], groups: str) -> list[str]:
    tags = spec.group_columns(formulas) if groups == "conditional" else []
    return list(dict.fromkeys(spec.columns(formulas) + tags))


def _require(
    spec: Specification, formula: str, groups: str, present: Sequence[str], to_draw: bool
) -> None:
    if absent := [name for name in _columns(spec, [formula], "typical") if name not in present]:
        raise DataError(
            f"The new data lack {quoted(absent)}, which the {formula} part needs."
            f"{suggestion(absent[0], present)} They have {quoted(present, 15)}."
        )
    if absent := [name for name in _columns(spec, [formula], groups) if name not in present]:
        remedy = (
            ", or predict for no group in particular with groups='population' or groups='typical'"
        )
        if to_draw:
            remedy = ": rows that share a new label then share a new group's effects"
        raise DataError(f"The new data lack the grouping column {quoted(absent)}. Add it{remedy}.")


def _widen_nullable(table: Table, frame: pd.DataFrame) -> Table:
    """Under the first reading, only NumPy's own narrow floats kept their width."""
    for name, dtype in frame.dtypes.items():
        if not isinstance(dtype, np.dtype) and is_narrow(column := table.columns.get(str(name))):
            table = table.assign(str(name), np.asarray(column, dtype=float))
    return table


def _conform(spec: Specification, table: Table) -> Table:
    """The new columns in the training columns' types, so that expressions mean the same."""
    reading, labels = reading_of(spec.design.context), _label_columns(spec)
    stepped = {name for v in spec.variables(spec.formulas) for name in parse(v.source).stepped}
    for name, column in table.columns.items():
        trained = spec.design.table.columns[name]
        if _holds_numbers(column) and not isinstance(trained, pd.Categorical):
            table = table.assign(name, column := np.asarray(column))
        if name in labels and may_have_merged(column) and not _same_type(column, trained):
            raise DataError(
                f"{name!r} holds floats too large to keep every digit of a label. Give it as "
                "integers or text, as when the model was fitted."
            )
        if is_date(trained) != is_date(column) and not pd.isna(column).all():
            # Dates and numbers both become floats, so one in the other's place would pass.
            if is_date(trained):
                raise DataError(f"{name!r} held dates when the model was fitted. Give it dates.")
            if not isinstance(trained, pd.Categorical):
                raise DataError(f"{name!r} held numbers when the model was fitted, not dates.")
        if isinstance(trained, pd.Categorical):
            table = table.assign(name, _as_levels(column, trained))
        elif reading.zones and is_date(column):
            table = table.assign(name, _in_zone(table, name, spec.design.table.zones.get(name)))
        elif reading.decimal_floats and name in labels | stepped and _other_width(column, trained):
            table = table.assign(name, like_fitted(column, trained))
    return replace(table, zones=spec.design.table.zones)


def _label_columns(spec: Specification) -> set[str]:
    """The columns whose own values name levels or groups."""
    sources = [v.source for v in spec.variables(spec.formulas) if v.levels is not None]
    sources += [source for _, grouping in spec.groupings for source in grouping.factor]
    return {name for s in sources for name in parse(s).names if name not in parse(s).stepped}


def _holds_numbers(column: Column) -> bool:
    """Whether a categorical's values can be plain numbers, with no digit of a long one lost."""
    if not isinstance(column, pd.Categorical) or column.categories.dtype.kind not in "iuf":
        return False
    return not may_have_merged(np.asarray(column))


def _same_type(column: Column, trained: Column) -> bool:
    return not isinstance(trained, pd.Categorical) and column.dtype == trained.dtype


def _other_width(column: Column, trained: Column) -> bool:
    return column.dtype.kind == trained.dtype.kind == "f" and not _same_type(column, trained)


def _in_zone(table: Table, name: str, fitted: str | None) -> Column:
    """New dates on the footing of the fitted ones, if only one of the two has a time zone."""
    column, zone = table.columns[name], table.zones.get(name)
    if fitted is None and zone not in (None, "UTC"):
        warn(
            f"{name!r} had no time zone when the model was fitted, so its new dates are read as "
            f"the clocks of {zone} show them. To choose, remove their zone yourself."
        )
        return to_clock(column, str(zone))
    if fitted is None or zone is not None:
        return column
    instants = from_clock(column, fitted)
    if (unclear := np.isnat(instants) & ~np.isnat(column)).any():
        raise DataError(
            f"{name!r} has a time that the clocks of {fitted} skip or repeat, in "
            f"{name_rows(table.index[unclear])}. Give the dates a time zone."
        )
    return instants


def _as_levels(column: Column, trained: pd.Categorical) -> pd.Categorical:
    """A categorical with the training levels in their order, matched in any type, then others."""
    codes, found = factorize(column)
    levels = list(trained.categories)
    places = locate(found, [plain(level) for level in levels])
    for i, level in enumerate(found):
        if places[i] < 0:
            places[i] = len(levels)
            levels.append(level)
    has_order = trained.ordered and len(levels) == len(trained.categories)
    return pd.Categorical.from_codes(np.array([*places, -1])[codes], levels, has_order)


def _warn_beyond_splines(
    spec: Specification, table: Table, formulas: Sequence[str], where: Callable[[pd.Index], str]
) -> None:
    variables = spec.variables(formulas)
    splines = [v.source for v in variables if any("knots" in state for state in v.states.values())]
    for name in (name for name in spec.design.columns_in(splines) if name in table.columns):
        old, new = spec.design.table.columns[name], table.columns[name]
        if not len(new) or isinstance(new, pd.Categorical):
            continue
        if (beyond := (new < old.min()) | (new > old.max())).any():
            warn(
                f"{name!r} lies outside the fitted range ({plain(old.min())} to "
                f"{plain(old.max())}) {where(table.index[beyond])}, where its spline is "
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


def _warn_if_all_groups_are_new(
    spec: Specification, table: Table, rows: Rows, expected: bool
) -> None:
    """Labels that are spelt otherwise than in the fit would lose their effects without notice."""
    for (_, grouping), codes in zip(spec.groupings, rows.codes, strict=True):
        if codes is None or not len(codes) or codes.min() < len(grouping.levels):
            continue
        found = crossed_codes(grouping.factor, table, spec.design.context)[1]
        # One new label is an ordinary request, unless it resembles a fitted one.
        fitted = set(map(_loosely, grouping.levels))
        if (len(found) > 1 and not expected) or fitted.intersection(map(_loosely, found)):
            new = [repr(level[0] if len(level) == 1 else tuple(level)) for level in found]
            warn(
                f"No label of {grouping.name!r} in the new rows ({listing(new, 3)}) is among the "
                f"fitted ones ({listing(list(map(repr, grouping.level_names)), 3)}), so all are "
                "predicted as new groups. If they are not new, spell them as in the fit."
            )


def _loosely(level: Sequence[Any]) -> tuple[str, ...]:
    return tuple(str(label).strip().lstrip("0").casefold() for label in level)
