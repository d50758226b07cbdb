"""Whether a handful of rows decides the fit."""

from collections.abc import Iterator

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.diagnostics.checks.evidence import FALSE_ALARMS, Evidence, ratio
from pymc_simplex.diagnostics.checks.outcome import Item
from pymc_simplex.diagnostics.checks.rows import Sample, Scores
from pymc_simplex.errors import name_rows
from pymc_simplex.families import Distribution

_HANDFUL = 5
# In standard errors. Five ordinary rows often move an estimate by one, so that counts only for
# rows that the model cannot explain. Three would overturn any ordinary finding.
_FOR_OUTLIERS = 1.0
_FOR_ANY = 3.0
# A row with a smaller score residual is not worth the cost of its tail probability.
_SUSPECT = 3.0


def handful(evidence: Evidence, sample: Sample, scores: Scores) -> Iterator[Item]:
    """How far a coefficient moves, to one step, without the rows that move it most."""
    terms = evidence.coefficients[0]
    if not terms:
        return
    # A row that alone determines a coefficient counts as moving nothing.
    growth = np.where(scores.leverage < 1 - 1e-8, 1 / (1 - scores.leverage), 0.0)
    precisions = ratio(1.0, _variances(evidence, sample, scores, growth))
    # The squares of each row's DFBETAS, in the coefficient that it moves most.
    steps = scores.score * growth
    reach = ((scores.squared_gains * precisions[..., None]).max(axis=1) * steps**2).max(axis=0)
    rows = (-reach).argpartition(min(_HANDFUL, len(reach) - 1))[:_HANDFUL]
    rows = rows[reach[rows] >= reach[rows].max() / 5**2]
    gains = scores.to_gains @ scores.columns[..., rows] * np.sqrt(precisions)[..., None]
    shifts = gains * steps[:, None, rows]
    # The share by which a row's loss would raise each variance.
    losses = gains**2 * (scores.expected[:, rows] * growth[:, rows])[:, None]

    def moves_without(chosen: Array) -> Array:
        # In the errors of the fit without them, since losing precision is no sign of a fault.
        return np.abs(shifts @ chosen) / np.sqrt(1 + losses @ chosen)

    moves, limit = moves_without(np.ones(len(rows))), _FOR_ANY
    # The tail probabilities are slow to find, so first see whether they could matter.
    if moves.max() <= limit and np.abs(shifts).sum(axis=-1).max() > _FOR_OUTLIERS:
        is_suspect = _is_suspect(sample, scores, rows)
        if (np.abs(shifts) @ is_suspect).max() > _FOR_OUTLIERS:
            is_outlier = is_suspect & _is_outlier(evidence, sample.positions[rows])
            if moves_without(is_outlier).max() > _FOR_OUTLIERS:
                rows, moves, limit = rows[is_outlier], moves_without(is_outlier), _FOR_OUTLIERS
    size, finding = float(moves.max()), ""
    if size > limit:
        labels = evidence.problem.row_labels[np.sort(sample.positions[rows])]
        term = terms[moves.argmax() % len(terms)]
        finding = (
            f"Leaving out {name_rows(labels)} would move {term} by about "
            f"{size:.1f} standard errors; check the data there, or "
            f"{evidence.problem.family.misfit_remedy}."
        )
    yield Item("influence", "standard errors that a few rows make", size, limit, finding)


def _variances(evidence: Evidence, sample: Sample, scores: Scores, growth: Array) -> Array:
    """Each coefficient's, by the model or by the sandwich if that gives more."""
    if not evidence.is_sandwich:
        return scores.variances
    score = scores.score * growth if evidence.cov_type == "bias_reduced" else scores.score
    robust = np.vecdot(scores.squared_gains, (sample.counts * score**2)[:, None])
    return np.maximum(scores.variances, robust)


def _is_suspect(sample: Sample, scores: Scores, rows: Array) -> Array:
    variances = scores.expected[:, rows] * (1 if sample.weights is None else sample.weights[rows])
    return (scores.score[:, rows] ** 2 > _SUSPECT**2 * variances).any(axis=0)


def _is_outlier(evidence: Evidence, rows: Array) -> Array:
    """Whether the model would hardly give one response this extreme in the whole data set."""
    family, (y, eta, _) = evidence.problem.family, evidence.at(rows)
    if not isinstance(family, Distribution):
        return np.zeros(len(rows), dtype=bool)
    below, above = np.exp(family.log_tails(y, eta))
    tail = np.minimum(below, above + family.mass(y, eta)).reshape(len(rows), -1).min(axis=1)
    return 2 * tail * evidence.problem.y.size < FALSE_ALARMS
