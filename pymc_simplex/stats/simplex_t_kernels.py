"""Formulas of the simplex-t distribution. Arguments broadcast and are not checked.

Given w ~ Gamma(ν/2, rate ν/2), Y is simplex with mean μ and dispersion σ²/w. Any ν > 0 is valid,
and ν = ∞ is handed to `simplex_kernels`, whose a, b, *outer* tail and *room* are used here too.

The simplex's outer tail is ``½ exp(−a²/2) [erfcx(|a|/√2) + (2·room − 1) erfcx(b/√2)]``, and
``½ erfcx(x/√2) = E arctan(R/x) / π`` for a Rayleigh R. Averaging over w turns ``exp(−a²/2)`` into
``m^(−ν)``, where ``m = √(1 + a²/ν)``, and R into m times the radius of a bivariate Student's t.
With ``α = |a|/m`` and ``β = b/m``, and the two arctangents' difference written as one::

    outer tail = m^(−ν) · E[arctan(R(β − α) / (R² + αβ)) + 2·room · arctan(R/β)] / π

Every term is positive and the small factor stands apart, so nothing cancels or underflows. The
closed form in ₂F₁ does both.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pymc_simplex._typing import Array
from pymc_simplex.stats import simplex_kernels as simplex
from pymc_simplex.stats._arrays import ABOVE_ZERO, Size, blockwise, draw_shape
from pymc_simplex.stats._student import (
    HEAVY_BELOW,
    TAIL_RULE,
    VARIANCE_RULE,
    log_peak,
    log_stretch,
    radius_weight,
)

_LARGEST = float(np.finfo(float).max)

# No two doubles in (0, 1) are further apart in logit than this.
_LONGEST_SHIFT = 800.0

# Halley's method triples the digits, so a step this small leaves less than the rule's error.
_LAST_STEP = 1e-4
_MAX_STEPS = 100


def logpdf(y: ArrayLike, mu: ArrayLike, sigma2: ArrayLike, nu: ArrayLike) -> Array:
    """Log density, ``log t(a) − ½ log(σ² y³(1−y)³)``, and −∞ outside (0, 1)."""
    return _evaluate(_logpdf, simplex.logpdf, y, mu, sigma2, nu)


def cdf(y: ArrayLike, mu: ArrayLike, sigma2: ArrayLike, nu: ArrayLike) -> Array:
    """P(Y ≤ y)."""
    return _evaluate(partial(_tail, upper=False), simplex.cdf, y, mu, sigma2, nu)


def sf(y: ArrayLike, mu: ArrayLike, sigma2: ArrayLike, nu: ArrayLike) -> Array:
    """P(Y > y)."""
    return _evaluate(partial(_tail, upper=True), simplex.sf, y, mu, sigma2, nu)


def logcdf(y: ArrayLike, mu: ArrayLike, sigma2: ArrayLike, nu: ArrayLike) -> Array:
    """log P(Y ≤ y), accurate in both tails."""
    return _evaluate(partial(_log_tail, upper=False), simplex.logcdf, y, mu, sigma2, nu)


def logsf(y: ArrayLike, mu: ArrayLike, sigma2: ArrayLike, nu: ArrayLike) -> Array:
    """log P(Y > y), accurate in both tails."""
    return _evaluate(partial(_log_tail, upper=True), simplex.logsf, y, mu, sigma2, nu)


def log_tails(y: ArrayLike, mu: ArrayLike, sigma2: ArrayLike, nu: ArrayLike) -> tuple[Array, Array]:
    """`logcdf` and `logsf` together, for the cost of one."""
    outer = _evaluate(_log_outer_at, _simplex_log_outer, y, mu, sigma2, nu)
    with np.errstate(all="ignore"):
        inner, is_above = _complement(outer), np.greater(y, mu)
    return np.where(is_above, inner, outer), np.where(is_above, outer, inner)


def ppf(q: ArrayLike, mu: ArrayLike, sigma2: ArrayLike, nu: ArrayLike) -> Array:
    """The y with P(Y ≤ y) = q, and NaN for q outside [0, 1]."""
    return _evaluate(partial(_quantile, upper=False), simplex.ppf, q, mu, sigma2, nu)


def isf(q: ArrayLike, mu: ArrayLike, sigma2: ArrayLike, nu: ArrayLike) -> Array:
    """The y with P(Y > y) = q, and NaN for q outside [0, 1]."""
    return _evaluate(partial(_quantile, upper=True), simplex.isf, q, mu, sigma2, nu)


@np.errstate(all="ignore")
def variance(mu: ArrayLike, sigma2: ArrayLike, nu: ArrayLike) -> Array:
    """``κ · E[1 − 1/√(1 + σ²κ²R²)]``, where ``κ = μ(1−μ)``.

    For a Rayleigh R that is the simplex's variance, and averaging over w gives the t radius. Only
    ufuncs, ``np.where`` and arithmetic touch the arguments, so they may be dual numbers.
    """
    is_simplex = np.greater(nu, _LARGEST)
    finite_nu = np.where(is_simplex, np.float64(1), nu)
    kappa = np.multiply(mu, np.subtract(np.float64(1), mu))
    scale = np.multiply(sigma2, kappa * kappa * (finite_nu / (finite_nu + 1)))
    expectation = mass = np.zeros(())
    for node, width in zip(*VARIANCE_RULE, strict=True):
        weight, x = radius_weight(node, width, finite_nu), scale * node**2
        square = 1 + x
        expectation = expectation + weight * x / (square + np.sqrt(square))  # 1 − 1/√(1 + x)
        mass = mass + weight
    beyond = np.where(finite_nu < HEAVY_BELOW, np.where(mass < 1, 1 - mass, 0.0), 0.0)
    return np.where(is_simplex, simplex.variance(mu, sigma2), kappa * (expectation + beyond))


@np.errstate(over="ignore")
def draw(
    mu: ArrayLike, sigma2: ArrayLike, nu: ArrayLike, rng: np.random.Generator, size: Size = None
) -> Array:
    """Random draws strictly inside (0, 1), however heavy the tails."""
    shape = draw_shape(size, *map(np.shape, (mu, sigma2, nu)))
    half_nu = np.broadcast_to(np.multiply(0.5, nu), shape)
    mixed = half_nu != np.inf
    w = np.ones(shape)
    w[mixed] = rng.standard_gamma(half_nu[mixed]) / half_nu[mixed]
    return simplex.draw(mu, sigma2 / np.maximum(w, ABOVE_ZERO), rng, shape)


def _evaluate(
    formula: Callable[..., Array], limit: Callable[..., Array], *arguments: ArrayLike
) -> Array:
    """Apply ``formula`` where ν, the last argument, is finite, and the simplex's ``limit`` else."""

    def either(*block: Array) -> Array:
        is_simplex = block[-1] == np.inf
        if not is_simplex.any():
            return formula(*block)
        result = limit(*block[:-1])
        result[~is_simplex] = formula(*(column[~is_simplex] for column in block))
        return result

    return blockwise(either, *arguments)


