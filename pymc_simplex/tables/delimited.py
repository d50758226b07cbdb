"""From CSV or TSV text to a grid."""

import csv
import io
import re
from array import array
from collections import Counter
from collections.abc import Iterator, MutableSequence
from dataclasses import replace

import numpy as np

from pymc_simplex.errors import DataError
from pymc_simplex.tables import limits
from pymc_simplex.tables.grid import Grid

# The comma is last because it is the likeliest to stand inside a cell, as in "dose, mg;0,5".
_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 200
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_ONE_COLUMN_OF_DECIMAL_COMMAS = re.compile(r"[^,\n]+(\n+([-+]?\d+(,\d+)? ?%?|[^,\d\n]+))+\n*")


def read_grid(text: str, delimiter: str | None) -> Grid:
    """Split text into cells, at the delimiter given, declared or detected."""
    _check_line_lengths(text)
    if declared := _DECLARATION.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    if delimiter is None:
        delimiter = detect_delimiter(text)
        _refuse_spaces(_sample(text), delimiter)
    text = _pad_short_header(_trim_after_quotes(text, delimiter), delimiter)
    lines = array("q")
    grid = Grid.from_rows(_rows(text, delimiter, lines), delimiter)
    return replace(grid, lines=np.asarray(lines))


def detect_delimiter(text: str) -> str:
    """The delimiter that splits the most opening lines into equally many cells."""
    sample = _sample(text)

    def agreement(delimiter: str) -> int:
        widths = Counter(len(row) for row in _peek(sample, delimiter) if len(row) > 1)
        return max(widths.values(), default=0)

    best = max(_DELIMITERS, key=agreement)
    if best == "," and _ONE_COLUMN_OF_DECIMAL_COMMAS.fullmatch(sample):
        return ";"
    return best if agreement(best) else ","


def last_cell(text: str, delimiter: str) -> int:
    """The column, counted from 1, in which the text ends."""
    rows = _peek(text.rpartition("\n")[2], delimiter)
    return len(rows[0]) if rows else 1


def _sample(text: str) -> str:
    opening = text[: limits.LINE_CHARACTERS].lstrip("\n")
    return "\n".join(opening.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])


def _peek(sample: str, delimiter: str) -> list[list[str]]:
    """The rows of a sample, read leniently: the delimiter may be wrong, and the end cut off."""
    reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
    try:
        return [row for row in reader if row]
    except csv.Error:
        return []


def _check_line_lengths(text: str) -> None:
    limit, start = limits.LINE_CHARACTERS, 0
    while len(text) - start > limit:
        end = text.rfind("\n", start, start + limit + 1)
        if end < 0:
            limits.check(limit + 1, limit, "characters on one line")
        start = end + 1


def _refuse_spaces(sample: str, delimiter: str) -> None:
    """Spaces also stand inside names, so only the user can say that they part columns."""
    lines = sample.split("\n")
    if delimiter in sample or not all(" " in line.strip() for line in lines if line.strip()):
        return
    if sample.strip():
        raise DataError(
            "It has no commas, semicolons or tabs, but spaces on every line. "
            "Set delimiter to 'space' to split there, or to ',' to keep one column."
        )


def _trim_after_quotes(text: str, delimiter: str) -> str:
    """Remove stray spaces after a closing quote, which strict CSV forbids."""
    end = f"{re.escape(delimiter)}\n"
    if delimiter == " " or not re.search(f'" +(?![^{end}])', text):
        return text
    return re.sub(f'(?<![^{end}]) *+("(?:[^"]++|"")*+") *+(?![^{end}])', r"\1", text)


def _pad_short_header(text: str, delimiter: str) -> str:
    """R's write.table quotes its row names and gives them no cell in the header."""
    sample = _sample(text)
    if not text.startswith('"') or not all(line[0] == '"' for line in sample.split("\n") if line):
        return text
    rows = _peek(sample, delimiter)
    if len(rows) < 2 or any(len(row) != len(rows[0]) + 1 for row in rows[1:]):
        return text
    distinct = len({row[0] for row in rows[1:]}) == len(rows) - 1
    numeric_or_longer = len(rows[0]) > 1 or any(char.isdigit() for char in rows[1][1])
    if distinct and numeric_or_longer and any(row[-1] for row in rows[1:]):
        return f'""{delimiter}{text}'
    return text


def _rows(text: str, delimiter: str, lines: MutableSequence[int]) -> Iterator[list[str]]:
    """Yield each row, and note in ``lines`` where it begins: a quoted cell may span several."""
    # StringIO would hold four bytes for every character.
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="\n")
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            lines.append(line)
            line = reader.line_num + 1
            yield row
    except csv.Error as error:
        raise DataError(
            f"A cell on line {line} has no proper end ({error}). "
            'Close its quotes, and write a quote inside quotes twice, as in "6"" pipe".'
        ) from None
