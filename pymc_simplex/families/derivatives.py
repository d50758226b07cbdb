"""A log-likelihood's derivatives in the linear predictors, and a way to get them for any law."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Literal, NamedTuple

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.numerics.dual import partial_derivative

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

    def weighted(self, weights: Array) -> "Derivatives":
        return Derivatives(
            self.loglik * weights,
            {name: score * weights for name, score in self.score.items()},
            {pair: value * weights for pair, value in self.information.items()},
        )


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
