"""Type names shared across the package."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

#: A PyTensor variable, or an array where a function serves both libraries.
Tensor: TypeAlias = Any

#: A parameter's name: ``(part, term)``.
Label: TypeAlias = tuple[str, str]

#: What a family needs to describe rows: each linear predictor, shaped ``(..., rows)``, or
#: ``(..., 1)`` for one that is the same in every row.
Predictors: TypeAlias = Mapping[str, Array]
