"""Array plumbing shared by the kernels."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pymc_simplex._typing import Array

Size: TypeAlias = int | Sequence[int] | None

#: The ends of the open unit interval, as far as normal doubles reach.
ABOVE_ZERO = float(np.finfo(float).tiny)
BELOW_ONE = 1 - float(np.finfo(float).epsneg)

# A few dozen temporaries of this length stay in the processor's cache.
_BLOCK = 8192


def blockwise(formula: Callable[..., Array], *arguments: ArrayLike) -> Array:
    """Broadcast the arguments and apply an elementwise formula, one block at a time.

    The formula sees one-dimensional float arrays of equal length. Floating-point warnings are
    off, because the formulas reach their limits through infinities on purpose.
    """
    operands: list[Any] = [np.asarray(argument, dtype=float) for argument in arguments]
    blocks = np.nditer(
        [*operands, None], ["external_loop", "buffered", "zerosize_ok"], buffersize=_BLOCK
    )
    with blocks, np.errstate(all="ignore"):
        for *inputs, output in blocks:
            output[...] = formula(*inputs)
        return blocks.operands[-1][()]


def draw_shape(size: Size, *parameter_shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of a set of draws: ``size``, or without it that of the parameters."""
    batch = np.broadcast_shapes(*parameter_shapes)
    if size is None:
        return batch
    shape = np.broadcast_shapes(size)
    if np.broadcast_shapes(shape, batch) != shape:
        raise ValueError(f"size {shape} cannot hold parameters of shape {batch}.")
    return shape
