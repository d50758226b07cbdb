"""From the names that users give terms to positions in θ, and back."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from pymc_simplex._typing import Array, Label
from pymc_simplex.design.cells import Cells
from pymc_simplex.design.rank import redundant_columns
from pymc_simplex.design.tokens import label
from pymc_simplex.design.variables import Variable
from pymc_simplex.errors import listing, quoted, suggestion
from pymc_simplex.problem.specification import Specification

Terms: TypeAlias = str | Label | Sequence[str | Label]


def _known(spec: Specification) -> dict[Label, list[int]]:
    """The parameters of each coefficient and of each term."""
    problem = spec.problem
    known: dict[Label, list[int]] = {label: [i] for label, i in problem.positions.items()}
    for formula, parts in spec.formulas.items():
        for term, columns in spec.cells[formula].terms.items():
            known.update(
                {(part, term): [problem.positions[part, c] for c in columns] for part in parts}
            )
    return known


def _listed(spec: Specification, terms: Terms) -> list[Any]:
    parts = [*spec.problem.terms, *spec.formulas]
    is_label = isinstance(terms, tuple) and len(terms) == 2 and terms[0] in parts
    return [terms] if isinstance(terms, str) or is_label else list(terms)


def split_equations(spec: Specification, terms: Terms) -> tuple[list[Any], list[Any]]:
    """The names, and the equations as ``(part or None, text)``. A name too may hold an = sign."""
    known = {_bare(term) for _, term in _known(spec)} | set(map(_bare, spec.design.table.columns))
    names, equations = [], []
    for wanted in _listed(spec, terms):
        part, text = wanted if isinstance(wanted, tuple) else (None, wanted)
        if "=" in str(text) and _bare(text) not in known:
            equations.append((part, text))
        else:
            names.append(wanted)
    return names, equations


def positions_of(spec: Specification, terms: Terms) -> list[int]:
    """The parameters that the named terms or columns stand for."""
    problem, known = spec.problem, _known(spec)
    found: list[int] = []
    for wanted in _listed(spec, terms):
        part, name = wanted if isinstance(wanted, tuple) else (None, wanted)
        # A composition's "mean" is all of its contrasts.
        parts = [part] if part in problem.terms else spec.formulas.get(str(part), ())
        labels = [(p, t) for p, t in known if part is None or p in parts]
        exact = [label for label in labels if _bare(label[1]) == _bare(name)]
        named = exact or [label for label in labels if label in _terms_of_column(spec, name)]
        matches = [i for label in named for i in known[label]]
        if named and not matches:
            raise ValueError(f"Empty cells leave no column of {wanted!r}, so it cannot be tested.")
        if not matches:
            names = dict.fromkeys(t for _, t in labels) or problem.terms
            raise ValueError(
                f"The model has no term {wanted!r}.{suggestion(name, names)} It has "
                f"{quoted(names, 30)}."
            )
        found += matches
    if not found:
        raise ValueError("Name at least one term to test.")
    return list(dict.fromkeys(found))


def _terms_of_column(spec: Specification, name: str) -> list[Label]:
    """The terms made from this column of the data and no other, such as factor(grade)."""
    found = []
    for formula, parts in spec.formulas.items():
        encoder = spec.design.parts[formula].encoder
        for term, variables in encoder.term_variables.items():
            columns = spec.design.columns_in(encoder.variables[i].source for i in variables)
            if list(map(_bare, columns)) == [_bare(name)]:
                found += [(part, term) for part in parts]
    return found


def check_testable(spec: Specification, chosen: Sequence[int]) -> None:
    """Refuse a hypothesis whose meaning depends on which columns the empty cells removed.

    The hypothesis leaves the other terms free, with their removed columns. It is the one that the
    fitted coefficients test only if the untested columns that are kept span those.
    """
    for part in spec.family.parts:
        cells = spec.cells[spec.family.formula_of(part)]
        tested = {term for own, term in (spec.problem.labels[i] for i in chosen) if own == part}
        if not tested or not cells.crossings:
            continue
        whole = [cells.encoder.terms[term] for term in _whole_terms(cells, tested)]
        free = ~np.isin(cells.encoder.columns, [*tested.union(*whole)])
        kept, removed = np.flatnonzero(free & cells.kept), np.flatnonzero(free & ~cells.kept)
        matrix = cells.encoder.matrix(spec.design.table, spec.design.context)
        if not redundant_columns(matrix[:, [*kept, *removed]])[len(kept) :].all():
            raise ValueError(
                f"The test of {describe_test(spec, chosen)} rests on cells that have no rows, such "
                f"as {cells.crossings[0].example}, so the data cannot answer it. Test the whole "
                "interaction, alone or with the factor's other terms, or drop it from the formula. "
                "effects() and predict_interval() compare the cells that do have rows."
            )


def _whole_terms(cells: Cells, columns: set[str]) -> list[str]:
    """The terms that keep some columns, all of them among these."""
    return [term for term, own in cells.terms.items() if own and columns.issuperset(own)]


def check_estimable(spec: Specification, weights: Array, text: str) -> None:
    """Refuse combinations of coefficients that change with the choice of columns to leave out.

    The columns left out are X·B for the kept columns X, so Lβ is estimable if L·B = 0.
    """
    for part in spec.family.parts:
        cells, own = spec.cells[spec.family.formula_of(part)], weights[:, spec.problem.slices[part]]
        if not own.any() or not cells.crossings:
            continue
        matrix = cells.encoder.matrix(spec.design.table, spec.design.context)
        lengths = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
        matrix, own = matrix / lengths, own / lengths[cells.kept]
        aliases = np.linalg.lstsq(matrix[:, cells.kept], matrix[:, ~cells.kept], rcond=None)[0]
        if (np.abs(own @ aliases) > 1e-7 * np.abs(own).max(axis=1, keepdims=True)).any():
            raise ValueError(
                f"The hypothesis {text!r} rests on cells that have no rows, such as "
                f"{cells.crossings[0].example}, so the data cannot answer it. means() compares the "
                "cells that do have rows."
            )


def describe_test(spec: Specification, chosen: Sequence[int]) -> str:
    """The tested parameters, and where they apply if an untested interaction contains them."""
    return listing(spec.problem.names(chosen)) + where_tested(spec, chosen, _whole_terms)


def touched_terms(cells: Cells, columns: set[str]) -> list[str]:
    """The terms that have a column among these."""
    return [term for term, own in cells.terms.items() if columns.intersection(own)]


def where_tested(
    spec: Specification, chosen: Sequence[int], covered: Callable[[Cells, set[str]], list[str]]
) -> str:
    """A clause such as ", at x = 0", for the interactions that a test leaves un-``covered``."""
    tested = {spec.problem.labels[i] for i in chosen}
    places: dict[str, None] = {}
    for part in spec.family.parts:
        cells = spec.cells[spec.family.formula_of(part)]
        variables = cells.encoder.term_variables
        columns = {column for own, column in tested if own == part}
        done = covered(cells, columns)
        for inner, outer in itertools.product(touched_terms(cells, columns), variables):
            if set() < variables[inner] < variables[outer] and outer not in done:
                moved = (variables[term] for term in done if variables[inner] < variables[term])
                for i in sorted(variables[outer].difference(variables[inner], *moved)):
                    places[_origin(cells.encoder.variables[i])] = None
    return f", {' and '.join(places)}" if places else ""


def _origin(variable: Variable) -> str:
    """Where all the variable's columns are zero."""
    name = label(variable.source)
    if variable.levels is None:
        return f"at {name} = 0"
    if variable.scheme != "treatment":
        return f"averaged over the levels of {name}"
    return f"at {name} = {variable.levels[0] if variable.reference is None else variable.reference}"


def _bare(term: object) -> str:
    return str(term).replace(" ", "").replace("`", "")