def _logpdf(y: Array, mu: Array, sigma2: Array, nu: Array) -> Array:
    spread = y * (1 - y)
    a = (y - mu) / (mu * (1 - mu)) / np.sqrt(spread) / np.sqrt(sigma2)
    log_t = log_peak(nu) - (nu + 1) * log_stretch(a, nu)
    log_density = log_t - 0.5 * np.log(sigma2) - 1.5 * np.log(spread)
    return np.where((spread <= 0) & ~np.isnan(mu + sigma2 + nu), -np.inf, log_density)


def _log_outer(s: Array, gap: Array, room: Array, nu: Array) -> Array:
    """The log of the outer tail, where ``s = |a|`` and ``s + gap = b``."""
    # Rows share few values of ν as a rule, and the weights depend on nothing else.
    distinct, which = np.unique(nu, return_inverse=True)
    weights = radius_weight(TAIL_RULE.nodes[:, None], TAIL_RULE.widths[:, None], distinct)
    mass = weights.sum(axis=0)
    beyond = np.where(distinct < HEAVY_BELOW, 1 - mass, 0)
    # Weights that sum to 1 keep the digits of the inner tail where the outer one is nearly all.
    weights /= mass + beyond

    unit = np.hypot(np.sqrt(nu), s) / np.sqrt(nu + 1)  # m times the unit of the nodes
    alpha, gap = s / unit, gap / unit
    beta = alpha + gap
    product, twice_room = alpha * beta, 2 * room
    total = np.pi * room * beyond[which]
    for node, weight in zip(TAIL_RULE.nodes, weights, strict=True):
        angles = np.arctan(gap / (node + product / node)) + twice_room * np.arctan(node / beta)
        total += weight[which] * angles
    log_tail = np.log(np.minimum(total / np.pi, 1)) - nu * log_stretch(s, nu)
    return np.where((s == np.inf) & ~np.isnan(nu), -np.inf, log_tail)


