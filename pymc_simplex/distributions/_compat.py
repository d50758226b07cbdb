"""What differs between PyTensor 2 (under PyMC 5) and PyTensor 3 (under PyMC 6)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from pymc_simplex._typing import Tensor

_PYTENSOR_2 = pytensor.__version__.startswith("2.")


def as_double(value: Any) -> Tensor:
    """A float64 tensor. PyTensor 2 would store ``2.0`` as float32, and take its log there."""
    if isinstance(value, int | float):
        value = np.float64(value)
    return pt.as_tensor_variable(value).astype("float64")


def draw(
    sampler: Callable[..., Tensor], *parameters: Tensor, rng: Tensor, **options: Any
) -> tuple[Tensor, Tensor]:
    """Call a sampler of ``pytensor.tensor.random``, for ``(next_rng, draws)``."""
    if _PYTENSOR_2:
        return tuple(sampler(*parameters, rng=rng, **options).owner.outputs)
    return sampler(*parameters, rng=rng, return_next_rng=True, **options)
