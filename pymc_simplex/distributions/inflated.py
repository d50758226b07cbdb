"""Point masses at 0 and 1 round any PyMC distribution on (0, 1), for the regression models."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, support_point
from pymc.distributions.shape_utils import (
    _change_dist_size,
    change_dist_size,
    implicit_size_from_params,
    rv_size_is_none,
)
from pymc.pytensorf import normalize_rng_param
from pymc.util import check_dist_not_registered
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.utils import normalize_size_param

from pymc_simplex._typing import Tensor
from pymc_simplex.distributions._compat import as_double
from pymc_simplex.distributions._law import interior_or_half
from pymc_simplex.distributions._point_masses import Masses, PointMassDistribution, PointMassRV


class InflatedRV(PointMassRV):
    """Replaces some of a law's draws by 0 or 1. As in ``pm.Mixture``, the law holds the size."""

    name = "inflated"
    extended_signature = "[rng],(),(),(),()->[rng],()"
    _print_name = ("Inflated", "\\operatorname{Inflated}")

    @classmethod
    def rv_op(cls, law: Tensor, *logs: Tensor, size: Tensor = None) -> Tensor:
        logs, size = tuple(map(as_double, logs)), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(law, *logs, ndims_params=cls.ndims_params)
        law, rng = change_dist_size(law, size), normalize_rng_param(None)
        inside, *inner_logs = (x.type() for x in (law, *logs))
        outputs = Masses.from_logs(*inner_logs).draws(inside, inside.shape, rng)
        return cls(inputs=[rng, inside, *inner_logs], outputs=list(outputs))(rng, law, *logs)


class Inflated(PointMassDistribution):
    """A value that is 0, or 1, or else follows ``law``.

    Parameters
    ----------
    law : unnamed distribution
        Any univariate distribution on (0, 1), made by ``.dist()``. It is cloned.
    log_p0, log_p1, log_inside : tensor_like of float
        The logs of the chances of 0, of 1 and of a value between them, with −∞ for a mass that is
        absent. The caller sees to it that the three chances sum to 1.
    """

    rv_type = InflatedRV
    rv_op = InflatedRV.rv_op

    @classmethod
    def dist(
        cls, law: Tensor, *, log_p0: Tensor, log_p1: Tensor, log_inside: Tensor, **kwargs: Any
    ) -> Tensor:
        """An unnamed inflated variable, outside any model."""
        op = getattr(getattr(law, "owner", None), "op", None)
        if not isinstance(op, RandomVariable | SymbolicRandomVariable) or op.ndim_supp:
            raise TypeError("law must be a univariate distribution, such as pm.Beta.dist(2, 3).")
        check_dist_not_registered(law)
        return super().dist([law, log_p0, log_p1, log_inside], **kwargs)

    def support_point(rv: Tensor, law: Tensor, *logs: Tensor) -> Tensor:
        return pt.full_like(rv, Masses.from_logs(*logs).support_point(support_point(law)))

    def logp(value: Tensor, law: Tensor, *logs: Tensor) -> Tensor:
        interior_logp = pm.logp(law, interior_or_half(value), warn_rvs=False)
        return Masses.from_logs(*logs).logp(value, interior_logp)


@_change_dist_size.register(InflatedRV)
def _resize(op: InflatedRV, rv: Tensor, new_size: Tensor, expand: bool) -> Tensor:
    _, law, *logs = rv.owner.inputs
    return op.rv_op(law, *logs, size=(*new_size, *law.shape) if expand else new_size)
