"""One PyMC model builder for every family and group structure."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_simplex._typing import Tensor
from pymc_simplex.priors.joint import JointPrior
from pymc_simplex.problem.names import Names
from pymc_simplex.sampling.coefficients import Coefficients, Constants, CovarianceConstants
from pymc_simplex.sampling.hierarchy import Effects, GroupParameters
from pymc_simplex.sampling.latent import Latent, data
from pymc_simplex.sampling.whitening import Approximation, approximate


def build_model(prior: JointPrior, names: Names) -> pm.Model:
    """The model of ``prior.problem``, whitened at its mode."""
    problem, approximation = prior.problem, approximate(prior)
    with pm.Model(coords=names.coords) as model:
        eta, straight, shifts = _add_parts(prior, approximation, names)
        if problem.blocks:
            _add_groups(prior, approximation, names, eta, straight, shifts)
        y = data(problem.y)
        observed = problem.distribution.observe(
            names.response, eta, observed=y, dims=names.response_dims
        )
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
    held = pt.as_tensor(prior.problem.reported(prior.fixed)[prior.problem.slices[part]])
    return pm.Deterministic(names.coef(part), held, dims=names.term(part))


def _add_parts(
    prior: JointPrior, approximation: Approximation, names: Names
) -> tuple[dict[str, Tensor], Tensor, dict[str, Tensor]]:
    """Add each part's variable, the constants first.

    Returns the predictors without groups, the straightened parameters and the location shifts.
    """
    family, rows = prior.problem.distribution, prior.problem.rows
    eta: dict[str, Tensor] = {}
    constants: dict[str, Tensor] = {}
    earlier: list[Tensor] = []
    has_correlations = prior.free[prior.problem.correlations].any()
    for part, whitening in approximation.parts.items():
        is_constant = part in family.constant_terms
        shifts = {} if is_constant else family.location_shift(constants, pt)
        shift = [shifts[part]] if part in shifts else []
        centre = data(whitening.centre)
        if whitening.regression is not None:
            centre += data(whitening.regression) @ pt.concatenate(earlier)
        of_constants = CovarianceConstants if has_correlations else Constants
        latent = (of_constants if is_constant else Coefficients)(prior, part, whitening)
        value = _register(latent, prior, part, names, centre, *shift)
        if latent.white_shape[0]:
            earlier.append(latent.straighten(value, *shift))
        if is_constant:
            constants[part] = value
            own = [constant for constant in family.constants if constant.part == part]
            eta.update({c.name: c.link.forward(value[j], pt) for j, c in enumerate(own)})
        else:
            eta[part] = _product(rows.matrices[part], value)
        if part in rows.offsets:
            eta[part] += data(rows.offsets[part])
    return eta, pt.concatenate(earlier or [pt.zeros(0)]), shifts


def _product(matrix: np.ndarray, coefficients: Tensor) -> Tensor:
    # Stored by column, both this product and its gradient read memory in order.
    return coefficients @ data(matrix.T)


def _add_groups(
    prior: JointPrior,
    approximation: Approximation,
    names: Names,
    eta: dict[str, Tensor],
    straight: Tensor,
    shifts: dict[str, Tensor],
) -> None:
    problem = prior.problem
    group = _register(GroupParameters(prior, approximation.theta), prior, "group", names)
    for index, form in approximation.effects.items():
        block, latent = problem.blocks[index], Effects(problem, index, form)
        located = [eta[part] + shifts.get(part, 0) for part in block.parts]
        constant = data(form.constant)
        if form.correction is not None:
            constant += (data(form.correction) * straight).sum(axis=-1)
        parents = (group, constant, *located)
        effects = latent.register(names.effects[index], names.effect_dims(index), *parents)
        for k, (part, _) in enumerate(block.effects):
            eta[part] += effects[:, k][latent.codes] * data(problem.rows.loadings[index][:, k])
