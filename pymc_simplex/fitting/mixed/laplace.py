"""Laplace's approximation to the marginal likelihood, and its exact gradient.

With X = ZΛ, the rows' observed information W and the effects' joint mode v,

    log L ≈ ℓ(η) − ½vᵀv − ½ log det H,    H = I + XᵀWX.

The first two terms are stationary in v, so only the determinant needs care (Kristensen et al.
2016). It moves with a row's predictors by −t/2, where t_c = Σ_ab C_ab·∂W_ab/∂η_c and C = XH⁻¹Xᵀ is
the covariance of that row's predictors. It therefore moves with v by −Xᵀt/2 = Ha, and v moves with
the parameters so as to keep Xᵀs = v for the scores s. Together, the derivatives are

    g = s − t/2 − WXa in the predictors,    gvᵀ + saᵀ − WXH⁻¹ in X.
"""

import numpy as np

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.fitting.mixed.integral import Integral
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.effects import Scaled


def laplace(problem: Problem, fixed: Predictors, design: Scaled, v: Array) -> Integral:
    """Its value is NaN unless the mode ``v`` is a strict maximum."""
    eta, parts, names = design.added(fixed, v), list(design.loadings), problem.family.scored
    terms, slopes = problem.family.third_derivatives(problem.y, eta, parts)
    precision = design.precision(terms)
    inverse = precision.inverse_by_row()
    spread = {part: (inverse * x).sum(axis=1) for part, x in design.loadings.items()}  # H⁻¹Xᵀ
    # Third derivatives are symmetric, so ∂W_ab/∂η_c is ∂W_ac/∂η_b.
    score = {name: terms.score[name] for name in names}
    for b in parts:
        covariances = {a: (x * spread[b]).sum(axis=0) for a, x in design.loadings.items()}
        for name, t in slopes[b].times(covariances, names).items():
            score[name] = score[name] - t / 2
    # Xᵀs − v is zero at the mode. Keeping it cancels what error is left in v.
    a = precision.solve(design.gathered(score) - v)
    losses = terms.times(design.shifts(a), names)
    score = {name: score[name] - losses[name] for name in names}
    columns, weighted = design.effects.columns, terms.times(spread, parts)
    by_loading = {
        p: score[p] * v[columns] + terms.score[p] * a[columns] - weighted[p] for p in parts
    }
    value = terms.loglik.sum() - v @ v / 2 - precision.log_det / 2
    return Integral(float(value) if np.isfinite(value) else np.nan, v, score, by_loading)
