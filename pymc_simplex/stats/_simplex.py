"""The simplex distribution as a SciPy continuous distribution."""

from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit
from scipy.stats import rv_continuous

from pymc_simplex._typing import Array
from pymc_simplex.stats import simplex_kernels as kernels
from pymc_simplex.stats._arrays import Size

# The trapezoid rule in log|z| for a standard normal z, which resolves every scale alike.
_SPACING = 0.125
_NORMAL_NODES = np.exp(np.arange(-38, 2.6, _SPACING))
_NORMAL_WEIGHTS = _SPACING * np.sqrt(2 / np.pi) * _NORMAL_NODES * np.exp(-0.5 * _NORMAL_NODES**2)


class simplex_gen(rv_continuous):
    """The simplex distribution of Barndorff-Nielsen and Jørgensen, on (0, 1).

    The density is::

        f(y) = exp(−d / (2σ²)) / √(2π σ² y³ (1−y)³),   d = (y − μ)² / (y (1−y) μ² (1−μ)²)

    All the methods of ``scipy.stats.rv_continuous`` apply, frozen or not, and broadcast.

    Parameters
    ----------
    mu : array_like
        Mean, strictly between 0 and 1.
    sigma2 : array_like
        Dispersion σ², positive. The variance is about ``σ² μ³ (1−μ)³`` while that is small.

    Notes
    -----
    The tails, the mean and the variance have closed forms, and quantiles invert the tails to
    rounding error. Only higher moments, ``entropy`` and ``expect`` integrate numerically.

    Examples
    --------
    >>> import pymc_simplex as ps
    >>> float(ps.stats.simplex(0.3, 4.0).cdf(0.4).round(4))
    0.7414
    """

    _logpdf = staticmethod(kernels.logpdf)
    _cdf = staticmethod(kernels.cdf)
    _sf = staticmethod(kernels.sf)
    _logcdf = staticmethod(kernels.logcdf)
    _logsf = staticmethod(kernels.logsf)
    _ppf = staticmethod(kernels.ppf)
    _isf = staticmethod(kernels.isf)

    def _argcheck(self, mu: Array, sigma2: Array) -> Array:
        return valid_parameters(mu, sigma2)

    def _pdf(self, y: Array, mu: Array, sigma2: Array) -> Array:
        return np.exp(kernels.logpdf(y, mu, sigma2))

    def _rvs(self, mu: Array, sigma2: Array, size: Size = None, random_state: Any = None) -> Array:
        return kernels.draw(mu, sigma2, random_state, size)

    def _stats(self, mu: Array, sigma2: Array, moments: str = "mv") -> tuple[Array | None, ...]:
        var = kernels.variance(mu, sigma2)
        skew = moment_about(mu, 3, mu, sigma2) / var**1.5 if "s" in moments else None
        kurtosis = moment_about(mu, 4, mu, sigma2) / var**2 - 3 if "k" in moments else None
        return mu, var, skew, kurtosis

    def _munp(self, order: int, mu: Array, sigma2: Array) -> Array:
        return moment_about(np.zeros(()), order, mu, sigma2)

    def _entropy(self, mu: Array, sigma2: Array) -> Array:
        logits, weights = _nodes(mu, sigma2)
        mean_log_spread = np.vecdot(weights, log_expit(logits) + log_expit(-logits))
        return 0.5 * (np.log(2 * np.pi * sigma2) + 3 * mean_log_spread + 1)

    def _fitstart(self, data: Any) -> tuple[float, ...]:
        return starting_values(data)


def starting_values(data: Any) -> tuple[float, ...]:
    """``(mu, sigma2, loc, scale)`` for ``fit``. SciPy would start at 1, which is no valid mean."""
    values = data._uncensor() if hasattr(data, "_uncensor") else np.asarray(data)  # noqa: SLF001
    loc, scale = 0.0, 1.0
    if values.min() <= 0 or values.max() >= 1:
        loc, scale = values.min() - 0.1 * np.ptp(values), 1.2 * np.ptp(values)
    y = (values - loc) / scale
    mu = y.mean()
    return mu, np.mean((y - mu) ** 2 / (y * (1 - y))) / (mu * (1 - mu)) ** 2, loc, scale


def valid_parameters(mu: Array, sigma2: Array) -> Array:
    """Where the mean and the dispersion describe a simplex distribution."""
    return (mu > 0) & (mu < 1) & (sigma2 > 0) & (sigma2 < np.inf)


def moment_about(centre: Array, order: int, mu: Array, sigma2: Array) -> Array:
    """``E (Y − centre)^order`` for simplex Y."""
    logits, weights = _nodes(mu, sigma2)
    return np.vecdot(weights, (expit(logits) - np.expand_dims(centre, -1)) ** order)


def _nodes(mu: Array, sigma2: Array) -> tuple[Array, Array]:
    """Values of logit Y and their weights, on a new last axis, for taking expectations.

    An adaptive rule in y can miss a narrow peak altogether. These nodes follow the mass, being
    the two roots that the generator finds for each value of its normal draw.
    """
    mu, sigma2 = np.expand_dims(mu, -1), np.expand_dims(sigma2, -1)
    normal = np.concatenate([-_NORMAL_NODES, _NORMAL_NODES])
    shift = 2 * np.arcsinh(0.5 * normal * np.sqrt(sigma2 * mu * (1 - mu)))
    chance = mu * expit(shift) + (1 - mu) * expit(-shift)
    return logit(mu) + shift, np.tile(_NORMAL_WEIGHTS, 2) * chance


simplex = simplex_gen(a=0.0, b=1.0, name="simplex", shapes="mu, sigma2")
