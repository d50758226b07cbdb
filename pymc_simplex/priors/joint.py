"""The prior over the whole parameter vector: its density for the mode, and draws from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.families.constants import Identity, Scale
from pymc_simplex.numerics import correlations
from pymc_simplex.numerics.calculus import jacobian, weighted_hessian
from pymc_simplex.numerics.newton import Constraints, Point
from pymc_simplex.numerics.small_matrices import pairs
from pymc_simplex.priors.defaults import FLAT, Priors
from pymc_simplex.priors.densities import Density, Laplace
from pymc_simplex.priors.prior import AdjustedPrior, Prior, density_of, is_positive
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.group_covariance import report, vine_factor

_MOST_REJECTIONS = 10_000


class LogPrior(NamedTuple):
    """A log prior density and its derivatives in the parameters, for a batch of them.

    Its information is slopesᵀ · diag(curvatures) · slopes + rest. The first term is kept in
    factors, since a default prior is as ill-conditioned as the design that it follows.
    """

    value: Array
    gradient: Array
    slopes: Array
    curvatures: Array
    rest: Array

    def along(self, basis: Array) -> Point:
        """The same in coordinates z, where the parameters move by basis · z."""
        slopes = self.slopes @ basis
        information = (slopes.swapaxes(1, 2) * self.curvatures[:, None]) @ slopes
        return Point(self.value, self.gradient @ basis, information + basis.T @ self.rest @ basis)


@dataclass(frozen=True, eq=False)
class JointPrior:
    """Independent priors on one *subject* for each parameter, and LKJ on correlations.

    A subject is the parameter's reported value, except under an ``AdjustedPrior``. With the
    design X = QR, the predictor is Q·(Rβ), so row j of Rβ is term j's slope when the later terms
    are left out. Those rows, scaled to a unit diagonal, are ``mixing``. The family's location
    shift adds to the predictor, and so to the subjects, along ``intercept_direction``.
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
    def intercept_direction(self) -> Array:
        """What each subject gains when its part's predictor rises by one."""
        intercept_direction = np.zeros(len(self.fixed))
        for part, factor in self.problem.factors.items():
            means = self.problem.rows.matrices[part].mean(axis=0)
            intercept_direction[self.problem.slices[part]] = np.linalg.solve(
                factor.T, means
            ) / np.diag(factor)
        return intercept_direction * self.adjusted

    @cached_property
    def positive(self) -> Array:
        """Which entries of θ must not be negative."""
        ranges = map(self.problem.limits, self.problem.labels)
        found = [is_positive(p) or r[0] >= 0 for p, r in zip(self.listed, ranges, strict=True)]
        return np.array(found) & ~np.isin(np.arange(len(found)), list(self.links))

    @cached_property
    def links(self) -> dict[int, Scale]:
        """The links of the constants that θ does not hold as they are reported."""
        constants = self.problem.constants.items()
        return {i: constant.link for i, constant in constants if constant.link != Identity()}

    @cached_property
    def correlated(self) -> list[tuple[int, list[int], float]]:
        """The size, the correlations' positions and the LKJ shape of each correlated set."""
        problem, found = self.problem, []
        sets = [
            problem.set_positions(block, members)[len(members) :]
            for block in problem.blocks
            for members in block.sets
        ]
        for positions in filter(None, [problem.correlations, *sets]):
            shapes = {self.listed[i].arguments.get("eta", 1.0) for i in positions}
            if len(shapes) > 1:
                raise ValueError(
                    "The correlations of one group term, or of one covariance, must share one LKJ "
                    "prior."
                )
            found.append((correlations.size_for(len(positions)), positions, shapes.pop()))
        return found

    @cached_property
    def constraints(self) -> Constraints:
        constraints = Constraints.none(len(self.fixed))
        constraints.lower[self.positive & self.free] = 0.0
        for i, density in self.densities.items():
            if isinstance(density, Laplace):
                if self.problem.labels[i][0] not in self.problem.family.parts:
                    raise ValueError(
                        f"{self.problem.labels[i][1]} is no coefficient, so it takes no Laplace "
                        "prior. Use Exponential if it is positive, or else StudentT."
                    )
                constraints.kink[i], constraints.slope[i] = density.mu, 1 / density.b
        return constraints

    def location_shift(self, theta: Array) -> Array:
        """The family's location shift, repeated for each coefficient of each part."""
        out = np.zeros_like(theta)
        for part, value in self.problem.location_shift(theta).items():
            out[..., self.problem.slices[part]] = value[..., None]
        return out

    def subjects(self, theta: Array) -> Array:
        subjects = theta @ self.mixing.T + self.intercept_direction * self.location_shift(theta)
        for i, link in self.links.items():
            # A flat density ignores its subject, which may then be infinite.
            if self.free[i] and self.listed[i].name not in ("Flat", "HalfFlat"):
                subjects[..., i] = link.inverse(theta[..., i])
        return subjects

    @cached_property
    def _is_curved(self) -> bool:
        """Whether any subject is other than linear in θ."""
        linked = [i for i in self.links if self.free[i] and self.listed[i].name != "Flat"]
        return bool(linked or self.problem.location_shift(np.ones(len(self.fixed))))

    def interior(self, theta: Array) -> Array:
        theta = theta.copy()
        for i, density in self.densities.items():
            if self.positive[i]:
                theta[..., i] = np.where(theta[..., i] > 0, theta[..., i], 0.1 * density.typical)
        for i, link in self.links.items():
            start = link.forward(np.float64(self.problem.constants[i].start))
            theta[..., i] = np.where(np.isinf(link.inverse(theta[..., i])), start, theta[..., i])
        return theta

    def by_part(self, theta: Array) -> dict[str, Array]:
        """The log density of each part that has free parameters, up to a constant."""
        subjects, terms = self.subjects(theta), np.zeros(theta.shape)
        for i, density in self.densities.items():
            terms[..., i] = density(subjects[..., i])[0]
            if isinstance(density, Laplace):
                terms[..., i] -= np.abs(subjects[..., i] - density.mu) / density.b
        for _, positions, eta in self.correlated:
            log_det = np.linalg.slogdet(correlations.matrix(theta[..., positions]))[1]
            terms[..., positions[0]] += (eta - 1) * log_det
        spans = self.problem.slices.items()
        return {part: terms[..., own].sum(axis=-1) for part, own in spans if self.free[own].any()}

    def __call__(self, theta: Array) -> LogPrior:
        subjects, (batch, size) = self.subjects(theta), theta.shape
        value, slope, curvature = np.zeros((3, batch, size))
        for i, density in self.densities.items():
            value[:, i], slope[:, i], curvature[:, i] = density(subjects[:, i])
        curved = list(self.problem.constants) if self._is_curved else []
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
            matrix = correlations.matrix(theta[positions])
            inverse, (i, j) = np.linalg.pinv(np.nan_to_num(matrix)), np.array(pairs(size)).T
            bend = (
                inverse[np.ix_(i, i)] * inverse[np.ix_(j, j)]
                + inverse[np.ix_(i, j)] * inverse[np.ix_(j, i)]
            )
            point.value[b] += (eta - 1) * np.log(np.linalg.det(matrix))
            point.gradient[b, positions] += 2 * (eta - 1) * inverse[i, j]
            point.rest[b][np.ix_(positions, positions)] += 2 * (eta - 1) * bend

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Reported values of the parameters, shaped ``(size, parameters)``."""
        problem, theta = self.problem, np.ones((size, len(self.fixed)))
        for part in sorted(problem.terms, key=lambda part: part in problem.family.parts):
            span = problem.slices[part]
            theta[:, span] = self.draw_part(part, rng, size, self.location_shift(theta)[:, span])
        return theta

    def draw_part(
        self, part: str, rng: np.random.Generator, size: int, location_shift: Array | float
    ) -> Array:
        """One part's reported values, given its location shift."""
        span = self.problem.slices[part]
        values = np.tile(self.problem.reported(self.fixed), (size, 1))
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
        self._draw_correlations(part, values, rng)
        subjects = values[:, span] - self.intercept_direction[span] * location_shift
        return np.linalg.solve(self.mixing[span, span], subjects.T).T

    def _draw_one(self, i: int, rng: np.random.Generator, size: int) -> Array:
        values = self.densities[i].draw(rng, size)
        return np.abs(values) if is_positive(self.listed[i]) else values

    def _within_floors(self, part: str, values: Array) -> Array:
        span, family = self.problem.slices[part], self.problem.distribution
        inside = ~((values < 0) & (self.positive & self.free)[span]).any(axis=1)
        if part in family.constant_terms:
            labels = self.problem.labels[span]
            for j, label in enumerate(labels[: len(labels) - len(family.correlations)]):
                known = dict(zip(labels[:j], values.T, strict=False))
                floor, (low, high) = family.floors(known).get(label), self.problem.limits(label)
                inside &= (values[:, j] >= (low if floor is None else floor)) & (
                    values[:, j] <= high
                )
        return np.asarray(inside)

    def _draw_correlations(self, part: str, values: Array, rng: np.random.Generator) -> None:
        # Under LKJ the partial correlations are independent, each a beta on (−1, 1).
        for size, positions, eta in self.correlated:
            if self.problem.labels[positions[0]][0] != part:
                continue
            shapes = np.array([eta + (size - 2 - i) / 2 for i, _ in pairs(size)])
            drawn = 2 * rng.beta(shapes, shapes, (len(values), len(shapes))) - 1
            partials = np.where(self.free[positions], drawn, self.fixed[positions]).T
            factor = vine_factor([1.0] * size, [(p, np.sqrt(1 - p * p)) for p in partials])
            values[:, positions] = np.column_stack(report(factor)[size:])


def penalty_for(problem: Problem, priors: Priors, fixed: Array) -> JointPrior | None:
    """What a fit adds to its log-likelihood, which is nothing under flat priors."""
    is_flat = all(prior == FLAT for prior in priors.values())
    return None if is_flat else JointPrior(problem, priors, fixed)
