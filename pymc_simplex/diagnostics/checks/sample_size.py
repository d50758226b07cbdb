"""Whether there are enough rows, clusters or groups for the distribution to which tests refer."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from pymc_simplex.diagnostics.checks.evidence import FEW, Evidence
from pymc_simplex.diagnostics.checks.outcome import Item
from pymc_simplex.diagnostics.checks.rows import Sample, Scores
from pymc_simplex.errors import count
from pymc_simplex.fitting.sandwich import units_and_coefficients
from pymc_simplex.fitting.scoring.likelihood import has_free_scale

# The edge of Bradley's (1978) liberal criterion for a test at 5%.
_MOST_SIZE = 0.075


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
