"""Point masses at 0 and 1 round a distribution on (0, 1): the graphs, and what PyMC must refuse."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.transforms import _default_transform
from pymc.distributions.truncated import _truncated
from pymc.logprob.transforms import LogOddsTransform

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.distributions._arguments import known_values
from pymc_simplex.distributions._compat import draw
from pymc_simplex.distributions._law import (
    Law,
    is_interior,
    keep_interior,
    log_add,
    log_probability,
)
from pymc_simplex.errors import DataError, count
from pymc_simplex.stats.zois_kernels import MOST_MASS


class Masses(NamedTuple):
    """The chances of 0, of 1 and of a value between them.

    The ends are kept both plain and as logs, so that whichever form was given is never rounded.
    """

    p0: Tensor
    p1: Tensor
    log_p0: Tensor
    log_p1: Tensor
    log_inside: Tensor

    @classmethod
    def from_probabilities(cls, p0: Tensor, p1: Tensor) -> Self:
        return cls(p0, p1, *map(log_probability, (p0, p1, 1 - (p0 + p1))))

    @classmethod
    def from_logs(cls, log_p0: Tensor, log_p1: Tensor, log_inside: Tensor) -> Self:
        return cls(pt.exp(log_p0), pt.exp(log_p1), log_p0, log_p1, log_inside)

    def logp(self, value: Tensor, interior_logp: Tensor) -> Tensor:
        """The log mass or density. ``interior_logp`` needs a finite gradient at 0 and 1 too."""
        ends = pt.switch(
            pt.eq(value, 0), self.log_p0, pt.switch(pt.eq(value, 1), self.log_p1, -np.inf)
        )
        return pt.switch(is_interior(value), self.log_inside + interior_logp, ends)

    def draws(self, inside: Tensor, size: Tensor, rng: Tensor) -> tuple[Tensor, Tensor]:
        """``(next_rng, draws)``. Zeros and ones come from the masses only, never from rounding."""
        rng, uniform = draw(pt.random.uniform, size=size, rng=rng)
        not_zero = pt.switch(uniform >= 1 - self.p1, 1, keep_interior(inside))
        return rng, pt.switch(uniform < self.p0, 0, not_zero)

    def support_point(self, inside: Tensor) -> Tensor:
        """The given point inside, unless the ends hold all the mass."""
        return pt.switch(self.log_inside > -np.inf, keep_interior(inside), self.p1 > self.p0)


@dataclass(frozen=True)
class Inflation:
    """A `Law` with point masses. The methods have the signatures that ``pm.Distribution`` asks for.

    Attributes
    ----------
    law
        The distribution of the values between 0 and 1.
    split
        ``(*parameters)``: the `Masses`, and the law's parameters.
    check_masses
        ``(result, *parameters, is_log)``: the result, guarded by the ranges of the parameters that
        are not the law's.
    """

    law: Law
    split: Callable[..., tuple[Masses, tuple[Tensor, ...]]]
    check_masses: Callable[..., Tensor]

    def draws(self, *parameters: Tensor, size: Tensor, rng: Tensor) -> tuple[Tensor, Tensor]:
        masses, interior = self.split(*parameters)
        rng, inside = self.law.draws(*interior, size=size, rng=rng)
        return masses.draws(inside, size, rng)

    def support_point(self, rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
        masses, interior = self.split(*parameters)
        return masses.support_point(self.law.support_point(rv, size, *interior))

    def logp(self, value: Tensor, *parameters: Tensor) -> Tensor:
        masses, interior = self.split(*parameters)
        result = masses.logp(value, self.law.interior_logp(value, *interior))
        return self._checked(result, *parameters)

    def logcdf(self, value: Tensor, *parameters: Tensor) -> Tensor:
        masses, interior = self.split(*parameters)
        below, _ = self.law.log_tails(value, *interior)
        result = log_add(masses.log_p0, masses.log_inside + below)
        result = pt.switch(value < 0, -np.inf, pt.switch(value < 1, result, 0))
        return self._checked(result, *parameters)

    def logccdf(self, value: Tensor, *parameters: Tensor) -> Tensor:
        masses, interior = self.split(*parameters)
        _, above = self.law.log_tails(value, *interior)
        result = log_add(masses.log_p1, masses.log_inside + above)
        result = pt.switch(value < 0, 0, pt.switch(value < 1, result, -np.inf))
        return self._checked(result, *parameters)

    def icdf(self, value: Tensor, *parameters: Tensor) -> Tensor:
        masses, interior = self.split(*parameters)
        mass = 1 - (masses.p0 + masses.p1)
        inside = self.law.quantile((value - masses.p0) / pt.switch(mass > 0, mass, 1), *interior)
        y = pt.switch(value <= masses.p0, 0, pt.switch(value >= 1 - masses.p1, 1, inside))
        return self._checked(check_icdf_value(y, value), *parameters, is_log=False)

    def _checked(self, result: Tensor, *parameters: Tensor, is_log: bool = True) -> Tensor:
        _, interior = self.split(*parameters)
        result = self.law.checked(result, *interior, is_log=is_log)
        return self.check_masses(result, *parameters, is_log=is_log)


def zero_one_inflated(law: Law) -> Inflation:
    """The distribution whose parameters are ``p0``, ``p1`` and then the law's."""
    return Inflation(law, _split_probabilities, _check_probabilities)


def _split_probabilities(
    p0: Tensor, p1: Tensor, *interior: Tensor
) -> tuple[Masses, tuple[Tensor, ...]]:
    return Masses.from_probabilities(p0, p1), interior


def _check_probabilities(
    result: Tensor, p0: Tensor, p1: Tensor, *interior: Tensor, is_log: bool
) -> Tensor:
    return check_parameters(
        result,
        (p0 >= 0) & (p1 >= 0) & (p0 + p1 <= MOST_MASS),
        msg="p0 >= 0, p1 >= 0, p0 + p1 <= 1",
        can_be_replaced_by_ninf=is_log,
    )


class PointMassRV(SymbolicRandomVariable):
    """A random variable with point masses, which can be neither sampled by MCMC nor truncated."""


class PointMassDistribution(Continuous):
    """It refuses observations that are missing or outside [0, 1]."""

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Tensor:
        if (values := known_values(observed)) is not None:
            _check_observed(name, values)
        return super().__new__(cls, name, *args, observed=observed, **kwargs)


class ForwardOnly(LogOddsTransform):
    """Stops MCMC, which would sample the interior alone and never show that it had.

    Every sampler asks a free variable's transform for its Jacobian, and forward draws never do.
    """

    def __init__(self, variable: str | None) -> None:
        self.variable = variable

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        raise ValueError(
            f"The unobserved variable {self.variable!r} cannot be sampled by MCMC, which never "
            "lands on the point masses at 0 and 1. Observe it, or add it to the model after "
            "sampling and draw it with pm.sample_posterior_predictive."
        )


@_default_transform.register(PointMassRV)
def _transform(op: PointMassRV, rv: Tensor) -> ForwardOnly:
    return ForwardOnly(rv.name)


@_truncated.register(PointMassRV)
def _truncate(op: PointMassRV, *arguments: Any) -> Tensor:
    # PyMC would keep a mass that sits on the lower bound, yet leave it out of the normaliser.
    raise TypeError(
        "pm.Truncated does not allow for the point masses at 0 and 1. To remove one, set p0 or p1 "
        "to 0, or its cutpoint to infinity. To keep the values between two bounds, truncate "
        "Simplex or pm.Beta."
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
