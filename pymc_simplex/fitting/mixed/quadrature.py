"""The marginal likelihood of one grouping factor, by adaptive Gauss–Hermite quadrature.

Each group's nodes in v follow that group's conditional distribution. For given nodes, the gradient
and information below are the exact derivatives of the value.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.families.derivatives import Curvature, Derivatives
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.mixed.integral import Integral
from pymc_simplex.numerics.covariance import square_root
from pymc_simplex.numerics.quadrature import normal_rule
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.effects import Scaled

# Groups are taken in chunks of about this many rows times nodes.
_CHUNK = 20_000
# No conditional distribution is much wider than the prior, however flat its top.
_WIDEST = 1.2


class Grid(NamedTuple):
    """Each group's nodes are centre + root · x, for the rule with these counts along the axes."""

    centre: Array
    root: Array  #: Symmetric, so that the axes are the effects' own if those are independent.
    nodes: tuple[int, ...]

    @classmethod
    def round_modes(
        cls, design: Scaled, v: Array, terms: Derivatives, nodes: tuple[int, ...]
    ) -> "Grid":
        """Scaled by the curvature there."""
        roots = np.nan_to_num(design.precision(terms).first_roots)
        values, vectors = np.linalg.eigh(roots @ roots.mT)
        widths = np.sqrt(np.clip(values, 1e-300, _WIDEST**2))
        return cls(v.reshape(values.shape), vectors * widths[:, None, :] @ vectors.mT, nodes)

    def round_moments(self, mean: Array, cov: Array) -> "Grid":
        """Each group's mean and covariance suit a skewed shape better."""
        # A share of the old keeps the nodes apart when one of them took all the weight.
        cov = np.nan_to_num(0.95 * cov + 0.05 * self.root @ self.root.mT)
        return Grid(mean.reshape(self.centre.shape), square_root(cov), self.nodes)


class Expansion(NamedTuple):
    """The integral to second order, in the linear coordinates and then the root's entries."""

    integral: Integral
    information: Array
    cov: Array  #: Of each group's v.
    slopes: Array  #: The derivatives of the mean of v.


class _Chunk(NamedTuple):
    rows: Array
    codes: Array  #: Within the chunk.
    firsts: Array
    v: Array  #: ``(nodes, groups, effects)``
    terms: Derivatives  #: ``(nodes, rows)``
    value: float
    weights: Array  #: Each node's conditional probability.

    def totals(self, values: Array) -> Array:
        return np.add.reduceat(values, self.firsts, axis=1)

    def moments(self) -> tuple[Array, Array]:
        mean = np.einsum("kg,kga->ga", self.weights, self.v)
        centred = self.v - mean
        return mean, np.einsum("kga,kgb->gab", centred * self.weights[..., None], centred)


