"""Finding the table in a grid: its header, its rows and its row names."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.errors import DataError, count, warn
from pymc_simplex.tables import limits
from pymc_simplex.tables.columns import MISSING
from pymc_simplex.tables.grid import Column, Grid, among, excerpt

_SET_HEADER = "set header_line to the {} that holds the column names"
_FIGURE = re.compile(r"[-+−]?[.,]?\d[\d.,:/ -]*(e[-+]?\d+)?%?", re.IGNORECASE)
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
_OPENING_ROWS = 100


@dataclass(frozen=True)
class Layout:
    """The named columns, and an unnamed first one, as R and pandas write for row names."""

    columns: list[Column]
    row_names: Column | None


def find_table(grid: Grid, header_line: int | None, text: Collection[str]) -> Layout:
    """Cut the table out of its titles, blank rows and notes, and check its shape."""
    rows = np.flatnonzero(grid.counts)
    if not len(rows):
        raise DataError("It is empty.")
    header = _find_header(grid, rows) if header_line is None else _row_at(grid, rows, header_line)
    body = _without_notes(grid, _without_rule(grid, rows[rows > header]), header)
    if not len(body):
        raise DataError(f"It has column names on {grid.where(header)}, but no rows below them.")
    names = _names(grid, header)
    limits.check_shape(len(body), len(names))
    _check_widths(grid, header, body, len(names))
    columns = [grid.column(name, at, body) for at, name in enumerate(names)]
    _refuse_summary(grid, body[-1], columns, text)
    return _split_row_names(columns, grid.where(header))


def _row_at(grid: Grid, rows: Array, line: int) -> int:
    found = rows[grid.lines[rows] == line]
    if not len(found):
        raise DataError(f"Nothing is on {grid.unit} {line}: {_SET_HEADER.format(grid.unit)}.")
    return int(found[0])


def _find_header(grid: Grid, rows: Array) -> int:
    """The first row that is not a title."""
    opening = rows[:_OPENING_ROWS].tolist()
    # Titles cannot outvote the table if only the later rows vote.
    typical = int(np.quantile(grid.counts[opening[len(opening) // 2 :]], 0.75, method="higher"))
    for at, (row, below) in enumerate(pairwise(opening)):
        if not _is_title(grid, row, opening[at + 1 :], typical):
            _check_header(grid, row, below, skipped=at > 0)
            return row
    return opening[-1]


def _is_title(grid: Grid, row: int, later: list[int], typical: int) -> bool:
    """Whether a row is too empty to name the columns, or a better header follows it."""
    cells, filled = grid.row(row), grid.counts[row]
    if filled == typical - 1 and _indent(cells) == _indent(grid.row(later[0])) + 1:
        return False  # Only the row names lack a name.
    if filled <= typical / 2:
        return True
    if filled >= typical and not cells[0].startswith("#"):
        return False
    rival = next((other for other in later if grid.counts[other] >= typical), later[-1])
    return _is_words(grid.row(rival)) and not _is_words(grid.row(later[-1]))


def _indent(cells: list[str]) -> int:
    return next(at for at, cell in enumerate(cells) if cell)


def _is_words(cells: list[str]) -> bool:
    return not any(_FIGURE.fullmatch(cell) or (cell and cell in MISSING) for cell in cells)


def _check_header(grid: Grid, row: int, below: int, *, skipped: bool) -> None:
    """Taking a row of data for the header would lose it without a trace."""
    cells = grid.row(row)
    figures, under = (
        [bool(_FIGURE.fullmatch(cell)) for cell in line] for line in (cells, grid.row(below))
    )
    alike = all(lower for upper, lower in zip(figures, under, strict=False) if upper)
    numbered = [cell for cell in cells if cell] == [str(n) for n in range(sum(figures))]
    if any(figures) and alike and not numbered and (skipped or sum(figures) * 2 >= sum(under)):
        raise DataError(
            f"The column names seem to be missing: {grid.where(row)} holds data such as "
            f"{excerpt(cells[figures.index(True)])}. "
            f"Add a name for every column, or {_SET_HEADER.format(grid.unit)}."
        )


def _without_rule(grid: Grid, body: Array) -> Array:
    """Leave out a row of dashes under the header: an underline, or units that were left open."""
    is_rule = len(body) and not "".join(grid.row(body[0])).strip("-–—")
    return body[1:] if is_rule else body


def _without_notes(grid: Grid, body: Array, header: int) -> Array:
    """Leave out closing lines of prose that a blank row sets apart from the table."""
    end = len(body)
    while end > 1 and grid.counts[header] > 1 and _is_note(grid, body[end - 1]):
        end -= 1
    gaps = np.flatnonzero(np.diff(body[end - 1 :]) > 1)
    if not len(gaps):
        return body
    end += int(gaps[0])
    note = excerpt(grid.row(body[end])[0])
    warn(f"Left out the notes below the table, from {grid.where(body[end])}: {note}.")
    return body[:end]


def _is_note(grid: Grid, row: int) -> bool:
    return grid.counts[row] == 1 and " " in grid.row(row)[0]


def _refuse_summary(grid: Grid, last: int, columns: list[Column], text: Collection[str]) -> None:
    """A closing row of totals would be fitted as one more observation."""
    cells = grid.row(last)
    label, column = cells[_indent(cells)], columns[_indent(cells)]
    if column.name not in text and _SUMMARY.fullmatch(label):
        same = among(column.text, [label])
        if same.sum() == 1:
            keep = f"add {column.name!r} to text" if column.name else "rename it"
            raise DataError(
                f"{column.first(same)} seems to sum up the rows above it. "
                f"Delete that row or, if it is an observation, {keep}."
            )


def _names(grid: Grid, header: int) -> list[str]:
    names = grid.row(header)
    while not names[-1]:
        names.pop()
    seen: dict[str, int] = {}
    for position, name in enumerate(names, 1):
        if name and seen.setdefault(name, position) != position:
            raise DataError(
                f"Columns {seen[name]} and {position} are both called {excerpt(name)} on "
                f"{grid.where(header)}. Rename one, or {_SET_HEADER.format(grid.unit)}."
            )
    return names


def _check_widths(grid: Grid, header: int, body: Array, width: int) -> None:
    """A cell too many or too few would move its neighbours into the wrong columns."""
    ragged = grid.delimiter is not None  # In a workbook every cell has its own address.
    expected = f"{grid.where(header)} names {count(width, 'column')}"
    if ragged and (short := grid.widths[body] < width).any():
        row = body[short.argmax()]
        raise DataError(
            f"There {'is' if grid.widths[row] == 1 else 'are'} {count(grid.widths[row], 'cell')} "
            f"on {grid.where(row)}, which begins with {excerpt(grid.row(row)[0])}, but {expected}. "
            "Complete or delete that line, or set delimiter or header_line."
        )
    if (row := _first_overflow(grid, body, width)) is not None:
        at, cell = next((at, cell) for at, cell in enumerate(grid.row(row)) if at >= width and cell)
        remedy = ", put quotes around any cell that holds the delimiter," if ragged else ""
        raise DataError(
            f"{excerpt(cell)} ({grid.where(row)}, column {at + 1}) lies outside the table: "
            f"{expected}. Name its column{remedy} or {_SET_HEADER.format(grid.unit)}."
        )


def _first_overflow(grid: Grid, body: Array, width: int) -> int | None:
    wide = body[grid.widths[body] > width]
    if not len(wide):
        return None
    bounds = np.column_stack([grid.starts[wide] + width, grid.starts[wide] + grid.widths[wide]])
    spilled = np.logical_or.reduceat(np.append(grid.filled, False), bounds.ravel())[::2]
    return int(wide[spilled.argmax()]) if spilled.any() else None


def _split_row_names(columns: list[Column], header: str) -> Layout:
    named, row_names = [], None
    for position, column in enumerate(columns, 1):
        if column.name:
            named.append(column)
        elif (filled := column.filled).all() and not named and row_names is None:
            row_names = column
        elif filled.any():
            raise DataError(
                f"Column {position} has no name on {header}, but has a value on {column.unit} "
                f"{column.lines[filled.argmax()]}. Name it, or {_SET_HEADER.format(column.unit)}."
            )
    return Layout(named, row_names)
