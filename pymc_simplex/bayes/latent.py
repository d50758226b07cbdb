"""The common form of the model's unknowns: a prior on the user's scale, and a whitening transform.

Each unknown is an ordinary PyMC random variable. Only its transform knows of the mode and the
curvature, so the model's draws, density and MAP estimate are all on the user's scale.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.bayes.priors import Prior


def data(value: Any) -> Tensor:
    """A value that stays out of the compiled code, so that other data reuse the compile cache."""
    return pytensor.shared(np.array(value, order="C"))


def prior_logp(prior: Prior, value: Tensor) -> Tensor:
    arguments = {name: np.float64(number) for name, number in prior.arguments.items()}
    return pm.logp(getattr(pm, prior.name).dist(**arguments), value)


class Latent(Transform):
    """A vector or matrix of unknowns. ``parents`` are the tensors that it depends on."""

    name = "whitened"
    shape: tuple[int, ...]
    white_shape: tuple[int, ...]

    @abstractmethod
    def logp(self, value: Tensor, *parents: Tensor) -> Tensor:
        """The log prior density."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, *parents: Array) -> Array:
        """One draw from the prior."""

    @abstractmethod
    def colour(self, white: Tensor, *parents: Tensor) -> tuple[Tensor, Tensor]:
        """The value at the sampler's coordinates, and the log Jacobian."""

    @abstractmethod
    def whiten(self, value: Tensor, *parents: Tensor) -> Tensor:
        """The inverse of ``colour``."""

    # A variable's inputs are its generator, its size, a template of its shape, and its parents.
    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.whiten(value, *inputs[3:])

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.specify_shape(self.colour(value, *inputs[3:])[0], self.shape)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.colour(value, *inputs[3:])[1]

    def register(self, name: str, dims: Sequence[str], *parents: Tensor) -> Tensor:
        """Add the variable to the current model."""
        inputs = [pt.zeros(self.shape), *map(pt.as_tensor_variable, parents)]
        cores = [",".join(f"d{i}_{axis}" for axis in range(x.ndim)) for i, x in enumerate(inputs)]
        variable = pm.CustomDist.dist(
            *inputs,
            logp=lambda value, _, *parents: self.logp(value, *parents),
            random=self._random,
            support_point=lambda rv, size, _, *p: self.colour(pt.zeros(self.white_shape), *p)[0],
            signature=",".join(f"({core})" for core in cores) + f"->({cores[0]})",
            class_name=type(self).__name__,
        )
        return pm.modelcontext(None).register_rv(
            variable, name, dims=tuple(dims), default_transform=self
        )

    def _random(self, _: Array, *parents: Array, rng: np.random.Generator, size: Any) -> Array:
        if size is not None and tuple(size):
            raise NotImplementedError("A model's unknowns are drawn one set at a time.")
        return self.draw(rng, *parents)
