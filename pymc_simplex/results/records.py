"""A result taken apart into JSON, plain arrays and ArviZ groups, which is what a file holds."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.bayes.defaults import Priors
from pymc_simplex.bayes.priors import prior_from_state, prior_state
from pymc_simplex.design.design import Design
from pymc_simplex.design.factors import plain
from pymc_simplex.design.table import Table
from pymc_simplex.families import Family
from pymc_simplex.specification import Specification


class Record(NamedTuple):
    facts: dict[str, Any]
    arrays: dict[str, Array]  #: Numbers only.
    groups: dict[str, Any]  #: xarray datasets, stored where ArviZ looks for them.

    def put_column(self, key: str, column: Any) -> None:
        """Store an array, a categorical or a one-level index."""
        dtype = column.dtype
        if isinstance(dtype, np.dtype) and dtype.kind in "biufMm":
            values = np.asarray(column)
            self.arrays[key] = (
                values.view(np.int64)
                if dtype.kind in "Mm"
                else values.astype(float)
                if dtype.kind in "bf"
                else values
            )
            self.facts[key] = {"dtype": dtype.str}
        elif isinstance(dtype, pd.DatetimeTZDtype):
            self.put_column(key, column.tz_convert(None))
            self.facts[key]["tz"] = str(dtype.tz)
        elif isinstance(dtype, pd.PeriodDtype):
            self.arrays[key], self.facts[key] = column.asi8, {"period": column.freqstr}
        else:
            is_factor = isinstance(dtype, pd.CategoricalDtype)
            factor = pd.Categorical(column) if is_factor else None
            codes, levels = (
                (factor.codes, factor.categories) if factor is not None else pd.factorize(column)
            )
            self.arrays[key] = np.asarray(codes, dtype=np.int64)
            ordered = None if factor is None else bool(factor.ordered)
            self.facts[key] = {"levels": [plain(level) for level in levels], "ordered": ordered}

    def get_column(self, key: str) -> Any:
        about, values = self.facts[key], self.arrays[key]
        if "period" in about:
            return pd.PeriodIndex.from_ordinals(values, freq=about["period"])
        if "levels" in about and about["ordered"] is None:
            return np.array([*about["levels"], None], dtype=object)[values].tolist()
        if "levels" in about:
            return pd.Categorical.from_codes(values, about["levels"], about["ordered"])
        dtype = np.dtype(about["dtype"])
        values = values.view(dtype) if dtype.kind in "Mm" else values.astype(dtype)
        return (
            pd.DatetimeIndex(values, tz="UTC").tz_convert(about["tz"]) if "tz" in about else values
        )

    def put_index(self, key: str, index: pd.Index) -> None:
        self.facts[key] = [None if name is None else plain(name) for name in index.names]
        for level in range(index.nlevels):
            self.put_column(f"{key}_{level}", index.get_level_values(level))

    def get_index(self, key: str) -> pd.Index:
        names = self.facts[key]
        levels = [self.get_column(f"{key}_{level}") for level in range(len(names))]
        return (
            pd.MultiIndex.from_arrays(levels, names=names)
            if len(names) > 1
            else pd.Index(levels[0], name=names[0])
        )


def model_record(spec: Specification, priors: Priors, fixed: Array) -> Record:
    """The model, its rows and its priors."""
    table = spec.design.table
    facts = {
        "design": spec.design.state(),
        "family": {"key": spec.family.key, "options": spec.family.options()},
        "correlation": dict(spec.correlation),
        "columns": list(table.columns),
        "parameters": [list(label) for label in spec.problem.labels],
        "priors": [prior_state(priors[label]) for label in spec.problem.labels],
    }
    record = Record(facts, {"fixed": fixed}, {})
    record.put_index("index", table.index)
    for position, column in enumerate(table.columns.values()):
        record.put_column(f"column_{position}", column)
    return record


def read_model(record: Record, context: Mapping[str, Any]) -> tuple[Specification, Priors, Array]:
    facts = record.facts
    columns = {name: record.get_column(f"column_{i}") for i, name in enumerate(facts["columns"])}
    design = Design.from_state(facts["design"], Table(columns, record.get_index("index")), context)
    family = Family.registry[facts["family"]["key"]](**facts["family"]["options"])
    spec = Specification(design, family, facts["correlation"])
    if [list(label) for label in spec.problem.labels] != facts["parameters"]:
        raise ValueError("its formula no longer gives the saved parameters")
    priors = dict(zip(spec.problem.labels, map(prior_from_state, facts["priors"]), strict=True))
    return spec, priors, record.arrays["fixed"]
