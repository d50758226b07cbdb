"""The simplex-t distribution's formulas as PyTensor graphs.

`pymc_simplex.stats.simplex_t_kernels` derives them. The tails are a fixed sum of elementary
functions, so they have gradients in ν and run on every backend.
"""

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from pymc_simplex._typing import Tensor
from pymc_simplex.distributions._compat import draw
from pymc_simplex.distributions._law import Law, both_tails
from pymc_simplex.distributions._simplex_graphs import SIMPLEX, ratios
from pymc_simplex.stats._arrays import ABOVE_ZERO
from pymc_simplex.stats._student import HEAVY_BELOW, PEAK_SERIES, PEAK_SERIES_FROM, TAIL_RULE

# This ν stands in for ∞, and gives the simplex to rounding error.
_LARGEST_NU = np.float64(1e100)


def _interior_logp(value: Tensor, logit_mu: Tensor, sigma2: Tensor, nu: Tensor) -> Tensor:
    nu = pt.minimum(nu, _LARGEST_NU)
    spread, over, under = ratios(value, logit_mu)
    a2 = pt.sqr(over - under) / spread / sigma2
    return _log_peak(nu) - 0.5 * (
        pt.log(sigma2) + 3 * pt.log(spread) + (nu + 1) * pt.log1p(a2 / nu)
    )


def _log_peak(nu: Tensor) -> Tensor:
    """The log of the t density at 0."""
    c1, c3, c5, c7 = PEAK_SERIES
    r = 1 / pt.sqr(nu)
    series = (c1 + r * (c3 + r * (c5 + r * c7))) / nu
    direct = pt.gammaln(0.5 * nu + 0.5) - pt.gammaln(0.5 * nu) - 0.5 * pt.log(0.5 * nu)
    return pt.switch(nu > PEAK_SERIES_FROM, series, direct) - 0.5 * np.log(2 * np.pi)


def _log_tails(
    value: Tensor, logit_mu: Tensor, sigma2: Tensor, nu: Tensor
) -> tuple[Tensor, Tensor]:
    nu = pt.minimum(nu, _LARGEST_NU)
    spread, over, under = ratios(value, logit_mu)
    scale = pt.sqrt(sigma2 * spread)
    above = over > under
    # Unlike abs, a sign that is held fixed gives the right gradient where the value is the mean.
    side = pt.switch(above, 1, -1)
    s, room = side * (over - under) / scale, pt.sigmoid(side * logit_mu)
    unit = pt.sqrt((nu + pt.sqr(s)) / (nu + 1))
    alpha = (s / unit)[..., None]
    gap = (2 * pt.switch(above, under, over) / scale / unit)[..., None]
    beta, radius = alpha + gap, TAIL_RULE.nodes
    angles = pt.arctan(gap / (radius + alpha * beta / radius))
    angles += 2 * room[..., None] * pt.arctan2(radius, beta)
    weights, beyond = _radius_weights(nu)
    factor = (weights * angles).sum(axis=-1) / np.pi + beyond * room
    return both_tails(value, pt.log(factor) - 0.5 * nu * pt.log1p(pt.sqr(s) / nu), above)


def _radius_weights(nu: Tensor) -> tuple[Tensor, Tensor]:
    """The probabilities of the rule's nodes, on a new last axis, and that of what lies beyond."""
    square, column = TAIL_RULE.nodes**2, nu[..., None]
    decay = pt.exp(-(0.5 * column + 1) * pt.log1p(square / (column + 1)))
    weights = TAIL_RULE.widths * square * (column / (column + 1)) * decay
    mass = weights.sum(axis=-1)
    beyond = pt.switch(nu < HEAVY_BELOW, 1 - mass, 0)
    return weights / (mass + beyond)[..., None], beyond


def _draws(
    logit_mu: Tensor, sigma2: Tensor, nu: Tensor, size: Tensor, rng: Tensor
) -> tuple[Tensor, Tensor]:
    half_nu = 0.5 * pt.minimum(nu, _LARGEST_NU)
    rng, w = draw(pt.random.gamma, half_nu, scale=1 / half_nu, size=size, rng=rng)
    return SIMPLEX.draws(logit_mu, sigma2 / pt.maximum(w, ABOVE_ZERO), size=size, rng=rng)


def _checked(
    result: Tensor, logit_mu: Tensor, sigma2: Tensor, nu: Tensor, *, is_log: bool = True
) -> Tensor:
    result = SIMPLEX.checked(result, logit_mu, sigma2, is_log=is_log)
    return check_parameters(result, nu > 0, msg="nu > 0", can_be_replaced_by_ninf=is_log)


SIMPLEX_T = Law(_interior_logp, _log_tails, _draws, _checked)
