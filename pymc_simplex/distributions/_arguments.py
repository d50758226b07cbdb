"""Reading the arguments that users give to the distributions."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import convert_observed_data
from pytensor.graph.basic import Variable

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.distributions._compat import as_double


def get_logit_mu(mu: Tensor | None, logit_mu: Tensor | None) -> Tensor:
    """The logit of the mean, from whichever was given."""
    if (mu is None) == (logit_mu is None):
        raise ValueError("Specify exactly one of mu and logit_mu.")
    return as_double(logit_mu) if mu is None else pm.math.logit(as_double(mu))


def get_sigma2(sigma2: Tensor | None, sigma: Tensor | None) -> Tensor:
    """The dispersion, from whichever was given."""
    if (sigma2 is None) == (sigma is None):
        raise ValueError("Specify exactly one of sigma2 and sigma.")
    if sigma is None:
        return as_double(sigma2)
    sigma = as_double(sigma)
    # Keeping the sign lets the check of sigma2 catch a negative sigma.
    return sigma * pt.abs(sigma)


def get_masses(
    p0: Tensor | None, p1: Tensor | None, pi: Tensor | None, rho: Tensor | None
) -> tuple[Tensor, Tensor]:
    """The masses at 0 and 1, from whichever pair was given."""
    given = [x is not None for x in (p0, p1, pi, rho)]
    if given == [True, True, False, False]:
        return as_double(p0), as_double(p1)
    if given == [False, False, True, True]:
        pi, rho = as_double(pi), as_double(rho)
        return pi * (1 - rho), pi * rho
    raise ValueError("Specify either p0 and p1, or pi and rho.")


def get_required(**parameters: Tensor | None) -> list[Tensor]:
    """The parameters that have no alternative, in the order given."""
    if missing := [name for name, value in parameters.items() if value is None]:
        raise ValueError(f"Specify {' and '.join(missing)}.")
    return [as_double(value) for value in parameters.values()]


def known_values(observed: Any) -> Array | None:
    """Observed data as floats, NaN where missing. None if they are absent or symbolic."""
    if observed is None or isinstance(observed, Variable):
        return None
    return np.ma.filled(convert_observed_data(observed).astype(float), np.nan)
