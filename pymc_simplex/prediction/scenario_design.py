"""The design of every row under every scenario, without writing out what they share.

A term that uses no held column is the same in every scenario. One that does is the same in all rows
that agree on its other columns. So a factor of 150 levels needs 150 encoded rows, and not 150
copies of the design.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.design.encoder import Encoder, Product
from pymc_simplex.design.table import Table
from pymc_simplex.prediction.forecast import Draws, Forecast
from pymc_simplex.prediction.scenarios import Scenarios, distinct_rows
from pymc_simplex.problem.arrays import Problem, Rows
from pymc_simplex.problem.specification import Specification


class SplitMatrix(NamedTuple):
    """Row i of scenario s holds ``shared[i]`` and ``own[s, source[i]]``, and zeros elsewhere."""

    shared: Array
    shared_columns: Array
    own: Array
    own_columns: Array
    source: Array
    width: int

    @classmethod
    def of(
        cls, spec: Specification, formula: str, scenarios: Scenarios, along: str | None
    ) -> "SplitMatrix":
        """A formula's matrix, or its derivative ``along`` a column."""
        cells = spec.cells[formula]
        encoder, held = cells.encoder, set(scenarios.settings.columns)
        place = {column: k for k, column in enumerate(cells.columns)}

        def uses(product: Product) -> set[str]:
            return set(spec.design.columns_in(encoder.variables[i].source for i, _ in product))

        def encode(products: Sequence[tuple[str, Product]], table: Table) -> tuple[Array, Array]:
            if not products:
                return np.empty((len(table), 0)), np.empty(0, dtype=int)
            terms = Encoder(encoder.variables, products)
            matrix = spec.matrix(terms, table, along)
            places = np.array([place.get(column, -1) for column in terms.columns])
            return matrix[:, places >= 0] if cells.crossings else matrix, places[places >= 0]

        products = [p for p in encoder.products if along is None or along in uses(p[1])]
        moved = [p for p in products if uses(p[1]) & held]
        partners = sorted(set().union(*(uses(product) for _, product in moved)) - held)
        chosen, source = distinct_rows(scenarios.rows, partners)
        own, own_columns = encode(moved, scenarios.crossed(scenarios.rows.take(chosen)))
        own = own.reshape(len(scenarios.settings), len(chosen), len(own_columns))
        shared = encode([p for p in products if p not in moved], scenarios.rows)
        return cls(*shared, own, own_columns, source, len(place))

    def times(self, coefficients: Array) -> Array:
        """Xβ for each vector β, with the scenarios' rows end to end."""
        shared = coefficients[:, self.shared_columns] @ self.shared.T
        own = np.tensordot(coefficients[:, self.own_columns], self.own, (1, 2))
        return (shared[:, None] + own[..., self.source]).reshape(len(coefficients), -1)

    def totals(self, values: Array) -> Array:
        """Σᵢ valueᵢ·xᵢ in each scenario, for values shaped ``(scenarios, outputs, rows)``."""
        found = np.zeros((*values.shape[:2], self.width))
        found[..., self.shared_columns] = np.tensordot(values, self.shared, 1)
        found[..., self.own_columns] = _sums(values, self.source, self.own.shape[1]) @ self.own
        return found


def _sums(values: Array, codes: Array, size: int) -> Array:
    """Sums along the last axis, for each code below ``size``."""
    leading = np.arange(values[..., 0].size).reshape(*values.shape[:-1], 1)
    found = np.bincount((leading * size + codes).ravel(), values.ravel(), leading.size * size)
    return found.reshape(*values.shape[:-1], size)


@dataclass(frozen=True, eq=False)
class ScenarioDesign:
    """The linear map from the parameters and the groups' effects to every row's predictors."""

    problem: Problem
    matrices: dict[str, SplitMatrix]
    rows: Rows  #: The offsets, loadings and codes, with the scenarios' rows end to end.

    @classmethod
    def of(
        cls,
        spec: Specification,
        scenarios: Scenarios,
        formulas: Collection[str],
        groups: str,
        along: str | None = None,
    ) -> "ScenarioDesign":
        """The design of some formulas, or its derivative ``along`` a column."""
        matrices: dict[str, SplitMatrix] = {}
        for name in formulas:
            matrix = SplitMatrix.of(spec, name, scenarios, along)
            matrices.update(dict.fromkeys(spec.formulas[name], matrix))
        parts = [spec.design.parts[name] for name in formulas]
        absent = [None] * len(spec.groupings)
        rows = Rows(int(np.prod(scenarios.shape)), {}, {}, absent, absent)
        if any(part.offsets or part.groupings for part in parts):
            table = scenarios.crossed(scenarios.rows)
            rows = spec.offsets_and_loadings(table, formulas, groups, along)
        if groups == "conditional" and spec.group_columns(formulas):
            held = set(scenarios.settings.columns) - set(spec.columns(spec.formulas))
            labels = scenarios.crossed(scenarios.groups, held)
            rows = replace(rows, codes=spec.group_codes(labels, formulas))
        return cls(spec.problem, matrices, rows)

    def predictors(self, draws: Draws) -> dict[str, Array]:
        """Each linear predictor, with the effects of the groups that are known."""
        eta = {
            part: matrix.times(draws.theta[:, self.problem.slices[part]])
            for part, matrix in self.matrices.items()
        }
        return self.problem.completed(eta, self._known, draws.effects)

    @property
    def _known(self) -> Rows:
        return Forecast(self.problem, self.rows).known_rows

    def add_gradient(self, part: str, values: Array, total: Draws) -> None:
        """Add the gradient of Σᵢ valueᵢ·ηᵢ in each scenario, for one part's predictor η.

        ``values`` is shaped ``(scenarios, outputs, rows)``, and ``total`` has those first two axes.
        """
        total.theta[..., self.problem.slices[part]] += self.matrices[part].totals(values)
        known, shape = self._known, (len(values), 1, -1)
        for block, z, codes, effects in zip(
            self.problem.blocks, known.loadings, known.codes, total.effects, strict=False
        ):
            for k in block.columns(part) if codes is not None else ():
                loaded = values * z[:, k].reshape(shape)
                effects[..., k] += _sums(loaded, codes.reshape(shape), len(block.levels))
