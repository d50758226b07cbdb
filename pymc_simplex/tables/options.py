"""The choices of how to read a file."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pymc_simplex.errors import DataError, check_choice, check_count, quoted, suggestion
from pymc_simplex.tables.dates import ORDERS
from pymc_simplex.tables.grid import normalize
from pymc_simplex.tables.numbers import MARKS

_DELIMITER_NAMES = {"tab": "\t", r"\t": "\t", "space": " "}


@dataclass
class Options:
    """The options of `read_table`, checked, and what a fit knows of the columns of its new rows.

    A few rows may not show what their column holds. So those in ``fitted_levels`` are read as
    text, and those in ``fitted_numbers`` without their value labels. The file may lack either.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    missing: Any = ()
    text: Any = ()
    numbers: Any = ()
    fitted_levels: Mapping[str, Collection[str]] = field(default_factory=dict)
    fitted_numbers: Collection[str] = ()

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except LookupError:
                raise ValueError(
                    f"encoding must be a name such as 'utf-8' or 'cp1252', not {self.encoding!r}."
                ) from None
        if self.decimal is not None:
            check_choice("decimal", self.decimal, list(MARKS))
        if self.date_order is not None:
            check_choice("date_order", self.date_order, ORDERS)
        if self.header_line is not None:
            check_count("header_line", self.header_line)
        self.delimiter = _delimiter(self.delimiter)
        self.missing, self.text, self.numbers = map(_words, (self.missing, self.text, self.numbers))
        if both := [name for name in self.numbers if name in self.text]:
            raise ValueError(
                f"numbers must be other columns than those kept as text: {quoted(both)}."
            )

    def check_columns(self, names: Collection[str]) -> None:
        """Refuse a column that the user names and the file lacks."""
        for purpose, wanted in (("keep as text", self.text), ("read as numbers", self.numbers)):
            for name in wanted:
                if name not in names:
                    raise DataError(
                        f"It has no column {name!r} to {purpose}, only {quoted(names)}."
                        + suggestion(name, names)
                    )

    def is_text(self, name: str) -> bool:
        return name in self.text or (name in self.fitted_levels and name not in self.numbers)


def _delimiter(given: str | None) -> str | None:
    if given is None:
        return None
    delimiter = _DELIMITER_NAMES.get(given, given)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(f"delimiter must be one character, 'tab' or 'space', not {given!r}.")
    return delimiter


def _words(given: Any) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [normalize(str(word)).strip() for word in (given if several else [given])]
