"""The linear mixed model that stands for a model near its fit, by the expected information."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.families.derivatives import Derivatives
from pymc_simplex.fitting.deletion import cluster_deletions, cooks_distances
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.effects import Factor, Scaled


def coupling(linear: Linear, design: Scaled, terms: Derivatives) -> Array:
    """(ZΛ)ᵀWX: the information between the effects v and the linear coordinates."""
    total = np.zeros((design.effects.size, linear.size))
    for part, z in design.matrices.items():
        for name, x in linear.matrices.items():
            if (weight := terms.pair(part, name)) is not None:
                total[:, linear.slices[name]] += z.T @ (x * weight[:, None])
    return total


@dataclass(frozen=True, eq=False)
class LinearModel:
    problem: Problem
    linear: Linear
    design: Scaled
    eta: Predictors

    @cached_property
    def terms(self) -> Derivatives:
        return self.problem.family.derivatives(self.problem.y, self.eta)

    @cached_property
    def _coupling(self) -> Array:
        return coupling(self.linear, self.design, self.terms)

    @cached_property
    def responses(self) -> Array:
        """How v follows the linear coordinates."""
        return -self.design.precision(self.terms).solve(self._coupling)

    @cached_property
    def given_effects(self) -> Array:
        """The information on the linear coordinates, if the effects were known."""
        problem, linear, ones = self.problem, self.linear, np.ones(self.problem.rows.n)
        x = {part: linear.matrices[part] for part in problem.family.parts}
        block = problem.family.constants_information(problem.y, self.eta, ones, x, "expected")
        return linear.information(self.terms.information) + linear.place(problem, block)

    @property
    def information(self) -> Array:
        """The same with the effects integrated out."""
        return self.given_effects + self._coupling.T @ self.responses

    def influence(self, score: Predictors) -> dict[str, Array]:
        """Each group's leverage and one-step Cook's distance for the mean, factor after factor.

        ``score`` is the marginal one. With the effects following the coefficients by R, the design
        is X + ZΛR. A group takes with it its rows, and the priors of the effects within it.
        """
        family, linear, design = self.problem.family, self.linear, self.design
        parts = [part for part in family.parts if family.formula_of(part) == "mean"]
        columns = np.r_[tuple(linear.slices[part] for part in parts)]
        if not columns.size:
            count = sum(len(factor.levels) for factor in design.effects.factors)
            return dict.fromkeys(("leverage", "cooks_distance"), np.zeros(count))
        responses, picks = self.responses[:, columns], np.eye(linear.size)[:, columns]
        x = {part: (linear.matrices[part] @ picks[linear.slices[part]]).T for part in parts}
        for part, z in design.matrices.items():
            x[part] = x.get(part, 0) + (z @ responses).T
        weighted, v = self.terms.times(x, list(x)), design.gathered(score)
        rows = [(x[part], weighted[part], score[part]) for part in x]
        found = []
        for factor in design.effects.factors:
            shares = [_totals(factor.codes, len(factor.levels), *own) for own in rows]
            owners = _owners(factor, design)
            inside, r = owners >= 0, responses.T[:, owners >= 0]
            shares.append(_totals(owners[inside], len(factor.levels), r, r, -v[inside]))
            own, scores = (np.sum(each, axis=0) for each in zip(*shares, strict=True))
            total = self.information[np.ix_(columns, columns)]
            changes, leverages = cluster_deletions(own, total, scores)
            found.append((leverages, cooks_distances(changes, total)))
        leverage, distance = map(np.concatenate, zip(*found, strict=True))
        return {"leverage": leverage, "cooks_distance": distance}


def _owners(factor: Factor, design: Scaled) -> Array:
    """For each effect, the group of this factor within which it lies, or −1."""
    others = design.effects.factors
    return np.concatenate([np.repeat(factor.contains(other), other.width) for other in others])


def _totals(
    codes: Array, size: int, x: Array, weighted: Array, score: Array
) -> tuple[Array, Array]:
    """Each group's sums of x·weightedᵀ and of x·score, where x has a column for each member."""
    members = sparse.csr_array(
        (np.ones(len(codes)), (codes, np.arange(len(codes)))), (size, len(codes))
    )
    information = np.stack([members @ (weighted * own).T for own in x], axis=1)
    return information, members @ (x * score).T
