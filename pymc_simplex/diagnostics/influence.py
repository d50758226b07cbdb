"""Leverage and Cook's distance for independent rows."""

import numpy as np

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.problem.arrays import Problem


def row_influence(problem: Problem, eta: Predictors, free: Array) -> tuple[Array, Array]:
    """Each row's leverage, and its one-step Cook's distance, for the parts that locate y.

    With one such part these are the diagonal h of the weighted hat matrix, and
    r²h / (p(1 − h)²) for the score residual r.
    """
    parts, n = problem.family.location_parts, problem.rows.n
    terms = problem.family.derivatives(problem.y, eta)
    if problem.weights is not None:
        terms = terms.weighted(problem.weights)
    # Orthonormal columns give the same hat matrix, without the design's ill-conditioning.
    bases = [np.linalg.qr(problem.rows.matrices[p][:, free[problem.slices[p]]])[0] for p in parts]
    weights = np.zeros((n, len(parts), len(parts)))
    for j, k in np.ndindex(weights.shape[1:]):
        if (weight := terms.pair(parts[j], parts[k])) is not None:
            weights[:, j, k] = weight
    blocks = [
        [(a.T * weights[:, j, k]) @ b for k, b in enumerate(bases)] for j, a in enumerate(bases)
    ]
    cov = np.linalg.pinv(np.block(blocks), hermitian=True)
    ends = np.cumsum([0, *(basis.shape[1] for basis in bases)])
    spread = np.empty_like(weights)
    for j, k in np.ndindex(weights.shape[1:]):
        block = cov[ends[j] : ends[j + 1], ends[k] : ends[k + 1]]
        spread[:, j, k] = ((bases[j] @ block) * bases[k]).sum(axis=1)
    hat = weights @ spread
    rest = np.eye(len(parts)) - hat
    # Without a row that alone determines a coefficient, there is no estimate to compare with.
    alone = np.abs(np.linalg.det(rest)) < 1e-10
    rest[alone] = np.eye(len(parts))
    deleted = np.linalg.solve(rest, np.stack([terms.score[p] for p in parts], axis=1)[..., None])[
        ..., 0
    ]
    distance = np.einsum("nj,njk,nk->n", deleted, spread, deleted) / max(len(cov), 1)
    return np.trace(hat, axis1=1, axis2=2), np.where(alone, np.nan, distance)
