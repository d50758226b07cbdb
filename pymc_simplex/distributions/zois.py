"""The zero-one-inflated simplex distribution as a PyMC random variable."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import Continuous
from pymc.distributions.transforms import _default_transform
from pymc.distributions.truncated import _truncated
from pymc.logprob.transforms import LogOddsTransform

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.distributions import _simplex_graphs as graphs
from pymc_simplex.distributions._arguments import get_logit_mu, get_masses, get_sigma2, known_values
from pymc_simplex.distributions._compat import draw
from pymc_simplex.distributions._random_variable import GraphRV
from pymc_simplex.distributions.simplex import checked
from pymc_simplex.errors import DataError, count
from pymc_simplex.stats.zois_kernels import MOST_MASS


class ZOISRV(GraphRV):
    """Draws from the ZOIS distribution, given ``p0``, ``p1``, ``logit_mu`` and ``sigma2``."""

    name = "zois"
    extended_signature = "[rng],[size],(),(),(),()->[rng],()"
    _print_name = ("ZOIS", "\\operatorname{ZOIS}")

    @staticmethod
    def draws(
        p0: Tensor, p1: Tensor, logit_mu: Tensor, sigma2: Tensor, size: Tensor, rng: Tensor
    ) -> tuple[Tensor, Tensor]:
        rng, inside = graphs.random(logit_mu, sigma2, size, rng)
        rng, uniform = draw(pt.random.uniform, size=size, rng=rng)
        return rng, pt.switch(uniform < p0, 0, pt.switch(uniform >= 1 - p1, 1, inside))


class ZOIS(Continuous):
    r"""The zero-one-inflated simplex distribution, for proportions that can be exactly 0 or 1.

    .. math::

        f(y) = \begin{cases}
            p_0 & y = 0 \\
            (1 - p_0 - p_1) \operatorname{Simplex}(y \mid \mu, \sigma^2) & 0 < y < 1 \\
            p_1 & y = 1
        \end{cases}

    ========  ==========================================================================
    Support   :math:`y \in [0, 1]`
    Mean      :math:`p_1 + m \mu`, where :math:`m = 1 - p_0 - p_1`
    Variance  :math:`p_0 p_1 + m [p_0 \mu^2 + p_1 (1-\mu)^2 + v]`, for simplex variance v
    ========  ==========================================================================

    Parameters
    ----------
    p0, p1 : tensor_like of float, optional
        The masses at 0 and at 1, with ``p0 + p1 <= 1``.
    mu, sigma2 : tensor_like of float, optional
        Mean and dispersion of the values between 0 and 1.
    pi, rho : tensor_like of float, optional
        In place of the masses: the chance of being 0 or 1, and the share of ones among those.
        Each ranges over [0, 1] whatever the other is, which suits priors.
    logit_mu, sigma : tensor_like of float, optional
        In place of ``mu`` and of ``sigma2``, as for `Simplex`.

    Notes
    -----
    MCMC cannot move on and off a point mass. So missing observations are refused, and an
    unobserved variable serves for forward draws only.

    Examples
    --------
    .. code-block:: python

        with pm.Model():
            pi, rho, mu = (pm.Beta(name, 1, 1) for name in ("pi", "rho", "mu"))
            ps.ZOIS("y", pi=pi, rho=rho, mu=mu, sigma2=2.0, observed=[0, 0.3, 0.45, 1])
    """

    rv_type = ZOISRV
    rv_op = ZOISRV.rv_op

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Tensor:
        if (values := known_values(observed)) is not None:
            _check_observed(name, values)
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def dist(
        cls,
        p0: Tensor = None,
        p1: Tensor = None,
        mu: Tensor = None,
        sigma2: Tensor = None,
        *,
        pi: Tensor = None,
        rho: Tensor = None,
        logit_mu: Tensor = None,
        sigma: Tensor = None,
        **kwargs: Any,
    ) -> Tensor:
        """An unnamed ZOIS variable, outside any model."""
        interior = get_logit_mu(mu, logit_mu), get_sigma2(sigma2, sigma)
        return super().dist([*get_masses(p0, p1, pi, rho), *interior], **kwargs)

    def support_point(
        rv: Tensor, size: Tensor, p0: Tensor, p1: Tensor, logit_mu: Tensor, sigma2: Tensor
    ) -> Tensor:
        mu = graphs.keep_interior(pt.sigmoid(logit_mu))
        return pt.full_like(rv, pt.switch(p0 + p1 < 1, mu, p1 > p0))

    def logp(value: Tensor, p0: Tensor, p1: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
        # Choosing before the log keeps a mass of 0 out of the other rows' gradients.
        mass = pt.switch(pt.eq(value, 0), p0, pt.switch(pt.eq(value, 1), p1, _interior(p0, p1)))
        inside = graphs.interior_logp(value, logit_mu, sigma2)
        result = pt.log(mass) + pt.switch(graphs.is_interior(value), inside, 0)
        result = pt.switch((value >= 0) & (value <= 1), result, -np.inf)
        return _checked(result, p0, p1, logit_mu, sigma2)

    def logcdf(value: Tensor, p0: Tensor, p1: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
        below, _ = graphs.log_tails(value, logit_mu, sigma2)
        result = graphs.log_add(_log(p0), _log(_interior(p0, p1)) + below)
        result = pt.switch(value < 0, -np.inf, pt.switch(value < 1, result, 0))
        return _checked(result, p0, p1, logit_mu, sigma2)

    def logccdf(value: Tensor, p0: Tensor, p1: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
        _, above = graphs.log_tails(value, logit_mu, sigma2)
        result = graphs.log_add(_log(p1), _log(_interior(p0, p1)) + above)
        result = pt.switch(value < 0, 0, pt.switch(value < 1, result, -np.inf))
        return _checked(result, p0, p1, logit_mu, sigma2)

    def icdf(value: Tensor, p0: Tensor, p1: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
        mass = _interior(p0, p1)
        inside = graphs.quantile((value - p0) / pt.switch(mass > 0, mass, 1), logit_mu, sigma2)
        y = pt.switch(value <= p0, 0, pt.switch(value >= 1 - p1, 1, inside))
        return _checked(check_icdf_value(y, value), p0, p1, logit_mu, sigma2, is_log=False)


class ForwardOnly(LogOddsTransform):
    """Stops MCMC, which would sample the interior alone and never show that it had.

    Every sampler asks a free variable's transform for its Jacobian, and forward draws never do.
    """

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        raise ValueError(
            "An unobserved ZOIS variable cannot be sampled by MCMC, which never lands on the point "
            "masses at 0 and 1. Observe it, or add it to the model after sampling and draw it "
            "with pm.sample_posterior_predictive."
        )


@_default_transform.register(ZOISRV)
def _transform(op: ZOISRV, rv: Tensor) -> ForwardOnly:
    return ForwardOnly()


@_truncated.register(ZOISRV)
def _truncate(op: ZOISRV, *arguments: Any) -> Tensor:
    # PyMC would keep a mass that sits on the lower bound, yet leave it out of the normaliser.
    raise TypeError(
        "pm.Truncated does not allow for the point masses of ZOIS. To remove one, set p0 or p1 "
        "to 0. To keep the values between two bounds, truncate Simplex."
    )


def _interior(p0: Tensor, p1: Tensor) -> Tensor:
    return pt.maximum(1 - (p0 + p1), 0)


def _log(mass: Tensor) -> Tensor:
    """The log of a mass that may be 0, without 0/0 in the gradient."""
    return pt.switch(mass > 0, pt.log(pt.switch(mass > 0, mass, 1)), -np.inf)


def _checked(
    result: Tensor, p0: Tensor, p1: Tensor, logit_mu: Tensor, sigma2: Tensor, *, is_log: bool = True
) -> Tensor:
    return check_parameters(
        checked(result, logit_mu, sigma2, is_log=is_log),
        (p0 >= 0) & (p1 >= 0) & (p0 + p1 <= MOST_MASS),
        msg="p0 >= 0, p1 >= 0, p0 + p1 <= 1",
        can_be_replaced_by_ninf=is_log,
    )


def _check_observed(name: str, values: Array) -> None:
    if missing := int(np.isnan(values).sum()):
        raise DataError(
            f"{name!r} has {count(missing, 'missing value')}, which MCMC cannot impute because it "
            "never lands on the point masses at 0 and 1. Leave those rows out, and draw them "
            "afterwards with pm.sample_posterior_predictive."
        )
    if beyond := int(np.sum((values < 0) | (values > 1))):
        raise DataError(
            f"{name!r} has {count(beyond, 'value')} outside [0, 1]. Divide percentages by 100."
        )
