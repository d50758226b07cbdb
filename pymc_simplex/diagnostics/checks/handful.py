"""Whether a handful of rows decides the fit."""

from collections.abc import Iterator, Sequence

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


def handful(evidence: Evidence, sample: Sample, scores: Sequence[Scores]) -> Iterator[Item]:
    """How far a coefficient moves, to one step, without the rows that move it most."""
    terms = [term for own in scores for term in own.terms]
    if not terms:
        return
    shifts, losses = np.concatenate([_deletions(evidence, sample, own) for own in scores], axis=2)
    reach = np.abs(shifts).max(axis=1)
    rows = np.argpartition(-reach, min(_HANDFUL, len(reach) - 1))[:_HANDFUL]
    rows = rows[reach[rows] >= reach.max() / 5]

    def moves_without(rows: Array) -> Array:
        # In the errors of the fit without them, since losing precision is no sign of a fault.
        return np.abs(shifts[rows].sum(axis=0)) / np.sqrt(1 + losses[rows].sum(axis=0))

    moves, limit = moves_without(rows), _FOR_ANY
    suspects = rows[np.abs([own.residual[rows] for own in scores]).max(axis=0) > _SUSPECT]
    if moves.max() <= limit and np.abs(shifts[suspects]).sum(axis=0).max() > _FOR_OUTLIERS:
        outliers = suspects[_is_outlier(evidence, sample, suspects)]
        if moves_without(outliers).max() > _FOR_OUTLIERS:
            rows, moves, limit = outliers, moves_without(outliers), _FOR_OUTLIERS
    size, finding = float(moves.max()), ""
    if size > limit:
        labels = evidence.problem.row_labels[np.sort(sample.positions[rows])]
        finding = (
            f"Leaving out {name_rows(labels)} would move {terms[moves.argmax()]} by about "
            f"{size:.1f} standard errors; check the data there, or "
            f"{evidence.problem.family.misfit_remedy}."
        )
    yield Item("influence", "standard errors that a few rows make", size, limit, finding)


def _deletions(evidence: Evidence, sample: Sample, own: Scores) -> Array:
    """Each row's DFBETAS, and the share by which its loss would raise each variance.

    A row that alone determines a coefficient has neither.
    """
    growth = ratio(np.ones(len(own.score)), np.where(own.leverage < 1 - 1e-8, 1 - own.leverage, 0))
    squares = own.gains**2
    variances = (sample.counts * own.expected) @ squares
    if evidence.is_sandwich:
        score = own.score * growth if evidence.cov_type == "bias_reduced" else own.score
        variances = np.maximum(variances, (sample.counts * score**2) @ squares)
    precisions = ratio(np.ones_like(variances), variances)
    shifts = own.gains * (own.score * growth)[:, None] * np.sqrt(precisions)
    return np.stack([shifts, squares * (own.expected * growth)[:, None] * precisions])


def _is_outlier(evidence: Evidence, sample: Sample, rows: Array) -> Array:
    """Whether the model would hardly give one response this extreme in the whole data set."""
    family, y = evidence.problem.family, sample.y[rows]
    if not isinstance(family, Distribution):
        return np.zeros(len(rows), dtype=bool)
    eta = {name: np.broadcast_to(v, len(sample.y))[rows] for name, v in sample.eta.items()}
    eta.update({c.name: sample.eta[c.name] for c in family.constants})
    below, above = np.exp(family.log_tails(y, eta))
    tail = np.minimum(below, above + family.mass(y, eta)).reshape(len(rows), -1).min(axis=1)
    return 2 * tail * evidence.problem.y.size < FALSE_ALARMS
