"""The filling of the sandwich covariance, and where it has too little to go on.

It estimates the variance of the score from the scores of the *units*: rows, or clusters of them.
A unit that alone determines a coefficient has a score of exactly zero in that direction, so the
sandwich finds no variance there, and with two or three units it finds far too little.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.errors import listing
from pymc_simplex.fitting.deletion import leverage_corrected
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.numerics.covariance import whitening
from pymc_simplex.problem.arrays import Problem

# A coefficient needs about this many units behind it. Three give a variance on two degrees of
# freedom, with which a test at 5% rejects a quarter of the time.
_FEW_UNITS = 3.5


class Units(NamedTuple):
    """What a sandwich takes to be independent."""

    noun: str
    codes: Array | None  #: Each row's unit, or ``None`` if each row is its own.
    labels: Any

    @classmethod
    def of(cls, problem: Problem) -> "Units":
        if (clusters := problem.panel or problem.clusters) is not None:
            return cls("cluster", clusters.codes, clusters.levels)
        if problem.blocks:
            # Of several factors, the one with the fewest levels repeats the least.
            first = int(np.argmin([len(block.levels) for block in problem.blocks]))
            return cls("group", problem.rows.codes[first], problem.blocks[first].levels)
        return cls.of_rows(problem)

    @classmethod
    def of_rows(cls, problem: Problem) -> "Units":
        return cls("row", None, problem.row_labels)

    def totals(self, values: Array) -> Array:
        """Each unit's sum of a vector, or of each column of a matrix."""
        if self.codes is None:
            return values
        if values.ndim == 1:
            return np.bincount(self.codes, values)
        totals = np.empty((len(self.labels), values.shape[1]))
        for k, column in enumerate(values.T):
            totals[:, k] = np.bincount(self.codes, column)
        return totals


def filling(
    problem: Problem, linear: Linear, eta: Predictors, scores: Array, cov_type: str
) -> Array:
    """Σ UUᵀ over the units' scores U, from the weighted rows', whose linear coordinates come first.

    For G clusters the plain sandwich has the factor G/(G − 1), as in Stata.
    """
    units = Units.of(problem)
    totals = units.totals(scores)
    if cov_type == "bias_reduced":
        information = problem.family.information(problem.y, eta)
        if problem.weights is not None:
            information = {pair: v * problem.weights for pair, v in information.items()}
        own = leverage_corrected(linear, information, units.codes, totals[:, : linear.size])
        totals = np.hstack([own, totals[:, linear.size :]])
    elif units.codes is not None:
        totals = totals * np.sqrt(len(totals) / (len(totals) - 1))
    return totals.T @ totals


def units_and_coefficients(problem: Problem, free: Array) -> tuple[int, int]:
    """How many units bear on the mean, and how many coefficients it spends on them."""
    part, units = problem.family.parts[0], Units.of(problem)
    used = problem.family.informative(problem.y, part)
    counts = units.totals(np.ones(problem.rows.n, dtype=bool) if used is None else used)
    return int(np.count_nonzero(counts)), int(np.count_nonzero(free[problem.slices[part]]))


