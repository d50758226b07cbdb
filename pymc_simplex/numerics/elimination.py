"""The Cholesky factor of a sparse matrix H = I + Σᵢ Hᵢ, where each Hᵢ touches a few unknowns.

The unknowns come in sets of groups, and row i of the data touches one group of each set. So the
first set's corner of H is block diagonal, and is eliminated first:

    H = [A B; Bᵀ D],    F = R₁B with R₁ᵀR₁ = A⁻¹,    S = D − FᵀF with R₂ᵀR₂ = S⁻¹.

S has a dense block for each *cluster*, a set of unknowns that rows link. Nested groups give many
small clusters, and crossed ones a single large one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from pymc_simplex._typing import Array

# From this size, a triangular inverse for each matrix beats one general inverse of the batch.
_LARGE = 30
# A dense intermediate result holds about this many values.
_CHUNK = 1_000_000


class _Batch(NamedTuple):
    """Equally large diagonal blocks of a matrix, each as an R with RᵀR its inverse."""

    places: Array  #: ``(blocks, size)``
    roots: Array
    log_det: float  #: NaN unless every block is positive definite.

    @classmethod
    def of(cls, places: Array, blocks: Array) -> "_Batch":
        """Curvature of the wrong sign is reflected, so that Newton's steps climb."""
        try:
            lower = np.linalg.cholesky(blocks)
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(np.nan_to_num(blocks))
            values = np.where(values > 0, values, np.maximum(-values, 1.0))
            return cls(places, vectors.mT / np.sqrt(values)[..., None], np.nan)
        log_det = 2 * np.log(np.diagonal(lower, axis1=1, axis2=2)).sum()
        if places.shape[1] == 1:
            return cls(places, 1 / lower, log_det)
        if places.shape[1] < _LARGE:
            return cls(places, np.linalg.inv(lower), log_det)
        roots = [linalg.lapack.dtrtri(own.T, overwrite_c=True)[0].T for own in lower]
        return cls(places, np.stack(roots), log_det)


def _times(batches: Sequence[_Batch], x: Array, *, transposed: bool = False) -> Array:
    product = np.empty_like(x)
    for places, roots, _ in batches:
        product[places] = (roots.mT if transposed else roots) @ x[places]
    return product


def clusters_of(columns: Array) -> Array:
    """Each unknown's cluster, given those that each row touches, shaped ``(touched, rows)``."""
    size, firsts = columns.max() + 1, np.broadcast_to(columns[0], columns.shape)
    links = sparse.coo_array(
        (np.ones(columns.size, dtype=bool), (firsts.ravel(), columns.ravel())), shape=(size, size)
    )
    return connected_components(links, directed=False)[1]


