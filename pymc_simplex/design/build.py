"""Binding a formula to a frame: finding its columns, and choosing the rows to keep."""

import copy
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex.design.design import Design, Part
from pymc_simplex.design.expressions import Context, parse
from pymc_simplex.design.formula import PartFormula, parse_part
from pymc_simplex.design.functions import CONSTANTS
from pymc_simplex.design.groups import warn_of_merged_ids
from pymc_simplex.design.margins import lost_in_r
from pymc_simplex.design.table import Table, as_column, as_frame, as_series, copy_columns, unwrapped
from pymc_simplex.design.tokens import label
from pymc_simplex.design.variables import numbers
from pymc_simplex.errors import DataError, FormulaError, count, name_rows, quoted, suggestion


def build_design(
    formula: str,
    response: Sequence[str],
    parts: Mapping[str, str],
    frame: pd.DataFrame,
    context: Context | None,
    roles: Mapping[str, Any],
) -> Design:
    """Learn the encoders of ``parts`` on the frame's complete rows.

    ``roles`` gives ``weights``, ``cluster``, ``groups`` or ``time``, each a column's name, an
    expression, an array or ``None``.
    """
    available = [str(name) for name in frame.columns]
    sources, arrays = _role_sources(roles, frame, available)
    taken = {name for source in (*response, *sources.values()) for name in parse(source).names}
    others = tuple(name for name in available if name not in taken)
    formulas = {name: parse_part(text, others) for name, text in parts.items()}
    _refuse_response(response, formulas)
    used = [*response, *(s for part in formulas.values() for s in part.sources), *sources.values()]
    context = _own_context(context, used, available)
    # A mistyped name after '-' would leave its column in the model.
    _find_columns([s for f in formulas.values() for s in f.terms.written], available, context)
    table = copy_columns(frame, _find_columns(used, available, {*context, *arrays}))
    table, notes = _drop_incomplete(Table({**table.columns, **arrays}, table.index, table.zones))
    if "weights" in sources:
        table, weight_notes = _drop_weightless(table, sources["weights"], context)
        notes += weight_notes
    for role in {"groups", "cluster"} & set(sources):
        warn_of_merged_ids(sources[role], table)
    learnt = {name: Part.learn(parts[name], f, table, context) for name, f in formulas.items()}
    notes += _notes_on_margins(formulas, learnt)
    origin = str(frame.attrs.get("source", ""))
    return Design(formula, table, list(response), learnt, sources, notes, origin, context)


def _notes_on_margins(
    formulas: Mapping[str, PartFormula], parts: Mapping[str, Part]
) -> Iterator[str]:
    for name, formula in formulas.items():
        coded = {v.source for v in parts[name].variables if v.levels is not None}
        for terms in (formula.terms, *(group.terms for group in formula.groups)):
            if lost := lost_in_r(terms.stated, [s for s in terms.written if s in coded]):
                shown = quoted(":".join(map(label, term)) or "1" for term in lost)
                yield (
                    f"The interactions of the {name} part span all their cells, and so include "
                    f"{shown}, which R would leave out. Add that to the formula for the same "
                    "model in both."
                )


def _own_context(
    context: Context | None, sources: Sequence[str], available: Collection[str]
) -> dict[str, Any]:
    """The entries in use and no others, which lets a result pickle when given globals()."""
    if context is None:
        return {}
    if not isinstance(context, Mapping):
        raise TypeError(f"context takes a dict such as {{'f': f}}, not {type(context).__name__}.")
    called = [name for source in sources for name in parse(source).functions]
    named = [name for source in sources for name in parse(source).names if name not in available]
    used = [name for name in called if callable(context.get(name))]
    return own_entries(context, used + [name for name in named if name in context])


def own_entries(context: Context, names: Sequence[str]) -> dict[str, Any]:
    """The named entries, with values copied so that later changes to them reach no result."""
    return {n: context[n] if callable(context[n]) else copy.deepcopy(context[n]) for n in names}


