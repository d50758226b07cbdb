"""Sharing what many responses say about their dispersions, as limma does (Smyth 2004).

Each variance estimate s² is σ²·χ²(d)/d, and across responses 1/σ² is χ²(d₀)/(d₀s₀²). The estimate
(d₀s₀² + ds²)/(d₀ + d) then gives a t statistic on d₀ + d degrees of freedom.
"""

import numpy as np
from scipy import optimize, special

from pymc_simplex._typing import Array
from pymc_simplex.errors import DataError
from pymc_simplex.families import Law
from pymc_simplex.fitting.scoring.batch import Batch, Reference
from pymc_simplex.problem.arrays import Problem


def moderate_batch(
    problem: Problem, law: Law, batch: Batch, reference: Reference
) -> tuple[Batch, Reference]:
    """The batch with the errors of the mean in proportion to the moderated variances."""
    fitted, mean = np.flatnonzero(np.isfinite(reference.df)), problem.slices["mean"]
    if len(fitted) < 2:
        raise DataError("moderate=True needs at least two responses that can be fitted.")
    eta = {part: batch.params[fitted, problem.slices[part].start] for part in law.parts[1:]}
    scale = law.variance_scale(eta)
    assert scale is not None
    own = scale * batch.nobs[fitted] / reference.df[fitted]
    df, bse = reference.df.copy(), batch.bse.copy()
    shared, df[fitted] = moderated(own, reference.df[fitted])
    bse[fitted, mean] *= (reference.inflation[fitted] * np.sqrt(shared / own))[:, None]
    return batch._replace(bse=bse), Reference(df, np.ones_like(df))


def moderated(variances: Array, df: Array) -> tuple[Array, Array]:
    """The moderated variances, and their degrees of freedom."""
    prior_df, prior = _prior(variances, df)
    share = df / (df + prior_df)
    # No more can be learnt than if all responses had one variance.
    return share * variances + (1 - share) * prior, np.minimum(df + prior_df, df.sum())


def _prior(variances: Array, df: Array) -> tuple[float, float]:
    """d₀ and s₀², from the mean and variance of log s² (Smyth's section 6.2)."""
    logs = np.log(variances) - special.digamma(df / 2) + np.log(df / 2)
    excess = logs.var(ddof=1) - special.polygamma(1, df / 2).mean()
    if excess <= 1e-8:
        return np.inf, float(np.exp(logs.mean()))
    half = optimize.brentq(lambda x: special.polygamma(1, x) - excess, 1e-6, 1e9)
    return 2 * half, float(np.exp(logs.mean() + special.digamma(half) - np.log(half)))
