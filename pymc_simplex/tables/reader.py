"""The public reader: it checks the options and runs the steps in order."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from pymc_simplex.errors import DataError, check_choice, check_count, quoted, suggestion
from pymc_simplex.tables import columns, dates, delimited, excel, limits, numbers
from pymc_simplex.tables.decoding import decode
from pymc_simplex.tables.grid import Grid, normalize
from pymc_simplex.tables.layout import Table, find_table

_DELIMITER_NAMES = {"tab": "\t", r"\t": "\t", "space": " "}
_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed",
    b"%PDF-": "a PDF document",
}


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    header_line: int | None = None,
    missing: str | float | Iterable[str | float] = (),
    text: str | Iterable[str] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV or Excel file as people save them.

    Whatever the file itself settles is detected. Where it could be read in two ways, the error
    names the cell and the option that decides.

    Parameters
    ----------
    path : str or path-like
        A text file or an .xlsx workbook, told apart by content.
    encoding : str, optional
        A text file's encoding, such as ``"cp1252"``.
    delimiter : str, optional
        What parts a text file's cells: one character, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark. The other one may part thousands.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read dates such as ``01/02/2024`` and ``01/02/24``.
    sheet : str, optional
        The name of a workbook's sheet.
    header_line : int, optional
        The line or row that holds the column names, counted from 1 as an editor does.
    missing : str, number or list of them
        Further spellings of a missing value, such as ``"n.d."`` or ``-99``.
    text : str or list of str
        Columns to keep as written. Only empty cells and ``missing`` are missing in them.

    Returns
    -------
    pandas.DataFrame
        Columns of numbers (``45%`` is 0.45), dates, booleans or text (``007`` stays ``"007"``).
        An unnamed first column, such as R's row names, is the index.

    Raises
    ------
    DataError
        If the file is ambiguous, malformed or too large, or if a column of numbers or dates
        holds stray text.
    OSError
        If the file cannot be opened.
    ImportError
        If it is a workbook, and ``openpyxl`` is not installed.

    Examples
    --------
    >>> read_table("trial.xlsx", sheet="Visits", missing=-99, text="ward")  # doctest: +SKIP
    """
    _check_options(encoding, decimal, date_order, header_line)
    delimiter, missing, text = _delimiter(delimiter), _words(missing), _words(text)
    try:
        grid = _read_grid(_read_bytes(Path(path).expanduser()), encoding, delimiter, sheet)
        table = find_table(grid, header_line, text)
        return _frame(table, grid.delimiter, decimal, date_order, missing, text)
    except DataError as error:
        raise DataError(f"Cannot read {os.fspath(path)}. {error}") from error.__cause__


def _check_options(
    encoding: str | None, decimal: str | None, date_order: str | None, header_line: int | None
) -> None:
    if encoding is not None:
        try:
            "a".encode(encoding)
        except LookupError:
            raise ValueError(
                f"encoding must be a name such as 'utf-8' or 'cp1252', not {encoding!r}."
            ) from None
    if decimal is not None:
        check_choice("decimal", decimal, list(numbers.MARKS))
    if date_order is not None:
        check_choice("date_order", date_order, dates.ORDERS)
    if header_line is not None:
        check_count("header_line", header_line)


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


def _read_bytes(path: Path) -> bytes:
    limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes")
    with path.open("rb") as file:
        content = file.read(limits.FILE_BYTES + 1)  # A pipe does not tell its size.
    limits.check(len(content), limits.FILE_BYTES, "bytes")
    return content


def _read_grid(
    content: bytes, encoding: str | None, delimiter: str | None, sheet: str | None
) -> Grid:
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise DataError(f"It is {kind}. Save the table as a plain .xlsx or CSV file.")
    if content.startswith(_ZIP):
        if encoding or delimiter:
            raise DataError("It is a workbook. Leave encoding and delimiter unset.")
        return excel.read_grid(content, sheet)
    if sheet is not None:
        raise DataError("It is a text file, which has no sheets. Leave sheet unset.")
    return delimited.read_grid(decode(content, encoding), delimiter)


def _frame(
    table: Table,
    delimiter: str | None,
    decimal: str | None,
    date_order: str | None,
    missing: list[str],
    text: list[str],
) -> pd.DataFrame:
    names = [column.name for column in table.columns]
    for name in text:
        if name not in names:
            raise DataError(
                f"It has no column {name!r} to keep as text, only {quoted(names)}."
                + suggestion(name, names)
            )
    drafts = [columns.classify(each, missing, as_text=each.name in text) for each in table.columns]
    # Programs that write decimal commas part cells in another way, so there 1.234 is no thousand.
    mark = decimal or numbers.detect_mark(
        [draft.numbers for draft in drafts if draft.numbers], point_by_default=delimiter == ","
    )
    values = (columns.convert(draft, mark, date_order, missing) for draft in drafts)
    index = None if table.row_names is None else columns.as_index(table.row_names)
    return pd.DataFrame(dict(zip(names, values, strict=True)), index=index)
