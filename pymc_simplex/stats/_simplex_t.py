"""The simplex-t distribution as a SciPy continuous distribution."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit, log_expit, logit

from pymc_simplex._typing import Array
from pymc_simplex.stats import simplex_t_kernels as kernels
from pymc_simplex.stats._arrays import Size
from pymc_simplex.stats._simplex import starting_values, valid_parameters
from pymc_simplex.stats._student import log_peak

# The trapezoid rule in log|t|. Its steps widen far out, to reach the mass of the heaviest tails.
_GRID = np.arange(-1.5, 9, 1 / 128)
_LOG_NODES, _WIDTHS = 20 * np.sinh(_GRID), 20 * np.cosh(_GRID) / 128

# Beyond this ν, Student's t is normal to rounding error.
_NORMAL_FROM = 1e30


class simplex_t_gen(stats.rv_continuous):
    """The simplex distribution with its dispersion mixed as in Student's t, on (0, 1).

    Given w ~ Gamma(ν/2, rate ν/2), Y is simplex with mean μ and dispersion σ²/w. With t the
    density of Student's t on ν degrees of freedom, the density is::

        f(y) = t(a) / √(σ² y³ (1−y)³),   a = (y − μ) / (σ μ (1−μ) √(y (1−y)))

    All the methods of ``scipy.stats.rv_continuous`` apply, frozen or not, and broadcast.

    Parameters
    ----------
    mu : array_like
        Mean, strictly between 0 and 1.
    sigma2 : array_like
        Dispersion σ², positive.
    nu : array_like
        Degrees of freedom, positive. Near 0 the density is like ``y^(ν/2 − 1)``, and likewise
        near 1. ``np.inf`` gives the simplex distribution.

    Examples
    --------
    >>> import pymc_simplex as ps
    >>> float(ps.stats.simplex_t(0.3, 2.0, 3).cdf(0.1).round(4))
    0.0712
    """

    _logpdf = staticmethod(kernels.logpdf)
    _cdf = staticmethod(kernels.cdf)
    _sf = staticmethod(kernels.sf)
    _logcdf = staticmethod(kernels.logcdf)
    _logsf = staticmethod(kernels.logsf)
    _ppf = staticmethod(kernels.ppf)
    _isf = staticmethod(kernels.isf)

    def _argcheck(self, mu: Array, sigma2: Array, nu: Array) -> Array:
        return valid_parameters(mu, sigma2) & (nu > 0)

    def _pdf(self, y: Array, mu: Array, sigma2: Array, nu: Array) -> Array:
        return np.exp(kernels.logpdf(y, mu, sigma2, nu))

    def _rvs(
        self, mu: Array, sigma2: Array, nu: Array, size: Size = None, random_state: Any = None
    ) -> Array:
        return kernels.draw(mu, sigma2, nu, random_state, size)

    def _stats(
        self, mu: Array, sigma2: Array, nu: Array, moments: str = "mv"
    ) -> tuple[Array | None, ...]:
        var = kernels.variance(mu, sigma2, nu)
        skew = _moment_about(mu, 3, mu, sigma2, nu) / var**1.5 if "s" in moments else None
        kurtosis = _moment_about(mu, 4, mu, sigma2, nu) / var**2 - 3 if "k" in moments else None
        return mu, var, skew, kurtosis

    def _munp(self, order: int, mu: Array, sigma2: Array, nu: Array) -> Array:
        return _moment_about(np.zeros(()), order, mu, sigma2, nu)

    def _entropy(self, mu: Array, sigma2: Array, nu: Array) -> Array:
        # a² is distributed as the square of Student's t, so −E log t(a) is that law's entropy.
        logits, weights = _nodes(mu, sigma2, nu)
        mean_log_spread = np.vecdot(weights, log_expit(logits) + log_expit(-logits))
        return stats.t.entropy(nu) + 0.5 * np.log(sigma2) + 1.5 * mean_log_spread

    def _fitstart(self, data: Any) -> tuple[float, ...]:
        mu, sigma2, loc, scale = starting_values(data)
        # One value near an end can make the simplex's dispersion as large as it likes.
        return mu, min(sigma2, 1 / (mu * (1 - mu)) ** 2), 5.0, loc, scale


def _moment_about(centre: Array, order: int, mu: Array, sigma2: Array, nu: Array) -> Array:
    logits, weights = _nodes(mu, sigma2, nu)
    return np.vecdot(weights, (expit(logits) - np.expand_dims(centre, -1)) ** order)


@np.errstate(over="ignore")
def _nodes(mu: Array, sigma2: Array, nu: Array) -> tuple[Array, Array]:
    """Values of logit Y and their weights, on a new last axis, for taking expectations.

    As for the simplex, they are the generator's two roots, here for each value of Student's t.
    That can exceed the largest double, so it is kept as a log.
    """
    mu, sigma2, nu = (x[..., None] for x in np.broadcast_arrays(mu, sigma2, nu))
    nu = np.minimum(nu, _NORMAL_FROM)
    log_t = log_peak(nu) - 0.5 * (nu + 1) * np.logaddexp(0, 2 * _LOG_NODES - np.log(nu))
    weights = np.tile(2 * _WIDTHS * np.exp(_LOG_NODES + log_t), 2)
    log_x = _LOG_NODES + 0.5 * np.log(0.25 * sigma2 * mu * (1 - mu))
    distance = 2 * np.logaddexp(log_x, 0.5 * np.logaddexp(0, 2 * log_x))  # 2 arcsinh x
    shift = np.concatenate([-distance, distance], axis=-1)
    return logit(mu) + shift, weights * (mu * expit(shift) + (1 - mu) * expit(-shift))


simplex_t = simplex_t_gen(a=0.0, b=1.0, name="simplex_t", shapes="mu, sigma2, nu")
