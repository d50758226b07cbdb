"""What leaving out one row or cluster would do to the estimates, to one step."""

from collections.abc import Iterator

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.families.derivatives import Information
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.numerics.covariance import square_root, whitening
from pymc_simplex.numerics.newton import invert, solve


def cluster_deletions(own: Array, total: Array, functions: Array) -> tuple[Array, Array]:
    """Each cluster's change and leverage, from its share of the information and of the score.

    The change is NaN for a cluster that alone determines a coefficient.
    """
    bread = invert(total)
    changes = solve(total - own, functions[..., None])[..., 0]
    leverages = (own * bread).sum(axis=(1, 2))
    alone = leverages > 1 - 1e-8
    alone[alone] = np.linalg.eigvals(own[alone] @ bread).real.max(axis=1, initial=0) > 1 - 1e-8
    return np.where(alone[:, None], np.nan, changes), leverages


def cooks_distances(changes: Array, total: Array) -> Array:
    return ((changes @ total) * changes).sum(axis=1) / max(len(total), 1)


def leverage_corrected(
    linear: Linear, information: Information, codes: Array | None, scores: Array
) -> Array:
    """Each unit's score U as A(A − Aᵤ)⁻¹U, where Aᵤ is its share of the expected information A.

    For rows that is HC3 (MacKinnon and White 1985), and for clusters the correction of Mancl and
    DeRouen (2001). In coordinates that make A the identity, Aᵤ = MᵀM, where M stacks W^½X for the
    unit's rows. So U is divided by 1 − d² along each singular vector of M. Where d = 1 the unit
    alone determines the estimate, and its score is zero.
    """
    total = linear.information(information)
    parts = [part for part in linear.matrices if (part, part) in information]
    if not total.size or not np.isfinite(total).all():
        return scores
    white, n = whitening(total), len(linear.matrices[parts[0]])
    weights = np.zeros((n, len(parts), len(parts)))
    for (a, b), weight in information.items():
        j, k = parts.index(a), parts.index(b)
        weights[:, j, k] = weights[:, k, j] = weight
    roots, whitened = square_root(weights).swapaxes(-1, -2), scores @ white
    corrections = np.zeros_like(whitened)
    for units, rows in _equal_sized(np.arange(n) if codes is None else codes, white.size):
        x = np.stack([linear.matrices[p][rows] @ white[linear.slices[p]] for p in parts], axis=2)
        stacked = (roots[rows] @ x).reshape(len(units), -1, white.shape[1])
        _, d, vectors = np.linalg.svd(stacked, full_matrices=False)
        gain = np.divide(d**2, 1 - d**2, out=np.zeros_like(d), where=d**2 < 1 - 1e-8)
        along = np.einsum("uvk,uk->uv", vectors, whitened[units])
        corrections[units] = np.einsum("uvk,uv->uk", vectors, gain * along)
    return scores + corrections @ white.T @ total


def _equal_sized(codes: Array, width: int) -> Iterator[tuple[Array, Array]]:
    """Batches of units with equally many rows, and those rows, shaped ``(units, rows)``."""
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    firsts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        same = np.flatnonzero(sizes == size)
        for units in np.array_split(same, min(len(same), 1 + len(same) * size * width // 10**7)):
            yield units, order[firsts[units, None] + np.arange(size)]
