"""A log posterior in whitened coordinates, as a plain function that nutpie can call.

nutpie's own compilation of a PyMC model is never cached, and takes far longer than sampling small
data does. Both routes here avoid it.
"""

import warnings
from collections.abc import Callable
from threading import Lock
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.bayes.geometry import approximate, cholesky
from pymc_simplex.bayes.joint_prior import JointPrior
from pymc_simplex.bayes.names import Names
from pymc_simplex.fitting.estimate import Estimator, Settings
from pymc_simplex.fitting.likelihood import Likelihood
from pymc_simplex.fitting.newton import Point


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
    """Whether all unknowns are linear coefficients under smooth, unbounded priors."""
    problem = prior.problem
    return not (problem.blocks or problem.family.constants or prior.corners.present.any())


def plain_target(prior: JointPrior, estimator: Estimator) -> Target:
    """From the family's own score, with nothing to compile."""
    problem, geometry, free = prior.problem, approximate(prior, estimator), prior.free
    root = np.eye(len(free))[:, free] @ cholesky(geometry.cov, np.flatnonzero(free))
    likelihood = Likelihood.of(problem, Settings(prior.fixed, prior.fixed), problem.y[None])
    centre, basis = (
        likelihood.linear.from_params(geometry.theta),
        likelihood.linear.projection @ root,
    )

    def exact_prior(white: Array) -> Point:
        point = prior((geometry.theta + root @ white)[None]).along(root)
        return Point(*(item[0] for item in point))

    at_mode = exact_prior(np.zeros(root.shape[1]))

    def quadratic_prior(white: Array) -> Point:
        slope = at_mode.gradient - at_mode.information @ white
        return Point((at_mode.gradient + slope) @ white / 2, slope, at_mode.information)

    is_normal = all(prior.listed[i].name in ("Normal", "Flat") for i in prior.densities)
    log_prior = quadratic_prior if is_normal else exact_prior

    def density(white: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            value, gradient = likelihood.value_and_gradient(centre + basis @ white)
            own = log_prior(white)
            return float(value + own.value), gradient @ basis + own.gradient

    return Target(root.shape[1], density, lambda white: geometry.theta + root @ white)


def compiled_target(prior: JointPrior, estimator: Estimator, names: Names) -> Target:
    """From the PyMC model, as one PyTensor function, whose compiled code is cached on disk."""
    import pytensor.tensor as pt
    from pymc import pytensorf

    from pymc_simplex.bayes.builder import build_model
    from pymc_simplex.bayes.latent import shared_data

    with shared_data():
        model = build_model(prior, estimator, names)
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
