"""A law on the open interval: a density, its tails and its draws, from which all else follows."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.errors import check_choice
from pymc_simplex.families.base import Family, PriorScales, Quantity
from pymc_simplex.families.derivatives import (
    Curvature,
    Derivatives,
    Information,
    automatic_information,
    automatic_score,
)
from pymc_simplex.families.proportions.distribution import (
    OPEN_INTERVAL,
    ProportionDistribution,
    solve_for_y,
)
from pymc_simplex.numerics.dual import value_of
from pymc_simplex.numerics.quadrature import hermite_rule

# The outermost of this many normal nodes has a tail of 1e-14, which a float can still tell from 1.
_NODES = 20


class Law(ProportionDistribution):
    """A subclass gives ``loglik``, ``log_tails``, ``draw`` and ``in_pymc``.

    Derivatives, information, quantiles and the variance have generic versions here, which a law
    overrides only for speed. They need a ``loglik`` that accepts dual numbers.
    """

    #: For each part but the mean: what its parameters mean, and the sizes of its default priors.
    meanings: ClassVar[Mapping[str, str]] = {}
    priors: ClassVar[Mapping[str, PriorScales]] = {}
    #: The kinds of ``predict`` that are the exponential of a part, and those parts.
    exponentials: ClassVar[Mapping[str, str]] = {}
    #: The predictors on which ``mean`` depends.
    mean_predictors: ClassVar[tuple[str, ...]] = ("mean",)

    @abstractmethod
    def in_pymc(self, log_odds: Tensor, eta: Mapping[str, Tensor]) -> tuple[Any, dict[str, Tensor]]:
        """The PyMC distribution and its arguments, given the log-odds of μ."""

    @staticmethod
    def named(key: str, link: str = "logit") -> "Law":
        laws = {key: law for key, law in Family.registry.items() if issubclass(law, Law)}
        check_choice("family", key, list(laws))
        return laws[key](link)

    def variance_scale(self, eta: Predictors) -> Array | None:
        """The dispersion in proportion to the errors' squares, if its estimate is close to χ²."""
        return None if self.scale_part is None else np.exp(eta[self.scale_part])

    def adapted(self, exact_odds: Callable[[], float]) -> Self:
        """The law to fit, given a way to find the odds of a row that the mean fits exactly."""
        return self

    def describe(self, part: str) -> str:
        return self.meanings.get(part) or super().describe(part)

    def prior_scales(self, part: str) -> PriorScales:
        if part == "mean":
            return PriorScales(0.0, self.link.prior_scale, self.link.prior_scale)
        return self.priors.get(part, PriorScales(1.0, 4.0, 1.5))

    def mean(self, eta: Predictors) -> Array:
        """E y, which is μ unless a law says otherwise."""
        return self.mu(eta)

    def quantities(self) -> dict[str, Quantity]:
        found = {**super().quantities(), "mean": Quantity(self.mean, self.mean_predictors, "unit")}
        for kind, part in self.exponentials.items():
            found[kind] = Quantity(partial(_exponential, part), (part,), "positive")
        return found

    def observe(self, name: str, eta: Mapping[str, Tensor], **options: Any) -> Tensor:
        distribution, arguments = self.in_pymc(self.link.symbolic_log_odds(eta["mean"]), eta)
        return distribution(name, **arguments, **options)

    def unit_deviance(self, y: Array, eta: Predictors) -> Array:
        saturated = self.loglik(y, {**eta, "mean": self.link(y)})
        return 2 * np.abs(saturated - self.loglik(y, eta))

    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        loglik, information = partial(self.loglik, y), {}
        value = loglik(eta)
        if curvature == "observed":
            information = automatic_information(loglik, eta, self.predictors)
        elif curvature == "expected":
            expected = self._score_covariance(eta)
            information = {pair: np.broadcast_to(v, value.shape) for pair, v in expected.items()}
        return Derivatives(value, automatic_score(loglik, eta, self.predictors), information)

    def _score_covariance(self, eta: Predictors) -> Information:
        y, weights = self._nodes(eta)
        with np.errstate(all="ignore"):
            score = automatic_score(partial(self.loglik, y), eta, self.predictors)
            return {
                (a, b): _weighted_sum(weights, score[a] * score[b])
                for a, b in combinations_with_replacement(self.predictors, 2)
            }

    def ppf(self, q: Array | float, eta: Predictors) -> Array:
        def excess(y: Array, q: Array, *columns: Array) -> Array:
            below, above = self.log_tails(y, dict(zip(self.predictors, columns, strict=True)))
            # The smaller tail is the accurate one.
            return np.where(q < 0.5, np.exp(below) - q, (1 - q) - np.exp(above))

        args = [np.asarray(q), *(eta[name] for name in self.predictors)]
        return solve_for_y(excess, args, OPEN_INTERVAL, 1e-12)

    def variance(self, eta: Predictors) -> Array:
        mean = self.mean(eta)
        return self.expectation(lambda y: (y - mean) ** 2, eta)

    def expectation(self, function: Callable[[Array], Array], eta: Predictors) -> Array:
        """E function(Y), by quadrature.

        The nodes stay put when the parameters are dual numbers. The likelihood ratio, which is 1
        in value, then carries the derivative: ∂E g(Y) = E[g(Y) · ∂ log f(Y)].
        """
        plain = {name: value_of(values) for name, values in eta.items()}
        y, weights = self._nodes(plain)
        with np.errstate(all="ignore"):
            ratio = np.exp(self.loglik(y, eta) - self.loglik(y, plain))
            return _weighted_sum(weights, ratio * function(y))

    def possible_responses(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        return self._nodes(eta)

    def _nodes(self, eta: Predictors) -> tuple[Array, Array]:
        """Gauss–Hermite nodes z, mapped to y = F⁻¹(Φ(z)), and their weights, along a first axis."""
        z, log_weights = hermite_rule(_NODES, 1)
        shape = (-1, *[1] * max(np.ndim(eta[name]) for name in self.predictors))
        y = np.clip(self.ppf(special.ndtr(z).reshape(shape), eta), *OPEN_INTERVAL)
        return y, np.exp(log_weights).reshape(shape)


def _exponential(part: str, eta: Predictors) -> Array:
    return np.exp(eta[part])


def _weighted_sum(weights: Array, values: Array) -> Array:
    """Over the nodes, without those so far out that a value overflows."""
    return (weights * np.where(np.isfinite(values), values, 0.0)).sum(axis=0)
