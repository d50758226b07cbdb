"""Responses that are 0 or 1 but for rounding error, as 0.7 + 0.2 + 0.1 is.

A density on (0, 1) takes such a value at its word, as 36 units of log-odds from the middle, so
that one row can decide a whole fit.
"""

from typing import Any

import numpy as np

from pymc_simplex._typing import Array

#: Takes the response's name and a number of digits.
ROUNDING_REMEDY = "If exactly 0 or 1 is meant, round the response, as in round({}, {}) ~ ..."


def is_single_precision(column: Any) -> bool:
    """Whether the values are, or once were, 32-bit floats."""
    if not isinstance(column, np.ndarray) or column.dtype.kind != "f":
        return False
    with np.errstate(over="ignore"):
        fits = np.array_equal(column.astype(np.float32), column, equal_nan=True)
    # Whole numbers fit as well, and lose nothing.
    return fits and bool((column % 1 > 0).any())


def rounding_error(is_single: bool) -> float:
    """A generous bound for a short calculation with numbers up to 1, or for 15 printed digits."""
    return 3e-7 if is_single else 1e-12


def nearly_at_ends(y: Array, is_single: bool) -> Array:
    """Whether each value is within rounding error of 0 or 1, without being either."""
    error = rounding_error(is_single)
    # A response that is tiny throughout has tiny rounding errors too.
    near_zero = np.abs(y) <= error * min(np.nanmax(np.abs(y)), 1.0)
    return (near_zero & (y != 0)) | ((np.abs(1 - y) <= error) & (y != 1))
