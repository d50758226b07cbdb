"""Numbers as people write them: with either decimal mark, thousands marks, or a percent sign."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pymc_simplex._typing import Array
from pymc_simplex.errors import DataError, warn
from pymc_simplex.tables.grid import Column, Text, among, excerpt, matches

MARKS = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_GAPS = " \u2009\u202f'’"
_PLAIN = r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_EXACT_FLOATS = 2**53
# Spellings that measurements seldom have: 007, 1E3 (programs write 1e+03), or too many digits.
_LABEL = r"[-+]?(0\d|\d{16}).*|\d+[eE]\d+"
_OUTLINE = r"[1-9]\d*([.,](0|[1-9]\d{0,2}))?"


def _pattern(mark: str) -> str:
    """A number with this decimal mark. The other mark, or a gap, may part its thousands."""
    grouped = "|".join(rf"[1-9]\d?\d?([{sep}]\d\d\d)+" for sep in (_OTHER[mark], _GAPS))
    digits = rf"(\d+|{grouped})([{mark}]\d*)?|[{mark}]\d+"
    return rf"[-+−]?(({digits})([eE][-+]?\d+|[{_GAPS}]?%)?|(?i:inf|infinity))"


@dataclass(frozen=True)
class Numbers:
    """A column of numbers whose decimal mark is still open. ``fits`` tells, by mark, which do."""

    column: Column
    fits: dict[str, Array]

    @classmethod
    def scan(cls, column: Column) -> Self:
        fits = {mark: matches(column.text, _pattern(mark)) | column.stored for mark in MARKS}
        return cls(column, fits)

    @property
    def valid(self) -> Array:
        """Which cells are numbers under at least one mark."""
        return self.fits["."] | self.fits[","]

    def are_identifiers(self) -> bool:
        """Whether as numbers they would lose a leading zero, or digits beyond a float's."""
        text = self.column.text
        if not matches(text, r"0\d+|[-+]?\d{16,}").any():
            return False
        long = self.column.select(matches(text, r"[-+]?\d{16,}")).text.to_pylist()
        if any(abs(float(cell)) >= _EXACT_FLOATS for cell in long):
            return np.array_equal(matches(text, r"[-+]?\d+"), self.valid)
        padded = bool(matches(text, r"0\d+").any())
        return padded and np.array_equal(matches(text, r"\d+"), self.valid)

    def warn_of_merged_labels(self, values: Array) -> None:
        """Warn where cells that look like labels differ as text, and are equal as numbers."""
        column = self.column
        suspects = matches(column.text, _LABEL) | _past_nine(column.text)
        if not suspects.any():
            return
        shared = np.isin(values, values[suspects])
        cells, seen = column.select(shared).text.to_pylist(), dict[float, str]()
        for value, cell in zip(values[shared].tolist(), cells, strict=True):
            if seen.setdefault(value, cell) != cell:
                warn(
                    f"{column.first(among(column.text, [cell]))} was read as the same number as "
                    f"{excerpt(seen[value])}. If they are different labels, add {column.name!r} "
                    f"to text; if not, add {column.name!r} to numbers."
                )
                return

    def parse(self, mark: str | None) -> Array:
        """The values, as integers if all are written as such."""
        column = self.column
        if mark is None:
            _refuse_open_mark(column)
        elif not self.fits[mark].all():
            raise DataError(
                f"{column.first(~self.fits[mark])} is not a number with a decimal {MARKS[mark]}. "
                f"Correct it, change decimal, or add {column.name!r} to text."
            )
        text = _plain(column, mark or ".")
        whole = matches(text, r"-?\d{1,18}").all()
        return text.cast(pa.int64() if whole else pa.float64()).to_numpy()


def detect_mark(columns: Sequence[Numbers], *, point_by_default: bool) -> str | None:
    """The file's decimal mark, from cells such as 0,5 that can be read in only one way."""
    evidence: dict[str, str] = {}
    for numbers in columns:
        for mark in MARKS.keys() - evidence.keys():
            if (telling := ~numbers.fits[_OTHER[mark]]).any():
                evidence[mark] = numbers.column.first(telling)
    if len(evidence) > 1:
        raise DataError(
            f"It mixes decimal marks: {evidence['.']} has a point, and {evidence[',']} a comma. "
            "Correct one of them or, if its column does not hold numbers, add that to text."
        )
    if evidence:
        return next(iter(evidence))
    has_comma = any(matches(numbers.column.text, ".*,.*").any() for numbers in columns)
    return "." if point_by_default and not has_comma else None


def _past_nine(text: Text) -> Array:
    """The cells such as 1.10, if the column counts after its mark: 1.1, 1.2, …, 1.9, 1.10.

    Measurements give themselves away by 0.5 or 1.05, or by a jump such as that from 1.5 to 1.50.
    """
    tens = matches(text, r"[1-9]\d*[.,][1-9]\d?0")
    if not tens.any() or not matches(text, _OUTLINE).all():
        return np.zeros(len(text), bool)
    counters = pc.replace_substring_regex(text, r"^\d+[.,]?", "0").cast(pa.int64()).unique()
    return tens & (pc.max(counters).as_py() <= max(20, 1.25 * len(counters)))


def _refuse_open_mark(column: Column) -> None:
    marked = matches(column.text, ".*[.,].*") & ~column.stored
    if marked.any():
        raise DataError(
            f"{column.first(marked)} may have a decimal mark or a thousands mark, and no other "
            "number tells which. Set decimal to ',' or '.', whichever begins the decimals."
        )


def _plain(column: Column, mark: str) -> Text:
    """The numbers as Arrow reads them."""
    text = column.text
    if mark == "." and matches(text, _PLAIN).all():
        return text
    _check_percentages(column)
    text = pc.replace_substring_regex(text, rf"^\+|[{_OTHER[mark]}{_GAPS}]", "")
    # An exponent makes 0.7% the float nearest to 0.007, which a division by 100 does not.
    for written, plain in ((",", "."), ("−", "-"), ("%", "e-2")):
        text = pc.replace_substring(text, written, plain)
    return pc.if_else(column.stored, column.text, text)


def _check_percentages(column: Column) -> None:
    percent = matches(column.text, ".*%")
    if not percent.any():
        return
    bare = ~percent & ~matches(column.text, r"0([.,]0*)?")
    if np.any(bare):
        raise DataError(
            f"{column.first(bare)} may be a percentage or a proportion, since "
            f"{column.first(percent)} has a percent sign. Write the whole column in one way."
        )
