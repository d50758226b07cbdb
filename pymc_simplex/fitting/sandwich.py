"""Where the sandwich covariance has too little to go on.

It estimates the variance of the score from the scores of the *units*: rows, or clusters of them.
A unit that alone determines a coefficient has a score of exactly zero in that direction, so the
sandwich finds no variance there, and with two or three units it finds far too little.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.errors import listing
from pymc_simplex.fitting.linear import Linear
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
        if problem.panel is not None:
            return cls("cluster", problem.panel.codes, problem.panel.levels)
        if problem.blocks:
            return cls("group", problem.rows.codes[0], problem.blocks[0].levels)
        return cls("row", None, problem.row_labels)

    def totals(self, values: Array) -> Array:
        return values if self.codes is None else np.bincount(self.codes, values)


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
        to_linear = _orthonormalising(matrix)
        columns = matrix @ to_linear
        for unit, rows, direction in _lone_directions(columns, units):
            lone.append(np.zeros(linear.size))
            lone[-1][own] = to_linear @ direction
            weights.append(1.0 if problem.weights is None else problem.weights[rows].mean())
            lone_units.append(units.labels[unit])
            alone.update(dict.fromkeys(linear.movers(problem, lone[-1])))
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


def _orthonormalising(matrix: Array) -> Array:
    """T for which matrix · T has orthonormal columns. They are fewer if the matrix is singular."""
    gram = matrix.T @ matrix
    scale = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))[:, None]
    values, vectors = np.linalg.eigh(gram / scale / scale.T)
    kept = values > 1e-13
    return vectors[:, kept] / np.sqrt(values[kept]) / scale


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
