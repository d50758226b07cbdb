"""The common form of the model's unknowns: a prior on the user's scale, and a whitening transform.

They are written once, for two backends. One builds a PyMC model, and the other records a tape for
the compiled log posterior.
"""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.priors.prior import Prior


class Backend(Protocol):
    @property
    def xp(self) -> Any:
        """NumPy or ``pytensor.tensor``."""

    def softplus(self, x: Tensor) -> Tensor: ...

    def log_prior(self, prior: Prior, value: Tensor) -> Tensor: ...

    def totals(self, size: int, places: Array, weights: Array, values: Tensor) -> Tensor:
        """The sum of weights · values for each place."""

    def add(self, key: str | int, unknown: "Unknown", *parents: Tensor) -> Tensor:
        """Add the unknown of a part, or of the block with this index, and give its value."""

    def known(self, part: str, values: Array) -> Tensor:
        """The same for a part that is fixed throughout."""


class Unknown(ABC):
    """A vector or matrix. ``parents`` are the tensors that it depends on."""

    def __init__(self, on: Backend, shape: tuple[int, ...], white_shape: tuple[int, ...]) -> None:
        self.on, self.xp, self.shape, self.white_shape = on, on.xp, shape, white_shape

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