@dataclass(frozen=True, eq=False)
class Marginal:
    """The integrals over a single factor, at given parameters."""

    problem: Problem
    fixed: Predictors
    design: Scaled

    @cached_property
    def _codes(self) -> Array:
        (factor,) = self.design.effects.factors
        return factor.codes

    def refine(self, grid: Grid) -> Grid:
        moments = [chunk.moments() for chunk in self._chunks(grid, "none")]
        return grid.round_moments(*map(np.concatenate, zip(*moments, strict=True)))

    def value(self, grid: Grid) -> float:
        return sum(chunk.value for chunk in self._chunks(grid, "none"))

    def integrate(self, grid: Grid) -> Integral:
        return self._joined([self._piece(chunk) for chunk in self._chunks(grid, "none")])

    def expand(self, grid: Grid, linear: Linear) -> Expansion:
        """With Louis's (1982) formula for the information."""
        size = linear.size + self.design.root.size
        information, pieces, covs, slopes = np.zeros((size, size)), [], [], []
        for chunk in self._chunks(grid, "observed"):
            scores, root = self._node_scores(chunk, linear), np.sqrt(chunk.weights)[..., None]
            spread = (scores - np.einsum("kg,kgp->gp", chunk.weights, scores)) * root
            flat = spread.reshape(-1, size)
            information += self._expected_curvature(chunk, linear) - flat.T @ flat
            pieces.append(self._piece(chunk))
            covs.append(chunk.moments()[1])
            slopes.append((chunk.v * root).transpose(1, 2, 0) @ spread.swapaxes(0, 1))
        return Expansion(self._joined(pieces), information, *map(np.concatenate, (covs, slopes)))

    def _chunks(self, grid: Grid, curvature: Curvature) -> Iterator[_Chunk]:
        problem, (x, log_weights) = self.problem, normal_rule(grid.nodes)
        order, ends = np.argsort(self._codes, kind="stable"), np.bincount(self._codes).cumsum()
        ends, cuts = np.append(0, ends), np.arange(0, ends[-1], max(1, _CHUNK // len(x)))
        bounds = np.unique(np.append(np.searchsorted(ends, cuts), len(ends) - 1))
        log_volume = np.linalg.slogdet(grid.root)[1]
        for groups in map(slice, bounds[:-1], bounds[1:]):
            rows = order[ends[groups.start] : ends[groups.stop]]
            codes, firsts = self._codes[rows] - groups.start, ends[groups] - ends[groups.start]
            eta = {name: own if own.size == 1 else own[rows] for name, own in self.fixed.items()}
            centre, root = grid.centre[groups], grid.root[groups]
            for part, loadings in self.design.loadings.items():
                own = loadings[:, rows].T
                at_centre = eta[part] + (own * centre[codes]).sum(axis=1)
                eta[part] = at_centre + x @ np.einsum("na,nab->bn", own, root[codes])
            terms = problem.family.derivatives(problem.y[rows], eta, curvature)
            v = centre + (root @ x.T).transpose(2, 0, 1)
            change = ((x * x).sum(axis=1)[:, None] - (v * v).sum(axis=2)) / 2 + log_volume[groups]
            joint = np.add.reduceat(terms.loglik, firsts, axis=1) + log_weights[:, None] + change
            value, weights = _normalised(joint)
            yield _Chunk(rows, codes, firsts, v, _cleared(terms, weights, codes), value, weights)

    def _piece(self, chunk: _Chunk) -> tuple[Array, Integral]:
        """The chunk's rows, and their share. A derivative is the joint one's conditional mean."""
        p, v = chunk.weights[:, chunk.codes], np.moveaxis(chunk.v, -1, 0)[:, :, chunk.codes]
        weighted = {name: p * score for name, score in chunk.terms.score.items()}
        score = {name: own.sum(axis=0) for name, own in weighted.items()}
        by_loading = {p: np.einsum("akn,kn->an", v, weighted[p]) for p in self.design.loadings}
        mean = np.einsum("kg,kga->ga", chunk.weights, chunk.v).ravel()
        return chunk.rows, Integral(chunk.value, mean, score, by_loading)

    def _joined(self, pieces: list[tuple[Array, Integral]]) -> Integral:
        rows, shares = zip(*pieces, strict=True)
        back = np.argsort(np.concatenate(rows))
        values, means, *by_row = zip(*shares, strict=True)
        score, by_loading = (
            {name: np.hstack([own[name] for own in each])[..., back] for name in each[0]}
            for each in by_row
        )
        return Integral(sum(values), np.concatenate(means), score, by_loading)

    def _node_scores(self, chunk: _Chunk, linear: Linear) -> Array:
        """Each group's score at each node, shaped ``(nodes, groups, parameters)``."""
        effects, score = self.design.effects, chunk.terms.score
        coefficients = [
            chunk.totals(score[part] * column)
            for part, matrix in linear.matrices.items()
            for column in matrix[chunk.rows].T
        ]
        pairs = zip(effects.parts, effects.loadings[:, chunk.rows], strict=True)
        by_effect = [chunk.totals(score[part] * z) for part, z in pairs]
        entries = [total * v for total in by_effect for v in np.moveaxis(chunk.v, -1, 0)]
        return np.stack(coefficients + entries, axis=-1)

    def _expected_curvature(self, chunk: _Chunk, linear: Linear) -> Array:
        """The conditional mean of the information, where ∂η/∂Λ_jl is z_j·v_l."""
        parts, z = self.design.effects.parts, self.design.effects.loadings[:, chunk.rows]
        terms, q = chunk.terms.weighted(chunk.weights[:, chunk.codes]), len(parts)
        means = {pair: w.sum(axis=0) for pair, w in terms.information.items()}
        v, side = np.moveaxis(chunk.v, -1, 0)[:, :, chunk.codes], np.zeros((linear.size, q, q))
        for part, name in product(set(parts), linear.matrices):
            if (w := terms.pair(part, name)) is not None:
                x, along = linear.matrices[name][chunk.rows], np.einsum("akn,kn->na", v, w)
                for j in (j for j, own in enumerate(parts) if own == part):
                    side[linear.slices[name], j] = (x.T * z[j]) @ along
        corner, nodes = np.zeros((q,) * 4), chunk.v.reshape(-1, q)
        for i, j in product(range(q), repeat=2):
            if i <= j and (w := terms.pair(parts[i], parts[j])) is not None:
                totals = chunk.totals(w * (z[i] * z[j])).ravel()
                corner[i, :, j] = corner[j, :, i] = (nodes.T * totals) @ nodes
        top, wide = linear.information(means, chunk.rows), side.reshape(-1, q * q)
        return np.block([[top, wide], [wide.T, corner.reshape(q * q, q * q)]])


def _normalised(joint: Array) -> tuple[float, Array]:
    """The groups' log-likelihood, and the weight of each of their nodes."""
    joint = np.nan_to_num(joint, nan=-np.inf)
    peak = joint.max(axis=0)
    weights = np.exp(joint - peak)
    total = weights.sum(axis=0)
    return float(np.sum(peak + np.log(total))), weights / total


def _cleared(terms: Derivatives, weights: Array, codes: Array) -> Derivatives:
    """For every node and row. One of no weight may lie where they overflow, so they are 0 there."""
    counts = None if weights.all() else weights[:, codes] > 0

    def cleared(values: Array) -> Array:
        if counts is None:
            return np.broadcast_to(values, terms.loglik.shape)
        return np.where(counts, values, 0)

    return terms.each(cleared)
