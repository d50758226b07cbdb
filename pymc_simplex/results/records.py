"""A result taken apart into JSON, plain arrays and ArviZ groups, which is what a file holds."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.bayes.defaults import Priors
from pymc_simplex.bayes.priors import prior_from_state, prior_state
from pymc_simplex.design import legacy
from pymc_simplex.design.build import own_entries
from pymc_simplex.design.dates import zone_name
from pymc_simplex.design.design import Design
from pymc_simplex.design.factors import plain
from pymc_simplex.design.rereading import reads_otherwise
from pymc_simplex.design.table import Table
from pymc_simplex.errors import FormulaError, quoted
from pymc_simplex.families import Family
from pymc_simplex.specification import Specification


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


def model_record(spec: Specification, priors: Priors, fixed: Array) -> Record:
    """The model, its rows and its priors."""
    table = spec.design.table
    facts = {
        "design": spec.design.state(),
        "family": {"key": spec.family.key, "options": spec.family.options()},
        "correlation": dict(spec.correlation),
        "context": list(spec.design.context),
        "reading": legacy.reading_of(spec.design.context).version,
        "columns": list(table.columns),
        "zones": dict(table.zones),
        "parameters": [list(label) for label in spec.problem.labels],
        "priors": [prior_state(priors[label]) for label in spec.problem.labels],
    }
    record = Record(facts, {"fixed": fixed, "fingerprint": _fingerprint(spec)}, {})
    record.put_index("index", table.index)
    for position, column in enumerate(table.columns.values()):
        record.put_column(f"column_{position}", column)
    return record


def read_model(record: Record, context: Mapping[str, Any]) -> tuple[Specification, Priors, Array]:
    """What ``model_record`` stored, once the formula is seen to give the same numbers."""
    facts = record.facts
    if absent := [name for name in facts["context"] if name not in context]:
        raise FormulaError(
            f"The saved formula takes {quoted(absent)} from context, which a file does not hold. "
            f"Load it in Python with ps.load(path, context={{{absent[0]!r}: ...}})."
        )
    own = own_entries(context, facts["context"])
    columns = {name: record.get_column(f"column_{i}") for i, name in enumerate(facts["columns"])}
    table = Table(columns, record.get_index("index"), facts.get("zones", {}))
    is_first = facts.get("reading", legacy.FIRST.version) == legacy.FIRST.version
    design = Design.from_state(
        facts["design"], table, legacy.FirstContext(own) if is_first else own
    )
    family = Family.registry[facts["family"]["key"]](**facts["family"]["options"])
    spec = Specification(design, family, facts["correlation"])
    if not _gives_the_same(spec, record):
        if own:
            raise FormulaError(
                f"With this context the formula gives other values than when it was saved. Pass "
                f"the same {quoted(own)} as then."
            )
        raise ValueError("its formula no longer gives the saved design")
    if "reading" not in facts and reads_otherwise(design, spec.formulas):
        spec = replace(spec, design=replace(design, notes=[*design.notes, legacy.NOTE]))
    priors = dict(zip(spec.problem.labels, map(prior_from_state, facts["priors"]), strict=True))
    return spec, priors, record.arrays["fixed"]


def _fingerprint(spec: Specification) -> Array:
    """An uneven sum down each encoded column, and the size against which to judge its rounding."""
    problem, rows = spec.problem, spec.problem.rows
    arrays = [problem.y, *rows.matrices.values(), *rows.offsets.values(), *rows.loadings]
    arrays += [*rows.codes, *([] if problem.weights is None else [problem.weights])]
    weights = np.cos(np.arange(rows.n))
    columns = (column for array in arrays for column in array.reshape(rows.n, -1).T)
    return np.array([(weights @ column, np.abs(column).sum()) for column in columns])


def _gives_the_same(spec: Specification, record: Record) -> bool:
    now, then = _fingerprint(spec), record.arrays["fingerprint"]
    return (
        [list(label) for label in spec.problem.labels] == record.facts["parameters"]
        and now.shape == then.shape
        and bool((np.abs(now - then) <= 1e-7 * then[:, 1:]).all())
    )
