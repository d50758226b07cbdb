"""Whether the standard errors, and the distribution to which tests refer, hold."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from pymc_simplex.diagnostics.checks.evidence import Evidence, critical_z, ratio
from pymc_simplex.diagnostics.checks.outcome import Item
from pymc_simplex.diagnostics.checks.rows import Sample, Scores
from pymc_simplex.fitting.sandwich import units_and_coefficients
from pymc_simplex.fitting.scoring.likelihood import dispersion_inflation

_Z = float(special.ndtri(0.975))
# Errors too small by this factor make a test at 5% reject 9% of the time. That keeps the rate under
# twice the nominal one, with some room for the factor's being an estimate.
_MOST_FACTOR = 1.15
# The edge of Bradley's (1978) liberal criterion for a test at 5%.
_MOST_SIZE = 0.075
# The usual rule for the sandwich, which clusters of unequal size need more than the formula says.
_FEW_CLUSTERS = 30
_FACTOR = "times too small"


def _remedy(evidence: Evidence) -> str:
    if evidence.cov_type == "posterior":
        return evidence.problem.family.misfit_remedy
    return f"use fit(cov_type='{'robust' if evidence.problem.blocks else 'bias_reduced'}')"


def understated(evidence: Evidence, sample: Sample, scores: Sequence[Scores]) -> Iterator[Item]:
    """The sandwich's error over the model's, for a predictor that is unrelated to everything.

    With s and J the rows' scores and observed information, such a predictor's coefficient has the
    variance Σs²/(ΣJ)², in units of its own. The model reports 1/ΣR, where R is the information
    that it uses. Group effects have absorbed part of each score, which their variance gives back.
    """
    if evidence.is_sandwich:
        return
    squares = []
    for own in scores:
        reported = own.observed if evidence.is_observed else own.expected
        spread = own.score**2
        if evidence.effect_variance is not None:
            spread = spread + own.expected**2 * evidence.effect_variance[sample.positions]
        curvature = sample.counts @ own.observed
        squares.append((sample.counts @ spread) * (sample.counts @ reported) / curvature**2)
    factor = float(np.sqrt(np.mean(squares)))
    finding = (
        f"The standard errors are about {factor:.2g} times too small, so a test at 5% rejects a "
        f"true null {2 * special.ndtr(-_Z / factor):.0%} of the time or more; {_remedy(evidence)}."
    )
    yield Item("errors", _FACTOR, factor, _MOST_FACTOR, finding if factor > _MOST_FACTOR else "")
    if factor <= _MOST_FACTOR:
        yield from _understated_terms(evidence, sample, scores)


def _understated_terms(
    evidence: Evidence, sample: Sample, scores: Sequence[Scores]
) -> Iterator[Item]:
    """The same ratio for each coefficient, where it is beyond chance (as in White 1982).

    The figure is the largest such ratio, or 1.
    """
    if not (tests := sum(len(own.terms) for own in scores)):
        return
    found, units = [(1.0, "")], sample.units
    counts = sample.counts[:, None] if units.codes is None else 1.0
    for own in scores:
        actual = counts * units.totals(own.gains * own.score[:, None]) ** 2
        modelled = counts * units.totals(own.gains**2 * own.expected[:, None])
        excess = actual - modelled
        z = ratio(excess.sum(axis=0), np.sqrt((excess**2).sum(axis=0)))
        factors = np.sqrt(ratio(actual.sum(axis=0), modelled.sum(axis=0)))
        found += [(factors[k], own.terms[k]) for k in np.flatnonzero(z > critical_z(tests, 1))]
    factor, term = max(found)
    remedy = _remedy(evidence)
    if evidence.problem.blocks:
        remedy = f"give it a slope in each group, or {remedy}"
    finding = f"The standard error of {term} is about {factor:.2g} times too small; {remedy}."
    finding = finding if factor > _MOST_FACTOR else ""
    yield Item("errors of terms", _FACTOR, float(factor), _MOST_FACTOR, finding)


def too_few(evidence: Evidence) -> Iterator[Item]:
    """How often a normal test rejects, if its statistic is t on n − k degrees of freedom.

    A variance that divides by n, and not by n − k, makes the statistic larger still.
    """
    if evidence.cov_type in ("posterior", "bias_reduced"):
        return
    problem, noun = evidence.problem, evidence.units.noun
    n, k = units_and_coefficients(problem, evidence.settings.free)
    remedy = "use fit(cov_type='bias_reduced')" if n > k else "use a mixed model"
    if problem.blocks:
        k, remedy = _between_groups(evidence), "use sample()"
        if k < 2 and not evidence.is_sandwich:
            return
    df = max(n - k, 1)
    is_corrected = (
        not evidence.is_sandwich
        and not evidence.is_observed
        and dispersion_inflation(problem, evidence.settings, problem.y) is not None
    )
    size = float(2 * special.stdtr(df, -_Z * (1 if is_corrected else np.sqrt(df / n))))
    is_few = size > _MOST_SIZE or (noun == "cluster" and n < _FEW_CLUSTERS)
    finding = (
        f"With only {n} {noun}s for the mean's coefficients, a test at 5% rejects a true null "
        f"{size:.0%} of the time or more; {remedy}."
    )
    yield Item("sample size", "size of a test at 5%", size, _MOST_SIZE, finding if is_few else "")


def _between_groups(evidence: Evidence) -> int:
    """The coefficients that are judged by the groups: constant within them, or with a slope."""
    problem, units = evidence.problem, evidence.units
    x = evidence.linear.matrices["mean"]
    means = units.totals(x) / units.totals(np.ones(len(x)))[:, None]
    is_constant = np.abs(x - means[units.codes]).max(axis=0) <= 1e-9 * np.abs(x).max(axis=0)
    return int(is_constant.sum()) + sum(t != "Intercept" for _, t in problem.blocks[0].effects)
