"""The model's own copy of the user's columns, in three plain types."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.dates import zone_name, zone_of
from pymc_simplex.design.floats import may_have_merged
from pymc_simplex.errors import DataError, listing, name_rows, quoted, warn
from pymc_simplex.numerics.dual import Dual

#: Numbers or booleans, dates (both NumPy arrays), or a ``pd.Categorical``.
Column: TypeAlias = Any

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of equal length, and the labels of their rows."""

    columns: Mapping[str, Column]
    index: pd.Index
    #: The time zone of each column of dates that had one. Such a column itself is in UTC.
    zones: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.index)

    def take(self, rows: Array | slice) -> "Table":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Table(columns, self.index[rows], self.zones)

    def assign(self, name: str, column: Column) -> "Table":
        return replace(self, columns={**self.columns, name: column})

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
        columns = {name: unwrapped(values) for name, values in data.items()}
        try:
            return pd.DataFrame(columns, copy=False)
        except ValueError as error:
            shapes = listing([f"{name!r}: {np.shape(column)}" for name, column in data.items()])
            raise DataError(
                f"The columns must be one-dimensional and equally long; got {shapes}."
            ) from error
    if hasattr(data, "get_columns"):
        return as_frame({column.name: column for column in data.get_columns()})
    if hasattr(data, "to_pandas"):
        return _from_arrow(data)
    raise DataError(
        f"data must be a pandas or polars frame or a dict of arrays, not {type(data).__name__}. "
        "To read a file, use ps.read_table(path)."
    )


def _from_arrow(data: Any) -> pd.DataFrame:
    frame = as_frame(data.to_pandas())
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype):
            frame[name] = _in_order(frame[name].array)
        elif dtype == np.float64 and may_have_merged(frame[name].to_numpy()):
            frame[name] = unwrapped(data[name])
    return frame


def _from_arrow_column(column: Any) -> Any:
    """A pandas array, or a list where pandas would turn long integers with gaps into floats."""
    # Some types have no counterpart in pandas, such as polars' 128-bit integers.
    with suppress(ValueError):
        series = column.to_pandas()
        if isinstance(series.dtype, pd.CategoricalDtype):
            # Early releases of polars do not mark an Enum as ordered.
            is_enum = str(getattr(column, "dtype", "")).startswith("Enum")
            return series.array.as_ordered() if is_enum else _in_order(series.array)
        if series.dtype != np.float64 or not may_have_merged(series.to_numpy()):
            return series.array
    return column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()


def _in_order(factor: pd.Categorical) -> pd.Categorical:
    """Arrow lists unordered levels as they appear, which would let row order pick the reference."""
    return factor if factor.ordered else factor.reorder_categories(factor.categories.sort_values())


def unwrapped(values: Any) -> Any:
    """One column in a form from which pandas loses no mask, order of levels or digit."""
    if hasattr(values, "to_delayed"):
        values = values.compute()
    if type(values).__module__.startswith(("polars", "pyarrow")) and hasattr(values, "to_pandas"):
        values = _from_arrow_column(values)
    if np.ma.isMaskedArray(values) and values.ndim == 1:
        if values.dtype.kind in "fMm" or not np.ma.is_masked(values):
            return pd.Series(values).array
        values = values.tolist()
    if isinstance(values, list | tuple):
        values = [None if value is np.ma.masked else value for value in values]
        if any(isinstance(value, int | np.integer) and abs(int(value)) > 2**53 for value in values):
            return np.array(values, dtype=object)
    return values


def as_series(values: Any) -> pd.Series:
    return values if isinstance(values, pd.Series) else pd.Series(unwrapped(values))


