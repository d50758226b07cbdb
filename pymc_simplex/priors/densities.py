"""Log densities of the priors with two derivatives, in NumPy, for finding the mode.

Each is known up to a constant. A half distribution is its whole one, restricted by the caller.
"""

from typing import NamedTuple, Protocol

import numpy as np

from pymc_simplex._typing import Array


class Density(Protocol):
    @property
    def typical(self) -> float:
        """A value at which the density is positive."""

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        """The smooth part of the log density, its slope, and minus its second derivative."""

    def draw(self, rng: np.random.Generator, size: int) -> Array: ...


class Flat(NamedTuple):
    typical: float = 1.0

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        return np.zeros_like(x), np.zeros_like(x), np.zeros_like(x)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        raise ValueError("A flat prior cannot be drawn from. Use priors='default', or proper ones.")


class Normal(NamedTuple):
    mu: float
    sigma: float

    @property
    def typical(self) -> float:
        return self.sigma

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        z = (x - self.mu) / self.sigma
        return -z * z / 2, -z / self.sigma, np.full_like(z, self.sigma**-2)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.normal(self.mu, self.sigma, size)


class StudentT(NamedTuple):
    nu: float
    mu: float
    sigma: float

    @property
    def typical(self) -> float:
        return self.sigma

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        gap, width = x - self.mu, self.nu * self.sigma**2
        power, total = self.nu + 1, width + gap**2
        value = -power / 2 * np.log1p(gap**2 / width)
        return value, -power * gap / total, power * (width - gap**2) / total**2

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.mu + self.sigma * rng.standard_t(self.nu, size)


class Laplace(NamedTuple):
    """All of this density is its kink, which the optimiser treats apart."""

    mu: float
    b: float

    @property
    def typical(self) -> float:
        return self.b

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        return Flat()(x)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.laplace(self.mu, self.b, size)


class Gamma(NamedTuple):
    alpha: float
    beta: float

    @property
    def typical(self) -> float:
        return self.alpha / self.beta

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        if self.alpha == 1:
            return -self.beta * x, np.full_like(x, -self.beta), np.zeros_like(x)
        power = self.alpha - 1
        return power * np.log(x) - self.beta * x, power / x - self.beta, power / x**2

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.gamma(self.alpha, 1 / self.beta, size)


class LogNormal(NamedTuple):
    mu: float
    sigma: float

    @property
    def typical(self) -> float:
        return float(np.exp(self.mu))

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        value, slope, bend = Normal(self.mu, self.sigma)(np.log(x))
        return value - np.log(x), (slope - 1) / x, (bend + slope - 1) / x**2

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.lognormal(self.mu, self.sigma, size)
