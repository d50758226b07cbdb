"""Predicted quantities as arrays, for sets of parameter values and each way of treating groups."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.numerics.quadrature import even_normals, hermite_rule
from pymc_simplex.numerics.small_matrices import cholesky, dot
from pymc_simplex.problem.arrays import Block, Problem, Rows
from pymc_simplex.problem.group_covariance import effect_covariance, effects_from

# Rows are taken in blocks of about this many rows times draws.
_BLOCK = 250_000
# Gauss–Hermite nodes an axis, by the number of predictors to integrate over.
_NODES = {1: 48, 2: 14, 3: 7}
#: Where each draw needs an integral or a root of its own, this many are used.
FEWER_DRAWS = 1024


class Draws(NamedTuple):
    """Parameter vectors, and for each block the effects of its groups, along a first axis."""

    theta: Array
    effects: Sequence[Array] = ()

    def take(self, chosen: Array) -> "Draws":
        return Draws(self.theta[chosen], [own[chosen] for own in self.effects])

    def thin(self, most: int) -> "Draws":
        size = len(self.theta)
        return self if size <= most else self.take(np.linspace(0, size - 1, most).astype(int))


def row_blocks(rows: Array, draws: int, budget: int = _BLOCK) -> Iterator[Array]:
    size = max(1, budget // draws)
    return (rows[start : start + size] for start in range(0, len(rows), size))


@dataclass(frozen=True, eq=False)
class Forecast:
    """Encoded rows to predict. A row's effects are known, absent (the typical group), or open."""

    problem: Problem
    rows: Rows

    def open_loadings(self, index: int) -> Array | None:
        """A block's loadings on the rows whose group is new or unspecified, and zero elsewhere."""
        z, codes = self.rows.loadings[index], self.rows.codes[index]
        if z is None or codes is None:
            return z
        return z * (codes >= len(self.problem.blocks[index].levels))[:, None]

    def open_rows(self) -> Array:
        found = np.zeros(self.rows.n, dtype=bool)
        for index in range(len(self.problem.blocks)):
            if (z := self.open_loadings(index)) is not None:
                found |= (z != 0).any(axis=1)
        return found

    def take(self, chosen: Array) -> "Forecast":
        return Forecast(self.problem, self.rows.take(chosen))

    @property
    def known_rows(self) -> Rows:
        """The rows with no loading on the effects of new groups."""
        loadings, codes = list(self.rows.loadings), list(self.rows.codes)
        for k, block in enumerate(self.problem.blocks):
            if codes[k] is not None:
                known = codes[k] < len(block.levels)
                loadings[k], codes[k] = loadings[k] * known[:, None], codes[k] * known
        return replace(self.rows, loadings=loadings, codes=codes)

    def known_predictors(self, draws: Draws) -> dict[str, Array]:
        """The predictors with the open effects at zero."""
        return self.problem.predictors(draws.theta, self.known_rows, draws.effects)

    def with_new_groups(self, draws: Draws, rng: np.random.Generator) -> dict[str, Array]:
        """The predictors with an effect drawn for each group that has none in ``draws``."""
        effects = []
        for k, (block, codes) in enumerate(zip(self.problem.blocks, self.rows.codes, strict=True)):
            none = np.empty((len(draws.theta), 0, len(block.effects)))
            known = draws.effects[k] if draws.effects else none
            groups = max(len(block.levels), 0 if codes is None else codes.max(initial=0) + 1)
            noise = rng.standard_normal((len(known), groups - known.shape[1], known.shape[2]))
            fresh = effects_from(self.problem, block, draws.theta, noise)
            effects.append(np.concatenate([known, fresh], axis=1))
        return self.problem.predictors(draws.theta, self.rows, effects)

    def mixture(self, draws: Draws) -> dict[str, Array]:
        """The predictors with one value of the open effects for each draw.

        Every row gets the same values, which is right for any summary of a single row, and gives
        equal rows equal results.
        """
        eta, blocks = self.known_predictors(draws), self.problem.blocks
        if not self.open_rows().any():
            return eta
        noise = even_normals(len(draws.theta), sum(len(block.effects) for block in blocks))
        ends = np.cumsum([len(block.effects) for block in blocks])
        for k, (block, own) in enumerate(
            zip(blocks, np.split(noise, ends[:-1], axis=1), strict=True)
        ):
            if (z := self.open_loadings(k)) is not None:
                effects = effects_from(self.problem, block, draws.theta, own[:, None])[:, 0]
                for part in block.parts:
                    eta[part] = (
                        eta[part] + effects[:, block.columns(part)] @ z[:, block.columns(part)].T
                    )
        return eta

    def averaged(self, kind: str, draws: Draws) -> Array:
        """The quantity for each draw and row, averaged over the open effects."""
        return self.integrated(kind, self.known_predictors(draws), draws.theta)

    def integrated(self, kind: str, eta: Predictors, theta: Array) -> Array:
        """The same, from the predictors with the open effects at zero."""
        family = self.problem.family
        quantity = family.quantities()[kind]
        parts, root = self._open_root(quantity.predictors, theta)
        if not parts:
            return quantity.compute(eta)
        if quantity.over_groups is not None:
            loadings = (np.stack(np.broadcast_arrays(*row), axis=-1) for row in root)
            return quantity.over_groups(eta, dict(zip(parts, loadings, strict=True)))
        total = first = second = np.zeros(())
        for weight, shifted in _nodes(eta, parts, root):
            total = total + weight * quantity.compute(shifted)
            if kind == "variance":
                mean = family.predict("mean", shifted)
                first, second = first + weight * mean, second + weight * mean**2
        # The variance of the groups' means adds to the mean of their variances.
        return total + (second - first**2)

    def _open_root(self, parts: Sequence[str], theta: Array) -> tuple[list[str], list[list[Array]]]:
        """Those of the parts that have open effects, and their ``_open_spread``."""
        opened = [
            (block, z)
            for k, block in enumerate(self.problem.blocks)
            if (z := self.open_loadings(k)) is not None and (z != 0).any()
        ]
        parts = [part for part in parts if any(part in block.parts for block, _ in opened)]
        return parts, self._open_spread(opened, parts, theta) if parts else []

    def _open_spread(
        self, opened: Sequence[tuple[Block, Array]], parts: Sequence[str], theta: Array
    ) -> list[list[Array]]:
        """The Cholesky factor of the covariance that the open effects give to the predictors."""
        # The small additions to the diagonal keep a singular covariance factorisable.
        cov: list[list[Any]] = [[1e-14 * (a == b) for b in parts] for a in parts]
        for block, z in opened:
            own = effect_covariance(self.problem, block, theta)
            wanted = [(k, parts.index(p)) for k, (p, _) in enumerate(block.effects) if p in parts]
            for (j, a), (k, b) in product(wanted, repeat=2):
                cov[a][b] = (
                    cov[a][b] + own[:, j, k, None] * (1 + 1e-12 * (j == k)) * z[:, j] * z[:, k]
                )
        with np.errstate(invalid="ignore"):
            return [
                [np.where(np.isnan(entry), 0.0, entry) for entry in row] for row in cholesky(cov)
            ]

    def by_rows(self, function: Callable[["Forecast", bool], Array], draws: int) -> Array:
        """``function(block of rows, whether they are open)``, put together in the rows' order."""
        is_open, out = self.open_rows(), None
        for flag in (False, True):
            for block in row_blocks(np.flatnonzero(is_open == flag), draws):
                with np.errstate(over="ignore"):
                    values = function(self if len(block) == self.rows.n else self.take(block), flag)
                if out is None:
                    out = np.empty((self.rows.n, *values.shape[1:]))
                out[block] = values
        return np.empty(0) if out is None else out


def _nodes(
    eta: Predictors, parts: Sequence[str], root: list[list[Array]]
) -> Iterator[tuple[float, Predictors]]:
    """Quadrature weights and predictors for the integral over the open effects."""
    for weight, node in zip(*_rule(len(parts)), strict=True):
        shifted = {p: eta[p] + dot(row, node) for p, row in zip(parts, root, strict=True)}
        yield weight, {**eta, **shifted}


def _rule(dimension: int) -> tuple[Array, Array]:
    if dimension not in _NODES:
        return np.full(256, 1 / 256), even_normals(256, dimension)
    nodes, log_weights = hermite_rule(_NODES[dimension], dimension)
    keep = log_weights > -25
    return special.softmax(log_weights[keep]), nodes[keep]
