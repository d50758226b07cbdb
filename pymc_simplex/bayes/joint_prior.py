"""The prior over the whole parameter vector: its density for the mode, and draws from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.bayes.defaults import Priors
from pymc_simplex.bayes.densities import Density, Laplace
from pymc_simplex.bayes.priors import AdjustedPrior, Prior, density_of, is_positive
from pymc_simplex.fitting.calculus import jacobian, weighted_hessian
from pymc_simplex.fitting.estimate import LogPrior
from pymc_simplex.fitting.newton import Corners
from pymc_simplex.fitting.problem import Problem
from pymc_simplex.fitting.spread import correlation_matrix, pairs, report, vine_factor

_MOST_REJECTIONS = 10_000


@dataclass(frozen=True, eq=False)
class JointPrior:
    """Independent priors on the subjects ``mixing · θ + lever · drift``, and LKJ on correlations.

    A subject is the parameter itself, except under an ``AdjustedPrior``.
    """

    problem: Problem
    priors: Priors
    fixed: Array

    @cached_property
    def free(self) -> Array:
        return np.isnan(self.fixed)

    @cached_property
    def listed(self) -> list[Prior]:
        return [self.priors[label] for label in self.problem.labels]

    @cached_property
    def densities(self) -> dict[int, Density]:
        return {int(i): density_of(self.listed[i]) for i in np.flatnonzero(self.free)}

    @cached_property
    def adjusted(self) -> Array:
        return np.array([isinstance(prior, AdjustedPrior) for prior in self.listed]) & self.free

    @cached_property
    def mixing(self) -> Array:
        mixing = np.eye(len(self.fixed))
        for part, factor in self.problem.factors.items():
            span = self.problem.slices[part]
            own = self.adjusted[span]
            mixing[span, span][own] = (factor / np.diag(factor)[:, None])[own]
        return mixing

    @cached_property
    def lever(self) -> Array:
        """What each subject gains when its part's predictor rises by one."""
        lever = np.zeros(len(self.fixed))
        for part, factor in self.problem.factors.items():
            means = self.problem.rows.matrices[part].mean(axis=0)
            lever[self.problem.slices[part]] = np.linalg.solve(factor.T, means) / np.diag(factor)
        return lever * self.adjusted

    @cached_property
    def positive(self) -> Array:
        ranges = map(self.problem.limits, self.problem.labels)
        return np.array(
            [is_positive(p) or r[0] >= 0 for p, r in zip(self.listed, ranges, strict=True)]
        )

    @cached_property
    def correlated(self) -> list[tuple[int, list[int], float]]:
        """The size, the correlations' positions and the LKJ shape of each correlated set."""
        found = []
        for block in self.problem.blocks:
            for members in (members for members in block.sets if len(members) > 1):
                positions = self.problem.set_positions(block, members)[len(members) :]
                shapes = {self.listed[i].arguments.get("eta", 1.0) for i in positions}
                if len(shapes) > 1:
                    raise ValueError("The correlations of one group term must share one LKJ prior.")
                found.append((len(members), positions, shapes.pop()))
        return found

    @cached_property
    def corners(self) -> Corners:
        corners = Corners.none(len(self.fixed))
        corners.lower[self.positive & self.free] = 0.0
        for i, density in self.densities.items():
            if isinstance(density, Laplace):
                if self.problem.labels[i][0] not in self.problem.family.parts:
                    raise ValueError(
                        f"{self.problem.labels[i][1]} is positive, so it takes no Laplace prior. "
                        "Use Exponential."
                    )
                corners.kink[i], corners.slope[i] = density.mu, 1 / density.b
        return corners

    def drift(self, theta: Array) -> Array:
        """The family's drift, repeated for each coefficient of each part."""
        family, slices = self.problem.family, self.problem.slices
        out = np.zeros_like(theta)
        for part, value in family.drift(
            {p: theta[..., slices[p]] for p in family.constants}
        ).items():
            out[..., slices[part]] = value[..., None]
        return out

    def subjects(self, theta: Array) -> Array:
        return theta @ self.mixing.T + self.lever * self.drift(theta)

    def interior(self, theta: Array) -> Array:
        theta = theta.copy()
        for i, density in self.densities.items():
            if self.positive[i]:
                theta[..., i] = np.where(theta[..., i] > 0, theta[..., i], 0.1 * density.typical)
        return theta

    def __call__(self, theta: Array) -> LogPrior:
        subjects, (batch, size) = self.subjects(theta), theta.shape
        value, slope, curvature = np.zeros((3, batch, size))
        for i, density in self.densities.items():
            value[:, i], slope[:, i], curvature[:, i] = density(subjects[:, i])
        slices = [self.problem.slices[part] for part in self.problem.family.constants]
        curved = [i for span in slices for i in range(span.start, span.stop)]
        if not curved and not self.correlated:
            rest = np.zeros((1, size, size))
            return LogPrior(
                value.sum(axis=1), slope @ self.mixing, self.mixing[None], curvature, rest
            )
        slopes = np.stack([jacobian(self.subjects, one) for one in theta])
        gradient = np.einsum("bk,bkp->bp", slope, slopes)
        prior = LogPrior(value.sum(axis=1), gradient, slopes, curvature, np.empty_like(slopes))
        for b in range(batch):
            prior.rest[b] = -weighted_hessian(self.subjects, theta[b], slope[b], curved)
            self._add_lkj(theta[b], prior, b)
        return prior

    def _add_lkj(self, theta: Array, point: LogPrior, b: int) -> None:
        for size, positions, eta in self.correlated:
            if eta == 1:
                continue
            matrix: Array = np.array(correlation_matrix(list(theta[positions]), size))
            inverse, (i, j) = np.linalg.pinv(np.nan_to_num(matrix)), np.array(pairs(size)).T
            bend = (
                inverse[np.ix_(i, i)] * inverse[np.ix_(j, j)]
                + inverse[np.ix_(i, j)] * inverse[np.ix_(j, i)]
            )
            point.value[b] += (eta - 1) * np.log(np.linalg.det(matrix))
            point.gradient[b, positions] += 2 * (eta - 1) * inverse[i, j]
            point.rest[b][np.ix_(positions, positions)] += 2 * (eta - 1) * bend

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Parameter vectors, shaped ``(size, parameters)``."""
        problem, theta = self.problem, np.ones((size, len(self.fixed)))
        for part in sorted(problem.terms, key=lambda part: part in problem.family.parts):
            span = problem.slices[part]
            theta[:, span] = self.draw_part(part, rng, size, self.drift(theta)[:, span])
        return theta

    def draw_part(
        self, part: str, rng: np.random.Generator, size: int, drift: Array | float
    ) -> Array:
        """One part's parameters, given its drift."""
        span = self.problem.slices[part]
        values = np.tile(self.fixed, (size, 1))
        waiting = np.arange(size)
        for _ in range(_MOST_REJECTIONS):
            for i in (i for i in range(span.start, span.stop) if self.free[i]):
                if self.problem.limits(self.problem.labels[i]) != (-1, 1):
                    values[waiting, i] = self._draw_one(i, rng, len(waiting))
            waiting = waiting[~self._within_floors(part, values[waiting, span])]
            if not waiting.size:
                break
        else:
            raise ValueError(f"The priors on the {part} part leave no room within its constraints.")
        if part == "group":
            self._draw_correlations(values, rng)
        subjects = values[:, span] - self.lever[span] * drift
        return np.linalg.solve(self.mixing[span, span], subjects.T).T

    def _draw_one(self, i: int, rng: np.random.Generator, size: int) -> Array:
        values = self.densities[i].draw(rng, size)
        return np.abs(values) if is_positive(self.listed[i]) else values

    def _within_floors(self, part: str, values: Array) -> Array:
        span, family = self.problem.slices[part], self.problem.family
        inside = ~((values < 0) & (self.positive & self.free)[span]).any(axis=1)
        if part in family.constants:
            labels = self.problem.labels[span]
            for j, label in enumerate(labels):
                known = dict(zip(labels[:j], values.T, strict=False))
                inside &= values[:, j] >= family.floors(known)[label]
        return np.asarray(inside)

    def _draw_correlations(self, values: Array, rng: np.random.Generator) -> None:
        # Under LKJ the partial correlations are independent, each a beta on (−1, 1).
        for size, positions, eta in self.correlated:
            shapes = np.array([eta + (size - 2 - i) / 2 for i, _ in pairs(size)])
            drawn = 2 * rng.beta(shapes, shapes, (len(values), len(shapes))) - 1
            partials = np.where(self.free[positions], drawn, self.fixed[positions]).T
            factor = vine_factor([1.0] * size, [(p, np.sqrt(1 - p * p)) for p in partials])
            values[:, positions] = np.column_stack(report(factor)[size:])
