"""The simplex distribution's formulas as PyTensor graphs.

They follow `pymc_simplex.stats.simplex_kernels`, but take the logit of the mean, so that 1 − μ
keeps its digits.
"""

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from pymc_simplex._typing import Tensor
from pymc_simplex.distributions._compat import draw
from pymc_simplex.distributions._law import (
    LOWEST_LOGIT,
    Law,
    both_tails,
    interior_or_half,
    keep_interior,
)


def ratios(value: Tensor, logit_mu: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """``y(1−y)``, ``y/μ`` and ``(1−y)/(1−μ)``, at the cost of one exponential."""
    y = interior_or_half(value)
    odds = pt.exp(logit_mu)
    return y * (1 - y), y + y / odds, (1 - y) * (1 + odds)


def _interior_logp(value: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
    spread, over, under = ratios(value, logit_mu)
    deviance = pt.sqr(over - under) / spread
    return -0.5 * (np.log(2 * np.pi) + pt.log(sigma2) + 3 * pt.log(spread) + deviance / sigma2)


def _log_tails(value: Tensor, logit_mu: Tensor, sigma2: Tensor) -> tuple[Tensor, Tensor]:
    spread, over, under = ratios(value, logit_mu)
    scale = pt.sqrt(2 * sigma2 * spread)
    above = over > under
    # Unlike abs, a sign that is held fixed gives the right gradient where the value is the mean.
    side = pt.switch(above, 1, -1)
    s = side * (over - under) / scale
    near, far = pt.erfcx(s), pt.erfcx((over + under) / scale)
    outer = pt.log(0.5 * (near - far) + pt.sigmoid(side * logit_mu) * far) - pt.sqr(s)
    return both_tails(value, outer, above)


def _draws(logit_mu: Tensor, sigma2: Tensor, size: Tensor, rng: Tensor) -> tuple[Tensor, Tensor]:
    """A normal draw fixes two roots, and a uniform draw picks one."""
    rng, normal = draw(pt.random.normal, size=size, rng=rng)
    rng, uniform = draw(pt.random.uniform, size=size, rng=rng)
    # Wide priors give means that round to 0 or 1.
    logit_mu = pt.clip(logit_mu, LOWEST_LOGIT, -LOWEST_LOGIT)
    mu, mu_rest = pt.sigmoid(logit_mu), pt.sigmoid(-logit_mu)
    shift = 2 * pt.arcsinh(0.5 * normal * pt.sqrt(sigma2 * mu * mu_rest))
    keep = uniform < mu * pt.sigmoid(shift) + mu_rest * pt.sigmoid(-shift)
    return rng, keep_interior(pt.sigmoid(logit_mu + pt.switch(keep, shift, -shift)))


def _checked(result: Tensor, logit_mu: Tensor, sigma2: Tensor, *, is_log: bool = True) -> Tensor:
    return check_parameters(
        result,
        (pt.abs(logit_mu) < np.inf) & (sigma2 > 0),
        msg="0 < mu < 1, sigma2 > 0",
        can_be_replaced_by_ninf=is_log,
    )


SIMPLEX = Law(_interior_logp, _log_tails, _draws, _checked)
