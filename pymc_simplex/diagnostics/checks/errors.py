"""Whether the standard errors are too small."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from pymc_simplex.diagnostics.checks.evidence import Evidence, critical_z, totals
from pymc_simplex.diagnostics.checks.outcome import Item
from pymc_simplex.diagnostics.checks.rows import Sample, Scores
from pymc_simplex.diagnostics.checks.spread import factor_spread
from pymc_simplex.numerics.covariance import whitening

_Z = float(special.ndtri(0.975))
# Errors too small by this factor make a test at 5% reject 9% of the time. That keeps the rate under
# twice the nominal one, with some room for the factor's being an estimate.
_MOST_FACTOR = _Z / float(special.ndtri(1 - 0.09 / 2))
# With group effects the factor rests on a normal approximation to them, and needs more room.
_MOST_MIXED_FACTOR = 1.25
# Under light tails the factor is so noisy that it would often fail a true model. The limit then
# rises to what chance gives, but no further than where a test at 5% rejects 13% of the time.
_MOST_BY_CHANCE = 1.3
# A wrong covariance does great harm in samples too small to show it at the usual level. In large
# ones, chance alone gives no factor above the limit.
_UNEVEN_ALARMS = 0.02
_FACTOR = "times too small"


def _remedy(evidence: Evidence) -> str:
    if evidence.cov_type == "posterior" or evidence.has_few_groups:
        return evidence.problem.family.misfit_remedy
    return f"use fit(cov_type='{'robust' if evidence.problem.blocks else 'bias_reduced'}')"


def understated(evidence: Evidence, sample: Sample, scores: Scores) -> Iterator[Item]:
    """The sandwich's error over the model's, for a predictor that is unrelated to everything.

    With s and J the rows' scores and observed information, and h their leverages under J, such a
    predictor's coefficient has the variance Σs²/(ΣJ(1 − h))², in units of its own. The model gives
    1/ΣR(1 − h), with h under the information R that it uses. A right model has the ratio n/(n − k),
    which is left to ``too_few``. With group effects, s² and J are averaged over those, and then
    agree under a right model (Louis 1982).
    """
    if evidence.is_sandwich:
        return
    factor = _factor(evidence, sample, scores)
    finding = (
        f"The standard errors are about {factor:.2g} times too small, so a test at 5% rejects a "
        f"true null {2 * special.ndtr(-_Z / factor):.0%} of the time or more; {_remedy(evidence)}."
    )
    limit = _MOST_MIXED_FACTOR if evidence.problem.blocks else _MOST_FACTOR
    # The spread is slow to find, and most fits pass or fail without it.
    if limit < factor <= _MOST_BY_CHANCE:
        limit = float(np.clip(np.exp(_Z * factor_spread(evidence)), limit, _MOST_BY_CHANCE))
    yield Item("errors", _FACTOR, factor, limit, finding if factor > limit else "")
    if factor <= limit:
        yield from _understated_terms(evidence, sample, scores)


def _factor(evidence: Evidence, sample: Sample, scores: Scores) -> float:
    counts = sample.counts
    observed = scores.observed @ counts - scores.held
    expected = (scores.expected * (1 - scores.leverage)) @ counts
    used = observed if evidence.is_observed else expected
    share = 1 - (scores.leverage @ counts) / ((scores.expected > 0) @ counts)
    return float(np.sqrt(np.mean((scores.square @ counts) * share * used / observed**2)))


def _understated_terms(evidence: Evidence, sample: Sample, scores: Scores) -> Iterator[Item]:
    """The same ratio for each coefficient, where it is beyond chance (as in White 1982).

    The figure is the largest such ratio, or 1.
    """
    terms, units = evidence.coefficients[0], evidence.units
    if not terms:
        return
    if units.codes is None:
        excess = (
            scores.squared_gains * (sample.counts * (scores.score**2 - scores.expected))[:, None]
        )
    else:
        excess = totals(units, scores.to_gains @ scores.columns * scores.score[:, None]) ** 2
        excess -= totals(units, scores.squared_gains * scores.expected[:, None])
    total = excess.sum(axis=-1)
    is_real = total > critical_z(total.size, 1) * np.sqrt(np.vecdot(excess, excess))
    squares = np.where(is_real, 1 + total / scores.variances, 1.0)
    factor, term = float(np.sqrt(squares.max())), terms[squares.argmax() % len(terms)]
    remedy = _remedy(evidence)
    if evidence.problem.blocks:
        remedy = f"give it a slope in each group, or {remedy}"
    finding = f"The standard error of {term} is about {factor:.2g} times too small; {remedy}."
    finding = finding if factor > _MOST_FACTOR else ""
    yield Item("errors of terms", _FACTOR, factor, _MOST_FACTOR, finding)


def uneven(evidence: Evidence, sample: Sample, scores: Scores) -> Iterator[Item]:
    """The same ratio for the log-ratio in which it is largest, if they differ beyond chance.

    A law with the wrong covariance understates some errors and overstates others. Whitened by the
    information, the K scores w should have the identity as their covariance. John's (1971) test
    sums D = wwᵀ − |w|²I/K. Over the sum of each |D|², the square of that is χ² over its degrees of
    freedom, whatever the law's tails.
    """
    parts, size = evidence.mean_parts, len(evidence.mean_parts)
    if evidence.is_sandwich or size == 1:
        return
    weights = 1.0 if sample.weights is None else sample.weights
    information = np.zeros((size, size))
    for (a, b), values in scores.by_part.observed.items():
        if a in parts and b in parts:
            j, k = parts.index(a), parts.index(b)
            information[j, k] = information[k, j] = (sample.counts * weights) @ values
    white = whitening(information).T @ [scores.by_part.score[part] for part in parts] * weights
    ratios = np.linalg.eigvalsh((white * sample.counts) @ white.T)
    noise = sample.counts**2 @ (white**2).sum(axis=0) ** 2 * (1 - 1 / size)
    df = size * (size + 1) / 2 - 1
    is_real = size * ratios.var() / noise > special.chdtri(df, _UNEVEN_ALARMS) / df
    factor = float(np.sqrt(ratios.max())) if is_real else 1.0
    finding = (
        f"The shares vary together otherwise than the model allows, so the standard errors of some "
        f"log-ratios are about {factor:.2g} times too small; use LogisticNormalRegression."
    )
    yield Item(
        "errors of log-ratios", _FACTOR, factor, _MOST_FACTOR, finding * (factor > _MOST_FACTOR)
    )
