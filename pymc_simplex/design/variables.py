"""One variable of a formula, with all it learnt from the training rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.expressions import Context, evaluate, parse
from pymc_simplex.design.factors import Contrast, Factor, coding, factorize, recode
from pymc_simplex.design.levels import arrange
from pymc_simplex.design.table import Table, as_number
from pymc_simplex.design.tokens import label
from pymc_simplex.design.transforms import State
from pymc_simplex.errors import DataError, FormulaError, listing, name_rows, quoted


@dataclass(frozen=True)
class Variable:
    """A numeric variable of ``width`` columns, or a categorical one with ``levels``."""

    source: str
    states: dict[str, State]
    width: int = 1
    levels: list[Any] | None = None
    scheme: str = "treatment"
    reference: Any = None

    @classmethod
    def learn(cls, source: str, table: Table, context: Context) -> "Variable":
        states: dict[str, State] = {}
        value = evaluate(source, table, context, states)
        if context:
            require_rowwise(value, source, table, context, states)
        if isinstance(value, pd.Categorical):
            _refuse_stray_text(value, source, table)
        if isinstance(value, pd.Categorical) or getattr(value, "dtype", None) == np.bool_:
            value = Factor(value)
        if not isinstance(value, Factor):
            return cls(source, states, 1 if value.ndim == 1 else value.shape[1])
        levels, reference = arrange(value, source)
        return cls(source, states, 1, levels, value.contrast.scheme, reference)

    def suffixes(self, reduced: bool) -> list[str]:
        """What follows the variable's name in the label of each of its columns."""
        if self.levels is not None:
            return coding(self.levels, Contrast(self.scheme, self.reference), reduced)[1]
        return [""] if self.width == 1 else [f"[{i + 1}]" for i in range(self.width)]

    def encode(self, table: Table, context: Context, reduced: bool) -> Array:
        """The variable's columns for complete rows, shaped ``(rows, columns)``."""
        if not len(table):
            return np.empty((0, len(self.suffixes(reduced))))
        if self.levels is None:
            return numbers(self.source, table, context, self.states).reshape(len(table), self.width)
        value = evaluate(self.source, table, context, self.states)
        values = value.values if isinstance(value, Factor) else value
        codes = recode(values, self.levels)
        if (unseen := codes < 0).any():
            found = [repr(level) for level in factorize(values[unseen])[1]] or ["NaN"]
            raise DataError(
                f"{label(self.source)!r} has the level {listing(found)} in "
                f"{name_rows(table.index[unseen])}, which the model does not know. Use one of "
                f"{listing([repr(level) for level in self.levels])}, or leave those rows out."
            )
        return coding(self.levels, Contrast(self.scheme, self.reference), reduced)[0][codes]


def numbers(source: str, table: Table, context: Context, states: dict[str, State]) -> Array:
    """Evaluate an expression that must give finite numbers."""
    value = evaluate(source, table, context, states)
    try:
        value = as_number(value)
    except TypeError:
        raise DataError(_not_numbers(value, source, table)) from None
    if not np.isfinite(value).all():
        bad = ~np.isfinite(value.reshape(len(table), -1)).all(axis=1)
        raise DataError(
            f"{label(source)!r} is infinite or undefined in {name_rows(table.index[bad])}. "
            "Correct those values, leave the rows out, or choose another transformation."
        )
    return value


def require_rowwise(
    value: Any, source: str, table: Table, context: Context, states: dict[str, State]
) -> None:
    """Refuse a variable whose value for a row changes with the other rows, as a rank does."""
    expression = parse(source)
    names = [*expression.functions, *(n for n in expression.names if n not in table.columns)]
    if not (own := [name for name in names if name in context]):
        return
    for rows in (slice(0, 1), slice(len(table) // 2, None)):
        try:
            if _same(
                _cells(evaluate(source, table.take(rows), context, states)), _cells(value)[rows]
            ):
                continue
        except FormulaError:
            pass
        raise FormulaError(
            f"With {quoted(own)} from context, {source} gives a row a value that depends on the "
            "other rows, so predictions and effects would be wrong. Make it a column of the data, "
            "or use center(), scale() or cut(), which remember the training rows."
        )


def _cells(value: Any) -> Array:
    return np.asarray(value.values if isinstance(value, Factor) else value)


def _same(left: Array, right: Array) -> bool:
    if left.shape == right.shape and left.dtype.kind == right.dtype.kind == "f":
        return np.allclose(left, right, rtol=1e-6, atol=1e-12, equal_nan=True)
    return pd.Index(left.ravel()).equals(pd.Index(right.ravel()))


def _is_stray(values: Any) -> Array:
    return pd.isna(pd.to_numeric(np.asarray(values, dtype=object), errors="coerce"))


def _not_numbers(value: Any, source: str, table: Table) -> str:
    cells = ""
    if isinstance(value, pd.Categorical) and (stray := _is_stray(value)).any():
        cells = f", such as {quoted(value[stray].unique(), 3)} in {name_rows(table.index[stray])}"
    return (
        f"{label(source)!r} must hold numbers, but holds text or categories{cells}. "
        "Convert it, for instance with pd.to_numeric."
    )


def _refuse_stray_text(value: pd.Categorical, source: str, table: Table) -> None:
    """Numbers with a stray word among them would otherwise become a factor without notice."""
    if len(value.categories) <= 10 or value.categories.inferred_type != "string":
        return
    names = value.unique()
    if len(names) > 10 and _is_stray(names).mean() < 0.2:
        raise DataError(
            f"{_not_numbers(value, source, table)} If it is a factor, write C({source})."
        )
