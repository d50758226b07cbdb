"""From columns that a file stores with their types to a frame."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.errors import DataError, listing, quoted, warn
from pymc_simplex.tables.grid import excerpt, normalize
from pymc_simplex.tables.options import Options


@dataclass(frozen=True)
class Variable:
    """A column and its value labels. ``values`` is None unless each row has one plain value."""

    name: str
    values: Any
    labels: Mapping[Any, str] = field(default_factory=dict)


def as_dates(seconds: Array, origin: str) -> Array:
    """Seconds since a date, to the microsecond. R's infinite dates are missing."""
    micro = np.round(np.where(np.isfinite(seconds), seconds, np.nan) * 1e6)
    return np.datetime64(origin, "us") + micro.astype("timedelta64[us]")


def check_names(names: list[str]) -> None:
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise DataError(f"Several columns are called {quoted(repeated)}. Rename all but one.")


def as_frame(variables: list[Variable], index: pd.Index | None, options: Options) -> pd.DataFrame:
    """Apply the value labels and the options."""
    kept = [variable for variable in variables if variable.values is not None]
    if not kept or not len(kept[0].values):
        raise DataError("It has no rows, or no column of numbers, text or dates.")
    names = [normalize(variable.name).strip() for variable in kept]
    check_names(names)
    options.check_columns(names)
    if others := [variable.name for variable in variables if variable.values is None]:
        warn(
            f"Left out {quoted(others)}, where a row holds something else than one number, text "
            "or date. Save what you need of it as plain columns."
        )
    columns, doubts = {}, {}
    for name, variable in zip(names, kept, strict=True):
        labels = {code: label for code, label in variable.labels.items() if label.strip()}
        values = _without_missing(pd.Series(variable.values), labels, options.missing)
        codes = values.dropna().unique().tolist() if labels else []
        labelled = sorted(code for code in codes if code in labels)
        is_text = options.is_text(name)
        if name in options.numbers:
            values = _as_numbers(values, name)
        elif labelled and (is_text or name not in options.fitted_numbers):
            if is_text or len(labelled) == len(codes) or values.dtype.kind == "O":
                values = _as_levels(values, sorted(codes), labels)
            else:
                doubts[name] = f"{name!r} ({_spell(labelled[0])} is {excerpt(labels[labelled[0]])})"
        elif is_text and values.dtype.kind != "O":
            values = _as_text(values)
        columns[name] = _plain(values)
    if doubts:
        warn(
            f"Only some values have labels in {listing(doubts.values(), 5)}, so the codes were "
            "read as numbers. If a label means no value, add it to missing. Otherwise add "
            f"{next(iter(doubts))!r} to text for levels, or add {next(iter(doubts))!r} to numbers."
        )
    frame = pd.DataFrame(columns)
    return frame if index is None else frame.set_axis(index)


def _without_missing(values: pd.Series, labels: Mapping[Any, str], missing: list[str]) -> pd.Series:
    """Blank the cells whose text, number or label the user calls missing."""
    if not missing or values.dtype.kind in "bmM":
        return values
    codes: list[Any] = [*missing, *(code for code, label in labels.items() if label in missing)]
    for spelling in missing:
        with suppress(ValueError):
            codes.append(int(spelling) if spelling.lstrip("-").isdigit() else float(spelling))
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.remove_categories([c for c in values.cat.categories if c in codes])
    if values.dtype.kind == "O":
        return values.mask(values.isin(missing) | values.isin(labels.keys() & set(codes)))
    # Unlike isin, a comparison rounds -99.9 as a column of single precision has rounded it.
    for code in (code for code in codes if not isinstance(code, str)):
        values = values.mask((values == code).fillna(False))
    return values


def _as_levels(values: pd.Series, codes: list[Any], labels: Mapping[Any, str]) -> pd.Series:
    """Levels in the order of their codes. Codes that share a label stay apart, as ``other (8)``."""
    names = {code: _spell(code) for code in codes} | dict(labels)
    times = Counter(names.values())
    levels = [names[c] if times[names[c]] == 1 else f"{names[c]} ({_spell(c)})" for c in codes]
    return pd.Series(pd.Categorical.from_codes(pd.Index(codes).get_indexer(values), levels))


def _as_numbers(values: pd.Series, name: str) -> pd.Series:
    if values.dtype.kind in "iuf":
        return values
    numbers = pd.to_numeric(values.astype(object).map(str, na_action="ignore"), errors="coerce")
    if (strays := numbers.isna() & values.notna()).any():
        raise DataError(
            f"{excerpt(str(values[strays].iloc[0]))} (row {strays.argmax() + 1}, column {name!r}) "
            "is not a number. Correct it, or add it to missing if it means no value."
        )
    return numbers


def _as_text(values: pd.Series) -> pd.Series:
    return pd.Series([np.nan if pd.isna(value) else _spell(value) for value in values.array])


def _spell(value: Any) -> str:
    return str(value).removesuffix(".0") if pd.api.types.is_float(value) else str(value)


def _plain(values: pd.Series) -> pd.Series:
    """Integers as a text file gives them, unless floats would merge long identifiers."""
    if values.dtype.kind not in "iu":
        return values
    if values.dropna().astype(float).abs().max() >= 2**53:
        return _as_text(values)
    return values.astype(float if values.hasnans else np.int64)
