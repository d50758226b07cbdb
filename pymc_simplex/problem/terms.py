"""From the names that users give terms to positions in θ, and back."""

import itertools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from pymc_simplex._typing import Label
from pymc_simplex.design.cells import Cells
from pymc_simplex.design.encoder import Encoder
from pymc_simplex.design.rank import redundant_columns
from pymc_simplex.design.tokens import label
from pymc_simplex.design.variables import Variable
from pymc_simplex.errors import listing, quoted, suggestion
from pymc_simplex.problem.specification import Specification

Terms: TypeAlias = str | Label | Sequence[str | Label]


def positions_of(spec: Specification, terms: Terms) -> list[int]:
    """The parameters that the named terms or columns stand for."""
    problem = spec.problem
    known: dict[Label, list[int]] = {label: [i] for label, i in problem.positions.items()}
    for formula, parts in spec.formulas.items():
        for term, columns in spec.cells[formula].terms.items():
            known.update(
                {(part, term): [problem.positions[part, c] for c in columns] for part in parts}
            )
    is_label = isinstance(terms, tuple) and len(terms) == 2 and terms[0] in problem.terms
    found: list[int] = []
    for wanted in [terms] if isinstance(terms, str) or is_label else terms:
        part, name = wanted if isinstance(wanted, tuple) else (None, wanted)
        labels = [(p, t) for p, t in known if part in (None, p)]
        exact = [label for label in labels if _bare(label[1]) == _bare(name)]
        named = exact or [label for label in labels if label in _terms_of_column(spec, name)]
        matches = [i for label in named for i in known[label]]
        if named and not matches:
            raise ValueError(f"Empty cells leave no column of {wanted!r}, so it cannot be tested.")
        if not matches:
            names = dict.fromkeys(t for p, t in known if part in (None, p)) or problem.terms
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
        for term, variables in _variables_by_term(encoder).items():
            columns = spec.design.columns_in(encoder.variables[i].source for i in variables)
            if list(map(_bare, columns)) == [_bare(name)]:
                found += [(part, term) for part in parts]
    return found


def _variables_by_term(encoder: Encoder) -> dict[str, set[int]]:
    found: dict[str, set[int]] = {}
    for term, product in encoder.products:
        found.setdefault(term, set()).update(i for i, _ in product)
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


def describe_test(spec: Specification, chosen: Sequence[int]) -> str:
    """The tested parameters, and where they apply if an untested interaction contains them."""
    tested = {spec.problem.labels[i] for i in chosen}
    places: dict[str, None] = {}
    for part in spec.family.parts:
        cells = spec.cells[spec.family.formula_of(part)]
        variables = _variables_by_term(cells.encoder)
        columns = {column for own, column in tested if own == part}
        terms, whole = cells.terms, _whole_terms(cells, columns)
        for inner, outer in itertools.permutations(variables, 2):
            is_inside = set() < variables[inner] < variables[outer]
            if is_inside and columns.intersection(terms[inner]) and outer not in whole:
                for i in sorted(variables[outer] - variables[inner]):
                    places[_origin(cells.encoder.variables[i])] = None
    names = listing(spec.problem.names(chosen))
    return f"{names}, {' and '.join(places)}" if places else names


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
