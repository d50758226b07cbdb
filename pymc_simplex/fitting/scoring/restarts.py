"""Looking for a higher maximum, where a likelihood is likely to have several.

With few rows, a fit can explain an extreme row by its mean or by its dispersion, or give it up, and
each choice may be a local maximum.
"""

from dataclasses import replace

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.fitting.scoring.likelihood import Likelihood
from pymc_simplex.numerics.newton import Ascent

_STARTS = 48
_MOST_STEPS = 40
# In simulations from the wrong model, every second maximum had fewer rows than these.
_FEW_ROWS = 300
_FEW_ROWS_A_PARAMETER = 25


def highest_maximum(likelihood: Likelihood) -> tuple[Ascent, Array]:
    """Each response's best ascent, and whether it was reached from a further start."""
    ascent = likelihood.maximise()
    improved = np.zeros(len(ascent.z), dtype=bool)
    doubtful = np.flatnonzero(_may_have_several(likelihood, ascent))
    for members in np.split(doubtful, range(100, len(doubtful), 100)) if doubtful.size else ():
        tries = _climb_again(likelihood, members, ascent.z[members])
        values = np.where(likelihood.succeeded(tries), tries.value, -np.inf).reshape(-1, _STARTS)
        better = values.max(axis=1) > ascent.value[members] + 1e-4
        best = (values.argmax(axis=1) + _STARTS * np.arange(len(members)))[better]
        for kept, found in zip(ascent, tries, strict=True):
            kept[members[better]] = found[best]
        improved[members[better]] = True
    return ascent, improved


def _may_have_several(likelihood: Likelihood, ascent: Ascent) -> Array:
    """Few rows, and either a dispersion with terms or a row on which the fit is not concave."""
    problem, linear, y = likelihood.problem, likelihood.linear, likelihood.y
    used = likelihood.row_weights("mean")
    rows = np.full(len(y), y.shape[1]) if used is None else (used > 0).sum(axis=1)
    few = likelihood.succeeded(ascent) & (
        rows <= min(_FEW_ROWS, _FEW_ROWS_A_PARAMETER * linear.size)
    )
    if not few.any() or not np.isnan(likelihood.settings.start).all():
        return np.zeros(len(y), dtype=bool)
    others = [part for part in problem.family.parts if part not in problem.family.location_parts]
    if any(linear.matrices[part].shape[1] > 1 for part in others):
        return few
    with np.errstate(all="ignore"):
        terms = problem.family.derivatives(y, linear.predictors(ascent.z), "observed")
    least = np.min([terms.information[p, p] for p in problem.family.location_parts], axis=0)
    return few & (least * (1 if used is None else used) < 0).any(axis=1)


def _climb_again(likelihood: Likelihood, members: Array, z: Array) -> Ascent:
    """Half the starts move the predictors at random; half fit a random handful of the rows.

    The generator is seeded, so a fit is always the same, and no start depends on a term's units.
    """
    linear, rng, half = likelihood.linear, np.random.default_rng(0), _STARTS // 2
    repeated = np.repeat(members, _STARTS)
    weights = None if likelihood.weights is None else likelihood.weights[repeated]
    settings = replace(likelihood.settings, maxiter=min(likelihood.settings.maxiter, _MOST_STEPS))
    batch = replace(likelihood, settings=settings, y=likelihood.y[repeated], weights=weights)

    lumpy = np.tile(rng.gamma(0.2, size=(_STARTS, batch.y.shape[1])) + 1e-4, (len(members), 1))
    with np.errstate(all="ignore"):
        starts = replace(batch, weights=lumpy if weights is None else lumpy * weights).start()
    noise = rng.normal(size=(linear.size, half)) * np.resize([0.5, 1, 2, 3], half)
    moves = np.linalg.solve(np.linalg.cholesky(linear.metric).T, noise).T
    starts.reshape(len(members), _STARTS, -1)[:, :half] = z[:, None] + moves
    return batch.maximise(starts)
