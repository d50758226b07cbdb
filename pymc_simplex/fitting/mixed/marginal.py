"""The marginal likelihood of one grouping factor, by adaptive Gauss–Hermite quadrature.

Group effects are u = L·v with v standard normal. Each group's nodes in v follow that group's
conditional distribution. For given nodes, the gradient and information below are the exact
derivatives of the value.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.numerics.covariance import square_root
from pymc_simplex.numerics.newton import Point, invert, maximise
from pymc_simplex.numerics.quadrature import hermite_rule
from pymc_simplex.problem.arrays import Problem

# Groups are taken in chunks of about this many rows times nodes.
_CHUNK = 40_000


class Grid(NamedTuple):
    """Each group's nodes are centre + root · x, for the rule with this many nodes an axis."""

    centre: Array
    root: Array
    nodes: int


class Groups(NamedTuple):
    """What the integration says of each group, in the coordinates (linear, entries of L)."""

    scores: Array
    mean: Array  #: Of v.
    cov: Array
    slopes: Array  #: The derivative of that mean.


class _Chunk(NamedTuple):
    groups: slice
    rows: slice
    codes: Array  #: Within the chunk.
    firsts: Array
    v: Array  #: ``(nodes, groups, effects)``
    eta: dict[str, Array]
    log_weights: Array

    def totals(self, values: Array) -> Array:
        return np.add.reduceat(values, self.firsts, axis=1)


