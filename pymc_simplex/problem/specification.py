"""A design and a family together: the model, without any estimate."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.design.cells import Cells
from pymc_simplex.design.design import Design
from pymc_simplex.design.encoder import Encoder
from pymc_simplex.design.groups import Grouping, crossed_codes
from pymc_simplex.design.rank import check_rank
from pymc_simplex.design.slopes import matrix_slope
from pymc_simplex.design.table import Table
from pymc_simplex.design.tokens import label
from pymc_simplex.design.variables import Variable
from pymc_simplex.errors import DataError, FormulaError, count, listing, name_rows, quoted
from pymc_simplex.families import Family
from pymc_simplex.families.rounding import is_single_precision
from pymc_simplex.problem.arrays import Block, Clusters, Panel, Problem, Rows
from pymc_simplex.problem.names import Names

CLUSTER_OR_GROUPS = (
    "cluster= cannot be combined with group terms: each is a way to allow for rows that belong "
    "together. Drop one or the other."
)


@dataclass(frozen=True, eq=False)
class Specification:
    """Turns the design's rows, or new ones, into the arrays that its family needs."""

    design: Design
    family: Family
    #: The ``structure`` and ``m`` of a working correlation, for estimating equations.
    correlation: Mapping[str, Any] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        # The arrays are rebuilt on demand, which keeps a pickle small.
        return {name: getattr(self, name) for name in ("design", "family", "correlation")}

    @property
    def response_names(self) -> list[str]:
        return [label(source) for source in self.design.response]

    @cached_property
    def _response(self) -> tuple[Array, list[str]]:
        design = self.design
        if not design.response:
            return np.empty(0), []
        values = np.column_stack([design.numbers(source) for source in design.response])
        return self.family.check_response(values, self.response_names, design.table.index)

    @property
    def notes(self) -> list[str]:
        empty = [
            f"Some cells have no rows, such as {cells.crossings[0].example}, so the {name} part "
            f"leaves out {count(len(cells.left_out), 'redundant column')} "
            f"({quoted(cells.left_out, 4)}). Whatever depends on an empty cell is NaN."
            for name, cells in self.cells.items()
            if cells.crossings
        ]
        constant = [name for name in self.formulas if self._is_constant(name)]
        return [
            *self.design.notes,
            *self._response[1],
            *self.family.formula_notes(constant),
            *empty,
        ]

    def _is_constant(self, formula: str) -> bool:
        part = self.design.parts[formula]
        return not part.variables and not part.groupings

    @cached_property
    def is_single(self) -> bool:
        """Whether the response came from 32-bit floats."""
        design = self.design
        columns = [design.table.columns[name] for name in design.columns_in(design.response)]
        return any(map(is_single_precision, [self._response[0], *columns]))

    @cached_property
    def cautions(self) -> list[str]:
        """Warnings about the response."""
        y, index = self._response[0], self.design.table.index
        return self.family.cautions(y, self.response_names, index, self.is_single)

    @cached_property
    def cells(self) -> dict[str, Cells]:
        """For each formula, the columns that its empty cells leave."""
        design = self.design
        return {
            name: Cells.of(design.parts[name].encoder, design.table, design.context)
            for name in self.formulas
        }

    def estimable(self, table: Table, formulas: Collection[str]) -> Array:
        """Whether each row lies clear of the formulas' empty cells."""
        found = [self.cells[name].estimable(table, self.design.context) for name in formulas]
        return np.logical_and.reduce([np.ones(len(table), dtype=bool), *found])

    @cached_property
    def names(self) -> Names:
        response = self.family.response_name(self.response_names)
        return Names.of(self.problem, response, self.design.table.index)

    @cached_property
    def formulas(self) -> dict[str, list[str]]:
        """For each formula in use, the parts that it gives terms to."""
        formulas: dict[str, list[str]] = {}
        for part in self.family.parts:
            formulas.setdefault(self.family.formula_of(part), []).append(part)
        return formulas

    def formulas_of(self, parts: Collection[str]) -> list[str]:
        """The formulas that give terms to any of these parts."""
        return [name for name, own in self.formulas.items() if set(own) & set(parts)]

    def variables(self, formulas: Collection[str]) -> list[Variable]:
        """Those formulas' variables, without their grouping factors."""
        return [variable for name in formulas for variable in self.design.parts[name].variables]

    @cached_property
    def groupings(self) -> list[tuple[str, Grouping]]:
        return [(name, g) for name in self.formulas for g in self.design.parts[name].groupings]

    def columns(self, formulas: Collection[str]) -> list[str]:
        """The columns of the data behind those variables."""
        return self.design.columns_in(variable.source for variable in self.variables(formulas))

    def group_columns(self, formulas: Collection[str]) -> list[str]:
        """The columns that name those formulas' groups."""
        factors = (grouping.factor for name, grouping in self.groupings if name in formulas)
        return self.design.columns_in(source for factor in factors for source in factor)

    def encode(self, table: Table, formulas: Collection[str], groups: str = "conditional") -> Rows:
        """Encode complete rows for the given formulas, with what that kind of prediction needs."""
        matrices: dict[str, Array] = {}
        for name in formulas:
            matrix = self.cells[name].select(self.matrix(self.design.parts[name].encoder, table))
            if self.cells[name].crossings:
                matrix[~self.estimable(table, [name])] = np.nan
            matrices.update(dict.fromkeys(self.formulas[name], matrix))
        rows = replace(self.offsets_and_loadings(table, formulas, groups), matrices=matrices)
        if groups != "conditional":
            return rows
        return replace(rows, codes=self.group_codes(table, formulas))

    def matrix(self, encoder: Encoder, table: Table, along: str | None = None) -> Array:
        """An encoder's columns, or their derivatives ``along`` a column of the data."""
        if along is None:
            return encoder.matrix(table, self.design.context)
        return matrix_slope(encoder, along, table, self.design.context)

    def offsets_and_loadings(
        self, table: Table, formulas: Collection[str], groups: str, along: str | None = None
    ) -> Rows:
        """Rows that have those alone, or their derivatives ``along`` a column of the data."""
        offsets: dict[str, Array] = {}
        for name in formulas:
            if (part := self.design.parts[name]).offsets:
                total = self.matrix(part.offset_encoder, table, along).sum(axis=1)
                offsets.update(dict.fromkeys(self.formulas[name], total))
        loadings: list[Array | None] = []
        for name, grouping in self.groupings:
            encoders = grouping.encoders if name in formulas and groups != "typical" else []
            blocks = [self.matrix(encoder, table, along) for encoder in encoders]
            loadings.append(np.hstack(blocks * len(self.formulas[name])) if blocks else None)
        return Rows(len(table), {}, offsets, loadings, [None] * len(loadings))

    def group_codes(self, table: Table, formulas: Collection[str]) -> list[Array | None]:
        return [
            grouping.codes(table, self.design.context) if name in formulas else None
            for name, grouping in self.groupings
        ]

    @cached_property
    def problem(self) -> Problem:
        """The training rows as arrays, checked."""
        design, family, y = self.design, self.family, self._response[0]
        terms = {p: self.cells[family.formula_of(p)].columns for p in family.parts}
        self._check_size(terms)
        rows = self.encode(design.table, self.formulas)
        factors = self._factors(rows, terms)
        self._check_loadings(rows)
        blocks = [self._block(name, grouping) for name, grouping in self.groupings]
        terms = {part: {**terms, **family.constant_terms}[part] for part in family.order}
        if blocks:
            terms["group"] = tuple(term for block in blocks for term in block.terms)
        if self.correlation and self.correlation["structure"] != "independence":
            terms["correlation"] = ("rho",)
        panel = self._panel() if self.correlation else None
        weights, labels = self._weights(), design.table.index
        clusters = self._clusters("cluster") if "cluster" in design.roles else None
        return Problem(family, y, rows, terms, factors, weights, blocks, panel, labels, clusters)

    def _factors(self, rows: Rows, terms: Mapping[str, tuple[str, ...]]) -> dict[str, Array]:
        """Each part's triangular factor on its informative rows, or on all if those fall short.

        Whether they may fall short depends on the priors, which come later.
        """
        factors: dict[str, Array] = {}
        for parts in self.formulas.values():
            part, matrix = parts[0], rows.matrices[parts[0]]
            factor = check_rank(matrix, terms[part], part)
            if (mask := self.family.informative(self._response[0], part)) is not None:
                with suppress(DataError):
                    factor = check_rank(matrix[mask], terms[part], part)
            factors.update(dict.fromkeys(parts, factor))
        return factors

    def _check_loadings(self, rows: Rows) -> None:
        for (_, grouping), loadings in zip(self.groupings, rows.loadings, strict=True):
            for columns in grouping.correlated_sets:
                positions = [grouping.columns.index(column) for column in columns]
                check_rank(loadings[:, positions], columns, "group")

    def _check_size(self, terms: Mapping[str, tuple[str, ...]]) -> None:
        if empty := [part for part, names in terms.items() if not names]:
            raise FormulaError(f"The {empty[0]} part has no terms. Write 1 for a constant.")
        every = {**terms, **self.family.constant_terms}
        size, rows = sum(map(len, every.values())), len(self.design.table)
        location = len(terms[self.family.parts[0]])
        if size > rows * self.family.dimension or location >= rows:
            shown = "; ".join(f"{part}: {self._list_terms(part, n)}" for part, n in every.items())
            raise DataError(
                f"The model has {size} parameters ({shown}) but the data have only "
                f"{count(rows, 'complete row')}. Remove terms or add data."
            )

    def _list_terms(self, part: str, names: tuple[str, ...]) -> str:
        """The part's terms, the widest first, since that is the one to remove."""
        if part in self.family.constant_terms:
            return listing(names, 6)
        terms = self.cells[self.family.formula_of(part)].terms
        widths = sorted(((len(own), term) for term, own in terms.items()), key=lambda w: -w[0])
        return listing([term if n == 1 else f"{n} for {term}" for n, term in widths], 6)

    def _block(self, name: str, grouping: Grouping) -> Block:
        parts = self.formulas[name]
        effects = tuple((part, column) for part in parts for column in grouping.columns)
        sets = tuple(
            tuple(effects.index((part, column)) for part in parts for column in columns)
            for columns in grouping.correlated_sets
        )
        return Block(grouping.name, name, grouping.level_names, effects, sets)

    def _weights(self) -> Array | None:
        if "weights" not in self.design.roles:
            return None
        if self.groupings:
            raise FormulaError(
                "Sampling weights cannot be combined with group terms, since a row's weight says "
                "nothing of how its group was sampled. Drop one or the other."
            )
        weights = self.design.numbers(self.design.roles["weights"])
        return weights / weights.mean()

    def _clusters(self, role: str) -> Clusters:
        design, source = self.design, self.design.roles[role]
        if self.groupings:
            raise FormulaError(CLUSTER_OR_GROUPS)
        codes, found = crossed_codes([source], design.table, design.context)
        if len(found) < 2:
            raise DataError(
                f"{label(source)!r} has one cluster, and the sandwich covariance needs many."
            )
        return Clusters(codes, tuple(level[0] for level in found))

    def _panel(self) -> Panel:
        design, structure = self.design, self.correlation["structure"]
        groups, clusters = design.roles["groups"], self._clusters("groups")
        codes, levels = clusters.codes, clusters.levels
        if structure != "independence" and len(levels) == len(codes):
            raise DataError(
                f"Each cluster of {label(groups)!r} has one row, so there is no correlation to "
                "estimate. Use corr='independence', or check the grouping column."
            )
        time = design.numbers(design.roles["time"]) if "time" in design.roles else None
        if time is not None and structure in ("ar1", "m-dependent"):
            self._refuse_ties(codes, levels, time)
        return Panel(codes, levels, time, structure, self.correlation["m"])

    def _refuse_ties(self, codes: Array, levels: tuple[Any, ...], time: Array) -> None:
        order = np.lexsort((time, codes))
        tied = np.flatnonzero((np.diff(codes[order]) == 0) & (np.diff(time[order]) == 0))
        if not tied.size:
            return
        rows, structure = np.unique(order[np.append(tied, tied + 1)]), self.correlation["structure"]
        raise DataError(
            f"{label(self.design.roles['time'])!r} has tied times within the cluster "
            f"{listing([levels[g] for g in np.unique(codes[rows])])} "
            f"({name_rows(self.design.table.index[rows])}), which corr={structure!r} cannot "
            "order. Correct or average those rows, or use corr='exchangeable'."
        )
