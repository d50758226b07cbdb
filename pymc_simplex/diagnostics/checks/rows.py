"""Each row's score and information for the mean, from which the errors and influence follow."""

from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.diagnostics.checks.evidence import Evidence
from pymc_simplex.families.derivatives import Information, MeanDerivatives
from pymc_simplex.fitting.sandwich import Units
from pymc_simplex.numerics.covariance import padded_whitening
from pymc_simplex.numerics.quadrature import hermite_rule

# With more rows, this many at even steps stand for the rest, beside the most extreme.
_SAMPLE = 10_000
_EXTREMES = 100
# More would reach into the normal's tails, which the effects under a light-tailed law lack.
_NODES = 3


class Sample(NamedTuple):
    """The rows that are looked at."""

    positions: Array
    counts: Array  #: How many rows each stands for.
    y: Array
    eta: Predictors
    weights: Array | None
    columns: Array  #: The mean's, with the rows along the last axis.

    @classmethod
    def of(cls, evidence: Evidence) -> "Sample":
        problem, n = evidence.problem, evidence.problem.rows.n
        if n <= 2 * _SAMPLE or evidence.units.codes is not None:
            x = evidence.mean_columns.matrix.T
            return cls(np.arange(n), np.ones(n), problem.y, evidence.eta, problem.weights, x)
        # Multiples of the golden ratio are evenly spread, and in step with no period in the data.
        steps = (np.arange(_SAMPLE) * (np.sqrt(5) - 1) / 2 % 1 * n).astype(int)
        extreme = _extreme_rows(problem.y, steps)
        others = np.sort(steps[~np.isin(steps, extreme, kind="sort")])
        rows, each = np.append(extreme, others), (n - len(extreme)) / len(others)
        counts = np.append(np.ones(len(extreme)), np.full(len(others), each))
        x = evidence.mean_columns.matrix.T.take(rows, axis=1)
        return cls(rows, counts, *evidence.at(rows), x)


def _extreme_rows(y: Array, steps: Array) -> Array:
    """Those nearest to 0 or 1 without being there, whose scores can dwarf all the others."""
    least = y.min(axis=1) if y.ndim > 1 else y

    def room(rows: Array) -> Array:
        distance = np.minimum(least[rows], 1 - least[rows])
        return np.where(distance > 0, distance, 1.0)

    # They are no further out than the most extreme of the steps, which spares sorting every row.
    most = np.partition(room(steps), _EXTREMES)[_EXTREMES]
    near = np.flatnonzero((least <= most) | (least >= 1 - most))
    return near[np.argpartition(room(near), _EXTREMES - 1)[:_EXTREMES]]


class Scores(NamedTuple):
    """Shaped ``(directions of the mean, rows)``, with the sampling weights applied."""

    score: Array
    square: Array  #: With group effects, this exceeds the square of ``score`` by its variance.
    expected: Array
    observed: Array
    leverage: Array
    #: ΣJh for each direction, with h the leverage under the observed information J. An outlier can
    #: hold far more of a coefficient under that.
    held: Array
    columns: Array  #: Orthonormal under the expected information: ``(directions, columns, rows)``.
    #: Times those, it gives the gains: how far each term moves for a unit of a row's score.
    to_gains: Array
    squared_gains: Array  #: ``(directions, terms, rows)``
    variances: Array  #: The model's, for each direction and term.
    by_part: MeanDerivatives  #: Without the weights.

    @classmethod
    def of(cls, evidence: Evidence, sample: Sample) -> "Scores":
        family, counts = evidence.problem.family, sample.counts
        by_part = family.mean_derivatives(sample.y, sample.eta)
        s, j, i = _along(evidence.mean_parts, family.mean_directions, *by_part)
        square = s * s
        if evidence.effect_variances is not None:
            s, square, j = _over_effects(evidence, sample, evidence.effect_variances)
        if (weights := sample.weights) is not None:
            s, square, i, j = s * weights, square * weights**2, i * weights, j * weights
        x = sample.columns
        for units, _ in evidence.mean_factors.values():
            within = zip(np.broadcast_to(x, (len(i), *x.shape[-2:])), i, strict=True)
            x = np.stack([_within_groups(own.T, weight, units).T for own, weight in within])
        white = padded_whitening(_grams(x, i * counts))
        x, to_gains = white.mT @ x, evidence.coefficients[1] @ white
        leverage = i * np.einsum("dkn,dkn->dn", x, x)
        # Σ J · J xᵀA⁻¹x is the trace of A⁻¹ · Σ J²xxᵀ, for A = Σ Jxxᵀ.
        root = padded_whitening(_grams(x, j * counts))
        held = (_grams(x, j * j * counts) @ root * root).sum(axis=(1, 2))
        squares = to_gains @ x
        squares *= squares
        variances = np.vecdot(squares, (i * counts)[:, None])
        return cls(s, square, i, j, leverage, held, x, to_gains, squares, variances, by_part)


def _grams(x: Array, weights: Array) -> Array:
    return (x * weights[:, None]) @ x.mT


def _along(
    parts: list[str], directions: Array, score: dict[str, Array], *informations: Information
) -> list[Array]:
    """The score and each information, for steps that move the parts in these proportions."""
    if parts == ["mean"]:
        return [score["mean"][None], *(own["mean", "mean"][None] for own in informations)]

    def combined(weights: Array, values: list[Array]) -> Array:
        return (weights @ np.reshape(values, (len(values), -1))).reshape(-1, *values[0].shape)

    pairs = [(a, b) for a, b in informations[0] if a in parts and b in parts]
    j, k = np.array([[parts.index(part) for part in pair] for pair in pairs]).T
    products = directions[:, j] * directions[:, k] * (1 + (j != k))
    bends = (combined(products, [own[pair] for pair in pairs]) for own in informations)
    return [combined(directions, [score[part] for part in parts]), *bends]


def _over_effects(evidence: Evidence, sample: Sample, variances: Array) -> Array:
    """The means of s, s² and J over each row's effects, taken to be normal given the data."""
    family, parts, found = evidence.problem.family, evidence.mean_parts, []
    nodes, log_weights = hermite_rule(_NODES, 1)
    weights = special.softmax(log_weights)
    for direction, sd in zip(family.mean_directions, np.sqrt(variances), strict=True):
        moved = {p: sample.eta[p] + w * nodes * sd for p, w in zip(parts, direction, strict=True)}
        _, by_part, bends = family.derivatives(sample.y, {**sample.eta, **moved}, "observed")
        (score,), (observed,) = _along(parts, direction[None], by_part, bends)
        found.append([weights @ score, weights @ score**2, weights @ observed])
    return np.swapaxes(found, 0, 1)


def _within_groups(x: Array, weights: Array, units: Units) -> Array:
    """The columns less their groups' means, which the group effects would absorb."""
    totals = np.maximum(units.totals(weights), np.finfo(float).tiny)
    within = x - (units.totals(x * weights[:, None]) / totals[:, None])[units.codes]
    return np.where(np.abs(within) > 1e-9 * np.abs(x).max(axis=0), within, 0.0)
