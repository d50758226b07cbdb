"""What ``pm.Truncated`` builds from a simplex variable.

PyMC's general recipe works from the CDF alone, which rounds to 1 far in the upper tail, and it
starts a variable with one bound a whole unit away from it, outside (0, 1). This variable works
from whichever tail is small, and knows that the interval has ends.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import bounded_cont_transform
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.distributions.truncated import _truncated
from pytensor.tensor.random.utils import normalize_size_param

from pymc_simplex._typing import Tensor
from pymc_simplex.distributions import _simplex_graphs as graphs
from pymc_simplex.distributions._compat import as_double, draw
from pymc_simplex.distributions._random_variable import GraphRV
from pymc_simplex.distributions.simplex import SimplexRV, checked


class TruncatedSimplexRV(GraphRV):
    """Draws by inversion, given ``logit_mu``, ``sigma2`` and two bounds within [0, 1]."""

    name = "truncated_simplex"
    extended_signature = "[rng],[size],(),(),(),()->[rng],()"
    _print_name = ("TruncatedSimplex", "\\operatorname{TruncatedSimplex}")

    @staticmethod
    def draws(
        logit_mu: Tensor, sigma2: Tensor, lower: Tensor, upper: Tensor, size: Tensor, rng: Tensor
    ) -> tuple[Tensor, Tensor]:
        rng, uniform = draw(pt.random.uniform, size=size, rng=rng)
        ends = (graphs.log_tails(bound, logit_mu, sigma2) for bound in (lower, upper))
        below, above = (
            graphs.log_add(pt.log1p(-uniform) + at_lower, pt.log(uniform) + at_upper)
            for at_lower, at_upper in zip(*ends, strict=True)
        )
        return rng, pt.clip(graphs.invert_tails(below - above, logit_mu, sigma2), lower, upper)


class TruncatedSimplex(Continuous):
    """The simplex distribution restricted to ``[lower, upper]``. Build it with ``pm.Truncated``."""

    rv_type = TruncatedSimplexRV
    rv_op = TruncatedSimplexRV.rv_op

    def support_point(
        rv: Tensor, size: Tensor, logit_mu: Tensor, sigma2: Tensor, lower: Tensor, upper: Tensor
    ) -> Tensor:
        margin = (upper - lower) / 100
        return pt.full_like(rv, pt.clip(pt.sigmoid(logit_mu), lower + margin, upper - margin))

    def logp(
        value: Tensor, logit_mu: Tensor, sigma2: Tensor, lower: Tensor, upper: Tensor
    ) -> Tensor:
        inside = graphs.is_interior(value) & (value >= lower) & (value <= upper)
        log_density = pt.switch(inside, graphs.interior_logp(value, logit_mu, sigma2), -np.inf)
        return _normalised(log_density, logit_mu, sigma2, lower, upper)

    def logcdf(
        value: Tensor, logit_mu: Tensor, sigma2: Tensor, lower: Tensor, upper: Tensor
    ) -> Tensor:
        log_mass = _log_mass(lower, pt.minimum(value, upper), logit_mu, sigma2)
        return _normalised(log_mass, logit_mu, sigma2, lower, upper)

    def logccdf(
        value: Tensor, logit_mu: Tensor, sigma2: Tensor, lower: Tensor, upper: Tensor
    ) -> Tensor:
        log_mass = _log_mass(pt.maximum(value, lower), upper, logit_mu, sigma2)
        return _normalised(log_mass, logit_mu, sigma2, lower, upper)


@_default_transform.register(TruncatedSimplexRV)
def _transform(op: TruncatedSimplexRV, rv: Tensor) -> Any:
    return bounded_cont_transform(op, rv, bound_args_indices=(-2, -1))


@_truncated.register(SimplexRV)
def _truncate(op: SimplexRV, lower: Tensor, upper: Tensor, size: Tensor, *inputs: Any) -> Tensor:
    _, base_size, logit_mu, sigma2 = inputs
    lower = as_double(0) if lower is None else pt.maximum(as_double(lower), 0)
    upper = as_double(1) if upper is None else pt.minimum(as_double(upper), 1)
    if rv_size_is_none(normalize_size_param(size)) and not rv_size_is_none(base_size):
        size = pt.broadcast_shape(pt.empty(tuple(base_size)), lower, upper)
    return TruncatedSimplexRV.rv_op(logit_mu, sigma2, lower, upper, size=size)


def _log_mass(lower: Tensor, upper: Tensor, logit_mu: Tensor, sigma2: Tensor) -> Tensor:
    """``log P(lower < Y ≤ upper)``, as a difference of whichever tails are the smaller."""
    below_lower, above_lower = graphs.log_tails(lower, logit_mu, sigma2)
    below_upper, above_upper = graphs.log_tails(upper, logit_mu, sigma2)
    from_above = above_lower < below_upper
    whole = pt.switch(from_above, above_lower, below_upper)
    unwanted = pt.switch(from_above, above_upper, below_lower)
    log_ratio = pt.switch(lower < upper, unwanted - whole, -1)
    return pt.switch(lower < upper, whole + pt.log1mexp(log_ratio), -np.inf)


def _normalised(
    result: Tensor, logit_mu: Tensor, sigma2: Tensor, lower: Tensor, upper: Tensor
) -> Tensor:
    result = checked(result - _log_mass(lower, upper, logit_mu, sigma2), logit_mu, sigma2)
    return check_parameters(result, lower < upper, msg="lower < upper")
