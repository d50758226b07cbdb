"""Interactions with empty cells: the columns that they make redundant, and what stays estimable.

A prediction xᵀβ is estimable if x lies in the row space of the design, that is, if it is
orthogonal to the design's null space (Searle 1971, *Linear Models*, section 5.4). Only the factors
decide both, so the work is done on one row for each cell.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pymc_simplex._typing import Array
from pymc_simplex.design.encoder import Encoder, Product
from pymc_simplex.design.expressions import Context
from pymc_simplex.design.rank import redundant_columns
from pymc_simplex.design.table import Table
from pymc_simplex.design.tokens import label


class _Crossing(NamedTuple):
    """Factors that interactions link, with some of their cells empty."""

    encoder: Encoder  #: Their products, without any numeric variable.
    null_space: Array
    example: str


@dataclass(frozen=True, eq=False)
class Cells:
    """Which of an encoder's columns a model keeps."""

    encoder: Encoder
    kept: Array
    crossings: Sequence[_Crossing]

    @classmethod
    def of(cls, encoder: Encoder, table: Table, context: Context) -> "Cells":
        """Leave out, as R does, each interaction column that the earlier ones span."""
        shapes = [_shape(encoder, product) for _, product in encoder.products]
        kept, crossings = [np.ones(shape, dtype=bool) for shape in shapes], []
        for factors, members, has_constant in _linked(encoder):
            rows, example = _filled_cells(encoder, factors, table, context)
            if not example:
                continue
            products = [(str(k), _factors(encoder, encoder.products[k][1])) for k in members]
            own = Encoder(encoder.variables, [("constant", ())] * has_constant + products)
            matrix = own.matrix(table.take(rows), context)
            ends = np.cumsum([len(columns) for columns in own.terms.values()])
            pieces = np.split(redundant_columns(matrix), ends[:-1])[has_constant:]
            for k, redundant in zip(members, pieces, strict=True):
                term, product = encoder.products[k]
                # Main effects that repeat each other are a mistake in the formula.
                if len(_factors_of_term(encoder, term)) > 1:
                    kept[k] &= ~redundant.reshape(_shape(encoder, product, numeric=False))
            if not all(kept[k].all() for k in members):
                crossings.append(_Crossing(own, linalg.null_space(matrix, 1e-10), example))
        return cls(encoder, np.concatenate([[], *map(np.ravel, kept)]).astype(bool), crossings)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(itertools.compress(self.encoder.columns, self.kept))

    @property
    def left_out(self) -> tuple[str, ...]:
        return tuple(itertools.compress(self.encoder.columns, ~self.kept))

    @property
    def terms(self) -> dict[str, list[str]]:
        """The labels of each term's columns that are kept."""
        kept = set(self.columns)
        return {term: [c for c in own if c in kept] for term, own in self.encoder.terms.items()}

    def select(self, matrix: Array) -> Array:
        """The kept columns of a matrix that has all the encoder's."""
        return np.asfortranarray(matrix[:, self.kept]) if self.crossings else matrix

    def estimable(self, table: Table, context: Context) -> Array:
        """Whether the data determine the prediction for each row."""
        found = np.ones(len(table), dtype=bool)
        for encoder, null_space, _ in self.crossings:
            found &= (np.abs(encoder.matrix(table, context) @ null_space) < 1e-7).all(axis=1)
        return found


def _factors(encoder: Encoder, product: Product) -> Product:
    return [(i, reduced) for i, reduced in product if encoder.variables[i].levels is not None]


def _factors_of_term(encoder: Encoder, term: str) -> set[int]:
    return {i for name, p in encoder.products if name == term for i, _ in _factors(encoder, p)}


def _shape(encoder: Encoder, product: Product, numeric: bool = True) -> tuple[int, ...]:
    """A product's columns as an array, in which the first variable's vary fastest."""
    chosen = [(encoder.variables[i], reduced) for i, reduced in product[::-1]]
    return tuple(len(v.suffixes(r)) if numeric or v.levels is not None else 1 for v, r in chosen)


def _linked(encoder: Encoder) -> Iterator[tuple[list[int], list[int], bool]]:
    """Each set of interacting factors, the positions of its products, and whether the other
    products span the constant. Products are compared only if their numeric variables agree.
    """
    by_numbers: dict[frozenset[int], dict[int, set[int]]] = {}
    for k, (term, product) in enumerate(encoder.products):
        numbers = frozenset(i for i, _ in product if encoder.variables[i].levels is None)
        by_numbers.setdefault(numbers, {})[k] = _factors_of_term(encoder, term)
    for products in by_numbers.values():
        sets: list[set[int]] = []
        for factors in (own for own in products.values() if len(own) > 1):
            joined = factors.union(*(other for other in sets if other & factors))
            sets = [other for other in sets if not other & factors] + [joined]
        for factors in sets:
            members = [k for k, own in products.items() if own <= factors]
            others = [
                _factors(encoder, encoder.products[k][1]) for k in products if k not in members
            ]
            yield sorted(factors), members, any(not any(r for _, r in p) for p in others)


def _filled_cells(
    encoder: Encoder, factors: list[int], table: Table, context: Context
) -> tuple[Array, str]:
    """A row from each cell that has any, and the first empty cell in words, if there is one."""
    variables = [encoder.variables[i] for i in factors]
    levels = [variable.levels or [] for variable in variables]
    codes = np.column_stack([v.encode(table, context, False).argmax(axis=1) for v in variables])
    cells, rows = np.unique(codes, axis=0, return_index=True)
    if len(cells) == math.prod(map(len, levels)):
        return rows, ""
    filled = set(map(tuple, cells))
    every = itertools.product(*(range(len(own)) for own in levels))
    empty = next(cell for cell in every if cell not in filled)
    named = zip(variables, levels, empty, strict=True)
    return rows, " and ".join(f"{label(v.source)} = {own[code]}" for v, own, code in named)
