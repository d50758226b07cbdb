"""The model's own copy of the user's columns, in three plain types."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.dual import Dual
from pymc_simplex.errors import DataError, listing, name_rows, quoted

#: Numbers or booleans, dates (both NumPy arrays), or a ``pd.Categorical``.
Column: TypeAlias = Any

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of equal length, and the labels of their rows."""

    columns: Mapping[str, Column]
    index: pd.Index

    def __len__(self) -> int:
        return len(self.index)

    def take(self, rows: Array | slice) -> "Table":
        return Table({name: c[rows] for name, c in self.columns.items()}, self.index[rows])

    def assign(self, name: str, column: Column) -> "Table":
        return Table({**self.columns, name: column}, self.index)

    def missing(self, names: Iterable[str]) -> Array:
        """Whether each row lacks a value in any of the named columns."""
        mask = np.zeros(len(self), dtype=bool)
        for name in names:
            mask |= pd.isna(self.columns[name])
        return mask


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas or polars frame, or a dict of arrays, as a pandas frame."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        if data and all(np.isscalar(value) for value in data.values()):
            return pd.DataFrame([data])
        try:
            return pd.DataFrame(dict(data), copy=False)
        except ValueError as error:
            shapes = listing([f"{name!r}: {np.shape(column)}" for name, column in data.items()])
            raise DataError(
                f"The columns must be one-dimensional and equally long; got {shapes}."
            ) from error
    if hasattr(data, "to_pandas"):
        return _from_arrow(data)
    raise DataError(
        f"data must be a pandas or polars frame or a dict of arrays, not {type(data).__name__}. "
        "To read a file, use ps.read_table(path)."
    )


def _from_arrow(data: Any) -> pd.DataFrame:
    """Arrow lists unordered levels as they appear, which would let row order pick the reference."""
    frame = as_frame(data.to_pandas())
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype) and not dtype.ordered:
            frame[name] = frame[name].cat.reorder_categories(dtype.categories.sort_values())
    return frame


def copy_columns(frame: pd.DataFrame, names: Iterable[str], tags: Collection[str] = ()) -> Table:
    """Copy the named columns, so that later changes to the frame reach no result.

    Those among ``tags`` only name things, and may mix numbers with text, as in ``[7, "new"]``.
    """
    labels = {str(label): label for label in frame.columns}
    columns = {}
    for name in names:
        series = frame[labels[name]]
        if series.ndim != 1:
            raise DataError(f"The data have several columns named {name!r}. Rename all but one.")
        if name in tags and pd.api.types.infer_dtype(series) in ("mixed", "mixed-integer"):
            series = series.map(_as_text, na_action="ignore")
        columns[name] = as_column(series, name)
    return Table(columns, frame.index.copy(deep=True))


def _as_text(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def as_column(series: pd.Series, name: str) -> Column:
    """A copy of the series as numbers, dates or a categorical."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return series.to_numpy(copy=True)
    if isinstance(dtype, pd.CategoricalDtype):
        return series.array.copy()
    if isinstance(dtype, pd.ArrowDtype | pd.SparseDtype) and dtype.kind in "OU":
        series = series.astype(object)
    if dtype.kind == "m":
        return (series / pd.Timedelta(days=1)).to_numpy(dtype=float, na_value=np.nan)
    content = pd.api.types.infer_dtype(series, skipna=True)
    if dtype.kind == "M" or content in ("date", "datetime"):
        return (
            pd.DatetimeIndex(pd.to_datetime(series, utc=True)).tz_localize(None).to_numpy().copy()
        )
    if content == "integer" and not series.hasnans:
        return series.to_numpy(dtype=np.int64, copy=True)
    if content == "integer" and series.dropna().abs().max() > 2**53:
        # Long identifiers with gaps: as floats, different ones would become equal.
        return pd.Categorical(series.astype("Int64"))
    if content in _NUMBERS:
        return series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if content in ("string", "boolean"):
        return pd.Categorical(series.to_numpy(dtype=object, na_value=None))
    text = series[series.map(lambda value: isinstance(value, str)).to_numpy(dtype=bool)]
    cells = f" ({quoted(text, 3)} in {name_rows(text.index, 3)})" if len(text) else ""
    raise DataError(
        f"Column {name!r} holds {content} values{cells}. Make it all numbers, text or dates."
    )


def is_date(column: Column) -> bool:
    return isinstance(column, np.ndarray | np.generic) and column.dtype.kind == "M"


def as_number(value: Any) -> Array:
    """Floats for arithmetic. Dates count in days since 1970, as in R."""
    if isinstance(value, Dual):
        return cast(Array, value)
    if is_date(value):
        return (value - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    if isinstance(value, pd.Categorical) and value.categories.inferred_type == "boolean":
        return np.asarray(value, dtype=float)
    if isinstance(value, pd.Categorical) or np.asarray(value).dtype.kind not in "biuf":
        raise TypeError("it needs numbers, and got text or a factor")
    return np.asarray(value, dtype=float)
