"""Parameters without a formula, such as a shape or a cutpoint.

To a fitter such a parameter is one more linear predictor, made of an intercept alone, with a link
to the value that users see.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pymc_simplex._typing import Array, Label, Tensor


class Scale(Protocol):
    """A monotone map of a parameter's value. ``xp`` is NumPy or ``pytensor.tensor``."""

    def forward(self, value: Tensor, xp: Any = np) -> Tensor: ...

    def inverse(self, x: Tensor, xp: Any = np) -> Tensor: ...

    def slope(self, value: Tensor) -> Tensor:
        """The derivative of ``forward``."""


@dataclass(frozen=True)
class Identity:
    def forward(self, value: Tensor, xp: Any = np) -> Tensor:
        return value

    inverse = forward

    def slope(self, value: Tensor) -> Tensor:
        return 1.0

    def log_inverse_slope(self, x: Tensor) -> Tensor:
        """The log Jacobian of ``inverse``."""
        return 0.0


@dataclass(frozen=True)
class Log:
    """log(value − origin)."""

    origin: float = 0.0

    def forward(self, value: Tensor, xp: Any = np) -> Tensor:
        return xp.log(value - np.float64(self.origin))

    def inverse(self, x: Tensor, xp: Any = np) -> Tensor:
        return xp.exp(x) + np.float64(self.origin)

    def slope(self, value: Tensor) -> Tensor:
        return 1 / (value - np.float64(self.origin))

    def log_inverse_slope(self, x: Tensor) -> Tensor:
        return x


@dataclass(frozen=True)
class Reciprocal:
    """1/value, on which an infinite value is an ordinary bound."""

    def forward(self, value: Tensor, xp: Any = np) -> Tensor:
        with np.errstate(divide="ignore"):
            return xp.reciprocal(value)

    inverse = forward

    def slope(self, value: Tensor) -> Tensor:
        return -1 / value**2


@dataclass(frozen=True)
class Constant:
    """A parameter that is the same in every row. The defaults suit one that may be any number."""

    part: str
    term: str
    #: The name and arguments of its default prior, which ``limits`` truncate.
    prior: tuple[str, dict[str, float]] = ("Flat", {})
    limits: tuple[float, float] = (-np.inf, np.inf)
    #: The scale on which it is fitted, and on which ``eta`` holds it.
    link: Scale = Identity()
    #: The scale on which it is sampled, which must spread ``limits`` over the whole line.
    sampling_scale: Identity | Log = Identity()
    start: float = 0.0
    #: The value that its p-value tests against, if there is one.
    null: float = np.nan
    #: If it may equal its limits: what it means when a fit ends on each.
    at_limits: tuple[str, str] | None = None
    #: Its key in ``eta``, where ``term`` could be taken for a part.
    key: str = ""

    @classmethod
    def positive(cls, part: str, term: str, prior: tuple[str, dict[str, float]]) -> "Constant":
        """One that is fitted and sampled as its log."""
        return cls(part, term, prior, (0.0, np.inf), Log(), Log(), start=1.0)

    @property
    def name(self) -> str:
        return self.key or self.term

    @property
    def label(self) -> Label:
        return self.part, self.term

    @property
    def link_limits(self) -> Array:
        """The limits on the link's scale, in their own order."""
        with np.errstate(divide="ignore"):
            return self.link.forward(np.array(self.limits, dtype=float))
