"""Dates and times, where the file leaves no doubt about the order of day and month."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.errors import DataError
from pymc_simplex.tables.grid import Column, matches

ORDERS = ("dmy", "mdy", "ymd")

# Spelled out because strptime's month names follow the locale.
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:end]: n for n, name in enumerate(_NAMES.split(), 1) for end in (3, 4, 9)}

_FIELD = rf"\d{{1,2}}|{'|'.join(_MONTHS)}"
_TIME = r"(?:,? |T)(\d{1,2}):(\d\d(?::\d\d(?:\.\d+)?)?)(?: ?([ap])m)? ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?"
_PATTERN = rf"(?i:(\d{{4}}|{_FIELD})[-/. ] ?({_FIELD})[-/.,]? ?\b(\d{{4}}|\d{{1,2}})(?:{_TIME})?)"
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:[\d:.]+)?")
_DATE = re.compile(_PATTERN, re.ASCII)


def look_like_dates(column: Column) -> Array:
    """Which cells have the shape of a date, which a version such as 1.2.3 has not."""
    return matches(column.text, _PATTERN) & ~matches(column.text, r"\w{1,3}\W+\w+\W+\d")


def parse_dates(column: Column, order: str | None) -> pd.DatetimeIndex:
    """The column's dates, in the order given, or else in the only one that fits them all."""
    encoded = column.text.dictionary_encode()
    cells, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    if order is None:
        _refuse_short_years(column)
    year_first = matches(encoded.dictionary, r"\d{4}.*").all()
    orders = ["ymd"] if year_first else [order] if order else ["dmy", "mdy"]
    readings = [np.array([_parse(cell, each) for cell in cells], object) for each in orders]
    best, *others = sorted(readings, key=lambda dates: pd.isna(dates).sum())
    if (invalid := pd.isna(best)).any():
        how = (
            f"in the order {orders[0]}" if len(orders) == 1 else "that fits the rest of its column"
        )
        raise DataError(
            f"{column.first(invalid[codes])} is not a date {how}. "
            f"Correct it, or add {column.name!r} to text."
        )
    for other in others:
        if pd.notna(other).all() and (differ := best != other).any():
            raise DataError(
                f"{column.first(differ[codes])} may have the day or the month first, and no other "
                "date in its column tells which. Set date_order to 'dmy' or 'mdy'."
            )
    return _on_one_clock(best, column, codes)[codes]


def _refuse_short_years(column: Column) -> None:
    short = ~matches(column.text, r"\d{4}.*|[^:]*[-/., ]\d{4}([ ,Tt].*)?")
    if short.any():
        raise DataError(
            f"{column.first(short)} looks like a date with a two-digit year. Set date_order to "
            f"'dmy', 'mdy' or 'ymd' to read years as 1969 to 2068, or add {column.name!r} to text."
        )


def _parse(cell: str, order: str) -> dt.datetime | None:
    try:
        date = dt.datetime.fromisoformat(cell if _ISO.fullmatch(cell) else _as_iso(cell, order))
        return date.astimezone(dt.UTC) if date.tzinfo else date
    except (ValueError, OverflowError):
        return None


def _as_iso(cell: str, order: str) -> str:
    if (found := _DATE.fullmatch(cell)) is None:
        raise ValueError(cell)
    *fields, hour, rest, half, zone = found.groups()
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0].isalpha():
        order = "mdy"
    elif fields[1].isalpha() and (order == "mdy" or len(fields[2]) == 4):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    century = "" if len(year) == 4 else "19" if int(year) >= 69 else "20"
    date = f"{century}{year}-{_MONTHS.get(month.lower(), month):0>2}-{day:0>2}"
    if hour is None:
        return date
    hour = int(hour) % 12 + 12 * (half.lower() == "p") if half else hour
    return f"{date}T{hour:0>2}:{rest}{(zone or '').upper().replace('UTC', 'Z')}"


def _on_one_clock(dates: Array, column: Column, codes: Array) -> pd.DatetimeIndex:
    zoned = np.array([date.tzinfo is not None for date in dates])
    if zoned.any() and not zoned.all():
        raise DataError(
            f"{column.first(zoned[codes])} has a time zone, but {column.first(~zoned[codes])} "
            f"has none. Write them in one way, or add {column.name!r} to text."
        )
    return pd.DatetimeIndex(dates, dtype="datetime64[us, UTC]" if zoned.any() else "datetime64[us]")