@dataclass(frozen=True, eq=False)
class Marginal:
    """A problem with its rows sorted by group."""

    problem: Problem
    linear: Linear

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "Marginal":
        order = np.argsort(problem.rows.codes[0], kind="stable")
        problem = replace(problem, y=problem.y[order], rows=problem.rows.take(order))
        return cls(problem, Linear.of(problem, settings))

    @cached_property
    def ends(self) -> Array:
        return np.append(0, np.cumsum(np.bincount(self.problem.rows.codes[0])))

    def modes(self, z: Array, factor: Array, start: Array, nodes: int) -> Grid:
        """Nodes around each group's mode, scaled by the curvature there."""
        family, codes = self.problem.family, self.problem.rows.codes[0]
        fixed, loadings = self.linear.predictors(z), self.problem.rows.loadings[0] @ factor
        identity, sizes = np.eye(len(factor)), np.diff(self.ends)

        def conditional(
            v: Array,
            members: Array,
        ) -> Point:
            rows = np.flatnonzero(np.isin(codes, members, kind="table"))
            x, eta = loadings[rows], {part: values[rows] for part, values in fixed.items()}
            eta["mean"] += (x * np.repeat(v, sizes[members], axis=0)).sum(axis=1)
            terms = family.derivatives(self.problem.y[rows], eta, curvature="observed")
            firsts = np.cumsum(sizes[members]) - sizes[members]
            outer = terms.information["mean", "mean"][:, None, None] * x[:, :, None] * x[:, None, :]
            return Point(
                np.add.reduceat(terms.loglik, firsts) - (v * v).sum(axis=1) / 2,
                np.add.reduceat(terms.score["mean"][:, None] * x, firsts) - v,
                np.add.reduceat(outer, firsts) + identity,
            )

        metric = 4 * loadings.T @ loadings / len(loadings)
        centre = maximise(conditional, start, metric=metric, tol=1e-6, maxiter=60).z
        information = conditional(centre, np.arange(len(centre))).information
        # No conditional distribution is much wider than the prior, however flat its top.
        values, vectors = np.linalg.eigh(np.nan_to_num(information))
        return Grid(centre, vectors / np.sqrt(np.maximum(values, 0.7))[:, None, :], nodes)

    def refine(self, z: Array, factor: Array, grid: Grid) -> Grid:
        """Move the nodes to each group's mean and covariance, which suit a skewed shape better."""
        centre, cov = grid.centre.copy(), grid.root @ grid.root.swapaxes(1, 2)
        for chunk in self._chunks(z, factor, grid):
            loglik = self.problem.distribution.loglik(self.problem.y[chunk.rows], chunk.eta)
            centre[chunk.groups], new = _moments(_posterior(chunk, loglik)[1], chunk.v)
            # A share of the old keeps the nodes apart when one of them took all the weight.
            cov[chunk.groups] = 0.95 * new + 0.05 * cov[chunk.groups]
        return Grid(centre, square_root(np.nan_to_num(cov)), grid.nodes)

    def integrate(self, z: Array, factor: Array, grid: Grid) -> tuple[Point, Groups]:
        """The log-likelihood, with Louis's formula for its information."""
        size = len(z) + factor.size
        value, information, pieces = 0.0, np.zeros((size, size)), []
        for chunk in self._chunks(z, factor, grid):
            terms = self.problem.family.derivatives(
                self.problem.y[chunk.rows], chunk.eta, curvature="observed"
            )
            loglik, p = _posterior(chunk, terms.loglik)
            row_p = p[:, chunk.codes]
            # A node of no weight may lie where the derivatives overflow.
            score = {part: np.where(row_p > 0, s, 0) for part, s in terms.score.items()}
            bends = {
                pair: np.where(row_p > 0, w * row_p, 0) for pair, w in terms.information.items()
            }
            scores = self._node_scores(chunk, score)
            average = np.einsum("kg,kgp->gp", p, scores)
            spread = (scores - average) * np.sqrt(p)[..., None]
            flat = spread.reshape(-1, size)
            value += loglik.sum()
            information += self._expected_curvature(chunk, bends) - flat.T @ flat
            slopes = np.einsum("kga,kgp->gap", chunk.v * np.sqrt(p)[..., None], spread)
            pieces.append((average, *_moments(p, chunk.v), slopes))
        groups = Groups(*map(np.concatenate, zip(*pieces, strict=True)))
        return Point(np.asarray(value), groups.scores.sum(axis=0), information), groups

    def _chunks(self, z: Array, factor: Array, grid: Grid) -> Iterator[_Chunk]:
        x, log_weights = hermite_rule(grid.nodes, len(factor))
        cuts = np.arange(0, self.ends[-1], max(1, _CHUNK // len(x)))
        bounds = np.unique(np.append(np.searchsorted(self.ends, cuts), len(self.ends) - 1))
        log_volume = np.linalg.slogdet(grid.root)[1]
        for groups in map(slice, bounds[:-1], bounds[1:]):
            rows = slice(self.ends[groups.start], self.ends[groups.stop])
            codes = self.problem.rows.codes[0][rows] - groups.start
            v = grid.centre[groups] + (grid.root[groups] @ x.T).transpose(2, 0, 1)
            eta = self.linear.predictors(z, rows)
            loadings = self.problem.rows.loadings[0][rows] @ factor
            eta["mean"] = eta["mean"] + sum(
                v[:, codes, a] * loadings[:, a] for a in range(len(factor))
            )
            change = ((x * x).sum(axis=1)[:, None] - (v * v).sum(axis=2)) / 2 + log_volume[groups]
            firsts = self.ends[groups] - rows.start
            yield _Chunk(groups, rows, codes, firsts, v, eta, log_weights[:, None] + change)

    def _node_scores(self, chunk: _Chunk, score: dict[str, Array]) -> Array:
        """Each group's score at each node, shaped ``(nodes, groups, parameters)``."""
        linear = [
            chunk.totals(score[part] * column)
            for part, matrix in self.linear.matrices.items()
            for column in matrix[chunk.rows].T
        ]
        loadings = self.problem.rows.loadings[0][chunk.rows]
        by_effect = [chunk.totals(score["mean"] * column) for column in loadings.T]
        entries = [total * v for total in by_effect for v in np.moveaxis(chunk.v, -1, 0)]
        return np.stack(linear + entries, axis=-1)

    def _expected_curvature(self, chunk: _Chunk, bends: dict[tuple[str, str], Array]) -> Array:
        """The conditional mean of the information. ``bends`` already carry the nodes' weights."""
        linear, z = self.linear, self.problem.rows.loadings[0][chunk.rows]
        v, q = chunk.v[:, chunk.codes], z.shape[1]
        top = linear.information({pair: w.sum(axis=0) for pair, w in bends.items()}, chunk.rows)
        side = np.zeros((linear.size, q * q))
        for (first, part), w in bends.items():
            if first == "mean":
                columns = z[:, :, None] * np.einsum("kn,knb->nb", w, v)[:, None, :]
                side[linear.slices[part]] = linear.matrices[part][chunk.rows].T @ columns.reshape(
                    -1, q * q
                )
        second = np.einsum("knb,knd->nbd", bends["mean", "mean"][..., None] * v, v)
        corner = np.einsum("nac,nbd->abcd", z[:, :, None] * z[:, None, :], second)
        return np.block([[top, side], [side.T, corner.reshape(q * q, q * q)]])

    def least_squares_effects(self, z: Array, factor: Array) -> Array:
        """A start for each group's mode, from the transformed responses."""
        family, y = self.problem.family, self.problem.y
        mask = family.informative(y, "mean")
        x = self.problem.rows.loadings[0] @ factor * (1 if mask is None else mask[:, None])
        residuals = family.start_location(y)["mean"] - self.linear.predictors(z)["mean"]
        grams = np.add.reduceat(x[:, :, None] * x[:, None, :], self.ends[:-1]) + np.eye(len(factor))
        right = np.add.reduceat(x * residuals[:, None], self.ends[:-1])
        return (invert(grams) @ right[..., None])[..., 0]


def _posterior(chunk: _Chunk, loglik: Array) -> tuple[Array, Array]:
    """Each group's log-likelihood, and the weight of each of its nodes."""
    joint = np.nan_to_num(chunk.totals(loglik) + chunk.log_weights, nan=-np.inf)
    peak = joint.max(axis=0)
    weights = np.exp(joint - peak)
    total = weights.sum(axis=0)
    return peak + np.log(total), weights / total


def _moments(p: Array, v: Array) -> tuple[Array, Array]:
    mean = np.einsum("kg,kga->ga", p, v)
    centred = v - mean
    return mean, np.einsum("kga,kgb->gab", centred * p[..., None], centred)
