"""The mode of a posterior with group terms, by Laplace's approximation.

The sampler's coordinates are built around it. It need not be exact: it bears on the sampler's
speed, and not on the posterior.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pymc_simplex._typing import Array
from pymc_simplex.fitting.choice import estimator_for
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.fitting.mixed.coordinates import Coordinates
from pymc_simplex.fitting.mixed.linearised import LinearModel
from pymc_simplex.fitting.mixed.search import LaplaceSearch
from pymc_simplex.fitting.mixed.start import first_guess, given_effects
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.numerics.newton import Point, invert
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.effects import Effects

# Beyond this many linked effects, the exact determinant costs more time than it saves the sampler.
_MOST_LINKED = 1000
_MOST_ROUNDS = 6


class JointMode(NamedTuple):
    theta: Array
    cov: Covariance  #: Of the coefficients, with the effects integrated out.
    effects: list[Array]
    #: How each block's effects follow the coefficients: ``(groups, effects, parameters)``.
    responses: list[Array]


@dataclass(frozen=True, eq=False)
class _Unbounded(Coordinates):
    """With the Jacobian of log sd and artanh corr, in which no mode lies on a bound."""

    def with_prior(self, u: Array, likelihood: Point) -> Point:
        value, gradient, information = super().with_prior(u, likelihood)
        x, none = u[self.linear.size :], np.zeros(self.linear.size)
        return Point(
            value + np.where(self.is_sd, np.log(x), 2 * np.log(np.cos(x))).sum(),
            gradient + np.append(none, np.where(self.is_sd, 1 / x, -2 * np.tan(x))),
            information + np.diag(np.append(none, np.where(self.is_sd, x**-2, 2 / np.cos(x) ** 2))),
        )


def joint_mode(problem: Problem, settings: Settings) -> JointMode:
    """Constants that the family's score leaves out are fitted given the effects, in turn."""
    effects, group = Effects.of(problem), problem.slices["group"]
    effects = replace(effects, is_decoupled=effects.pattern.largest > _MOST_LINKED)
    unscored = [i for i, c in problem.constants.items() if c.name not in problem.family.scored]
    plain = given_effects(problem, {})
    estimator, theta = estimator_for(plain), np.full(len(problem.labels), 0.5)
    for _ in range(_MOST_ROUNDS if unscored else 1):
        held = settings.holding(range(group.start, group.stop), theta[group])
        constants = estimator.fit(plain, held).params[unscored] if unscored else np.empty(0)
        if unscored and np.allclose(constants, theta[unscored], atol=0.1):
            break
        coordinates = _Unbounded(problem, settings.holding(unscored, constants), effects)
        search = LaplaceSearch(coordinates)
        u = search.approach(first_guess(coordinates), 1e-2, 40).z[0]
        theta, model, v = coordinates.to_params(u), search.linearised(u), search.modes.at(u).v
        plain = given_effects(problem, model.design.shifts(v))
    held = settings.holding(range(group.start, group.stop), theta[group])
    cov = _widened(estimator.expand(plain, held, theta).cov, model, settings, theta)
    root, responses = model.design.root, model.responses @ model.linear.projection
    by_block = (effects.by_block(effects.transformed(root, own)) for own in (v, responses))
    return JointMode(theta, cov, *by_block)


def _widened(cov: Covariance, model: LinearModel, settings: Settings, theta: Array) -> Covariance:
    """The covariance given the effects, with what not knowing them adds."""
    prior = model.linear.penalty(settings, theta[None]).information[0]
    extra = invert(model.information + prior) - invert(model.given_effects + prior)
    return Covariance(np.hstack([cov.basis, model.linear.basis]), block_diag(cov.inner, extra))
