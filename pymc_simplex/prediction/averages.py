"""The average of a predicted quantity, or of its slope, in each scenario."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.numerics.dual import derivative
from pymc_simplex.parallel import on_all_cores, with_progress
from pymc_simplex.prediction.forecast import Draws, Forecast
from pymc_simplex.prediction.scenario_design import ScenarioDesign
from pymc_simplex.prediction.scenarios import Scenarios
from pymc_simplex.problem.specification import Specification

# Rows are encoded, and then draws are taken, in blocks of about this many values.
_ENCODED = 500_000
_EVALUATED = 100_000
# So many of the latter are shared among the cores between two steps of the progress bar.
_ROUND = 32
# An integral over the groups' effects costs about this many predictions.
_INTEGRAL = 30


class _Block(NamedTuple):
    """Some of the rows, encoded."""

    weights: Array
    design: ScenarioDesign
    rates: ScenarioDesign | None  #: The design's derivative, for a slope.


@dataclass(frozen=True, eq=False)
class Average:
    """A function of the parameters, with a value for each scenario and each output.

    A proportion has one output, and a composition one for each share.
    """

    spec: Specification
    scenarios: Scenarios
    kind: str
    groups: str
    along: str | None = None  #: The column, if the average is of the slope in it.

    @cached_property
    def _predictors(self) -> tuple[str, ...]:
        return self.spec.family.quantities()[self.kind].predictors

    @cached_property
    def _formulas(self) -> list[str]:
        return self.spec.formulas_of(self._predictors)

    @cached_property
    def shape(self) -> tuple[int, int]:
        return self.scenarios.shape[0], max(len(self.spec.family.outputs(self.kind)), 1)

    @property
    def cost(self) -> int:
        """About how many predictions one draw takes."""
        integrates = self.groups == "population" and self.spec.group_columns(self._formulas)
        return math.prod(self.shape) * len(self.scenarios.rows) * (_INTEGRAL if integrates else 1)

    @cached_property
    def estimable(self) -> Array:
        """Whether each value lies clear of the empty cells."""
        found = np.ones(self.shape[0], dtype=bool)
        if any(self.spec.cells[name].crossings for name in self._formulas):
            for rows in self._row_blocks:
                table = self.scenarios.crossed(self.scenarios.rows.take(rows))
                found &= self.spec.estimable(table, self._formulas).reshape(len(found), -1).all(1)
        return np.repeat(found, self.shape[1])

    def at(self, draws: Draws) -> Array:
        """The values for each draw, shaped ``(values, draws)``."""
        count, size = len(draws.theta), len(self._row_blocks[0]) * math.prod(self.shape)
        chunks = np.array_split(np.arange(count), min(count, -(-count * size // _EVALUATED)))
        total = np.zeros((count, *self.shape))
        rounds = [chunks[start : start + _ROUND] for start in range(0, len(chunks), _ROUND)]

        def averaged(block: _Block, chunk: Array) -> Array:
            chosen = draws.take(chunk)
            return self._values(block, chosen.theta, *self._inputs(block, chosen)) @ block.weights

        steps = ((block, some) for block in self._blocks() for some in rounds)
        length = len(self._row_blocks) * len(rounds)
        for block, some in with_progress(steps, length, "Averaging over the draws", True):
            found = on_all_cores(partial(averaged, block), some)
            total[np.concatenate(some)] += np.concatenate(found)
        return np.where(self.estimable[:, None], total.reshape(count, -1).T, np.nan)

    def with_gradient(self, point: Draws) -> tuple[Array, Draws]:
        """The values at one draw, and each one's derivatives in θ and in the groups' effects."""
        total = np.zeros(self.shape)
        gradient = Draws(
            np.zeros((*self.shape, point.theta.shape[1])),
            [np.zeros((*self.shape, *effects.shape[1:])) for effects in point.effects],
        )
        for block in self._blocks():
            inputs = self._inputs(block, point)
            total += self._values(block, point.theta, *inputs)[0] @ block.weights
            self._add_gradient(block, point.theta, inputs, gradient)
        flat = [
            own.reshape(total.size, *own.shape[2:]) for own in (gradient.theta, *gradient.effects)
        ]
        return np.where(self.estimable, total.ravel(), np.nan), Draws(flat[0], flat[1:])

    def _add_gradient(
        self, block: _Block, theta: Array, inputs: list[Predictors], gradient: Draws
    ) -> None:
        """By the chain rule: a row's value depends on the coefficients through its own predictors.

        That takes one pass over the rows for each predictor, however many coefficients it has.
        """
        for k, design in enumerate([block.design, block.rates][: len(inputs)]):
            for part in (part for part in inputs[k] if part in self._predictors):

                def moved(eta: Any, k: int = k, part: str = part) -> Array:
                    changed = [*inputs[:k], {**inputs[k], part: eta}, *inputs[k + 1 :]]
                    return self._values(block, theta, *changed)

                assert design is not None
                slopes = derivative(moved, inputs[k][part])[0]
                design.add_gradient(part, slopes * block.weights, gradient)
        for i in self._direct(block):
            direction = np.arange(theta.shape[1]) == i
            slopes = derivative(lambda t: self._values(block, t, *inputs), theta, 1.0 * direction)
            gradient.theta[..., i] += slopes[0] @ block.weights

    def _direct(self, block: _Block) -> list[int]:
        """The parameters that act by themselves: constants, and spreads that are averaged over."""
        problem = self.spec.problem
        found = [i for i, own in problem.constants.items() if own.name in self._predictors]
        if Forecast(problem, block.design.rows).open_rows().any():
            found += range(len(problem.labels))[problem.slices["group"]]
        return found

    @cached_property
    def _row_blocks(self) -> list[Array]:
        n, width = len(self.scenarios.rows), len(self.spec.problem.labels)
        size = n * max(math.prod(self.shape), width)
        return np.array_split(np.arange(n), min(n, -(-size // _ENCODED)))

    def _blocks(self) -> Iterator[_Block]:
        for rows in self._row_blocks:
            own = self.scenarios.take(rows)
            arguments = (self.spec, own, self._formulas, self.groups)
            rates = None if self.along is None else ScenarioDesign.of(*arguments, self.along)
            yield _Block(own.weights, ScenarioDesign.of(*arguments), rates)

    def _inputs(self, block: _Block, draws: Draws) -> list[Predictors]:
        return [d.predictors(draws) for d in (block.design, block.rates) if d is not None]

    def _values(
        self, block: _Block, theta: Array, eta: Predictors, rates: Predictors | None = None
    ) -> Array:
        """Each row's value, shaped ``(draws, scenarios, outputs, rows)``."""
        problem, rows = self.spec.problem, block.design.rows
        eta = {**problem.constant_predictors(theta), **eta}

        def stepped(t: Any) -> Array:
            assert block.rates is not None and rates is not None
            pairs = zip(rows.loadings, block.rates.rows.loadings, strict=True)
            moved = replace(rows, loadings=[z if z is None else z + t * dz for z, dz in pairs])
            shifted = {**eta, **{part: eta[part] + t * rate for part, rate in rates.items()}}
            return Forecast(problem, moved).integrated(self.kind, shifted, theta)

        with np.errstate(all="ignore"):
            if rates is None:
                values = Forecast(problem, rows).integrated(self.kind, eta, theta)
            else:
                values = derivative(stepped, 0.0)
        scenarios, outputs = self.shape
        return np.moveaxis(values.reshape(len(theta), scenarios, -1, outputs), -1, -2)
