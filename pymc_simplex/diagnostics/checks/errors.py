"""Whether the standard errors, and the distribution to which tests refer, hold."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from pymc_simplex.diagnostics.checks.evidence import FEW, Evidence, critical_z, totals
from pymc_simplex.diagnostics.checks.outcome import Item
from pymc_simplex.diagnostics.checks.rows import Sample, Scores
from pymc_simplex.errors import count
from pymc_simplex.fitting.sandwich import units_and_coefficients
from pymc_simplex.fitting.scoring.likelihood import has_free_scale
from pymc_simplex.numerics.covariance import whitening

_Z = float(special.ndtri(0.975))
# Errors too small by this factor make a test at 5% reject 9% of the time. That keeps the rate under
# twice the nominal one, with some room for the factor's being an estimate.
_MOST_FACTOR = _Z / float(special.ndtri(1 - 0.09 / 2))
# With group effects the factor rests on a normal approximation to them, and needs more room.
_MOST_MIXED_FACTOR = 1.25
# The observed leverage makes the factor right, but under light tails also so noisy that it would
# often fail a true model. So what it adds to the factor is forgiven, up to an eighth.
_MOST_ROOM = 1.125
# The edge of Bradley's (1978) liberal criterion for a test at 5%.
_MOST_SIZE = 0.075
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
    factor, steady = _factors(evidence, sample, scores)
    finding = (
        f"The standard errors are about {factor:.2g} times too small, so a test at 5% rejects a "
        f"true null {2 * special.ndtr(-_Z / factor):.0%} of the time or more; {_remedy(evidence)}."
    )
    limit = _MOST_MIXED_FACTOR if evidence.problem.blocks else _MOST_FACTOR
    limit *= min(factor / steady, _MOST_ROOM) if steady > 0 else 1.0
    yield Item("errors", _FACTOR, factor, limit, finding if factor > limit else "")
    if factor <= limit:
        yield from _understated_terms(evidence, sample, scores)


def _factors(evidence: Evidence, sample: Sample, scores: Scores) -> list[float]:
    """The ratio under the observed leverages, and under the expected ones."""
    counts = sample.counts
    kept = counts * (1 - scores.leverage)
    observed = np.array([scores.observed @ counts - scores.held, np.vecdot(scores.observed, kept)])
    used = observed if evidence.is_observed else np.vecdot(scores.expected, kept)
    share = 1 - (scores.leverage @ counts) / ((scores.expected > 0) @ counts)
    squares = (scores.square @ counts) * share * used / observed**2
    return np.sqrt(squares.sum(axis=1) / len(share)).tolist()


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


def too_few(evidence: Evidence, sample: Sample, scores: Scores) -> Iterator[Item]:
    """How often the fit's test rejects, if its statistic is t on n − k degrees of freedom."""
    if evidence.cov_type == "posterior":
        return
    problem, noun = evidence.problem, evidence.units.noun
    n, k = units_and_coefficients(problem, evidence.settings.free)
    if problem.blocks:
        n, k, factor = _scarcest_groups(evidence)
        if k < 2 and not evidence.is_sandwich:
            return
    effective = _effective_rows(n, sample, scores) if noun == "row" else n
    # A composition's term is tested across its shares, whose covariance may have been estimated.
    q = problem.family.dimension if evidence.is_sandwich or problem.correlations else 1
    # The bias-reduced test allows for n and k, but not for a smaller effective number.
    reduced = _size(effective, k, q, q * special.fdtri(q, max(n - k, 1), 0.95), _share(n, k))
    if evidence.cov_type == "bias_reduced":
        size = reduced
    else:
        allowed_for = _share(effective, k) if _is_corrected(evidence) else 1.0
        size = _size(effective, k, q, special.chdtri(q, 0.05), allowed_for)
    is_few = size > _MOST_SIZE
    if evidence.cov_type != "bias_reduced" and not problem.blocks:
        # With fewer, the formula is too kind to clusters of unequal size, and the residuals cannot
        # show that the variance is wrong.
        is_few = is_few or (n - k if noun == "row" else n) < FEW
    remedy, units = "use fit(cov_type='bias_reduced')", f"{n} {noun}s"
    if problem.blocks:
        remedy, units = "use sample()", f"{units} of {factor}"
    elif n <= k:
        remedy = "use a mixed model"
    elif reduced > _MOST_SIZE and q > 1:
        remedy = "merge parts, or test one share at a time with means() or slopes()"
    elif reduced > _MOST_SIZE:
        remedy = problem.family.misfit_remedy
        units = f"about {effective:.0f} of the {n} rows carrying the information"
    finding = (
        f"With only {units}, and {count(k, 'coefficient')} to learn from them, a test at 5% "
        f"rejects a true null {size:.0%} of the time or more; {remedy}."
    )
    yield Item("sample size", "size of a test at 5%", size, _MOST_SIZE, finding if is_few else "")


def _share(n: float, k: int) -> float:
    """What a variance that divides by n keeps of its true value."""
    return max(n - k, 1) / max(n, 1)


def _size(n: float, k: int, q: int, critical: float, allowed_for: float) -> float:
    """The size of a Wald test on q degrees of freedom, by Hotelling's T², which is t² if q is 1.

    The test's variance has been divided by the share that it allows for.
    """
    df = max(n - k, q)
    bound = critical * _share(n, k) / allowed_for * (df - q + 1) / (q * df)
    return float(special.fdtrc(q, df - q + 1, bound))


def _is_corrected(evidence: Evidence) -> bool:
    """Whether the errors come from a dispersion that divides by n − k."""
    if evidence.is_sandwich or evidence.is_observed:
        return False
    return has_free_scale(evidence.problem, evidence.settings)


def _effective_rows(n: int, sample: Sample, scores: Scores) -> float:
    """Kish's number for the observed information J, apart from what the design makes uneven.

    In a linear model J is fixed, and this is n. With very light or heavy tails a few rows hold
    most of it, and the log-likelihood is then far from quadratic.
    """
    observed, expected = scores.observed.T, scores.expected.T
    noise = observed / (sample.counts @ observed) - expected / (sample.counts @ expected)
    return 1 / (1 / n + float((sample.counts @ noise**2).max()))


def _scarcest_groups(evidence: Evidence) -> tuple[int, int, str]:
    """For the factor with fewest to spare: its groups, the coefficients they judge, and its name.

    Those are constant within the groups, or have a slope in each.
    """
    x, found = evidence.mean_columns.matrix, []
    for name, (units, terms) in evidence.mean_factors.items():
        means = units.totals(x) / units.totals(np.ones(len(x)))[:, None]
        is_constant = np.abs(x - means[units.codes]).max(axis=0) <= 1e-9 * np.abs(x).max(axis=0)
        k = int(is_constant.sum()) + len(terms - {"Intercept"})
        found.append((len(units.labels), k, name))
    if evidence.is_sandwich or not found:
        fewest = min(evidence.problem.blocks, key=lambda block: len(block.levels))
        return len(fewest.levels), min(found, default=(0, 1))[1], fewest.factor
    return min(found, key=lambda own: (own[1] < 2, _share(*own[:2])))