@dataclass(frozen=True, eq=False)
class Pattern:
    """Where each row's entries go, in a flat store of A, then B, then D.

    B is kept by *cells*: a group of the first set with one later unknown. D has a row for each
    later unknown, and a column for each place in that unknown's block.
    """

    columns: Array  #: The unknowns that each row touches: ``(touched, rows)``.
    sets: Array  #: The set of each of those.
    #: If so, the determinant and the inverse are those of H without the entries between sets, which
    #: costs little at any size. Solutions are still exact.
    is_decoupled: bool = False

    @cached_property
    def clusters(self) -> Array:
        return clusters_of(self.columns)

    @cached_property
    def width(self) -> int:
        """The unknowns in a group of the first set."""
        return int(np.sum(self.sets == 0))

    @cached_property
    def first(self) -> int:
        """The unknowns in the first set."""
        return int(self.columns[self.width - 1].max()) + 1

    @cached_property
    def _block_of(self) -> Array:
        """Each later unknown's block of S."""
        if not self.is_decoupled:
            return self.clusters[self.first :]
        leaders = np.empty_like(self.clusters)
        leaders[self.columns] = self.columns[np.searchsorted(self.sets, self.sets)]
        return leaders[self.first :]

    @cached_property
    def largest(self) -> int:
        """The size of the largest dense block."""
        return int(np.bincount(self._block_of).max(initial=0))

    @cached_property
    def blocks(self) -> list[Array]:
        """The later unknowns, in batches of equally large blocks."""
        order, sizes = np.argsort(self._block_of, kind="stable"), np.bincount(self._block_of)
        starts = np.cumsum(sizes) - sizes
        return [order[starts[sizes == n, None] + np.arange(n)] for n in np.unique(sizes) if n]

    @cached_property
    def places(self) -> Array:
        """Each later unknown's place in its block."""
        places = np.empty(len(self._block_of), dtype=int)
        for batch in self.blocks:
            places[batch] = np.arange(batch.shape[1])
        return places

    @cached_property
    def cells(self) -> tuple[Array, Array, Array]:
        """Each cell's group and later unknown, and the cells of each row."""
        size, later = max(len(self.places), 1), self.columns[self.width :] - self.first
        keys = self.columns[0] // self.width * size + later
        if self.is_decoupled:
            keys = keys[:0]
        found, of_rows = np.unique(keys, return_inverse=True)
        return found // size, found % size, of_rows.reshape(keys.shape)

    @cached_property
    def ends(self) -> Array:
        """Those of A, B and D in the store. One more slot takes the entries that are left out."""
        sizes = [self.first, len(self.cells[0])]
        return np.cumsum([*np.multiply(sizes, self.width), len(self.places) * self.largest])

    @cached_property
    def slots(self) -> Array:
        """Shaped ``(touched, touched, rows)``."""
        q, later = self.width, self.columns[self.width :] - self.first
        slots, within = np.empty((len(self.columns), *self.columns.shape), int), np.arange(q)
        slots[:q, :q] = self.columns[:q, None] * q + within[:, None]
        slots[q:, q:] = self.ends[1] + later[:, None] * self.largest + self.places[later]
        if self.is_decoupled:
            slots[self.sets[:, None] != self.sets] = self.ends[2]
        else:
            slots[:q, q:] = self.ends[0] + self.cells[2] * q + within[:, None, None]
            slots[q:, :q] = slots[:q, q:].swapaxes(0, 1)
        return slots

    def as_sparse(self, by_cell: Array) -> sparse.csr_array:
        """A matrix with the pattern of B."""
        groups, later, _ = self.cells
        starts = np.searchsorted(groups, np.arange(self.first // self.width + 1))
        shape = (self.first, len(self.places))
        return sparse.bsr_array((by_cell[..., None], later, starts), shape=shape).tocsr()


class Factorisation:
    """H = LLᵀ, from each row's entries, shaped ``(touched, touched, rows)``."""

    def __init__(self, pattern: Pattern, entries: Array) -> None:
        self.pattern, self._entries, q = pattern, entries, pattern.width
        store = np.bincount(pattern.slots.ravel(), entries.ravel(), pattern.ends[2] + 1)
        a, b, d, _ = np.split(store, pattern.ends)
        places = np.arange(pattern.first).reshape(-1, q)
        self._first = _Batch.of(places, a.reshape(-1, q, q) + np.eye(q))
        self._later: list[_Batch] = []
        if pattern.blocks:
            # B stands on both sides of the diagonal, so it was added twice.
            roots = self._first.roots[pattern.cells[0]]
            self._cells = np.einsum("cab,cb->ca", roots, b.reshape(-1, q) / 2)
            self._f = pattern.as_sparse(self._cells)
            schur, fill = d.reshape(-1, pattern.largest), (self._f.T @ self._f).tocoo()
            schur[fill.row, pattern.places[fill.col]] -= fill.data
            schur[np.arange(len(schur)), pattern.places] += 1
            self._later = [_Batch.of(own, schur[own, : own.shape[1]]) for own in pattern.blocks]
        #: NaN unless H is positive definite.
        self.log_det = sum(batch.log_det for batch in (self._first, *self._later))

    @property
    def first_roots(self) -> Array:
        """For each group of the first set, a root of its covariance given the later sets."""
        return self._first.roots.mT

    def forward(self, right: Array) -> Array:
        """L⁻¹ · right, for a matrix."""
        first = _times([self._first], right[: self.pattern.first])
        if not self._later:
            return first
        return np.vstack([first, _times(self._later, right[len(first) :] - self._f.T @ first)])

    def backward(self, right: Array) -> Array:
        """L⁻ᵀ · right. For standard normal columns that has the covariance H⁻¹."""
        first, later = np.split(right, [self.pattern.first])
        if self._later:
            later = _times(self._later, later, transposed=True)
            first = first - self._f @ later
        return np.vstack([_times([self._first], first, transposed=True), later])

    def solve(self, right: Array) -> Array:
        """H⁻¹ · right, for a vector or a matrix."""
        columns = right if right.ndim == 2 else right[:, None]
        if self.pattern.is_decoupled:
            return np.array([self._iterate(own) for own in columns.T]).T.reshape(right.shape)
        return self.backward(self.forward(columns)).reshape(right.shape)

    def _iterate(self, right: Array) -> Array:
        """Conjugate gradients, with the decoupled factor as the preconditioner."""
        columns, shape = self.pattern.columns, (len(right),) * 2

        def times(x: Array) -> Array:
            by_row = np.einsum("jln,ln->jn", self._entries, x[columns])
            return x + np.bincount(columns.ravel(), by_row.ravel())

        rough = LinearOperator(
            shape, lambda x: self.backward(self.forward(x[:, None])), dtype=float
        )
        matrix = LinearOperator(shape, times, dtype=float)
        return cg(matrix, right, rtol=1e-7, maxiter=300, M=rough)[0]

    def inverse_by_row(self) -> Array:
        """The entries of H⁻¹ among the unknowns that each row touches.

        With G = A⁻¹B, the inverse is [A⁻¹ + GS⁻¹Gᵀ, −GS⁻¹; ·, S⁻¹], and its entries on the pattern
        of H need no others (Takahashi, Fagan and Chin 1973).
        """
        pattern, first = self.pattern, self._first.roots.mT @ self._first.roots
        if not self._later:
            return first.ravel()[pattern.slots]
        later = np.zeros((len(pattern.places), pattern.largest))
        for places, roots, _ in self._later:
            later[places, : places.shape[1]] = roots.mT @ roots
        groups = pattern.cells[0]
        gains = np.einsum("cba,cb->ca", self._first.roots[groups], self._cells)
        between = -self._on_cells(pattern.as_sparse(gains), later)
        np.subtract.at(first, groups, between[:, :, None] * gains[:, None, :])
        return np.concatenate([first.ravel(), between.ravel(), later.ravel(), [0.0]])[pattern.slots]

    def _on_cells(self, left: sparse.csr_array, right: Array) -> Array:
        """The entries of a product that lie on the pattern of B."""
        (groups, later, _), q = self.pattern.cells, self.pattern.width
        found, step = np.empty((len(groups), q)), max(1, _CHUNK // (q * right.shape[1]))
        for start in range(0, self.pattern.first // q, step):
            cells = slice(*np.searchsorted(groups, [start, start + step]))
            product = (left[start * q : (start + step) * q] @ right).reshape(-1, q, right.shape[1])
            found[cells] = product[groups[cells] - start, :, self.pattern.places[later[cells]]]
        return found