class Support(NamedTuple):
    """How well the units support a sandwich."""

    #: In the linear coordinates, a column for each direction that one unit alone determines.
    lone: Array
    weights: Array  #: The sampling weight of each such direction's unit.
    design_effect: float  #: The mean square of all the weights.
    location: Array  #: The coordinates of the parts that locate the response.
    noun: str
    lone_units: list[Any]  #: The label of each such direction's unit.
    lone_terms: list[str]
    sparse_terms: list[str]  #: Those that rest on two or three units.

    @property
    def lone_fault(self) -> str:
        units = dict.fromkeys(self.lone_units)
        return f"One {self.noun} alone ({listing(units)}) determines {listing(self.lone_terms)}"

    @property
    def cautions(self) -> list[str]:
        found, remedy = [], "Merge rare levels with others, or drop the term."
        if self.lone_terms:
            found.append(
                f"{self.lone_fault}. The sandwich cannot see the variance of a single {self.noun}, "
                "so that share of the standard errors assumes that it varies as the others "
                f"do. {remedy}"
            )
        if self.sparse_terms:
            found.append(
                f"No more than about three {self.noun}s determine {listing(self.sparse_terms)}. "
                "That is too few for the sandwich, whose standard errors may be far too small "
                f"there. {remedy}"
            )
        return found

    def complete(self, sandwich: Array, information: Array) -> Array:
        """The sandwich with the variance that it lacks, given the weighted ``information`` H.

        Along a lone direction d, the estimate moves by the unit's score over its information,
        which under the model has the variance w / dᵀHd for a unit of weight w. If the sandwich
        exceeds the model's variance in the other directions, this one is raised in proportion.
        """
        if not self.lone_terms:
            return sandwich
        directions = np.zeros((len(information), self.lone.shape[1]))
        directions[: len(self.lone)] = self.lone
        weighted = directions * np.sqrt(self.weights)
        lacking = weighted @ np.linalg.pinv(directions.T @ information @ directions) @ weighted.T
        own = np.ix_(self.location, self.location)
        others = len(self.location) - self.lone[self.location].any(axis=0).sum()
        excess = np.sum(information[own] * sandwich[own]) / max(others, 1) / self.design_effect
        return sandwich + max(excess, 1.0) * lacking


def support(problem: Problem, linear: Linear) -> Support:
    """Find the coefficients that rest on one unit, or on very few."""
    units, lone, weights, few = Units.of(problem), [], [], []
    alone: dict[str, object] = {}
    lone_units = []
    for part in problem.family.parts:
        matrix, own = linear.matrices[part], linear.slices[part]
        if (mask := problem.family.informative(problem.y, part)) is not None:
            matrix = matrix * mask[:, None]
        if not matrix.size:
            continue
        to_linear = whitening(matrix.T @ matrix)
        columns = matrix @ to_linear
        for unit, rows, direction in _lone_directions(columns, units):
            lone.append(np.zeros(linear.size))
            lone[-1][own] = to_linear @ direction
            weights.append(1.0 if problem.weights is None else problem.weights[rows].mean())
            lone_units.append(units.labels[unit])
            alone.update(dict.fromkeys(linear.movers(problem, lone[-1])))
        if problem.weights is not None:
            # A heavy row's share of a coefficient is that of weighted least squares.
            weighted = columns * problem.weights[:, None]
            columns = weighted @ np.linalg.inv(weighted.T @ columns)
        for position, row in enumerate(linear.basis[:, own] @ to_linear):
            if row.any() and rests_on_few(units.totals((columns @ row) ** 2)):
                few += problem.names([position])
    directions = np.reshape(lone, (len(lone), linear.size)).T
    few = [name for name in few if name not in alone]
    design_effect = 1.0 if problem.weights is None else np.mean(problem.weights**2)
    location = np.r_[tuple(linear.slices[part] for part in problem.family.location_parts)]
    return Support(
        directions,
        np.array(weights),
        design_effect,
        location,
        units.noun,
        lone_units,
        list(alone),
        few,
    )


def _lone_directions(columns: Array, units: Units) -> Iterator[tuple[int, Array, Array]]:
    """Each unit with a combination of the columns that is zero in all other rows."""
    leverages = units.totals(np.einsum("ij,ij->i", columns, columns))
    for unit in np.flatnonzero(leverages > 1 - 1e-6):
        rows = np.array([unit]) if units.codes is None else np.flatnonzero(units.codes == unit)
        _, lengths, directions = np.linalg.svd(columns[rows], full_matrices=False)
        for direction in directions[lengths**2 > 1 - 1e-6]:
            yield int(unit), rows, direction


def rests_on_few(shares: Array) -> bool:
    """Whether few of many units make up a variance, given each one's share v of it.

    Their effective number is Kish's (Σ v)² / Σ v².
    """
    return shares.sum() ** 2 / (shares @ shares) < min(_FEW_UNITS, len(shares) / 3)
