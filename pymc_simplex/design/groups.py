"""Group terms: a code for each row, and the columns whose coefficients vary by group."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.design.encoder import Encoder
from pymc_simplex.design.expressions import Context, evaluate, parse
from pymc_simplex.design.factors import Factor, factorize
from pymc_simplex.design.formula import GroupFormula
from pymc_simplex.design.table import Table
from pymc_simplex.design.tokens import label
from pymc_simplex.design.transforms import State
from pymc_simplex.design.variables import require_rowwise
from pymc_simplex.errors import DataError, FormulaError


@dataclass(frozen=True)
class Grouping:
    """All the group terms of one part that share a grouping factor."""

    factor: Sequence[str]
    levels: Sequence[Sequence[Any]]
    encoders: Sequence[Encoder]
    correlated: Sequence[bool]

    @classmethod
    def learn(cls, terms: Sequence[GroupFormula], table: Table, context: Context) -> "Grouping":
        for source in terms[0].factor:
            _check_factor(source, table, context)
        grouping = cls(
            terms[0].factor,
            crossed_codes(terms[0].factor, table, context)[1],
            [Encoder.learn(term.terms, table, context) for term in terms],
            [term.correlated for term in terms],
        )
        grouping._check()
        return grouping

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Grouping":
        return cls(**{**state, "encoders": [Encoder.from_state(e) for e in state["encoders"]]})

    @property
    def name(self) -> str:
        return ":".join(map(label, self.factor))

    @property
    def level_names(self) -> tuple[Any, ...]:
        return tuple(v[0] if len(v) == 1 else ":".join(map(str, v)) for v in self.levels)

    @property
    def columns(self) -> list[str]:
        return [name for encoder in self.encoders for name in encoder.columns]

    @property
    def correlated_sets(self) -> list[list[str]]:
        """The columns, in sets whose effects are correlated within and independent between."""
        sets: list[list[str]] = []
        for encoder, correlated in zip(self.encoders, self.correlated, strict=True):
            sets += [list(encoder.columns)] if correlated else [[c] for c in encoder.columns]
        return sets

    def matrix(self, table: Table, context: Context) -> Array:
        return np.hstack([encoder.matrix(table, context) for encoder in self.encoders])

    def codes(self, table: Table, context: Context) -> Array:
        """Each row's group. Every new label gets a code of its own, after the known ones."""
        codes, found = crossed_codes(self.factor, table, context)
        # Matching as text keeps 7 and "7" one group, however each file was read.
        position = {tuple(map(str, level)): i for i, level in enumerate(self.levels)}
        known = [position.setdefault(tuple(map(str, level)), len(position)) for level in found]
        return np.array(known, dtype=np.intp)[codes]

    def _check(self) -> None:
        if len(self.levels) < 2:
            raise DataError(
                f"The grouping factor {self.name!r} has one level in the rows used. "
                "Remove its group term."
            )
        if repeated := [name for name in self.columns if self.columns.count(name) > 1]:
            raise FormulaError(
                f"{repeated[0]!r} varies by {self.name!r} in two group terms. Keep one, or write "
                f"the other without it, as in (0 + x | {self.name})."
            )


def _check_factor(source: str, table: Table, context: Context) -> None:
    """A row's group must follow from that row alone, or new rows would be grouped otherwise."""
    if not context and not parse(source).calls:
        return
    states: dict[str, State] = {}
    value = evaluate(source, table, context, states)
    if states:
        raise FormulaError(f"{source} cannot name groups. Make it a column of the data.")
    require_rowwise(value, source, table, context, states)


def crossed_codes(
    sources: Sequence[str], table: Table, context: Context
) -> tuple[Array, list[list[Any]]]:
    """A code for each combination of the variables' values, and those combinations."""
    values = [evaluate(source, table, context, {}) for source in sources]
    coded = [factorize(v.values if isinstance(v, Factor) else v) for v in values]
    combined = np.zeros(len(table), dtype=np.intp)
    for codes, levels in coded:
        _, first, combined = np.unique(
            combined * len(levels) + codes, return_index=True, return_inverse=True
        )
    return combined, [[levels[codes[row]] for codes, levels in coded] for row in first]
