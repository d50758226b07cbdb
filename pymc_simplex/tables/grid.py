"""Cells as text, which remember where in the file they stand."""

import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, Self, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pymc_simplex._typing import Array
from pymc_simplex.tables import limits

#: An Arrow array of strings.
Text: TypeAlias = Any

# Beside ordinary spaces, the invisible characters that web pages and databases leave behind.
_PADDING = " \t\n\r\v\f\0\x1a\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"
_BATCH_ROWS = 256


def normalize(text: str) -> str:
    """Give one form to accents, spaces and line ends, so that what looks alike is equal."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    return unicodedata.normalize("NFC", text)


def matches(text: Text, pattern: str) -> Array:
    """Which cells match a regular expression from end to end."""
    return pc.match_substring_regex(text, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def among(text: Text, spellings: Collection[str]) -> Array:
    """Which cells equal one of the spellings."""
    return pc.is_in(text, pa.array(spellings, text.type)).to_numpy(zero_copy_only=False)


def excerpt(cell: str) -> str:
    """A cell in quotes, short enough for a one-line message."""
    return repr(cell if len(cell) <= 40 else f"{cell[:40]}…")


@dataclass(frozen=True)
class Column:
    """Some cells of one column, with the line of each.

    ``stored`` marks those that a workbook holds as numbers: no decimal mark applies to them.
    ``unit`` is the user's word for a line of this file.
    """

    name: str
    text: Text
    lines: Array
    stored: Array
    unit: str

    def __len__(self) -> int:
        return len(self.text)

    @property
    def filled(self) -> Array:
        return ~among(self.text, [""])

    def select(self, mask: Array) -> Self:
        if mask.all():
            return self
        text = self.text.filter(pa.array(mask))
        return replace(self, text=text, lines=self.lines[mask], stored=self.stored[mask])

    def first(self, mask: Array) -> str:
        """The first marked cell, as ``'abc' (line 3, column 'dose')``."""
        at = int(np.argmax(mask))
        cell = excerpt(self.text[at].as_py())
        return f"{cell} ({self.unit} {self.lines[at]}, column {self.name!r})"


@dataclass(frozen=True)
class Grid:
    """Rows of any length, laid end to end in ``text``, with the line on which each begins.

    ``stored`` is as in `Column`. ``delimiter`` is None for a workbook.
    """

    text: Text
    widths: Array
    lines: Array
    stored: Array
    delimiter: str | None

    @classmethod
    def from_rows(cls, rows: Iterable[list[str]], delimiter: str | None = None) -> Self:
        """Trim and pack rows, which are numbered from 1. Batches keep few Python strings alive."""
        rows, cells = iter(rows), 0
        batches = [pa.array([], pa.list_(pa.large_string()))]
        while batch := list(islice(rows, _BATCH_ROWS)):
            batches.append(pa.array(batch, batches[0].type))
            cells += len(batches[-1].values) + len(batch)
            limits.check(cells, limits.CELLS, "cells")
        packed = pa.concat_arrays(batches)
        text = pc.utf8_trim(packed.flatten(), _PADDING)
        widths = packed.value_lengths().to_numpy()
        lines = np.arange(1, len(widths) + 1)
        return cls(text, widths, lines, np.zeros(len(text), bool), delimiter)

    @property
    def unit(self) -> str:
        return "line" if self.delimiter else "row"

    @cached_property
    def starts(self) -> Array:
        """Where in ``text`` each row begins."""
        return np.cumsum(self.widths) - self.widths

    @cached_property
    def filled(self) -> Array:
        """Which cells of ``text`` are not empty."""
        return ~among(self.text, [""])

    @cached_property
    def counts(self) -> Array:
        """The number of filled cells in each row."""
        running = np.zeros(len(self.text) + 1, np.int32)
        np.cumsum(self.filled, out=running[1:])
        return running[self.starts + self.widths] - running[self.starts]

    def row(self, row: int) -> list[str]:
        return self.text.slice(self.starts[row], self.widths[row]).to_pylist()

    def where(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def column(self, name: str, position: int, rows: Array) -> Column:
        """The cells at one position. A row that ends before it gives an empty cell."""
        absent = self.widths[rows] <= position
        at = np.where(absent, 0, self.starts[rows] + position)
        text = self.text.take(pa.array(at, mask=absent)).fill_null("")
        return Column(name, text, self.lines[rows], self.stored[at] & ~absent, self.unit)
