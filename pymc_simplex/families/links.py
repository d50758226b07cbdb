"""Links for a mean in (0, 1).

Families work in the log-odds of the mean, from which both μ and 1 − μ follow without
cancellation. A link is therefore the log-odds as a function of the linear predictor.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.errors import check_choice
from pymc_simplex.families.terms import Kernel


class Link(ABC):
    """μ = F(η) for a distribution function F with density f."""

    name: str
    #: The change in η that default priors treat as large.
    prior_scale: float = 2.0

    @abstractmethod
    def __call__(self, mu: Array) -> Array:
        """η = g(μ)."""

    @abstractmethod
    def log_odds(self, eta: Array) -> Array:
        """log F(η) − log(1 − F(η))."""

    @abstractmethod
    def symbolic_log_odds(self, eta: Tensor) -> Tensor:
        """``log_odds`` as a PyTensor graph."""

    @abstractmethod
    def _log_density(self, eta: Array) -> tuple[Array, Array]:
        """log f(η) and its derivative."""

    @property
    def kernel(self) -> Kernel | None:
        """``log_odds`` and its slope for compiled code. The logit needs none."""
        from pymc_simplex.families.kernels import links

        return None if self.name == "logit" else getattr(links, self.name)

    def working(self, y: Array) -> Array:
        """The response on the predictor's scale, tame enough for least squares to give a start."""
        return self(y)

    def inverse(self, eta: Array) -> Array:
        return special.expit(self.log_odds(eta))

    def slopes(self, eta: Array, log_odds: Array) -> tuple[Array, Array]:
        """The first two derivatives of the log-odds."""
        log_f, bend = self._log_density(eta)
        first = np.exp(log_f - special.log_expit(log_odds) - special.log_expit(-log_odds))
        return first, first * (bend + first * np.tanh(log_odds / 2))


class Logit(Link):
    name = "logit"
    prior_scale = 2.5

    def __call__(self, mu: Array) -> Array:
        return np.log(mu / (1 - mu))

    def log_odds(self, eta: Array) -> Array:
        return eta

    def symbolic_log_odds(self, eta: Tensor) -> Tensor:
        return eta

    def _log_density(self, eta: Array) -> tuple[Array, Array]:
        return special.log_expit(eta) + special.log_expit(-eta), -np.tanh(eta / 2)


class Probit(Link):
    name = "probit"
    prior_scale = 1.5

    def __call__(self, mu: Array) -> Array:
        return special.ndtri(mu)

    def log_odds(self, eta: Array) -> Array:
        return special.log_ndtr(eta) - special.log_ndtr(-eta)

    def symbolic_log_odds(self, eta: Tensor) -> Tensor:
        import pytensor.tensor as pt

        z = eta / np.sqrt(2.0)
        return pt.log(pt.erfc(-z)) - pt.log(pt.erfc(z))

    def _log_density(self, eta: Array) -> tuple[Array, Array]:
        return -0.5 * (eta**2 + np.log(2 * np.pi)), -eta


class CLogLog(Link):
    name = "cloglog"
    #: The log-log link is this one mirrored.
    sign = 1.0

    def __call__(self, mu: Array) -> Array:
        return np.log(-np.log1p(-mu))

    def log_odds(self, eta: Array) -> Array:
        rate = np.exp(np.clip(self.sign * eta, -700, 700))
        return self.sign * (rate + np.log(-np.expm1(-rate)))

    def symbolic_log_odds(self, eta: Tensor) -> Tensor:
        import pytensor.tensor as pt

        rate = pt.exp(self.sign * eta)
        return self.sign * (rate + pt.log1mexp(-rate))

    def _log_density(self, eta: Array) -> tuple[Array, Array]:
        rate = np.exp(self.sign * eta)
        return self.sign * eta - rate, self.sign * (1 - rate)


class LogLog(CLogLog):
    name = "loglog"
    sign = -1.0

    def __call__(self, mu: Array) -> Array:
        return -np.log(-np.log(mu))


class Cauchit(Link):
    name = "cauchit"
    prior_scale = 10.0

    def __call__(self, mu: Array) -> Array:
        return np.cos(np.pi * mu) / -np.sin(np.pi * np.minimum(mu, 1 - mu))

    def working(self, y: Array) -> Array:
        # g(y) grows as 1/y, so one extreme row would decide the whole regression.
        values = self(y)
        most = 3 + 3 * np.median(np.abs(values), axis=-1, keepdims=True)
        return np.clip(values, -most, most)

    def log_odds(self, eta: Array) -> Array:
        return np.log(np.arctan2(1, -eta) / np.arctan2(1, eta))

    def symbolic_log_odds(self, eta: Tensor) -> Tensor:
        import pytensor.tensor as pt

        angle = pt.arctan(eta) / np.float64(np.pi / 2)
        return pt.log1p(angle) - pt.log1p(-angle)

    def _log_density(self, eta: Array) -> tuple[Array, Array]:
        return -np.log(np.pi * (1 + eta**2)), -2 * eta / (1 + eta**2)


_LINKS = {link.name: link for link in (Logit(), Probit(), CLogLog(), LogLog(), Cauchit())}
_LINKS["neglog"] = _LINKS["loglog"]


def get_link(name: str) -> Link:
    check_choice("link", name, list(_LINKS))
    return _LINKS[name]