def copy_columns(frame: pd.DataFrame, names: Iterable[str], tags: Collection[str] = ()) -> Table:
    """Copy the named columns, so that later changes to the frame reach no result.

    Those among ``tags`` only name things, and may mix numbers with text, as in ``[7, "new"]``.
    """
    labels = {str(label): label for label in frame.columns}
    columns, zones = {}, {}
    for name in names:
        series = frame[labels[name]]
        if series.ndim != 1:
            raise DataError(f"The data have several columns named {name!r}. Rename all but one.")
        if name in tags and pd.api.types.infer_dtype(series) in ("mixed", "mixed-integer"):
            series = series.map(_as_text, na_action="ignore")
        columns[name] = as_column(series, name)
        if is_date(columns[name]) and (zone := zone_of(series)) is not None:
            zones[name] = zone_name(zone) or _unnamed_zone(name)
    return Table(columns, frame.index.copy(deep=True), zones)


def _unnamed_zone(name: str) -> str:
    warn(f"The time zone of {name!r} has no name, so UTC is used. Give it one with dt.tz_convert.")
    return "UTC"


def _as_text(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def as_column(series: pd.Series, name: str) -> Column:
    """A copy of the series as numbers, dates or a categorical."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return series.to_numpy(copy=True)
    if isinstance(dtype, pd.CategoricalDtype):
        return series.array.copy()
    if getattr(getattr(dtype, "pyarrow_dtype", None), "ordered", False):
        return series.array.__arrow_array__().to_pandas().array.copy()
    if dtype.kind == "f":
        width = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", float))
        return series.to_numpy(dtype=width, na_value=np.nan, copy=True)
    if isinstance(dtype, pd.ArrowDtype | pd.SparseDtype) and dtype.kind in "OU":
        series = series.astype(object)
    if dtype.kind == "m":
        return (series / pd.Timedelta(days=1)).to_numpy(dtype=float, na_value=np.nan)
    content = pd.api.types.infer_dtype(series, skipna=True)
    if dtype.kind == "M" or content in ("date", "datetime"):
        return (
            pd.DatetimeIndex(pd.to_datetime(series, utc=True)).tz_localize(None).to_numpy().copy()
        )
    if content in ("integer", "decimal") and (whole := _as_whole(series, content)) is not None:
        return whole
    if content in _NUMBERS:
        return series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if content in ("string", "boolean"):
        return pd.Categorical(series.to_numpy(dtype=object, na_value=None))
    text = series[series.map(lambda value: isinstance(value, str)).to_numpy(dtype=bool)]
    cells = f" ({quoted(text, 3)} in {name_rows(text.index, 3)})" if len(text) else ""
    raise DataError(
        f"Column {name!r} holds {content} values{cells}. Make it all numbers, text or dates."
    )


def _as_whole(series: pd.Series, content: str) -> Column | None:
    """Whole numbers in a type that keeps them apart, or ``None`` where floats will do."""
    present = series.dropna()
    if not len(present):
        return None
    low, high = present.min(), present.max()
    is_long = low < -(2**53) or high > 2**53
    if content == "decimal" and not (is_long and all(_is_whole(value) for value in present)):
        return None
    if not series.hasnans and low >= -(2**63) and high < 2**63:
        return series.to_numpy(dtype=np.int64, copy=True)
    if not is_long:
        return None
    # Long identifiers: as floats, different ones would become equal.
    levels = sorted(set(map(int, present)))
    position = {level: code for code, level in enumerate(levels)}
    codes = [-1 if pd.isna(value) else position[int(value)] for value in series]
    return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))


def _is_whole(decimal: Any) -> bool:
    return decimal.is_finite() and decimal == int(decimal)


def is_date(column: Column) -> bool:
    return isinstance(column, np.ndarray | np.generic) and column.dtype.kind == "M"


def as_number(value: Any) -> Array:
    """Floats for arithmetic. Dates count in days since 1970, as in R."""
    if isinstance(value, Dual):
        return cast(Array, value)
    if np.ma.isMaskedArray(value):
        return np.where(np.ma.getmaskarray(value), np.nan, as_number(value.data))
    if is_date(value):
        return (value - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    if isinstance(value, pd.Categorical) and value.categories.inferred_type == "boolean":
        return np.asarray(value, dtype=float)
    if isinstance(value, pd.Categorical) or np.asarray(value).dtype.kind not in "biuf":
        raise TypeError("it needs numbers, and got text or a factor")
    return np.asarray(value, dtype=float)