def _refuse_response(response: Sequence[str], formulas: Mapping[str, PartFormula]) -> None:
    responses = set(map(label, response))
    for part, formula in formulas.items():
        if both := responses.intersection(map(label, formula.sources)):
            raise FormulaError(
                f"The response {min(both)!r} is also among the {part} terms. Remove it there."
            )


@contextmanager
def backtick_hint(formula: Any, data: Any) -> Iterator[pd.DataFrame]:
    """Give the data as a frame, and add a hint to formula errors that an odd name may cause."""
    frame = as_frame(data)
    try:
        yield frame
    except FormulaError as error:
        bare = re.sub(r"`[^`]*`", "", str(formula))
        names = [str(name) for name in frame.columns]
        odd = [
            n for n in names if n.strip() and n in bare and not re.fullmatch(r"[^\W\d][\w.]*", n)
        ]
        if not odd:
            raise
        raise FormulaError(
            f"{error} To use the column {max(odd, key=len)!r}, put its name in backticks: "
            f"`{max(odd, key=len)}`."
        ) from None


def _role_sources(
    roles: Mapping[str, Any], frame: pd.DataFrame, available: Sequence[str]
) -> tuple[dict[str, str], dict[str, Any]]:
    sources, arrays = {}, {}
    for role, value in roles.items():
        if isinstance(value, str):
            sources[role] = f"`{value}`" if value in available else value
        elif value is not None:
            arrays[f"({role})"] = _aligned(value, role, frame.index)
            sources[role] = f"`({role})`"
    return sources, arrays


def _aligned(values: Any, role: str, index: pd.Index) -> Any:
    values = unwrapped(values)
    if np.shape(values) != (len(index),):
        raise DataError(
            f"{role} must be a column's name or one value for each of the {len(index)} rows; "
            f"got the shape {np.shape(values)}."
        )
    if isinstance(values, pd.Series) and not values.index.equals(index):
        raise DataError(
            f"The index of {role} differs from the data's. Align the two, or pass "
            f"{role}.to_numpy() to match them by position."
        )
    return as_column(as_series(values), role)


def _find_columns(
    sources: Sequence[str], available: Sequence[str], others: Collection[str]
) -> list[str]:
    names = list(dict.fromkeys(name for source in sources for name in parse(source).names))
    known, alone = {*available, *others}, set(map(label, sources))
    for name in names:
        if name not in known and (name in alone or name not in CONSTANTS):
            raise FormulaError(
                f"The data have no column {name!r}.{suggestion(name, available)} "
                f"The columns are {quoted(available, 15)}."
            )
    return [name for name in names if name in available]


def _drop_incomplete(table: Table) -> tuple[Table, list[str]]:
    if not len(table):
        raise DataError("The data have no rows.")
    missing = table.missing(table.columns)
    if not missing.any():
        return table, []
    culprits = quoted(name for name in table.columns if table.missing([name]).any())
    if missing.all():
        raise DataError(
            f"Every row lacks a value in one of {culprits}. Fill them in, or leave out the column."
        )
    note = (
        f"{count(int(missing.sum()), 'row')} dropped for missing values in {culprits} "
        f"({name_rows(table.index[missing])})."
    )
    return table.take(~missing), [note]


def _drop_weightless(table: Table, source: str, context: Context) -> tuple[Table, list[str]]:
    weights = numbers(source, table, context, {})
    if (weights < 0).any() or not weights.any():
        where = name_rows(table.index[weights < 0 if weights.any() else weights == 0])
        raise DataError(f"The weights {source} are not positive in {where}. Correct them.")
    if weights.all():
        return table, []
    zero = weights == 0
    note = (
        f"{count(int(zero.sum()), 'row')} dropped for zero weight ({name_rows(table.index[zero])})."
    )
    return table.take(~zero), [note]
