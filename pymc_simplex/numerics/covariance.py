"""The covariance of the estimates, kept in the coordinates in which it was computed."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from pymc_simplex._typing import Array


class Covariance(NamedTuple):
    """basis · inner · basisᵀ.

    The coefficients of a year and its powers are so closely correlated that the product, once
    rounded, has lost the variance of a prediction. The two factors keep it.
    """

    basis: Array  #: The parameters' derivatives in the estimator's coordinates.
    inner: Array  #: The covariance of those coordinates, which is well conditioned.

    @classmethod
    def of(cls, matrix: Array) -> "Covariance":
        return cls(np.eye(len(matrix)), matrix)

    @property
    def matrix(self) -> Array:
        product = self.basis @ self.inner @ self.basis.T
        return (product + product.T) / 2

    def without(self, positions: list[int]) -> "Covariance":
        """The same, with no variance in some parameters."""
        basis = self.basis.copy()
        basis[positions] = 0.0
        return Covariance(basis, self.inner)

    def root(self, positions: Array) -> Array:
        """The lower Cholesky factor for some parameters, from a QR that never forms the product."""
        scale = np.sqrt(np.abs(np.diag(self.inner)))
        safe = np.where(scale > 0, scale, 1.0)
        values, vectors = np.linalg.eigh(self.inner / np.outer(safe, safe))
        wide = (self.basis[positions] * scale) @ (vectors * np.sqrt(np.maximum(values, 1e-14)))
        padded = np.vstack([wide.T, np.zeros((len(positions), len(positions)))])
        upper = np.linalg.qr(padded, mode="r")
        return upper.T * np.where(np.diag(upper) < 0, -1.0, 1.0)

    def wald(self, weights: Array, theta: Array, nulls: Array | float = 0.0) -> float:
        """vᵀV⁻¹v for v = weights · θ − nulls and its covariance V, or NaN if that is singular.

        With weights · basis written as RᵀQᵀ, V = Rᵀ(QᵀCQ)R. Then R takes all the
        ill-conditioning, and is only ever used in a triangular solve.
        """
        # A parameter with no weight may be NaN.
        used = weights.any(axis=0)
        values = weights[:, used] @ theta[used] - nulls
        scale = np.sqrt(np.abs(np.diag(self.inner)))
        rows, varies = weights[:, used] @ self.basis[used] * scale, scale > 0
        if not np.isfinite(rows).all() or varies.sum() < len(weights):
            return np.nan
        correlation = self.inner[np.ix_(varies, varies)] / np.outer(scale[varies], scale[varies])
        q, r = np.linalg.qr(rows[:, varies].T)
        middle = q.T @ correlation @ q
        is_dependent = (np.abs(np.diag(r)) <= 1e-14 * np.linalg.norm(r, axis=0)).any()
        if is_dependent or np.linalg.matrix_rank(middle, 1e-13) < len(middle):
            return np.nan
        rotated = linalg.solve_triangular(r, values, trans="T")
        return float(rotated @ np.linalg.solve(middle, rotated))


def square_root(cov: Array) -> Array:
    """A matrix A with AAᵀ = cov, which may be singular or badly scaled."""
    scale = np.sqrt(np.maximum(np.diagonal(cov, axis1=-2, axis2=-1), 0))[..., None]
    safe = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(cov / safe / safe.swapaxes(-1, -2))
    # The symmetric root, unlike the eigenvectors, changes smoothly with the matrix.
    return (
        scale * (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)
    )


def whitening(gram: Array) -> Array:
    """T for which Tᵀ · gram · T is the identity. It has fewer columns if the matrix is singular."""
    padded = padded_whitening(gram)
    return padded[:, padded.any(axis=0)]


def padded_whitening(grams: Array) -> Array:
    """The same for a stack of matrices, with columns of zeros to keep them all square."""
    diagonal = grams.diagonal(0, -2, -1)
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))[..., None]
    values, vectors = np.linalg.eigh(grams / (scale * scale.mT))
    return vectors / (scale * np.sqrt(np.where(values > 1e-13, values, np.inf))[..., None, :])
