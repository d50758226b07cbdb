"""A result taken apart into JSON, plain arrays and ArviZ groups, which is what a file holds."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.dates import zone_name
from pymc_simplex.design.factors import plain


class Record(NamedTuple):
    facts: dict[str, Any]
    arrays: dict[str, Array]  #: Numbers only.
    groups: dict[str, Any]  #: xarray datasets, stored where ArviZ looks for them.

    def put_column(self, key: str, column: Any) -> None:
        """Store an array, a categorical or a one-level index, with its type."""
        dtype = column.dtype
        if isinstance(dtype, np.dtype) and dtype.kind in "biufMm":
            self.arrays[key] = _as_netcdf(np.asarray(column))
            self.facts[key] = {"type": "array", "dtype": dtype.str}
        elif isinstance(dtype, pd.DatetimeTZDtype):
            self.put_column(f"{key}_utc", column.tz_convert(None))
            # Without a name for the zone, the same instants are shown in UTC.
            self.facts[key] = {"type": "zoned", "zone": zone_name(dtype.tz) or "UTC"}
        elif isinstance(dtype, pd.PeriodDtype):
            self.arrays[key] = column.asi8
            self.facts[key] = {"type": "periods", "freq": column.freqstr}
        elif isinstance(dtype, pd.IntervalDtype):
            self.put_column(f"{key}_left", column.left)
            self.put_column(f"{key}_right", column.right)
            self.facts[key] = {"type": "intervals", "closed": column.closed}
        elif isinstance(dtype, pd.CategoricalDtype):
            self.put_column(f"{key}_levels", column.categories)
            self.arrays[key] = np.asarray(column.codes)
            self.facts[key] = {"type": "factor", "ordered": bool(dtype.ordered)}
        else:
            self.facts[key] = {"type": "labels", "values": [_as_json(label) for label in column]}

    def get_column(self, key: str) -> Any:
        about = self.facts[key]
        match about["type"]:
            case "array":
                dtype, values = np.dtype(about["dtype"]), self.arrays[key]
                return values.view(dtype) if dtype.kind in "Mm" else values.astype(dtype)
            case "zoned":
                instants = pd.DatetimeIndex(self.get_column(f"{key}_utc"), tz="UTC")
                return instants.tz_convert(about["zone"])
            case "periods":
                return pd.PeriodIndex.from_ordinals(self.arrays[key], freq=about["freq"])
            case "intervals":
                ends = self.get_column(f"{key}_left"), self.get_column(f"{key}_right")
                return pd.IntervalIndex.from_arrays(*ends, closed=about["closed"])
            case "factor":
                levels = self.get_column(f"{key}_levels")
                return pd.Categorical.from_codes(self.arrays[key], levels, about["ordered"])
        return pd.Index([_from_json(label) for label in about["values"]], tupleize_cols=False)

    def put_index(self, key: str, index: pd.Index) -> None:
        is_multi = isinstance(index, pd.MultiIndex)
        self.facts[key] = {"names": [_as_json(name) for name in index.names], "multi": is_multi}
        # Levels and codes keep the levels' order, on which pandas' look-ups rely.
        for k, level in enumerate(index.levels if is_multi else [index]):
            self.put_column(f"{key}_{k}", level)
        if is_multi:
            self.arrays[key] = np.array(index.codes)

    def get_index(self, key: str) -> pd.Index:
        names = [_from_json(name) for name in self.facts[key]["names"]]
        levels = [self.get_column(f"{key}_{k}") for k in range(len(names))]
        if self.facts[key]["multi"]:
            return pd.MultiIndex(levels, list(self.arrays[key]), names=names)
        return pd.Index(levels[0], name=names[0])


def _as_netcdf(values: Array) -> Array:
    """netCDF has no booleans, half floats or NumPy dates."""
    if values.dtype.kind in "Mm":
        return values.view(np.int64)
    if values.dtype.kind == "b":
        return values.view(np.int8)
    return values.astype(float, copy=False) if values.dtype.kind == "f" else values


def _as_json(label: Any) -> Any:
    """A label of a row or a level. One of a type that is not listed here becomes its text."""
    if isinstance(label, str):
        return label
    if isinstance(label, tuple):
        return [_as_json(part) for part in label]
    if type(label) is datetime.date:
        return {"date": label.isoformat()}
    return None if pd.isna(label) else plain(label)


def _from_json(label: Any) -> Any:
    if isinstance(label, list):
        return tuple(map(_from_json, label))
    return datetime.date.fromisoformat(label["date"]) if isinstance(label, dict) else label
