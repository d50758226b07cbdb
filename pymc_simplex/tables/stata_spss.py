"""Stata's and SPSS's files, through ReadStat."""

import codecs
import io
import re
import subprocess
import sys
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex.tables import formats, limits
from pymc_simplex.tables.typed import Variable, as_dates

#: For each display format of a date: the seconds in its unit, and the day that it counts from.
#: pyreadstat's own conversion knows only a few of Stata's spellings.
_DATES = {
    r"%-?t?d.*": (86_400, "1960-01-01"),
    r"%-?tc.*": (0.001, "1960-01-01"),
    r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*": (1, "1582-10-14"),
}
# Where a file does not count its rows, pyreadstat makes room for this many.
_UNCOUNTED_ROWS = 100_000
_TRIAL = """
import io, sys, pyreadstat
pyreadstat.read_sav(io.BytesIO(sys.stdin.buffer.read()), metadataonly=True, output_format="dict",
                    encoding=sys.argv[1] or None)
"""


def read_variables(content: bytes, kind: str, encoding: str | None) -> list[Variable]:
    """The columns, in which the values that the file declares missing are NaN."""
    library = formats.require("pyreadstat", kind)
    read = library.read_dta if kind == "Stata" else library.read_sav
    encoding = encoding and codecs.lookup(encoding).name
    options = {"encoding": encoding, "disable_datetime_conversion": True}
    remedy = "Copy or save it again or, if its text is in another code page, set encoding."
    with formats.damage(f"{kind} file", remedy):
        if content.startswith(b"<stata_dta>") and b"</stata_dta>" not in content[-1024:]:
            raise EOFError  # The value labels come last, and ReadStat would do without them.
        if kind == "SPSS":
            _try_header(content, encoding)
        _, header = read(io.BytesIO(content), metadataonly=True, **options)
        width = max(sum(header.variable_storage_width.values()), 1)
        _check_size(header.number_rows or _UNCOUNTED_ROWS, header.number_columns, width)
        most = min(limits.CELLS // header.number_columns, limits.UNPACKED_BYTES // width)
        frame, header = read(io.BytesIO(content), row_limit=most + 1, **options)
        _check_size(len(frame), header.number_columns, width)
        return [_variable(name, values, header) for name, values in frame.items()]


def _try_header(content: bytes, encoding: str | None) -> None:
    """A damaged SPSS header can crash ReadStat, so another process reads it first."""
    if not sys.executable or getattr(sys, "frozen", False):
        return
    command = [sys.executable, "-P", "-c", _TRIAL, encoding or ""]
    trial = subprocess.run(command, input=content, capture_output=True, check=False)
    if trial.returncode not in (0, 1):  # 1 is an exception, which the real reading raises again.
        raise OSError(f"ReadStat crashed, with status {trial.returncode}.")


def _check_size(rows: int, columns: int, row_bytes: int) -> None:
    limits.check_shape(rows, columns)
    limits.check(rows * row_bytes, limits.UNPACKED_BYTES, "bytes when unpacked")


def _variable(name: str, values: pd.Series, header: Any) -> Variable:
    labels = header.variable_value_labels.get(name, {})
    storage = header.readstat_variable_types[name]
    if storage == "string":
        # Neither program has another way to leave text out.
        return Variable(name, values if "" in labels else values.mask(values == ""), labels)
    for pattern, (unit, origin) in _DATES.items():
        if re.fullmatch(pattern, header.original_variable_types[name] or ""):
            return Variable(name, as_dates(values.to_numpy(float) * unit, origin))
    values = pd.to_numeric(values)
    return Variable(name, values.astype(np.float32) if storage == "float" else values, labels)
