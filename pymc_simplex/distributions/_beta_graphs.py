"""The beta distribution with shapes μφ and (1−μ)φ, as PyTensor graphs.

``pm.Beta`` has no accurate upper tail, no gradient of its quantiles, and a wrong gradient of its
density where a shape is exactly 1.
"""

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import betaln, check_parameters

from pymc_simplex._typing import Tensor
from pymc_simplex.distributions._compat import draw
from pymc_simplex.distributions._law import (
    Law,
    both_tails,
    interior_or_half,
    keep_interior,
    log_probability,
)

# The generator refuses a shape of 0, and takes the reciprocal of a small one.
_SMALLEST_SHAPE = 1e-300


def _shapes(logit_mu: Tensor, phi: Tensor) -> tuple[Tensor, Tensor]:
    return phi * pt.sigmoid(logit_mu), phi * pt.sigmoid(-logit_mu)


def _interior_logp(value: Tensor, logit_mu: Tensor, phi: Tensor) -> Tensor:
    y, (a, b) = interior_or_half(value), _shapes(logit_mu, phi)
    return (a - 1) * pt.log(y) + (b - 1) * pt.log1p(-y) - betaln(a, b)


def _log_tails(value: Tensor, logit_mu: Tensor, phi: Tensor) -> tuple[Tensor, Tensor]:
    y, (a, b) = interior_or_half(value), _shapes(logit_mu, phi)
    # The upper tail is the lower one of 1 − Y, whose shapes are swapped. Each is used on the side
    # where the incomplete beta function's continued fraction converges (DLMF 8.17(v)).
    above = y > (a + 1) / (phi + 2)
    tail = pt.betainc(pt.switch(above, b, a), pt.switch(above, a, b), pt.switch(above, 1 - y, y))
    return both_tails(value, log_probability(tail), above)


def _draws(logit_mu: Tensor, phi: Tensor, size: Tensor, rng: Tensor) -> tuple[Tensor, Tensor]:
    a, b = (pt.maximum(shape, _SMALLEST_SHAPE) for shape in _shapes(logit_mu, phi))
    rng, y = draw(pt.random.beta, a, b, size=size, rng=rng)
    return rng, keep_interior(y)


def _checked(result: Tensor, logit_mu: Tensor, phi: Tensor, *, is_log: bool = True) -> Tensor:
    return check_parameters(
        result,
        (pt.abs(logit_mu) < np.inf) & (phi > 0),
        msg="0 < mu < 1, phi > 0",
        can_be_replaced_by_ninf=is_log,
    )


BETA = Law(_interior_logp, _log_tails, _draws, _checked)
