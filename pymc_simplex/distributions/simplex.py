"""The simplex distribution as a PyMC random variable."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.continuous import UnitContinuous
from pymc.distributions.dist_math import check_icdf_value, check_parameters

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.distributions import _simplex_graphs as graphs
from pymc_simplex.distributions._arguments import get_logit_mu, get_sigma2, known_values
from pymc_simplex.distributions._compat import as_double
from pymc_simplex.distributions._random_variable import GraphRV
from pymc_simplex.errors import DataError, count


class SimplexRV(GraphRV):
    """Draws from the simplex distribution, given ``logit_mu`` and ``sigma2``."""

    name = "simplex"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = ("Simplex", "\\operatorname{Simplex}")

    draws = staticmethod(graphs.random)


class Simplex(UnitContinuous):
    r"""The simplex distribution, for proportions strictly between 0 and 1.

    .. math::

        f(y \mid \mu, \sigma^2) = \frac{1}{\sqrt{2\pi\sigma^2 y^3 (1-y)^3}}
            \exp\left(-\frac{(y-\mu)^2}{2\sigma^2 y (1-y) \mu^2 (1-\mu)^2}\right)

    ========  ==========================================================================
    Support   :math:`y \in (0, 1)`
    Mean      :math:`\mu`
    Variance  :math:`\kappa [1 - \sqrt{\pi} x \operatorname{erfcx}(x)]`, where
              :math:`\kappa = \mu(1-\mu)` and :math:`x = 1 / (\sqrt{2} \sigma \kappa)`
    ========  ==========================================================================

    Parameters
    ----------
    mu : tensor_like of float, optional
        Mean, strictly between 0 and 1.
    sigma2 : tensor_like of float, optional
        Dispersion, positive.
    logit_mu : tensor_like of float, optional
        The logit of the mean, in place of ``mu``. It stays accurate where ``mu`` rounds to 1.
    sigma : tensor_like of float, optional
        The square root of the dispersion, in place of ``sigma2``.

    Notes
    -----
    It can be censored, truncated and mixed, and missing observations are imputed. An observed
    array that holds 0, 1 or anything beyond them raises `DataError`.

    Examples
    --------
    .. code-block:: python

        with pm.Model():
            eta = pm.Normal("eta", 0, 2)
            sigma2 = pm.LogNormal("sigma2", 1, 2)
            ps.Simplex("y", logit_mu=eta, sigma2=sigma2, observed=[0.2, 0.35, 0.6])
    """

    rv_type = SimplexRV
    rv_op = SimplexRV.rv_op

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Tensor:
        if (values := known_values(observed)) is not None:
            _check_observed(name, values)
            # PyMC leaves the imputed values of a symbolic random variable untransformed.
            kwargs.setdefault("default_transform", transforms.logodds)
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def dist(
        cls,
        mu: Tensor = None,
        sigma2: Tensor = None,
        *,
        logit_mu: Tensor = None,
        sigma: Tensor = None,
        **kwargs: Any,
    ) -> Tensor:
        """An unnamed simplex variable, outside any model."""
        return super().dist([get_logit_mu(mu, logit_mu), get_sigma2(sigma2, sigma)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
        return pt.full_like(rv, graphs.keep_interior(pt.sigmoid(logit_mu)))

    def logp(value: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
        inside = graphs.interior_logp(value, logit_mu, sigma2)
        return checked(pt.switch(graphs.is_interior(value), inside, -np.inf), logit_mu, sigma2)

    def logcdf(value: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
        return checked(graphs.log_tails(value, logit_mu, sigma2)[0], logit_mu, sigma2)

    def logccdf(value: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
        return checked(graphs.log_tails(value, logit_mu, sigma2)[1], logit_mu, sigma2)

    def icdf(value: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
        y = check_icdf_value(graphs.quantile(as_double(value), logit_mu, sigma2), value)
        return checked(y, logit_mu, sigma2, is_log=False)


def checked(result: Tensor, logit_mu: Tensor, sigma2: Tensor, *, is_log: bool = True) -> Tensor:
    """Guard a result by the parameters' ranges. Samplers turn a failed log into −∞."""
    return check_parameters(
        result,
        (pt.abs(logit_mu) < np.inf) & (sigma2 > 0),
        msg="0 < mu < 1, sigma2 > 0",
        can_be_replaced_by_ninf=is_log,
    )


def _check_observed(name: str, values: Array) -> None:
    if beyond := int(np.sum((values < 0) | (values > 1))):
        raise DataError(
            f"{name!r} has {count(beyond, 'value')} outside (0, 1). Divide percentages by 100."
        )
    zeros, ones = int(np.sum(values == 0)), int(np.sum(values == 1))
    if zeros or ones:
        raise DataError(
            f"{name!r} has {count(zeros, 'zero')} and {count(ones, 'one')}, which a simplex "
            "variable never takes. Use the zero-one-inflated distribution, ZOIS."
        )
