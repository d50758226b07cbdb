"""One PyMC model builder for every family and group structure."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_simplex._typing import Tensor
from pymc_simplex.bayes.coefficients import Coefficients, Constants
from pymc_simplex.bayes.geometry import Geometry, approximate
from pymc_simplex.bayes.hierarchy import Effects, GroupParameters
from pymc_simplex.bayes.joint_prior import JointPrior
from pymc_simplex.bayes.latent import Latent, data
from pymc_simplex.bayes.names import Names
from pymc_simplex.fitting.estimate import Estimator


def build_model(prior: JointPrior, estimator: Estimator, names: Names) -> pm.Model:
    """The model of ``prior.problem``. ``estimator`` finds the mode at which it is whitened."""
    problem, geometry = prior.problem, approximate(prior, estimator)
    with pm.Model(coords=names.coords) as model:
        eta, straight = _add_parts(prior, geometry, names)
        if problem.blocks:
            _add_groups(prior, geometry, names, eta, straight)
        y = data(problem.y)
        observed = problem.family.observe(names.response, eta, observed=y, dims=names.response_dims)
        if problem.weights is not None:
            # The observed variable counts each row once, and still serves predictive draws.
            surplus = data(problem.weights - 1) * pm.logp(observed, y, warn_rvs=False)
            pm.Potential(f"{names.response}_weighting", surplus.sum())
    return model


def _register(
    latent: Latent, prior: JointPrior, part: str, names: Names, *parents: Tensor
) -> Tensor:
    if latent.white_shape[0]:
        return latent.register(names.coef(part), [names.term(part)], *parents)
    held = pt.as_tensor(prior.fixed[prior.problem.slices[part]])
    return pm.Deterministic(names.coef(part), held, dims=names.term(part))


def _add_parts(
    prior: JointPrior, geometry: Geometry, names: Names
) -> tuple[dict[str, Tensor], Tensor]:
    """Add each part's variable, for the predictors without groups and the straightened values."""
    family, rows = prior.problem.family, prior.problem.rows
    eta: dict[str, Tensor] = {}
    earlier: list[Tensor] = []
    for part, frame in geometry.frames.items():
        is_constant = part in family.constants
        drifts = {} if is_constant else family.drift(eta, pt)
        drift = [drifts[part]] if part in drifts else []
        centre = data(frame.centre)
        if frame.regression is not None:
            centre += data(frame.regression) @ pt.concatenate(earlier)
        latent = (Constants if is_constant else Coefficients)(prior, part, frame)
        value = _register(latent, prior, part, names, centre, *drift)
        earlier.append(latent.straighten(value, *drift))
        eta[part] = value if is_constant else _product(rows.matrices[part], value)
        if part in rows.offsets:
            eta[part] += data(rows.offsets[part])
    return eta, pt.concatenate(earlier)


def _product(matrix: np.ndarray, coefficients: Tensor) -> Tensor:
    # Stored by column, both this product and its gradient read memory in order.
    return coefficients @ data(matrix.T)


def _add_groups(
    prior: JointPrior, geometry: Geometry, names: Names, eta: dict[str, Tensor], straight: Tensor
) -> None:
    problem = prior.problem
    group = _register(GroupParameters(prior, geometry.theta), prior, "group", names)
    drift = problem.family.drift(eta, pt)
    for index, pull in geometry.pulls.items():
        block, latent = problem.blocks[index], Effects(problem, index, pull)
        located = [eta[part] + drift.get(part, 0) for part in block.parts]
        constant = data(pull.constant)
        if pull.lean is not None:
            constant += (data(pull.lean) * straight).sum(axis=-1)
        parents = (group, constant, *located)
        effects = latent.register(names.effects[index], names.effect_dims(index), *parents)
        for k, (part, _) in enumerate(block.effects):
            eta[part] += effects[:, k][latent.codes] * data(problem.rows.loadings[index][:, k])