def _log_outer_at(y: Array, mu: Array, sigma2: Array, nu: Array) -> Array:
    y = np.clip(y, 0, 1)
    y_rest, mu_rest = 1 - y, 1 - mu
    kappa, scale = mu * mu_rest, np.sqrt(sigma2) * np.sqrt(y * y_rest)
    s = np.abs(y - mu) / kappa / scale
    gap = 2 * np.minimum(y / mu, y_rest / mu_rest) / scale
    return _log_outer(s, gap, np.where(y > mu, mu, mu_rest), nu)


def _simplex_log_outer(y: Array, mu: Array, sigma2: Array) -> Array:
    return np.where(y > mu, simplex.logsf(y, mu, sigma2), simplex.logcdf(y, mu, sigma2))


def _complement(log_p: Array) -> Array:
    """log(1 − p)."""
    return np.where(log_p > -1, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def _log_tail(y: Array, mu: Array, sigma2: Array, nu: Array, *, upper: bool) -> Array:
    outer = _log_outer_at(y, mu, sigma2, nu)
    return np.where((np.clip(y, 0, 1) > mu) == upper, outer, _complement(outer))


def _tail(y: Array, mu: Array, sigma2: Array, nu: Array, *, upper: bool) -> Array:
    return np.exp(_log_tail(y, mu, sigma2, nu, upper=upper))


def _quantile(q: Array, mu: Array, sigma2: Array, nu: Array, *, upper: bool) -> Array:
    mu_rest = 1 - mu
    c = 2 / (np.sqrt(sigma2) * np.sqrt(mu * mu_rest))  # √(b² − a²), the same for every y
    # The mass on the side of μ that q is measured from.
    near_side = np.exp(_log_outer(np.zeros_like(c), c, mu if upper else mu_rest, nu))
    crosses = q > near_side
    above = crosses != upper
    mass, side = np.where(crosses, 1 - q, q), np.where(crosses, 1 - near_side, near_side)
    shrink = np.exp(-_solve_outer(mass, side, c, np.where(above, mu, mu_rest), nu))
    return simplex.shift_odds(mu, shrink, above)


def _solve_outer(mass: Array, side: Array, c: Array, room: Array, nu: Array) -> Array:
    """How far logit y is from logit μ when the outer tail holds ``mass``, out of ``side``.

    At a distance δ, ``|a| = c sinh(δ/2)`` and ``b = c cosh(δ/2)``. A bracketed Halley iteration
    finds δ.
    """

    def distance(log_m: Array) -> Array:
        s = np.sqrt(nu * np.expm1(2 * log_m))
        return np.minimum(2 * np.arcsinh(s / c), _LONGEST_SHIFT)

    # The tail is at most m^(−ν). The start takes a for Student's t, and √(2ν log m) for normal.
    high = distance(-np.log(mass) / nu)
    normal = ndtri(0.5 * mass / side) * (nu + 3 / 8) / (nu + 1 / 8)
    root = np.where(mass == 0, np.inf, np.minimum(distance(0.5 * normal**2 / nu), high))
    root[np.isnan(c + nu)] = np.nan

    rows = np.flatnonzero(np.isfinite(root))
    state = [column[rows] for column in (root, np.zeros_like(c), high, np.log(mass), c, room, nu)]
    for _ in range(_MAX_STEPS):
        delta, low, high, *fixed = state
        excess, step = _halley_step(delta, *fixed)
        low, high = np.where(excess > 0, delta, low), np.where(excess > 0, high, delta)
        done = np.maximum(np.abs(excess), np.abs(step)) < _LAST_STEP
        delta = delta + step
        inside = done | ((low < delta) & (delta < high))
        root[rows] = delta = np.where(inside, delta, 0.5 * (low + high))
        left = np.flatnonzero(~done & (high - low > 1e-15 * high))
        if not left.size:
            break
        rows, state = rows[left], [column[left] for column in (delta, low, high, *fixed)]
    return root


def _halley_step(
    delta: Array, log_mass: Array, c: Array, room: Array, nu: Array
) -> tuple[Array, Array]:
    """The log outer tail's excess over its target, and the step in δ."""
    s, gap = c * np.sinh(0.5 * delta), c * np.exp(-0.5 * delta)
    b = s + gap
    log_tail = _log_outer(s, gap, room, nu)
    tilt = 0.5 * gap + room * s  # the density of δ over t(a)
    hazard = np.exp(log_peak(nu) - (nu + 1) * log_stretch(s, nu) + np.log(tilt) - log_tail)
    bend = hazard - 0.5 * b * (nu + 1) / (nu / s + s) + (0.5 * room * b - 0.25 * gap) / tilt
    excess = log_tail - log_mass
    return excess, excess / (hazard + 0.5 * excess * bend)
