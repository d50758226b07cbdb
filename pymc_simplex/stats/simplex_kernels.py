"""Formulas of the simplex distribution. Arguments broadcast and are not checked.

With ``k = σ μ(1−μ) √(y(1−y))``, the tails are written in the deviance residual
``a = (y − μ)/k`` and its companion ``b = (y + μ − 2μy)/k``::

    F(y) = Φ(a) + (½ − μ) exp(−a²/2) erfcx(b/√2)

Only the *outer* tail is evaluated: the one on the far side of y from μ. It factors into
``exp(−a²/2)`` and a term of moderate size, so its logarithm never underflows. Since 1 − Y is
simplex with mean 1 − μ, one formula serves both sides, given the *room*: the distance from μ to
the opposite end of the interval, 1 − μ for the lower tail and μ for the upper.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, ndtri

from pymc_simplex._typing import Array
from pymc_simplex.stats._arrays import ABOVE_ZERO, BELOW_ONE, Size, blockwise, draw_shape

_ROOT_HALF = np.sqrt(0.5)
_ROOT_PI = np.sqrt(np.pi)

# The asymptotic series of 1 − √π x erfcx(x) in 1/(2x²), from the eighth power to the first.
_DEFICIT_SERIES = (-2027025, 135135, -10395, 945, -105, 15, -3, 1)

# Halley's method triples the digits, so a step this small leaves only rounding error.
_LAST_STEP = 1e-5
_MAX_STEPS = 100


def logpdf(y: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """Log density, ``−½[log(2π σ² y³(1−y)³) + a²]``, and −∞ outside (0, 1)."""
    return blockwise(_logpdf, y, mu, sigma2)


def cdf(y: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """P(Y ≤ y)."""
    return blockwise(partial(_tail, upper=False), y, mu, sigma2)


def sf(y: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """P(Y > y)."""
    return blockwise(partial(_tail, upper=True), y, mu, sigma2)


def log_tails(y: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> tuple[Array, Array]:
    """log P(Y ≤ y) and log P(Y > y), each accurate in both tails."""
    outer, is_upper = blockwise(_log_outer_tail, y, mu, sigma2), np.greater(y, mu)
    with np.errstate(all="ignore"):
        inner = np.log1p(-np.exp(outer))
    return np.where(is_upper, inner, outer)[()], np.where(is_upper, outer, inner)[()]


def logcdf(y: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """log P(Y ≤ y)."""
    return log_tails(y, mu, sigma2)[0]


def logsf(y: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """log P(Y > y)."""
    return log_tails(y, mu, sigma2)[1]


def ppf(q: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """The y with P(Y ≤ y) = q, and NaN for q outside [0, 1]."""
    return blockwise(partial(_quantile, upper=False), q, mu, sigma2)


def isf(q: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """The y with P(Y > y) = q, and NaN for q outside [0, 1]."""
    return blockwise(partial(_quantile, upper=True), q, mu, sigma2)


@np.errstate(all="ignore")
def variance(mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """``κ[1 − √π x erfcx(x)]``, where ``κ = μ(1−μ)`` and ``x = 1/(√2 σκ)``.

    Only ufuncs, ``np.where`` and arithmetic touch the arguments, so they may be dual numbers.
    """
    kappa = np.multiply(mu, np.subtract(np.float64(1), mu))
    return kappa * _deficit(1 / (np.sqrt(np.multiply(np.float64(2), sigma2)) * kappa))


def draw(mu: ArrayLike, sigma2: ArrayLike, rng: np.random.Generator, size: Size = None) -> Array:
    """Random draws strictly inside (0, 1), even for μ of 0 or 1 and σ² of 0 or ∞.

    The odds of Y are a mixture of an inverse Gaussian and its reciprocal. A normal draw fixes
    two roots, one on each side of μ, and a uniform draw chooses between them.
    """
    shape = draw_shape(size, np.shape(mu), np.shape(sigma2))
    return blockwise(_choose_root, rng.standard_normal(shape), rng.random(shape), mu, sigma2)


def _logpdf(y: Array, mu: Array, sigma2: Array) -> Array:
    spread = y * (1 - y)
    a2 = ((y - mu) / (mu * (1 - mu))) ** 2 / spread / sigma2
    log_density = -0.5 * (np.log(2 * np.pi * sigma2) + 3 * np.log(spread) + a2)
    return np.where((spread <= 0) & ~np.isnan(mu + sigma2), -np.inf, log_density)


def _deficit(x: Array) -> Array:
    """``1 − √π x erfcx(x)``, by its series where the difference would cancel."""
    z = 0.5 / (x * x)
    series = _DEFICIT_SERIES[0] * z
    for coefficient in _DEFICIT_SERIES[1:]:
        series = (series + coefficient) * z
    return np.where(x > 20, series, 1 - _ROOT_PI * x * erfcx(x))


def _outer_factor(s: Array, gap: Array, room: Array) -> Array:
    """The outer tail divided by ``exp(−s²)``, where ``s = |a|/√2`` and ``s + gap = b/√2``."""
    near, far = erfcx(s), erfcx(s + gap)
    factor = 0.5 * (near - far) + room * far
    # With hardly any room the difference decides, and where it cancels its slope stands in.
    lost = np.flatnonzero(factor < 1e-5 * near)
    if lost.size:
        half_difference = gap[lost] * _deficit(s[lost] + 0.5 * gap[lost]) / _ROOT_PI
        factor[lost] = half_difference + room[lost] * far[lost]
    return factor


def _outer_tail(y: Array, mu: Array, sigma2: Array) -> tuple[Array, Array]:
    """The outer tail as ``(exponent, factor)``, meaning ``factor · exp(exponent)``."""
    y = np.clip(y, 0, 1)
    y_rest, mu_rest = 1 - y, 1 - mu
    scale = 1 / (mu * mu_rest * np.sqrt(2 * sigma2) * np.sqrt(y * y_rest))
    s = np.abs(y - mu) * scale
    # At 0 and 1 the scale is infinite; fmax turns the resulting 0·∞ into an empty tail.
    gap = np.fmax(2 * np.minimum(y * mu_rest, mu * y_rest) * scale, 0)
    return -s * s, _outer_factor(s, gap, np.where(y > mu, mu, mu_rest))


def _tail(y: Array, mu: Array, sigma2: Array, *, upper: bool) -> Array:
    exponent, factor = _outer_tail(y, mu, sigma2)
    outer = factor * np.exp(exponent)
    return np.where((y > mu) == upper, outer, 1 - outer)


def _log_outer_tail(y: Array, mu: Array, sigma2: Array) -> Array:
    exponent, factor = _outer_tail(y, mu, sigma2)
    return exponent + np.log(factor)


def _quantile(q: Array, mu: Array, sigma2: Array, *, upper: bool) -> Array:
    mu_rest = 1 - mu
    c2 = 2 / (sigma2 * mu * mu_rest)  # (b² − a²)/2, the same for every y
    lower_mass, upper_mass = (1 - q, q) if upper else (q, 1 - q)
    shift = (0.5 - mu) * erfcx(np.sqrt(c2))  # F(μ) − ½
    above = q < 0.5 - shift if upper else q > 0.5 + shift
    s = _solve_outer(np.where(above, upper_mass, lower_mass), c2, np.where(above, mu, mu_rest))
    return shift_odds(mu, c2 / (s + np.sqrt(s * s + c2)) ** 2, above)


def _solve_outer(mass: Array, c2: Array, room: Array) -> Array:
    """The ``s = |a|/√2`` at which the outer tail holds ``mass``: a bracketed Halley iteration."""
    # The tail lies between a normal tail and 2·room times that.
    ends = -_ROOT_HALF * ndtri([np.minimum(mass, 0.5), np.minimum(mass / (2 * room), 0.5)])
    low, high = ends.min(axis=0), ends.max(axis=0)
    # It is like the first where s is small beside c, and like the second where s is large.
    share = (high + 0.5) / np.sqrt((high + 0.5) ** 2 + c2)
    root = np.where(mass == 0, np.inf, ends[0] + share * (ends[1] - ends[0]))

    rows = np.flatnonzero(np.isfinite(root))
    state = [column[rows] for column in (root, low, high, np.log(mass), c2, room)]
    for _ in range(_MAX_STEPS):
        s, low, high, log_mass, c2, room = state
        excess, step, done = _halley_step(s, log_mass, c2, room)
        low, high = np.where(excess > 0, s, low), np.where(excess > 0, high, s)
        s = s + step
        root[rows] = s = np.where(done | ((low < s) & (s < high)), s, 0.5 * (low + high))
        left = np.flatnonzero(~done)
        if not left.size:
            break
        rows, state = rows[left], [column[left] for column in (s, low, high, log_mass, c2, room)]
    return root


def _halley_step(s: Array, log_mass: Array, c2: Array, room: Array) -> tuple[Array, Array, Array]:
    """The log outer tail's excess over its target, the step in s, and whether it is the last."""
    t = np.sqrt(s * s + c2)
    gap = c2 / (s + t)
    factor = _outer_factor(s, gap, room)
    excess = np.log(factor) - s * s - log_mass
    tilt = (gap + 2 * room * s) / t  # the density of s over the normal one
    hazard = tilt / (_ROOT_PI * factor)
    bend = hazard - 2 * s + (2 * room - 1) * c2 / (t * t * t * tilt)
    step = excess / (hazard + 0.5 * excess * bend)
    return excess, step, np.maximum(np.abs(excess), np.abs(step) / t) < _LAST_STEP


def shift_odds(mu: Array, shrink: Array, up: Array) -> Array:
    """The y whose odds are those of μ times ``shrink``, or divided by it where ``up``."""
    success = mu * np.maximum(shrink, up)
    return success / (success + (1 - mu) * np.maximum(shrink, ~up))


def _choose_root(normal: Array, uniform: Array, mu: Array, sigma2: Array) -> Array:
    mu = np.clip(mu, ABOVE_ZERO, BELOW_ONE)
    w = 0.5 * sigma2 * mu * (1 - mu) * normal**2
    shrink = 1 / (1 + w + np.sqrt(w * (w + 2)))
    up = uniform * (1 + shrink) < mu + (1 - mu) * shrink
    return np.clip(shift_odds(mu, shrink, up), ABOVE_ZERO, BELOW_ONE)
