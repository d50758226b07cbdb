"""Narrow floats. A float32 holds 0.2 as 0.20000000298, which lies beyond a break at 0.2."""

from typing import Any

import numpy as np

from pymc_simplex._typing import Array


def is_narrow(column: Any) -> bool:
    return isinstance(column, np.ndarray) and column.dtype.kind == "f" and column.itemsize < 8


def as_decimals(narrow: Array) -> Array:
    """Each value as the shortest decimal that is stored as it. Whole numbers stay as they are."""
    values, places = np.unique(narrow, return_inverse=True)
    decimals = np.where(values == np.floor(values), values, values.astype(str).astype(float))
    return decimals[places].reshape(narrow.shape)


def like_fitted(new: Array, fitted: Array) -> Array:
    """Floats of another width than the fitted ones, on the same side of every step as those."""
    with np.errstate(over="ignore"):
        if new.itemsize > fitted.itemsize:
            narrowed = new.astype(fitted.dtype)
            decimals = as_decimals(narrowed)
            was_narrow = (narrowed == new) | (decimals == new) | np.isnan(new)
            return narrowed if was_narrow.all() else np.where(was_narrow, decimals, new)
        known = np.unique(fitted)
        narrowed = known.astype(new.dtype)
    nearest = np.minimum(np.searchsorted(narrowed, new), len(known) - 1)
    is_one = np.searchsorted(narrowed, new, side="right") - np.searchsorted(narrowed, new) == 1
    known = as_decimals(known) if is_narrow(known) else known
    return np.where(is_one, known[nearest], as_decimals(new))


def may_have_merged(column: Any) -> bool:
    """Whether floats are so large that neighbouring whole numbers are stored alike."""
    if not isinstance(column, np.ndarray) or column.dtype.kind != "f":
        return False
    return bool((np.abs(column) >= 2.0 ** (np.finfo(column.dtype).nmant + 1)).any())
