"""One PyMC model builder for every family and group structure.

Each unknown is an ordinary PyMC random variable. Only its transform knows of the mode and the
curvature, so the model's draws, density and MAP estimate are all on the user's scale.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.priors.joint import JointPrior
from pymc_simplex.priors.prior import Prior
from pymc_simplex.problem.names import Names
from pymc_simplex.sampling.assembly import assemble
from pymc_simplex.sampling.unknown import Unknown
from pymc_simplex.sampling.whitening import approximate


def build_model(prior: JointPrior, names: Names) -> pm.Model:
    """The model of ``prior.problem``, whitened at its mode."""
    problem, rows, approximation = prior.problem, prior.problem.rows, approximate(prior)
    with pm.Model(coords=names.coords) as model:
        values = assemble(prior, approximation, _Builder(names))
        # Stored by column, both this product and its gradient read memory in order.
        fixed = {p: values.parts[p] @ np.ascontiguousarray(x.T) for p, x in rows.matrices.items()}
        effects = [values.effects[index] for index in range(len(problem.blocks))]
        eta = {**values.constants, **problem.completed(fixed, rows, effects)}
        y = pt.constant(problem.y)
        observed = problem.distribution.observe(
            names.response, eta, observed=y, dims=names.response_dims
        )
        if problem.weights is not None:
            # The observed variable counts each row once, and still serves predictive draws.
            surplus = (problem.weights - 1) * pm.logp(observed, y, warn_rvs=False)
            pm.Potential(f"{names.response}_weighting", surplus.sum())
    return model


class _Whitened(Transform):
    """Its inputs are the variable's generator and size, a template of its shape and its parents."""

    name = "whitened"

    def __init__(self, unknown: Unknown) -> None:
        self.unknown = unknown

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.specify_shape(self.unknown.whiten(value, *inputs[3:]), self.unknown.white_shape)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.specify_shape(self.unknown.colour(value, *inputs[3:])[0], self.unknown.shape)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.as_tensor_variable(self.unknown.colour(value, *inputs[3:])[1])


class _Builder:
    """The backend that adds a model's unknowns to the current PyMC model."""

    xp = pt

    def __init__(self, names: Names) -> None:
        self.names = names

    def softplus(self, x: Tensor) -> Tensor:
        return pt.softplus(x)

    def log_prior(self, prior: Prior, value: Tensor) -> Tensor:
        arguments = {name: np.float64(number) for name, number in prior.arguments.items()}
        return pm.logp(getattr(pm, prior.name).dist(**arguments), value)

    def totals(self, size: int, places: Array, weights: Array, values: Tensor) -> Tensor:
        return pt.inc_subtensor(pt.zeros(size)[places], weights * values)

    def known(self, part: str, values: Array) -> Tensor:
        names = self.names
        return pm.Deterministic(names.coef(part), pt.as_tensor(values), dims=names.term(part))

    def add(self, key: str | int, unknown: Unknown, *parents: Tensor) -> Tensor:
        def random(_: Array, *given: Array, rng: np.random.Generator, size: Any) -> Array:
            if size is not None and tuple(size):
                raise NotImplementedError("A model's unknowns are drawn one set at a time.")
            return unknown.draw(rng, *given)

        def origin(rv: Tensor, size: Any, _: Tensor, *given: Tensor) -> Tensor:
            return unknown.colour(pt.zeros(unknown.white_shape), *given)[0]

        inputs = [pt.zeros(unknown.shape), *map(pt.as_tensor_variable, parents)]
        cores = [",".join(f"d{i}_{axis}" for axis in range(x.ndim)) for i, x in enumerate(inputs)]
        variable = pm.CustomDist.dist(
            *inputs,
            logp=lambda value, _, *given: unknown.logp(value, *given),
            random=random,
            support_point=origin,
            signature=",".join(f"({core})" for core in cores) + f"->({cores[0]})",
            class_name=type(unknown).__name__,
        )
        if isinstance(key, str):
            name, dims = self.names.coef(key), [self.names.term(key)]
        else:
            name, dims = self.names.effects[key], list(self.names.effect_dims(key))
        model, transform = pm.modelcontext(None), _Whitened(unknown)
        return model.register_rv(variable, name, dims=tuple(dims), default_transform=transform)
