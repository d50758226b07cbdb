"""Categorical variables: their levels, codes and contrasts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import ContrastsRegistry

from pymc_simplex._typing import Array
from pymc_simplex.design.table import Column
from pymc_simplex.errors import DataError, quoted

SCHEMES = ("treatment", "sum", "helmert", "poly")


@dataclass(frozen=True)
class Contrast:
    """How a factor's levels become columns."""

    scheme: str = "treatment"
    reference: Any = None
    #: R's arguments, as in ``contr.treatment(n, base)``: how many levels, and which by its place.
    n: int | None = None
    base: int | None = None


@dataclass(frozen=True)
class Place:
    """A number that R reads as a level's place, counted from 1."""

    number: int


@dataclass(frozen=True, eq=False)
class Factor:
    """Values that a formula marked as categorical."""

    values: Column
    contrast: Contrast = Contrast()
    levels: Sequence[Any] | None = None
    #: The levels, or their places, that ``relevel`` moved to the front, one after another.
    moved: tuple[Any, ...] = ()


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
    return np.array([*locate(found, levels), -1])[codes]


def locate(labels: Sequence[Any], levels: Sequence[Any]) -> list[int]:
    """Each label's position among ``levels``, or -1, whichever type a file's reader gave it.

    The number 7 finds "7", "007" or "7.0" and the reverse, but text finds only the same text.
    """
    position = {level: i for i, level in enumerate(levels)}
    if all(label in position for label in labels):
        return [position[label] for label in labels]
    texts = {str(level): i for i, level in enumerate(levels)}
    numbers: dict[Decimal | None, list[int]] = {}
    for i, level in enumerate(levels):
        numbers.setdefault(_number(level), []).append(i)

    def find(label: Any) -> int:
        if (exact := position.get(label, texts.get(str(label)))) is not None:
            return exact
        if (number := _number(label)) is None:
            return -1
        is_text = isinstance(label, str)
        alike = [i for i in numbers.get(number, []) if not (is_text and isinstance(levels[i], str))]
        if len(alike) > 1:
            raise DataError(
                f"The label {label!r} could be any of {quoted(levels[i] for i in alike)}. "
                "Give it as it was in the fitted rows."
            )
        return alike[0] if alike else -1

    return [find(label) for label in labels]


def _number(label: Any) -> Decimal | None:
    """The number that a label spells. A float that was a float32 spells its shortest decimal."""
    if isinstance(label, float) and abs(label) < 2**24 and float(np.float32(label)) == label:
        return Decimal(str(np.float32(label)))
    if isinstance(label, str):
        return Decimal(label) if re.fullmatch(r" *[-+]?(\d+\.?\d*|\.\d+) *", label) else None
    return None if isinstance(label, bool) or pd.isna(label) else Decimal(str(label))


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
