"""Deciding what each column holds, and converting it."""

import unicodedata
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pymc_simplex._typing import Array
from pymc_simplex.errors import DataError, count, warn
from pymc_simplex.tables.dates import look_like_dates, parse_dates
from pymc_simplex.tables.grid import Column, among, excerpt, matches
from pymc_simplex.tables.numbers import Numbers
from pymc_simplex.tables.options import Options

#: What programs write for a missing value. These count in every column.
MISSING = frozenset({"", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NaT", "NULL"})

# What people type for one. Among words each could be a level ("Na", "-"), and so stays.
# "None" is not here at all, since among doses it means zero.
_TYPED_MISSING = ("na", "n/a", "n.a.", "nan", "-nan", "null", "missing", r"\n", *".?-–—", "--")
_MOST_LEVELS = 1000


@dataclass(frozen=True)
class Draft:
    """A column whose kind is settled. ``cells`` are those that ``present`` marks as not missing."""

    kind: str
    cells: Column
    present: Array
    numbers: Numbers | None = None


def classify(column: Column, options: Options) -> Draft:
    """Settle a column's kind: ``text``, ``numbers``, ``dates`` or ``booleans``."""
    name, missing, as_text = column.name, options.missing, options.is_text(column.name)
    usual = {""} if name in options.text else MISSING - set(options.fitted_levels.get(name, ()))
    present = ~among(column.text, ["", *usual, *missing])
    text = Draft("text", column.select(present), present)
    if as_text:
        return text
    given = present & ~among(pc.ascii_lower(column.text), _TYPED_MISSING)
    cells = column.select(given)
    as_numbers = name in options.numbers
    if present.any() and not given.any() and not as_numbers:
        return text
    numbers = Numbers.scan(cells)
    if as_numbers or _mostly(cells, numbers.valid):
        if not as_numbers and numbers.are_identifiers():
            return text
        _refuse_strays(cells, numbers.valid, "numbers")
        return Draft("numbers", cells, given, numbers)
    if _mostly(cells, dated := look_like_dates(cells)):
        _refuse_strays(cells, dated, "dates")
        return Draft("dates", cells, given)
    if matches(cells.text, "(?i:true|false)").all():
        return Draft("booleans", cells, given)
    _warn_of_lookalikes(text.cells)
    if "NA" not in missing:
        _warn_of_na_code(column, text.cells)
    return text


def convert(draft: Draft, mark: str | None, options: Options) -> Any:
    """A column's values, with the types that pandas gives to a clean file."""
    if draft.numbers is not None:
        values = draft.numbers.parse(mark)
        if draft.cells.name not in options.numbers:
            draft.numbers.warn_of_merged_labels(values)
        return _without_codes(_spread(values, draft.present), options.missing)
    if draft.kind == "dates":
        at = np.where(draft.present, np.cumsum(draft.present) - 1, -1)
        return parse_dates(draft.cells, options.date_order).array.take(at, allow_fill=True)
    if draft.kind == "booleans":
        return _spread(matches(draft.cells.text, "(?i:true)"), draft.present)
    return _spread(draft.cells.text.to_numpy(zero_copy_only=False), draft.present)


def as_index(names: Column) -> pd.Index | None:
    """Row names as an index, or nothing where they only count the rows."""
    if not matches(names.text, r"0|[1-9]\d{0,17}").all():
        return pd.Index(names.text.to_pylist())
    labels = names.text.cast("int64").to_numpy()
    return None if labels[0] <= 1 and (np.diff(labels) == 1).all() else pd.Index(labels)


def _mostly(cells: Column, fitting: Array) -> bool:
    """Whether the fitting cells set the tone, by their number or by their variety.

    Variety catches measurements of which most are "<LOD", which must not become a factor.
    """
    if 2 * fitting.sum() >= len(cells):
        return True
    if not fitting.any():
        return False
    return len(cells.select(fitting).text.unique()) > len(cells.select(~fitting).text.unique())


def _refuse_strays(cells: Column, fitting: Array, kind: str) -> None:
    if fitting.all():
        return
    others = int((~fitting).sum()) - 1
    more = f", as {'does' if others == 1 else 'do'} {count(others, 'other')}" if others else ""
    heading = "" if fitting[0] else " If its row holds the column names, set header_line to it."
    raise DataError(
        f"{cells.first(~fitting)} stands in a column of {kind}{more}. Correct it, add it to "
        f"missing if it means no value, or add {cells.name!r} to text.{heading}"
    )


def _warn_of_lookalikes(cells: Column) -> None:
    """A slip such as "Male" among "male" makes a level of its own, which a fit hardly shows."""
    levels = cells.text.unique()
    seen: dict[str, str] = {}
    for level in levels.to_pylist() if len(levels) <= _MOST_LEVELS else ():
        key = unicodedata.normalize("NFKC", " ".join(level.split())).casefold().rstrip(".")
        if seen.setdefault(key, level) != level:
            warn(
                f"{cells.first(among(cells.text, [level]))} is kept apart from "
                f"{excerpt(seen[key])}. Correct it if they are the same; "
                f"if not, add {cells.name!r} to text."
            )
            return


def _warn_of_na_code(column: Column, cells: Column) -> None:
    """Among two-letter codes, NA may well be Namibia or North America."""
    if (na := among(column.text, ["NA"])).any() and matches(cells.text, "[A-Z]{2}").all():
        warn(
            f"{column.first(na)} was read as missing. If it is a code like the others, add "
            f"{column.name!r} to text; if not, add it to missing."
        )


def _spread(values: Array, present: Array) -> Array:
    """Put values back among the missing cells."""
    if present.all():
        return values
    spread = np.full(len(present), np.nan, float if values.dtype.kind in "if" else object)
    spread[present] = values
    return spread


def _without_codes(values: Array, missing: Collection[str]) -> Array:
    """A code such as -99 also stands for -99.0."""
    for spelling in missing:
        with suppress(ValueError):
            if (coded := values == float(spelling)).any():
                values = np.where(coded, np.nan, values)
    return values
