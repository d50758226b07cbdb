"""What follows from a density, two tails and a generator on (0, 1), as PyTensor graphs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_value
from pytensor.gradient import disconnected_grad

from pymc_simplex._typing import Tensor
from pymc_simplex.distributions._compat import as_double
from pymc_simplex.stats._arrays import ABOVE_ZERO, BELOW_ONE

#: The logits of the least and the greatest normal double inside (0, 1).
LOWEST_LOGIT, HIGHEST_LOGIT = -708.0, 36.7

# Enough halvings of that range to exhaust a double's digits.
_BISECTIONS = 62


@dataclass(frozen=True)
class Law:
    """A distribution on (0, 1) whose first parameter is the logit of its mean.

    The methods have the signatures that ``pm.Distribution`` asks for.

    Attributes
    ----------
    interior_logp
        ``(value, *parameters)``: the log density, and a finite placeholder outside (0, 1).
    log_tails
        ``(value, *parameters)``: ``log P(Y ≤ value)`` and ``log P(Y > value)``.
    draws
        ``(*parameters, size, rng)``: the next generator, and draws strictly inside (0, 1).
    checked
        ``(result, *parameters, is_log=True)``: the result, guarded by the parameters' ranges.
        Samplers turn a log that fails into −∞.
    """

    interior_logp: Callable[..., Tensor]
    log_tails: Callable[..., tuple[Tensor, Tensor]]
    draws: Callable[..., tuple[Tensor, Tensor]]
    checked: Callable[..., Tensor]

    def support_point(self, rv: Tensor, size: Tensor, logit_mu: Tensor, *others: Tensor) -> Tensor:
        return pt.full_like(rv, keep_interior(pt.sigmoid(logit_mu)))

    def logp(self, value: Tensor, *parameters: Tensor) -> Tensor:
        inside = self.interior_logp(value, *parameters)
        return self.checked(pt.switch(is_interior(value), inside, -np.inf), *parameters)

    def logcdf(self, value: Tensor, *parameters: Tensor) -> Tensor:
        return self.checked(self.log_tails(value, *parameters)[0], *parameters)

    def logccdf(self, value: Tensor, *parameters: Tensor) -> Tensor:
        return self.checked(self.log_tails(value, *parameters)[1], *parameters)

    def icdf(self, value: Tensor, *parameters: Tensor) -> Tensor:
        y = check_icdf_value(self.quantile(as_double(value), *parameters), value)
        return self.checked(y, *parameters, is_log=False)

    def quantile(self, q: Tensor, *parameters: Tensor) -> Tensor:
        """The inverse of the CDF, with its gradient. It is 0 for q ≤ 0 and 1 for q ≥ 1."""
        safe_q = interior_or_half(q)
        target = pt.log(safe_q) - pt.log1p(-safe_q)
        y = self.invert_tails(target, *parameters)
        # A Newton step of length zero leaves y alone and carries the implicit derivative.
        below, above = self.log_tails(y, *parameters)
        miss = below - above - target
        miss = pt.switch(pt.isinf(miss), 0, miss)
        run = pt.exp(pt.minimum(below + above - self.interior_logp(y, *parameters), -LOWEST_LOGIT))
        y -= (miss - disconnected_grad(miss)) * disconnected_grad(run)
        return pt.switch(is_interior(q), y, q >= 1)

    def invert_tails(self, log_odds: Tensor, *parameters: Tensor) -> Tensor:
        """The y at which ``log P(Y ≤ y) − log P(Y > y)`` equals ``log_odds``. It has no gradient.

        Log odds can name a point in either tail, however far out. Bisecting logit y a fixed number
        of times needs no safeguards, and runs on every backend.
        """

        def halve(step: Tensor, logit_y: Tensor, target: Tensor, *parameters: Tensor) -> Tensor:
            below, above = self.log_tails(pt.sigmoid(logit_y), *parameters)
            return logit_y + pt.switch(below - above < target, step, -step)

        width = HIGHEST_LOGIT - LOWEST_LOGIT
        template = pt.zeros_like(pt.add(log_odds, *parameters))
        path = pytensor.scan(
            halve,
            sequences=[as_double(width / 4 * 0.5 ** np.arange(_BISECTIONS))],
            outputs_info=[template + (LOWEST_LOGIT + width / 2)],
            non_sequences=[log_odds, *parameters],
            return_updates=False,
        )
        return disconnected_grad(keep_interior(pt.sigmoid(path[-1])))


def is_interior(value: Tensor) -> Tensor:
    """Whether a value lies strictly between 0 and 1."""
    return (value > 0) & (value < 1)


def interior_or_half(value: Tensor) -> Tensor:
    """Swap a value outside (0, 1) for ½. A switch on the result alone lets NaN into gradients."""
    return pt.switch(is_interior(value), as_double(value), 0.5)


def keep_interior(value: Tensor) -> Tensor:
    """Undo rounding to exactly 0 or 1."""
    return pt.clip(value, ABOVE_ZERO, BELOW_ONE)


def both_tails(value: Tensor, outer: Tensor, is_upper: Tensor) -> tuple[Tensor, Tensor]:
    """The logs of the lower and the upper tail, from that of one of them at an interior value."""
    outer = pt.switch(is_interior(value), outer, -np.inf)
    is_upper = pt.switch(is_interior(value), is_upper, value >= 1)
    inner = pt.log1mexp(outer)
    return pt.switch(is_upper, inner, outer), pt.switch(is_upper, outer, inner)


def log_add(x: Tensor, y: Tensor) -> Tensor:
    """``log(eˣ + eʸ)``. Unlike ``pt.logaddexp``, its gradient is stable without rewrites."""
    large, small = pt.switch(x > y, x, y), pt.switch(x > y, y, x)
    return large + pt.softplus(small - pt.switch(pt.isinf(large), 0, large))


def log_probability(mass: Tensor) -> Tensor:
    """The log of a mass that may be 0, without 0/0 in the gradient."""
    return pt.switch(mass > 0, pt.log(pt.switch(mass > 0, mass, 1)), -np.inf)
