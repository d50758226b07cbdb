"""Log-ratio contrasts between the parts of a composition."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.linalg import helmert

from pymc_simplex._typing import Array
from pymc_simplex.errors import DataError, check_choice, quoted

_RESERVED = ("shape", "group", "correlation")


def contrast_matrix(contrast: str | pd.DataFrame, parts: Sequence[str]) -> tuple[Array, list[str]]:
    """The matrix V, with a row per part and a column per contrast, and the contrasts' names."""
    if isinstance(contrast, pd.DataFrame):
        return _users_matrix(contrast, parts)
    if not isinstance(contrast, str):
        raise TypeError("contrast must be 'ilr', 'alr', 'adjacent' or a frame with a row per part.")
    check_choice("contrast", contrast, ("ilr", "alr", "adjacent"))
    size = len(parts)
    if contrast == "ilr":
        return -helmert(size).T, [f"ilr{k}" for k in range(1, size)]
    against = list(range(1, size)) if contrast == "adjacent" else [size - 1] * (size - 1)
    identity = np.eye(size)
    names = [f"{parts[k]}/{parts[other]}" for k, other in enumerate(against)]
    return identity[:, :-1] - identity[:, against], names


def _users_matrix(frame: pd.DataFrame, parts: Sequence[str]) -> tuple[Array, list[str]]:
    rows, names = [str(row) for row in frame.index], [str(name) for name in frame.columns]
    if sorted(rows) != sorted(parts) or len(names) != len(parts) - 1:
        raise DataError(
            f"The contrast frame needs a row for each of {quoted(parts)} and {len(parts) - 1} "
            f"columns; it has the rows {quoted(rows)} and {len(names)} columns."
        )
    if len(set(names)) < len(names) or set(names) & set(_RESERVED):
        raise DataError(f"Contrasts need distinct names other than {quoted(_RESERVED)}.")
    numbers = frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    matrix = numbers[[rows.index(part) for part in parts]]
    if (gappy := ~np.isfinite(matrix).all(axis=0)).any():
        raise DataError(
            f"The contrasts {quoted(np.array(names)[gappy])} need a number for every part. Write 0 "
            "for a part that a contrast leaves out."
        )
    unbalanced = np.abs(matrix.sum(axis=0)) > 1e-6 * np.abs(matrix).sum(axis=0)
    if unbalanced.any():
        raise DataError(
            f"A contrast's weights must sum to 0; {quoted(np.array(names)[unbalanced])} do not."
        )
    if np.linalg.matrix_rank(matrix - matrix.mean(axis=0)) < len(names):
        raise DataError(f"The contrasts {quoted(names)} are collinear. Choose independent ones.")
    return matrix, names
