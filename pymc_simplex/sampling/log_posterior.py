"""A log posterior in whitened coordinates, as a plain function that nutpie can call.

nutpie's own compilation of a PyMC model is never cached, and takes far longer than sampling small
data does. Both routes here avoid it.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from threading import Lock
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.families import Constant
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.fitting.scoring.likelihood import Likelihood
from pymc_simplex.numerics import correlations
from pymc_simplex.numerics.newton import Point
from pymc_simplex.priors.defaults import FLAT
from pymc_simplex.priors.densities import Density
from pymc_simplex.priors.joint import JointPrior
from pymc_simplex.problem.names import Names
from pymc_simplex.sampling.whitening import approximate, cholesky


class Target(NamedTuple):
    size: int
    density: Callable[[Array], tuple[float, Array]]  #: The log density and its gradient.
    values: Callable[[Array], Array]  #: The user's variables, flat, in the order of ``Names``.

    def is_standard_normal(self) -> bool:
        """Whether the density three units along each axis is close to a standard normal's."""
        ends = 3 * np.vstack([np.eye(self.size), -np.eye(self.size)])
        peak = self.density(np.zeros(self.size))[0]
        return all(abs(peak - self.density(end)[0] - 4.5) < 0.5 for end in ends)


def has_plain_target(prior: JointPrior) -> bool:
    """Whether the family's score covers all the unknowns, under priors without a bound or kink."""
    problem = prior.problem
    is_scored = problem.family.scored == problem.family.predictors
    # A positive constant is sampled as its log, which has no bound.
    is_bounded = prior.constraints.present
    is_bounded[[i for i, own in problem.constants.items() if own.limits[0] >= 0]] = False
    return is_scored and not (problem.blocks or is_bounded.any())


def plain_target(prior: JointPrior) -> Target:
    """From the family's own score, with nothing to compile."""
    problem, free, approximation = prior.problem, prior.free, approximate(prior)
    root = np.eye(len(free))[:, free] @ cholesky(approximation.cov, np.flatnonzero(free))
    likelihood = Likelihood.of(problem, Settings(prior.fixed, prior.fixed), problem.y[None])
    projection = likelihood.linear.projection
    centre, basis = projection @ approximation.centre, projection @ root
    # Each free constant's place in θ, and among the likelihood's coordinates.
    constants = [
        (constant, i, likelihood.linear.slices[constant.name].start)
        for i, constant in problem.constants.items()
        if free[i] and i not in problem.correlations
    ]
    # The same for the entries of a correlation matrix, which are all free or all fixed.
    size, entries, eta = prior.correlated[0] if free[problem.correlations].any() else (0, [], 1.0)
    places = projection[:, entries].argmax(axis=0)
    # The power of each diagonal entry of its factor, in the LKJ density times the Jacobian.
    power = 2 * (eta - 1) + size + 1
    log_prior = _coefficients_prior(prior, approximation.centre, root)

    def density(white: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            straight = centre + basis @ white
            z = straight.copy()
            for constant, _, k in constants:
                z[k] = constant.link.forward(constant.sampling_scale.inverse(straight[k]))
            if entries:
                lower = correlations.factor(straight[places], size)
                z[places] = correlations.entries_of(lower, size)
            value, gradient = likelihood.value_and_gradient(z)
            if entries:
                value += power * np.log(lower.diagonal()).sum()
                gradient[places] = correlations.pull_back(lower, gradient[places], power)
            for constant, i, k in constants:
                term, gradient[k] = _on_sampling_scale(
                    constant, prior.densities[i], straight[k], gradient[k]
                )
                value += float(term)
            own = log_prior(white)
            return float(value + own.value), gradient @ basis + own.gradient

    def values(white: Array) -> Array:
        straight = approximation.centre + root @ white
        for constant, i, _ in constants:
            straight[i] = constant.sampling_scale.inverse(straight[i])
        if entries:
            lower = correlations.factor(straight[entries], size)
            straight[entries] = correlations.entries_of(lower, size)
        return np.where(free, straight, fixed)

    fixed = problem.reported(prior.fixed)
    return Target(root.shape[1], density, values)


def _on_sampling_scale(
    constant: Constant, density: Density, x: Array, score: Array
) -> tuple[Array, Array]:
    """A constant's log prior and log Jacobian at x, and the log posterior's derivative in x.

    ``score`` is the log-likelihood's derivative on the scale of the link.
    """
    scale = constant.sampling_scale
    value = scale.inverse(x)
    log_density, slope, _ = density(value)
    in_value = score * constant.link.slope(value) + slope
    # The log Jacobian is linear in x, without a constant term.
    log_jacobian, its_slope = scale.log_inverse_slope(x), scale.log_inverse_slope(1.0)
    return log_density + log_jacobian, in_value / scale.slope(value) + its_slope


def _coefficients_prior(prior: JointPrior, centre: Array, root: Array) -> Callable[[Array], Point]:
    """The log prior of all but the constants, in the whitened coordinates."""
    flat = {constant.label: FLAT for constant in prior.problem.family.constants}
    own = replace(prior, priors={**prior.priors, **flat})

    def exact(white: Array) -> Point:
        point = own((centre + root @ white)[None]).along(root)
        return Point(*(item[0] for item in point))

    at_mode = exact(np.zeros(root.shape[1]))

    def quadratic(white: Array) -> Point:
        slope = at_mode.gradient - at_mode.information @ white
        return Point((at_mode.gradient + slope) @ white / 2, slope, at_mode.information)

    is_normal = all(own.listed[i].name in ("Normal", "Flat") for i in own.densities)
    return quadratic if is_normal else exact


def compiled_target(prior: JointPrior, names: Names) -> Target:
    """From the PyMC model, as one PyTensor function, whose compiled code is cached on disk."""
    import pytensor.tensor as pt
    from pymc import pytensorf

    from pymc_simplex.sampling.latent import shared_data
    from pymc_simplex.sampling.pymc_model import build_model

    with shared_data():
        model = build_model(prior, names)
    model.check_bounds = False
    shapes = {
        model.rvs_to_values[rv].name: model.rvs_to_transforms[rv].white_shape
        for rv in model.free_RVs
    }
    values = model.replace_rvs_by_values([model[name] for name in names.variables])
    (logp, flat), white = pytensorf.join_nonshared_inputs(
        {name: np.zeros(shape) for name, shape in shapes.items()},
        [model.logp(), pt.concatenate([value.ravel() for value in values])],
        model.value_vars,
    )
    logp = pytensorf.rewrite_pregrad(logp)
    with model:
        function = pytensorf.compile([white], [logp, pt.grad(logp, white), flat], mode="NUMBA")
    function.trust_input, lock = True, Lock()
    size = sum(int(np.prod(shape)) for shape in shapes.values())
    with warnings.catch_warnings():
        # The first call compiles, and numba's advice on generated code is of no use to users.
        warnings.filterwarnings("ignore", message=".*faster on contiguous arrays")
        function(np.zeros(size))

    def density(white: Array) -> tuple[float, Array]:
        with lock:
            value, gradient, _ = function(white)
        return float(value), gradient

    def expand(white: Array) -> Array:
        with lock:
            return function(white)[2]

    return Target(size, density, expand)
