"""All the group effects as one vector, and the sparse design that takes it to the predictors.

The vector holds factor after factor, and within a factor group after group. Each row touches one
group of each factor, so equally many effects: k, say. A group's effects are u = Λv for standard
normal v (Bates, Mächler, Bolker and Walker 2015). The *root* is the k × k matrix with each factor's
Λ on its diagonal. In v, a variance of zero is an ordinary point.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.families.derivatives import Derivatives
from pymc_simplex.numerics.covariance import square_root
from pymc_simplex.numerics.elimination import Factorisation, Pattern
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.group_covariance import effect_covariance


class Factor(NamedTuple):
    """A grouping factor, with its effects in all the formulas."""

    name: str
    levels: tuple[Any, ...]
    codes: Array
    span: slice  #: Its effects among a row's k.
    start: int  #: In the vector.

    @property
    def width(self) -> int:
        return self.span.stop - self.span.start

    @property
    def places(self) -> slice:
        return slice(self.start, self.start + len(self.levels) * self.width)

    def by_group(self, values: Array) -> Array:
        """Its share of an array whose first axis is the vector's, as ``(groups, effects, ...)``."""
        return values[self.places].reshape(len(self.levels), self.width, *values.shape[1:])

    def contains(self, other: "Factor") -> Array:
        """For each of the other's groups, the one of these in which it lies, or −1."""
        outer = np.empty(len(other.levels), dtype=int)
        outer[other.codes] = self.codes
        outer[other.codes[outer[other.codes] != self.codes]] = -1
        return outer


@dataclass(frozen=True, eq=False)
class Effects:
    factors: tuple[Factor, ...]  #: That with the most effects comes first.
    parts: tuple[str, ...]  #: Of each of a row's effects.
    loadings: Array  #: ``(k, rows)``
    #: For each of the problem's blocks: its factor, and its effects among a row's.
    blocks: Mapping[int, tuple[Factor, slice]]
    is_decoupled: bool = False  #: As in ``Pattern``.

    @classmethod
    def of(cls, problem: Problem) -> "Effects":
        shared: dict[str, list[int]] = {}
        for index, block in enumerate(problem.blocks):
            shared.setdefault(block.factor, []).append(index)

        def count(indices: list[int]) -> int:
            return sum(len(b.levels) * len(b.effects) for b in (problem.blocks[i] for i in indices))

        factors, blocks, start = [], {}, 0
        parts: list[str] = []
        for indices in sorted(shared.values(), key=count, reverse=True):
            block, first, spans = problem.blocks[indices[0]], len(parts), []
            for index in indices:
                spans.append(slice(len(parts), len(parts) + len(problem.blocks[index].effects)))
                parts += [part for part, _ in problem.blocks[index].effects]
            codes, span = problem.rows.codes[indices[0]], slice(first, len(parts))
            factors.append(Factor(block.factor, block.levels, codes, span, start))
            blocks.update({i: (factors[-1], own) for i, own in zip(indices, spans, strict=True)})
            start += count(indices)
        loadings = np.vstack([problem.rows.loadings[index].T for index in blocks])
        return cls(tuple(factors), tuple(parts), np.ascontiguousarray(loadings), blocks)

    def only(self, factor: Factor) -> "Effects":
        own = factor._replace(span=slice(0, factor.width), start=0)
        span = factor.span
        return replace(
            self, factors=(own,), parts=self.parts[span], loadings=self.loadings[span], blocks={}
        )

    @property
    def size(self) -> int:
        return self.factors[-1].places.stop

    @cached_property
    def columns(self) -> Array:
        """Where each row's effects lie in the vector, shaped ``(k, rows)``."""
        own = [f.start + f.codes * f.width + np.arange(f.width)[:, None] for f in self.factors]
        return np.vstack(own)

    @cached_property
    def pattern(self) -> Pattern:
        sets = np.repeat(np.arange(len(self.factors)), [f.width for f in self.factors])
        return Pattern(self.columns, sets, self.is_decoupled)

    @cached_property
    def row_clusters(self) -> Array:
        """Rows of different clusters share no effect, and so are independent."""
        return self.pattern.clusters[self.columns[0]]

    @property
    def outermost(self) -> Factor | None:
        """The factor in which all the others are nested, unless some are crossed."""
        fewest = min(self.factors, key=lambda factor: len(factor.levels))
        return fewest if all(fewest.contains(f).min() >= 0 for f in self.factors) else None

    def by_block(self, values: Array) -> list[Array]:
        """An array whose first axis is the vector's, as ``(groups, effects, ...)`` by block."""
        found = []
        for _, (factor, span) in sorted(self.blocks.items()):
            own = slice(span.start - factor.span.start, span.stop - factor.span.start)
            found.append(factor.by_group(values)[:, own])
        return found

    def joined(self, by_block: Sequence[Array]) -> Array:
        """The inverse of ``by_block``."""
        values = np.empty((self.size, *by_block[0].shape[2:]))
        for view, own in zip(self.by_block(values), by_block, strict=True):
            view[...] = own
        return values

    def transformed(self, matrix: Array, values: Array) -> Array:
        """Each group's effects times its factor's block of a k × k matrix, such as the root."""
        own = (
            np.einsum("ab,gb...->ga...", matrix[f.span, f.span], f.by_group(values))
            for f in self.factors
        )
        return np.concatenate([x.reshape(x.shape[0] * x.shape[1], *x.shape[2:]) for x in own])

    def root_at(self, problem: Problem, theta: Array) -> Array:
        root = np.zeros((len(self.parts),) * 2)
        for index, (_, span) in self.blocks.items():
            root[span, span] = square_root(effect_covariance(problem, problem.blocks[index], theta))
        return root


@dataclass(frozen=True, eq=False)
class Scaled:
    """The design ZΛ of the standard normal effects v."""

    effects: Effects
    root: Array

    @cached_property
    def loadings(self) -> dict[str, Array]:
        """For each part with effects, the entries of its design, shaped ``(k, rows)``."""
        parts, z = np.array(self.effects.parts), self.effects.loadings
        return {
            p: self.root[parts == p].T @ z[parts == p] for p in dict.fromkeys(self.effects.parts)
        }

    @cached_property
    def matrices(self) -> dict[str, sparse.csr_array]:
        (k, n), columns = self.effects.columns.shape, self.effects.columns.T.ravel()
        starts, shape = np.arange(0, n * k + 1, k), (n, self.effects.size)
        return {
            part: sparse.csr_array((x.T.ravel(), columns, starts), shape=shape)
            for part, x in self.loadings.items()
        }

    def shifts(self, v: Array) -> dict[str, Array]:
        """ZΛv for each part with effects."""
        own = v[self.effects.columns]
        return {part: (x * own).sum(axis=0) for part, x in self.loadings.items()}

    def added(self, fixed: Predictors, v: Array) -> dict[str, Array]:
        return {**fixed, **{part: fixed[part] + own for part, own in self.shifts(v).items()}}

    def gathered(self, scores: Predictors) -> Array:
        """(ZΛ)ᵀ · scores, summed over the parts."""
        by_row = np.sum([x * scores[part] for part, x in self.loadings.items()], axis=0)
        return np.bincount(self.effects.columns.ravel(), by_row.ravel(), self.effects.size)

    def precision(self, terms: Derivatives) -> Factorisation:
        """H = I + (ZΛ)ᵀW(ZΛ), for the information W."""
        weighted = terms.times(self.loadings, list(self.loadings))
        entries = np.zeros((len(self.root), *self.effects.columns.shape))
        for part, x in self.loadings.items():
            entries += x[:, None] * weighted[part]
        return Factorisation(self.effects.pattern, entries)
