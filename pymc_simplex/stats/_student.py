"""What the simplex-t distribution needs of Student's t, accurate at any finite ν > 0.

The tails and the variance are both expectations over the *radius* R of a bivariate Student's t,
for which ``P(R > r) = (1 + r²/ν)^(−ν/2)``. They are taken by the trapezoid rule in log R. There
the integrands are analytic in a strip whose width does not depend on the parameters, so one fixed
rule converges geometrically for all of them (Trefethen and Weideman 2014, SIAM Review 56).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from pymc_simplex._typing import Array

#: Stirling's series for the log of the t density at 0 over the normal one, as the coefficients of
#: 1/ν, 1/ν³, …, and the ν from which it replaces the gamma functions, which cancel.
PEAK_SERIES = (-1 / 4, 1 / 24, -1 / 20, 17 / 112)
PEAK_SERIES_FROM = 40.0

#: Below this ν, a noticeable mass lies beyond a rule's last node. It is put at R = ∞.
HEAVY_BELOW = 1.0


class Rule(NamedTuple):
    """Nodes for R in units of ``√(ν/(ν+1))``, and the width of each in log R."""

    nodes: Array
    widths: Array


def trapezoid_rule(lowest: float, highest: float, even: float) -> Rule:
    """A rule for log R between two limits, whose steps widen beyond ``±even``, as mass thins."""
    step = 0.155 / even
    grid = np.arange(np.arcsinh(lowest / even), np.arcsinh(highest / even) + step, step)
    return Rule(np.exp(even * np.sinh(grid)), step * even * np.cosh(grid))


#: Its relative error is below 1e-9 for ν ≥ 1, and grows to 1e-3 at ν = 0.01 with a tiny σ².
TAIL_RULE = trapezoid_rule(-22, 26, even=2.5)

#: With heavy tails and a small dispersion, the variance comes from far out, so steps widen later.
VARIANCE_RULE = trapezoid_rule(-19, 45, even=6)


def radius_weight(node: Array | float, width: Array | float, nu: Array) -> Array:
    """The probability that a node stands for: its width times the density of log R."""
    square = node * node
    decay = np.exp(-(0.5 * nu + 1) * np.log1p(square / (nu + 1)))
    return width * square * (nu / (nu + 1)) * decay


def log_stretch(t: Array, nu: Array) -> Array:
    """``log √(1 + t²/ν)``, also where the square would overflow."""
    z = np.abs(t) / np.sqrt(nu)
    return np.where(z > 1e100, np.log(z), 0.5 * np.log1p(z * z))


def log_peak(nu: Array) -> Array:
    """The log of the t density at 0."""
    series = np.polyval(PEAK_SERIES[::-1], 1 / (nu * nu)) / nu
    direct = gammaln(0.5 * nu + 0.5) - gammaln(0.5 * nu) - 0.5 * np.log(0.5 * nu)
    return np.where(nu > PEAK_SERIES_FROM, series, direct) - 0.5 * np.log(2 * np.pi)
