"""Turning terms into a design matrix, in the same way for training rows and new ones."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula as Algebra

from pymc_simplex._typing import Array
from pymc_simplex.design.algebra import MAX_COLUMNS, Term, Terms
from pymc_simplex.design.expressions import Context
from pymc_simplex.design.table import Table
from pymc_simplex.design.tokens import label
from pymc_simplex.design.variables import Variable
from pymc_simplex.errors import FormulaError

INTERCEPT = "Intercept"

#: Variables to multiply, by position, each with whether a factor drops its reference level.
Product = Sequence[tuple[int, bool]]


@dataclass(frozen=True)
class Encoder:
    """Variables, and for each named term the products that make its columns."""

    variables: Sequence[Variable]
    products: Sequence[tuple[str, Product]]

    @classmethod
    def learn(cls, written: Terms, table: Table, context: Context) -> "Encoder":
        sources = list(dict.fromkeys(source for term in written.terms for source in term))
        variables = [Variable.learn(source, table, context) for source in sources]
        terms = _kept_terms(written, {v.source for v in variables if v.levels is not None})
        positions = tuple(tuple(sources.index(source) for source in term) for term in terms)
        # Each term spans this many columns at least, and coding its factors takes as long.
        sizes = [len(v.levels) if v.levels else v.width for v in variables]
        _check_width(max((math.prod(sizes[i] for i in term) for term in positions), default=0))
        categorical = tuple(variable.levels is not None for variable in variables)
        products = [
            (":".join(map(label, term)) or INTERCEPT, product)
            for term, of_term in zip(terms, _full_rank(positions, categorical), strict=True)
            for product in of_term
        ]
        encoder = cls(variables, products)
        encoder._check_columns()
        return encoder

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Encoder":
        return cls([Variable(**variable) for variable in state["variables"]], state["products"])

    @cached_property
    def terms(self) -> dict[str, list[str]]:
        """The labels of each term's columns."""
        terms: dict[str, list[str]] = {}
        for term, product in self.products:
            names = (":".join(p[::-1]) for p in itertools.product(*self._names(product)[::-1]))
            terms.setdefault(term, []).extend(name or INTERCEPT for name in names)
        return terms

    @property
    def term_variables(self) -> dict[str, set[int]]:
        """The positions of each term's variables."""
        found: dict[str, set[int]] = {}
        for term, product in self.products:
            found.setdefault(term, set()).update(i for i, _ in product)
        return found

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for names in self.terms.values() for name in names)

    def matrix(self, table: Table, context: Context) -> Array:
        """The design matrix of complete rows, stored by column."""
        out = np.empty((len(table), len(self.columns)), order="F")
        targets = iter(out.T)
        for _, product in self.products:
            blocks = [self.variables[i].encode(table, context, r).T for i, r in product]
            # As in R, the first variable's columns vary fastest.
            for columns in itertools.product(*blocks[::-1]):
                target = next(targets)
                target[:] = columns[0] if columns else 1.0
                for column in columns[1:]:
                    target *= column
        return out

    def _names(self, product: Product) -> list[list[str]]:
        chosen = [(self.variables[i], reduced) for i, reduced in product]
        return [[label(v.source) + suffix for suffix in v.suffixes(r)] for v, r in chosen]

    def _check_columns(self) -> None:
        width = sum(math.prod(map(len, self._names(product))) for _, product in self.products)
        _check_width(width)
        if len(set(self.columns)) != width:
            repeated = next(name for name in self.columns if self.columns.count(name) > 1)
            raise FormulaError(f"Two terms would both be called {repeated!r}. Rename a column.")


def _kept_terms(written: Terms, factors: set[str]) -> list[Term]:
    """The stated terms, and the margins that they span: those that lack only factors."""
    stated = [set(term) for term in written.stated]
    return [
        term
        for term in written.terms
        if term not in written.margins or any(s - factors <= set(term) <= s for s in stated)
    ]


def _check_width(width: int) -> None:
    if width > MAX_COLUMNS:
        raise FormulaError(
            f"The formula makes {width:,} columns or more, and a part may have {MAX_COLUMNS:,}. "
            "Drop interactions, or use a group term for a factor with many levels."
        )


@lru_cache(maxsize=256)
def _full_rank(
    terms: tuple[tuple[int, ...], ...], categorical: tuple[bool, ...]
) -> list[list[Product]]:
    """Ask formulaic, on a stand-in frame, which factors must drop a level in which terms."""
    if not any(categorical):
        return [[[(i, False) for i in term]] for term in terms]
    stand_in = pd.DataFrame(
        {f"v{i}": pd.Categorical([0, 1]) if c else [0.0, 1.0] for i, c in enumerate(categorical)}
    )
    algebra = [":".join(f"v{i}" for i in term) or "1" for term in terms]
    formula = Algebra(algebra, _ordering="none")  # type: ignore[abstract]
    matrix: Any = formula.get_model_matrix(stand_in, output="numpy")
    return [
        [
            [(int(f.factor.expr[1:]), f.reduced) for f in scoped.factors]
            for scoped in row.scoped_terms
        ]
        for row in matrix.model_spec.structure
    ]
