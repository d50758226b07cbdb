"""The simplex distribution's formulas as PyTensor graphs. Parameters are not checked.

They follow `pymc_simplex.stats.simplex_kernels`, but take the logit of the mean, so that 1 − μ
keeps its digits. A value outside (0, 1) is swapped for ½ before any arithmetic: a switch on the
result alone would still let NaN into the gradient.
"""

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from pymc_simplex._typing import Tensor
from pymc_simplex.distributions._compat import as_double, draw
from pymc_simplex.stats._arrays import ABOVE_ZERO, BELOW_ONE

# The logits of the doubles inside (0, 1), and enough halvings to exhaust their digits.
_LOWEST_LOGIT, _HIGHEST_LOGIT = -708.0, 36.7
_BISECTIONS = 62


def is_interior(value: Tensor) -> Tensor:
    """Whether a value lies strictly between 0 and 1."""
    return (value > 0) & (value < 1)


def keep_interior(value: Tensor) -> Tensor:
    """Undo rounding to exactly 0 or 1."""
    return pt.clip(value, ABOVE_ZERO, BELOW_ONE)


def interior_logp(value: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
    """The log density where the value is interior, and a finite placeholder elsewhere."""
    spread, over, under = _ratios(value, logit_mu)
    deviance = pt.sqr(over - under) / spread
    return -0.5 * (np.log(2 * np.pi) + pt.log(sigma2) + 3 * pt.log(spread) + deviance / sigma2)


def log_tails(value: Tensor, logit_mu: Tensor, sigma2: Tensor) -> tuple[Tensor, Tensor]:
    """``(log P(Y ≤ value), log P(Y > value))``, each accurate in both tails."""
    spread, over, under = _ratios(value, logit_mu)
    scale = pt.sqrt(2 * sigma2 * spread)
    above = over > under
    # Unlike abs, a sign that is held fixed gives the right gradient where the value is the mean.
    side = pt.switch(above, 1, -1)
    s = side * (over - under) / scale
    near, far = pt.erfcx(s), pt.erfcx((over + under) / scale)
    outer = pt.log(0.5 * (near - far) + pt.sigmoid(side * logit_mu) * far) - pt.sqr(s)
    outer = pt.switch(is_interior(value), outer, -np.inf)
    above = pt.switch(is_interior(value), above, value >= 1)
    inner = pt.log1mexp(outer)
    return pt.switch(above, inner, outer), pt.switch(above, outer, inner)


def invert_tails(log_odds: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
    """The y at which ``log P(Y ≤ y) − log P(Y > y)`` equals ``log_odds``. It has no gradient.

    Log odds can name a point in either tail, however far out. Bisecting logit y a fixed number of
    times needs no safeguards, and runs on every backend.
    """

    def halve(step: Tensor, logit_y: Tensor, target: Tensor, *parameters: Tensor) -> Tensor:
        below, above = log_tails(pt.sigmoid(logit_y), *parameters)
        return logit_y + pt.switch(below - above < target, step, -step)

    width = _HIGHEST_LOGIT - _LOWEST_LOGIT
    template = pt.zeros_like(log_odds + logit_mu + sigma2)
    path = pytensor.scan(
        halve,
        sequences=[as_double(width / 4 * 0.5 ** np.arange(_BISECTIONS))],
        outputs_info=[template + (_LOWEST_LOGIT + width / 2)],
        non_sequences=[log_odds, logit_mu, sigma2],
        return_updates=False,
    )
    return disconnected_grad(keep_interior(pt.sigmoid(path[-1])))


def quantile(q: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
    """The inverse of the CDF, with its gradient. It is 0 for q ≤ 0 and 1 for q ≥ 1."""
    safe_q = pt.switch(is_interior(q), q, 0.5)
    target = pt.log(safe_q) - pt.log1p(-safe_q)
    y = invert_tails(target, logit_mu, sigma2)
    # A Newton step of length zero leaves y alone and carries the implicit derivative.
    below, above = log_tails(y, logit_mu, sigma2)
    miss = below - above - target
    run = pt.exp(pt.minimum(below + above - interior_logp(y, logit_mu, sigma2), -_LOWEST_LOGIT))
    y -= (miss - disconnected_grad(miss)) * disconnected_grad(run)
    return pt.switch(is_interior(q), y, q >= 1)


def random(logit_mu: Tensor, sigma2: Tensor, size: Tensor, rng: Tensor) -> tuple[Tensor, Tensor]:
    """``(next_rng, draws)``: a normal draw fixes two roots, and a uniform draw picks one."""
    rng, normal = draw(pt.random.normal, size=size, rng=rng)
    rng, uniform = draw(pt.random.uniform, size=size, rng=rng)
    # Wide priors give means that round to 0 or 1.
    logit_mu = pt.clip(logit_mu, _LOWEST_LOGIT, -_LOWEST_LOGIT)
    mu, mu_rest = pt.sigmoid(logit_mu), pt.sigmoid(-logit_mu)
    shift = 2 * pt.arcsinh(0.5 * normal * pt.sqrt(sigma2 * mu * mu_rest))
    keep = uniform < mu * pt.sigmoid(shift) + mu_rest * pt.sigmoid(-shift)
    return rng, keep_interior(pt.sigmoid(logit_mu + pt.switch(keep, shift, -shift)))


def log_add(x: Tensor, y: Tensor) -> Tensor:
    """``log(eˣ + eʸ)``. Unlike ``pt.logaddexp``, its gradient is stable without rewrites."""
    large, small = pt.switch(x > y, x, y), pt.switch(x > y, y, x)
    return large + pt.softplus(small - pt.switch(pt.isinf(large), 0, large))


def _ratios(value: Tensor, logit_mu: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """``y(1−y)``, ``y/μ`` and ``(1−y)/(1−μ)``, at the cost of one exponential."""
    y = pt.switch(is_interior(value), as_double(value), 0.5)
    odds = pt.exp(logit_mu)
    return y * (1 - y), y + y / odds, (1 - y) * (1 + odds)
