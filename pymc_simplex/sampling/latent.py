"""The common form of the model's unknowns: a prior on the user's scale, and a whitening transform.

Each unknown is an ordinary PyMC random variable. Only its transform knows of the mode and the
curvature, so the model's draws, density and MAP estimate are all on the user's scale.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.priors.prior import Prior

_SHARING = ContextVar("sharing", default=False)


@contextmanager
def shared_data() -> Iterator[None]:
    """Keep the data out of the compiled code, so that other data reuse the compile cache.

    This is not for models that users get. PyMC takes a variable with shared inputs to have changed
    since sampling, and its posterior predictive draws would then come from the prior.
    """
    token = _SHARING.set(True)
    try:
        yield
    finally:
        _SHARING.reset(token)


def data(value: Any) -> Tensor:
    """A value that depends on the data."""
    return (pytensor.shared if _SHARING.get() else pt.constant)(np.array(value, order="C"))


def prior_logp(prior: Prior, value: Tensor) -> Tensor:
    arguments = {name: np.float64(number) for name, number in prior.arguments.items()}
    return pm.logp(getattr(pm, prior.name).dist(**arguments), value)


class Latent(Transform):
    """A vector or matrix of unknowns. ``parents`` are the tensors that it depends on."""

    name = "whitened"

    def __init__(self, shape: tuple[int, ...], white_shape: tuple[int, ...]) -> None:
        self.shape, self.white_shape = shape, white_shape
        self.kept: list[Tensor] = []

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

    def keep(self, value: Any) -> Tensor:
        """Data for ``colour``. A transform may use only its variable's inputs, so this is one."""
        self.kept.append(data(value))
        return self.kept[-1]

    def _parents(self, inputs: Sequence[Any]) -> Sequence[Any]:
        """A variable's parameters are a template of its shape, the kept data, then these."""
        return inputs[1 + len(self.kept) :]

    def _colour(self, white: Tensor, inputs: Sequence[Tensor]) -> list[Tensor]:
        # PyMC's graph copies and rewrites replace what was kept. The stand-in shields the graph
        # behind ``white``, and its random jitter, from being cloned along the way.
        stand_in = white.type()
        outputs = map(pt.as_tensor_variable, self.colour(stand_in, *self._parents(inputs)))
        pairs = zip([stand_in, *self.kept], [white, *inputs[1:]], strict=False)
        changed = {
            old: new for old, new in pairs if old is not new and not isinstance(old, Constant)
        }
        return graph_replace(list(outputs), changed, strict=False)

    # A transform's inputs begin with the variable's generator and size.
    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.specify_shape(self.whiten(value, *self._parents(inputs[2:])), self.white_shape)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.specify_shape(self._colour(value, inputs[2:])[0], self.shape)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._colour(value, inputs[2:])[1]

    def register(self, name: str, dims: Sequence[str], *parents: Tensor) -> Tensor:
        """Add the variable to the current model."""
        inputs = [pt.zeros(self.shape), *self.kept, *map(pt.as_tensor_variable, parents)]
        cores = [",".join(f"d{i}_{axis}" for axis in range(x.ndim)) for i, x in enumerate(inputs)]
        variable = pm.CustomDist.dist(
            *inputs,
            logp=lambda value, *given: self.logp(value, *self._parents(given)),
            random=self._random,
            support_point=lambda rv, size, *given: self._colour(pt.zeros(self.white_shape), given)[
                0
            ],
            signature=",".join(f"({core})" for core in cores) + f"->({cores[0]})",
            class_name=type(self).__name__,
        )
        model = pm.modelcontext(None)
        return model.register_rv(variable, name, dims=tuple(dims), default_transform=self)

    def _random(self, *given: Array, rng: np.random.Generator, size: Any) -> Array:
        if size is not None and tuple(size):
            raise NotImplementedError("A model's unknowns are drawn one set at a time.")
        return self.draw(rng, *self._parents(given))
