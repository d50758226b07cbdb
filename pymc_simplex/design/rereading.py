"""Whether a saved formula would mean something else in a new fit."""

import ast
import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.design.design import Design, Part
from pymc_simplex.design.expressions import parse
from pymc_simplex.design.formula import parse_part
from pymc_simplex.design.groups import crossed_codes
from pymc_simplex.design.table import is_date
from pymc_simplex.errors import DataError, FormulaError


def reads_otherwise(design: Design, used: Collection[str]) -> bool:
    """Learn the parts in use afresh from the saved rows, and compare."""
    saved = replace(design, parts={name: design.parts[name] for name in used})
    context, table = dict(saved.context), saved.table
    taken = saved.columns_in([*saved.response, *saved.roles.values()])
    others = tuple(name for name in table.columns if name not in taken)
    try:
        with warnings.catch_warnings(action="ignore"):
            parts = {
                name: Part.learn(part.text, parse_part(part.text, others), table, context)
                for name, part in saved.parts.items()
            }
        now = _meaning(replace(saved, parts=parts, context=context))
    except (DataError, FormulaError):
        return True
    then = _meaning(saved)
    if now.keys() != then.keys() or _compares_dates(saved):
        return True
    # The margin is a float32's rounding, which counts only where it crosses a step.
    return any(np.abs(now[key] - v).max() > 1e-6 * np.abs(v).max() for key, v in then.items())


def _meaning(design: Design) -> dict[Any, Array]:
    """Every column that the design makes, by name."""
    table, context = design.table, design.context
    columns: dict[Any, Array] = {source: design.numbers(source) for source in design.response}
    for role, source in design.roles.items():
        is_label = role == "groups"
        columns[role, source] = (
            crossed_codes([source], table, context)[0] if is_label else design.numbers(source)
        )
    for name, part in design.parts.items():
        if part.offsets:
            columns[name, "offset"] = part.offset_encoder.matrix(table, context).sum(axis=1)
        encoders = [("", part.encoder), *((g.name, e) for g in part.groupings for e in g.encoders)]
        for owner, encoder in encoders:
            labelled = zip(encoder.columns, encoder.matrix(table, context).T, strict=True)
            columns.update({(name, owner, label): values for label, values in labelled})
        for grouping in part.groupings:
            columns[name, "group", grouping.name, "codes"] = grouping.codes(table, context)
    return columns


def _compares_dates(design: Design) -> bool:
    """Whether dates meet a written one. The file does not tell if they had a time zone."""
    sources = [*design.response, *design.roles.values()]
    for part in design.parts.values():
        sources += [variable.source for variable in part.variables]
        sources += [source for grouping in part.groupings for source in grouping.factor]
    nodes = (node for source in sources for node in ast.walk(parse(source).tree))
    for node in nodes:
        sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
        columns = [design.table.columns.get(s.id) for s in sides if isinstance(s, ast.Name)]
        if any(map(is_date, columns)) and any(isinstance(s, ast.Constant) for s in sides):
            return True
    return False
