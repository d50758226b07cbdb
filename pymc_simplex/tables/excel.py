"""From an .xlsx workbook to a grid."""

import datetime as dt
import io
import re
import warnings
import zipfile
from array import array
from collections.abc import Iterator, MutableSequence
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_simplex.errors import DataError, quoted, suggestion
from pymc_simplex.tables import formats, limits
from pymc_simplex.tables.grid import Grid, normalize

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_SHEET_ROWS = 1_048_576
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")


def read_grid(content: bytes, sheet: str | None) -> Grid:
    """The cells of the named sheet, or of the only one in use."""
    with formats.damage("workbook or ZIP archive", "Save the table again as .xlsx or CSV."):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            formats.check_workbook(archive.namelist())
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check(unpacked, limits.UNPACKED_BYTES, "bytes when unpacked")
        with warnings.catch_warnings():
            # It warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _read_sheet(content, sheet)


def _read_sheet(content: bytes, name: str | None) -> Grid:
    sheet = _choose(_open(content, results=True), name)
    # Streaming a sheet hides its merged cells and its formulas, so look for them in its XML.
    with sheet._get_source() as source:  # noqa: SLF001
        xml = source.read()
    if _FORMULA.search(xml):
        _check_formulas(sheet, _open(content, results=False)[sheet.title])
    stored = array("b")
    rows = _render_rows(sheet, [ref.decode() for ref in _MERGED.findall(xml)], stored)
    grid = Grid.from_rows(rows)
    return replace(grid, stored=np.asarray(stored, dtype=bool))


def _open(content: bytes, *, results: bool) -> Any:
    formats.require("openpyxl", "Excel")
    from openpyxl.cell.text import Text
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
    from openpyxl.xml.functions import iterparse

    class Reader(ExcelReader):
        def read_strings(self) -> None:
            """Keep the escapes whole. openpyxl drops the one that marks a typed _x000D_."""
            if (part := self.package.find(SHARED_STRINGS)) is None:
                return
            with self.archive.open(part.PartName[1:]) as source:
                for _, node in iterparse(source):
                    if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                        self.shared_strings.append(Text.from_tree(node).content)
                        node.clear()

    reader = Reader(io.BytesIO(content), read_only=True, data_only=results)
    reader.read()
    return reader.wb


def _unescape(text: str) -> str:
    """Decode _xHHHH_, in which a workbook writes a UTF-16 unit that XML cannot hold."""
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _choose(book: Any, name: str | None) -> Any:
    sheets = {_unescape(sheet.title): sheet for sheet in book.worksheets}
    if name is not None:
        if name not in sheets:
            raise DataError(
                f"It has no sheet {name!r}, only {quoted(sheets, 20)}.{suggestion(name, sheets)}"
            )
        return sheets[name]
    used = [title for title, sheet in sheets.items() if _is_used(sheet)]
    choices = [title for title in used if sheets[title].sheet_state == "visible"] or used
    if len(choices) > 1:
        raise DataError(f"It has the sheets {quoted(choices, 20)}. Set sheet to one of them.")
    return sheets[choices[0]] if choices else book.worksheets[0]


def _is_used(sheet: Any) -> bool:
    return any(cell.value is not None for row in _rows(sheet) for cell in row)


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs declare too few rows, and the rest would be lost.
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        limits.check(cells, limits.CELLS, "cells")
        limits.check(number, _SHEET_ROWS, "rows")
        yield row


def _check_formulas(results: Any, formulas: Any) -> None:
    """A formula that was never calculated would pass for a missing value."""
    for result_row, formula_row in zip(_rows(results), _rows(formulas), strict=True):
        for result, formula in zip(result_row, formula_row, strict=True):
            if formula.data_type == "f" and result.value is None and result.data_type == "n":
                raise DataError(
                    f"The formula in cell {formula.coordinate} has no saved result. "
                    "Open the file in a spreadsheet program and save it again."
                )


def _render_rows(
    sheet: Any, merged: list[str], stored: MutableSequence[int]
) -> Iterator[list[str]]:
    """Yield each row as text, and note in ``stored`` which of its cells are numbers."""
    continued = _continued_cells(merged)
    above: list[Any] = []
    for number, row in enumerate(_rows(sheet), 1):
        cells = list(row)
        for position in continued.get(number, ()):
            cells += [None] * (position + 1 - len(cells))
            cells[position] = above[position] if position < len(above) else None
        stored.extend(type(getattr(cell, "value", None)) in (int, float) for cell in cells)
        yield [_render(cell) for cell in cells]
        above = cells


def _continued_cells(merged: list[str]) -> dict[int, list[int]]:
    """By row, the positions that are merged with the cell above, and so share its value."""
    from openpyxl.utils import range_boundaries

    spans = [range_boundaries(ref) for ref in merged]
    limits.check(sum(last - first for _, first, _, last in spans), limits.CELLS, "cells")
    continued: dict[int, list[int]] = {}
    for column, first, _, last in spans:
        for row in range(first + 1, min(last, _SHEET_ROWS) + 1):
            continued.setdefault(row, []).append(column - 1)
    return continued


def _render(cell: Any) -> str:
    """A cell as a clean CSV file would hold it."""
    match value := getattr(cell, "value", None):
        case None:
            return ""
        case bool():
            return str(value).upper()
        case int() if re.fullmatch("00+", cell.number_format):
            return f"{value:0{len(cell.number_format)}}"  # An identifier, shown as 007.
        case dt.datetime():
            return value.isoformat(" ").removesuffix(" 00:00:00")
        case _:
            return normalize(_unescape(str(value)))
