"""Bounds on what is read. They lie far above real use, and stop a wrong file early."""

from pymc_simplex.errors import DataError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 1_000_000_000
LINE_CHARACTERS = 10_000_000
COLUMNS = 100_000
CELLS = 100_000_000
R_STRINGS = 10_000_000


def check(amount: int, limit: int, unit: str) -> None:
    """Refuse an amount beyond its limit."""
    if amount > limit:
        raise DataError(
            f"It has more than {limit:,} {unit}, which is the limit. "
            "Save only the rows and columns that you need."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too wide, or too large."""
    check(columns, COLUMNS, "columns")
    check(rows * columns, CELLS, "cells")
