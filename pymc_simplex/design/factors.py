"""Categorical variables: their levels, codes and contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import ContrastsRegistry

from pymc_simplex._typing import Array
from pymc_simplex.design.table import Column

SCHEMES = ("treatment", "sum", "helmert", "poly")


@dataclass(frozen=True)
class Contrast:
    """How a factor's levels become columns."""

    scheme: str = "treatment"
    reference: Any = None


@dataclass(frozen=True, eq=False)
class Factor:
    """Values that a formula marked as categorical."""

    values: Column
    contrast: Contrast = Contrast()
    levels: Sequence[Any] | None = None


def plain(level: Any) -> Any:
    """A level as JSON holds it. Whole floats are integers, which a NaN may have made floats."""
    if isinstance(level, np.datetime64 | pd.Timestamp):
        return pd.Timestamp(level).isoformat().removesuffix("T00:00:00")
    if isinstance(level, np.generic):
        level = level.item()
    if isinstance(level, float) and level.is_integer():
        return int(level)
    return level if isinstance(level, str | int | float) else str(level)


def factorize(values: Column) -> tuple[Array, list[Any]]:
    """Codes, and the levels that occur: in a categorical's own order, or else sorted."""
    codes, levels = pd.factorize(values, sort=True)
    return codes, [plain(level) for level in levels]


def recode(values: Column, levels: Sequence[Any]) -> Array:
    """Each value's position among ``levels``, or -1."""
    codes, found = factorize(values)
    position = {level: i for i, level in enumerate(levels)}
    return np.array([*(position.get(level, -1) for level in found), -1])[codes]


def coding(levels: Sequence[Any], contrast: Contrast, reduced: bool) -> tuple[Array, list[str]]:
    """A matrix with a row per level and a column per coefficient, and each column's suffix."""
    if not reduced:
        return np.eye(len(levels)), [f"[{level}]" for level in levels]
    if contrast.scheme == "treatment":
        base = 0 if contrast.reference is None else levels.index(contrast.reference)
        others = [i for i in range(len(levels)) if i != base]
        return np.eye(len(levels))[:, others], [f"[T.{levels[i]}]" for i in others]
    scheme = getattr(ContrastsRegistry, contrast.scheme)()
    matrix = scheme.get_coding_matrix(list(levels), reduced_rank=True)
    pattern = scheme.get_factor_format(list(levels), reduced_rank=True)
    return matrix.to_numpy(float), [pattern.format(name="", field=c) for c in matrix.columns]
