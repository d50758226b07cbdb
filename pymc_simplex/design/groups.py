"""Group terms: a code for each row, and the columns whose coefficients vary by group."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.design.encoder import Encoder
from pymc_simplex.design.expressions import Context, evaluate, parse
from pymc_simplex.design.factors import Factor, factorize, locate
from pymc_simplex.design.floats import may_have_merged
from pymc_simplex.design.formula import GroupFormula
from pymc_simplex.design.legacy import reading_of
from pymc_simplex.design.table import Table
from pymc_simplex.design.tokens import label
from pymc_simplex.design.transforms import State
from pymc_simplex.design.variables import require_rowwise
from pymc_simplex.errors import DataError, FormulaError, name_rows, warn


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
            warn_of_merged_ids(source, table)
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
        """A label for each group, with text in quotes if two would otherwise read alike."""
        names = tuple(v[0] if len(v) == 1 else ":".join(map(str, v)) for v in self.levels)
        if len(set(map(str, names))) == len(names):
            return names
        return tuple(":".join(map(repr, level)) for level in self.levels)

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

    def codes(self, table: Table, context: Context) -> Array:
        """Each row's group. Every new label gets a code of its own, after the known ones."""
        codes, found = crossed_codes(self.factor, table, context)
        labels = [
            _as_fitted([level[k] for level in found], [level[k] for level in self.levels])
            for k in range(len(self.factor))
        ]
        position = {tuple(level): i for i, level in enumerate(self.levels)}
        known = [position.setdefault(level, len(position)) for level in zip(*labels, strict=True)]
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


def _as_fitted(labels: list[Any], fitted: list[Any]) -> list[Any]:
    """The labels as the fitted rows spelt them, so that 7 and "7" are one group."""
    levels = list(dict.fromkeys(fitted))
    places = zip(labels, locate(labels, levels), strict=True)
    return [own if place < 0 else levels[place] for own, place in places]


def warn_of_merged_ids(source: str, table: Table) -> None:
    for name in parse(source).names:
        if may_have_merged(table.columns.get(name)):
            warn(
                f"{name!r} names groups by floats too large to hold every digit, so different "
                "groups may have merged. Read it as text or integers."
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
    for source, (codes, _) in zip(sources, coded, strict=True):
        if (codes < 0).any() and reading_of(context).undefined:
            raise DataError(
                f"{label(source)!r} is undefined in {name_rows(table.index[codes < 0])}, so it "
                "names no group there. Correct those values, or leave the rows out."
            )
    combined = np.zeros(len(table), dtype=np.intp)
    for codes, levels in coded:
        _, first, combined = np.unique(
            combined * len(levels) + codes, return_index=True, return_inverse=True
        )
    return combined, [[levels[codes[row]] for codes, levels in coded] for row in first]
