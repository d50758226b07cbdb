"""The part of a record that holds a model: its formula, its rows, its family and its priors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.design import legacy
from pymc_simplex.design.build import own_entries
from pymc_simplex.design.design import Design
from pymc_simplex.design.rereading import reads_otherwise
from pymc_simplex.design.table import Table
from pymc_simplex.errors import DataError, FormulaError, quoted
from pymc_simplex.families import Family, Inflated, Simplex
from pymc_simplex.priors.defaults import Priors
from pymc_simplex.priors.prior import prior_from_state, prior_state
from pymc_simplex.problem.specification import Specification
from pymc_simplex.storage.records import Record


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
    family = _read_family(**facts["family"])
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


def _read_family(key: str, options: Mapping[str, Any]) -> Family:
    if key == "zois":  # The name of the inflated simplex in format version 1.
        return Inflated(Simplex(options["link"]), options["ends"])
    if key not in Family.registry:
        raise DataError(
            f"The saved result is of the family {key!r}, which is not defined here. Import the "
            "module that defines it first, or upgrade pymc_simplex."
        )
    return Family.registry[key].from_options(options)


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
