"""A log-likelihood as a sum of terms, each of which a compiled kernel evaluates."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array

#: As the package ``kernels`` describes.
Kernel = Callable[[Array, Array, Array, Array, Array, Array], float]


class Term(NamedTuple):
    kernel: Kernel
    statistics: Array  #: What it needs of the response, shaped ``(statistics, rows)``.
    predictors: Sequence[str]
    constants: Sequence[str] = ()
    numbers: Array = np.empty(0)  #: Known values that follow the constants.
    link: Kernel | None = None  #: From the first predictor to what the kernel takes.
    rows: Array | slice = slice(None)  #: Those of the data that it covers.
    #: If not, the kernel is NumPy code, which holds Python's lock and takes all its rows at once.
    is_compiled: bool = True
