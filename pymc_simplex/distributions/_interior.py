"""The base of the distributions whose values lie strictly between 0 and 1."""

from typing import Any

import numpy as np
from pymc.distributions import transforms
from pymc.distributions.continuous import UnitContinuous

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.distributions._arguments import known_values
from pymc_simplex.errors import DataError, count


class InteriorDistribution(UnitContinuous):
    """It refuses observations that it cannot produce, and imputes missing ones inside (0, 1)."""

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Tensor:
        if (values := known_values(observed)) is not None:
            _check_observed(name, values)
            # PyMC leaves the imputed values of a symbolic random variable untransformed.
            kwargs.setdefault("default_transform", transforms.logodds)
        return super().__new__(cls, name, *args, observed=observed, **kwargs)


def _check_observed(name: str, values: Array) -> None:
    if beyond := int(np.sum((values < 0) | (values > 1))):
        raise DataError(
            f"{name!r} has {count(beyond, 'value')} outside (0, 1). Divide percentages by 100."
        )
    zeros, ones = int(np.sum(values == 0)), int(np.sum(values == 1))
    if zeros or ones:
        raise DataError(
            f"{name!r} has {count(zeros, 'zero')} and {count(ones, 'one')}, which this "
            "distribution never takes. Use one with masses at 0 and 1: OrderedBeta, ZOIB or ZOIS."
        )
