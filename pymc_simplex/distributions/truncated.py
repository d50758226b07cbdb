"""What ``pm.Truncated`` builds from a simplex or simplex-t variable.

PyMC's general recipe works from the CDF alone, which rounds to 1 far in the upper tail, and it
starts a variable with one bound a whole unit away from it, outside (0, 1). These variables work
from whichever tail is small, and know that the interval has ends.
"""

from dataclasses import dataclass
from functools import partial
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
from pymc_simplex.distributions._compat import as_double, draw
from pymc_simplex.distributions._law import Law, is_interior, log_add
from pymc_simplex.distributions._random_variable import GraphRV
from pymc_simplex.distributions._simplex_graphs import SIMPLEX
from pymc_simplex.distributions._simplex_t_graphs import SIMPLEX_T
from pymc_simplex.distributions.simplex import SimplexRV
from pymc_simplex.distributions.simplex_t import SimplexTRV


@dataclass(frozen=True)
class Truncation:
    """A `Law` between two bounds within [0, 1], which follow the law's parameters."""

    law: Law

    def draws(self, *inputs: Tensor, size: Tensor, rng: Tensor) -> tuple[Tensor, Tensor]:
        *parameters, lower, upper = inputs
        rng, uniform = draw(pt.random.uniform, size=size, rng=rng)
        ends = (self.law.log_tails(bound, *parameters) for bound in (lower, upper))
        below, above = (
            log_add(pt.log1p(-uniform) + at_lower, pt.log(uniform) + at_upper)
            for at_lower, at_upper in zip(*ends, strict=True)
        )
        return rng, pt.clip(self.law.invert_tails(below - above, *parameters), lower, upper)

    def support_point(self, rv: Tensor, size: Tensor, *inputs: Tensor) -> Tensor:
        logit_mu, *_, lower, upper = inputs
        margin = (upper - lower) / 100
        return pt.full_like(rv, pt.clip(pt.sigmoid(logit_mu), lower + margin, upper - margin))

    def logp(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *parameters, lower, upper = inputs
        inside = is_interior(value) & (value >= lower) & (value <= upper)
        log_density = pt.switch(inside, self.law.interior_logp(value, *parameters), -np.inf)
        return self._normalised(log_density, *inputs)

    def logcdf(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *parameters, lower, upper = inputs
        log_mass = self._log_mass(lower, pt.minimum(value, upper), *parameters)
        return self._normalised(log_mass, *inputs)

    def logccdf(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *parameters, lower, upper = inputs
        log_mass = self._log_mass(pt.maximum(value, lower), upper, *parameters)
        return self._normalised(log_mass, *inputs)

    def _log_mass(self, lower: Tensor, upper: Tensor, *parameters: Tensor) -> Tensor:
        """``log P(lower < Y ≤ upper)``, as a difference of whichever tails are the smaller."""
        below_lower, above_lower = self.law.log_tails(lower, *parameters)
        below_upper, above_upper = self.law.log_tails(upper, *parameters)
        from_above = above_lower < below_upper
        whole = pt.switch(from_above, above_lower, below_upper)
        unwanted = pt.switch(from_above, above_upper, below_lower)
        log_ratio = pt.switch(lower < upper, unwanted - whole, -1)
        return pt.switch(lower < upper, whole + pt.log1mexp(log_ratio), -np.inf)

    def _normalised(self, result: Tensor, *inputs: Tensor) -> Tensor:
        *parameters, lower, upper = inputs
        result = self.law.checked(result - self._log_mass(lower, upper, *parameters), *parameters)
        return check_parameters(result, lower < upper, msg="lower < upper")


_SIMPLEX, _SIMPLEX_T = Truncation(SIMPLEX), Truncation(SIMPLEX_T)


class TruncatedSimplexRV(GraphRV):
    """Draws by inversion, given ``logit_mu``, ``sigma2`` and the bounds."""

    name = "truncated_simplex"
    extended_signature = "[rng],[size],(),(),(),()->[rng],()"
    _print_name = ("TruncatedSimplex", "\\operatorname{TruncatedSimplex}")

    draws = staticmethod(_SIMPLEX.draws)


class TruncatedSimplex(Continuous):
    """The simplex distribution restricted to ``[lower, upper]``. Build it with ``pm.Truncated``."""

    rv_type = TruncatedSimplexRV
    rv_op = TruncatedSimplexRV.rv_op

    support_point = _SIMPLEX.support_point
    logp = _SIMPLEX.logp
    logcdf = _SIMPLEX.logcdf
    logccdf = _SIMPLEX.logccdf


class TruncatedSimplexTRV(GraphRV):
    """Draws by inversion, given ``logit_mu``, ``sigma2``, ``nu`` and the bounds."""

    name = "truncated_simplex_t"
    extended_signature = "[rng],[size],(),(),(),(),()->[rng],()"
    _print_name = ("TruncatedSimplexT", "\\operatorname{TruncatedSimplexT}")

    draws = staticmethod(_SIMPLEX_T.draws)


class TruncatedSimplexT(Continuous):
    """The simplex-t restricted to ``[lower, upper]``. Build it with ``pm.Truncated``."""

    rv_type = TruncatedSimplexTRV
    rv_op = TruncatedSimplexTRV.rv_op

    support_point = _SIMPLEX_T.support_point
    logp = _SIMPLEX_T.logp
    logcdf = _SIMPLEX_T.logcdf
    logccdf = _SIMPLEX_T.logccdf


@_default_transform.register(TruncatedSimplexRV)
@_default_transform.register(TruncatedSimplexTRV)
def _transform(op: GraphRV, rv: Tensor) -> Any:
    return bounded_cont_transform(op, rv, bound_args_indices=(-2, -1))


def _truncate(
    truncated: type[GraphRV], op: GraphRV, lower: Tensor, upper: Tensor, size: Tensor, *inputs: Any
) -> Tensor:
    _, base_size, *parameters = inputs
    lower = as_double(0) if lower is None else pt.maximum(as_double(lower), 0)
    upper = as_double(1) if upper is None else pt.minimum(as_double(upper), 1)
    if rv_size_is_none(normalize_size_param(size)) and not rv_size_is_none(base_size):
        size = pt.broadcast_shape(pt.empty(tuple(base_size)), lower, upper)
    return truncated.rv_op(*parameters, lower, upper, size=size)


_truncated.register(SimplexRV, partial(_truncate, TruncatedSimplexRV))
_truncated.register(SimplexTRV, partial(_truncate, TruncatedSimplexTRV))
