"""The order of a factor's levels in the training rows, and its reference level."""

from typing import Any

import pandas as pd

from pymc_simplex.design.algebra import MAX_COLUMNS
from pymc_simplex.design.factors import Contrast, Factor, Place, factorize, locate, plain
from pymc_simplex.design.tokens import label
from pymc_simplex.errors import DataError, FormulaError, quoted, warn


def arrange(factor: Factor, source: str) -> tuple[list[Any], Any]:
    """The levels that occur, in the order of their columns, and the reference if one is chosen."""
    if factor.values.ndim != 1:
        raise FormulaError(f"{source} has several columns, so it cannot be a factor.")
    found = factorize(factor.values)[1]
    _check_found(found, source)
    declared = order = _declared(factor, found, source)
    for moved in factor.moved:
        first = _level(moved, order, source)
        order = [first, *(level for level in order if level != first)]
    reference = _reference(factor.contrast, order, found, source)
    if reference is None and factor.moved:
        reference = order[0]
    if reference is not None and reference not in found:
        raise FormulaError(f"The reference level in {source} is not among {quoted(found)}.")
    present = set(found)
    if factor.contrast.scheme == "treatment":
        # These columns are named after their levels, so only the reference matters.
        return [level for level in declared if level in present], reference
    return [level for level in order if level in present], None


def _check_found(levels: list[Any], source: str) -> None:
    if len(levels) > MAX_COLUMNS:
        raise FormulaError(
            f"{label(source)!r} has {len(levels):,} levels, and a part may have {MAX_COLUMNS:,} "
            f"columns. Use a group term such as (1 | {source}), or merge levels."
        )
    if len(levels) < 2:
        raise DataError(
            f"{label(source)!r} has only the level {quoted(levels)} in the rows used, so it has "
            "no effect to estimate. Remove it from the formula."
        )
    # R tells levels apart by 15 digits.
    seen: dict[float, Any] = {}
    for level in levels:
        is_short = isinstance(level, int | float) and abs(level) < 10**15
        if is_short and (twin := seen.setdefault(float(f"{level:.15g}"), level)) != level:
            raise DataError(
                f"{label(source)!r} has the levels {twin!r} and {level!r}, which differ only by "
                "rounding. Round the values first, as in factor(round(x, 6))."
            )


def _declared(factor: Factor, found: list[Any], source: str) -> list[Any]:
    """The levels in order, with those that have no rows, which R counts in a level's place."""
    if factor.levels is None:
        is_categorical = isinstance(factor.values, pd.Categorical)
        return [plain(level) for level in factor.values.categories] if is_categorical else found
    # As in R, the level 2 may be given as "2".
    places = zip(factor.levels, locate(factor.levels, found), strict=True)
    declared = dict.fromkeys(given if place < 0 else found[place] for given, place in places)
    if unlisted := [level for level in found if level not in declared]:
        raise DataError(f"The data have the levels {quoted(unlisted)}; add them to {source}.")
    return list(declared)


def _level(given: Any, levels: list[Any], source: str) -> Any:
    """The level that a name or a place picks. A number beyond the last place is a name."""
    name = given.number if isinstance(given, Place) else given
    (named,) = locate([name], levels)
    if isinstance(given, Place) and 1 <= name <= len(levels):
        if named not in (-1, name - 1):
            warn(
                f"In {source}, {name} counts the levels as in R, and picks {levels[name - 1]!r}. "
                f"To pick a level by its name, put it in quotes: '{name}'."
            )
        return levels[name - 1]
    if named < 0:
        raise FormulaError(f"The reference level in {source} is not among {quoted(levels)}.")
    return levels[named]


def _reference(contrast: Contrast, order: list[Any], found: list[Any], source: str) -> Any:
    if contrast.n != len(order) and (contrast.n is not None or contrast.base is None):
        order = [level for level in order if level in found]
    if contrast.n != len(order) and contrast.reference is not None:
        return _level(contrast.reference, order, source)
    if contrast.n not in (None, len(order)) or contrast.base not in (
        None,
        *range(1, len(order) + 1),
    ):
        raise FormulaError(
            f"The contrast in {source} does not fit the {len(order)} levels {quoted(order)}. "
            "Give their number, and as base a place among them."
        )
    return None if contrast.base is None else order[contrast.base - 1]
