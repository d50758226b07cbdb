"""A log-likelihood's derivatives in the linear predictors, and a way to get them for any law."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import combinations_with_replacement
from typing import Literal, NamedTuple

import numpy as np

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.numerics.dual import partial_derivative, seeded, slope_of, value_of

#: Which information to compute. With ``none``, a family may save the work.
Curvature = Literal["expected", "observed", "none"]
#: Minus the second derivatives, or their expectation. A pair of predictors stands once, with the
#: mean first, or not at all where it is zero.
Information = dict[tuple[str, str], Array]


class Derivatives(NamedTuple):
    """Each row's log-likelihood, and its derivatives in the linear predictors."""

    loglik: Array  #: Without the family's ``log_base``.
    score: dict[str, Array]
    information: Information

    def pair(self, a: str, b: str) -> Array | None:
        """The information on two predictors in either order, or ``None`` where it is zero."""
        return self.information.get((a, b), self.information.get((b, a)))

    def times(self, vectors: Predictors, names: Sequence[str]) -> dict[str, Array]:
        """The information times a vector that has some of the predictors, in the named ones."""
        found = {}
        for name in names:
            pairs = ((self.pair(name, other), x) for other, x in vectors.items())
            terms = [weight * x for weight, x in pairs if weight is not None]
            found[name] = reduce(np.add, terms) if terms else np.zeros(1)
        return found

    def each(self, function: Callable[[Array], Array]) -> "Derivatives":
        return Derivatives(
            function(self.loglik),
            {name: function(score) for name, score in self.score.items()},
            {pair: function(value) for pair, value in self.information.items()},
        )

    def weighted(self, weights: Array) -> "Derivatives":
        return self.each(lambda values: values * weights)


class MeanDerivatives(NamedTuple):
    """The score and both kinds of information, in the mean's parts at least."""

    score: dict[str, Array]
    observed: Information
    expected: Information

    @classmethod
    def of_one_part(cls, score: Array, observed: Array, expected: Array) -> "MeanDerivatives":
        return cls({"mean": score}, {("mean", "mean"): observed}, {("mean", "mean"): expected})

    @property
    def in_one_part(self) -> tuple[Array, Array, Array]:
        return self.score["mean"], self.observed["mean", "mean"], self.expected["mean", "mean"]


class ConstantsInformation(NamedTuple):
    """The information that involves the constants, which lie along the last axis."""

    own: Array
    cross: dict[str, Array]  #: With each part's coefficients, where it is not zero.


def automatic_slopes(
    derivatives: Callable[[Predictors], Derivatives], eta: Predictors, name: str
) -> tuple[Derivatives, Derivatives]:
    """The derivatives, and the slope of each in one predictor."""
    found = derivatives({**eta, name: seeded(eta[name])})
    return found.each(value_of), found.each(slope_of)


def automatic_score(
    loglik: Callable[[Predictors], Array], eta: Predictors, names: Sequence[str]
) -> dict[str, Array]:
    return {name: partial_derivative(loglik, eta, name) for name in names}


def automatic_information(
    loglik: Callable[[Predictors], Array], eta: Predictors, names: Sequence[str]
) -> Information:
    """The observed information."""
    return {
        (a, b): -partial_derivative(partial(partial_derivative, loglik, name=a), eta, b)
        for a, b in combinations_with_replacement(names, 2)
    }
