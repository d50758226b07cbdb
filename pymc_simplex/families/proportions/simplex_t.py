"""The simplex-t law: the simplex, with its dispersion mixed as in Student's t.

With A = d/σ² the simplex's scaled deviance and τ = 1/ν, the log density is the simplex's with
A/2 replaced by h − c, where

    h(A, τ) = (1 + τ)/(2τ) · log(1 + τA),    c(τ) = log Γ((ν+1)/2) − log Γ(ν/2) − ½ log(ν/2).

Both are smooth at τ = 0, which is the simplex, so ν is fitted as τ. Since ∂h/∂A = w/2 for the
weight w = (1 + τ)/(1 + τA), the chain rule turns the simplex's derivatives into these.
"""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.families.base import Average, Family
from pymc_simplex.families.constants import Constant, Log, Reciprocal
from pymc_simplex.families.derivatives import Curvature, Derivatives, Information
from pymc_simplex.families.proportions import simplex
from pymc_simplex.families.proportions.law import Law
from pymc_simplex.families.terms import Term
from pymc_simplex.stats import simplex_t_kernels as kernels

# Series that take over where the closed forms cancel: Stirling's for c, and that of log(1 + x)/x.
_C = Polynomial([0, -1 / 4, 0, 1 / 24, 0, -1 / 20, 0, 17 / 112, 0, -31 / 36])
_C_SERIES = (_C, _C.deriv(), _C.deriv(2), Polynomial(_C.deriv().coef[1:]))
_C_BELOW = 1 / 40
_L = Polynomial([(-1) ** k / (k + 1) for k in range(7)])
_L_SERIES = (_L, _L.deriv(), _L.deriv(2))
_L_BELOW = 3e-3

_AT_INFINITY = (
    "nu is infinite: the data have tails no heavier than the simplex's, so this is the simplex "
    "fit. That is a valid result, and the standard errors take nu as known."
)
# Below this log σ², the rows that the fit follows agree with it to five digits.
_COLLAPSED = -20.0
_HEAPED = (
    "σ² has collapsed to zero: the mean fits heaped values exactly, which makes the simplex-t's "
    "likelihood unbounded. Hold nu higher, as in fixed={('shape', 'nu'): 10}, or use the beta."
)


class SimplexT(Law):
    key = title = "simplex-t"
    parts = ("mean", "dispersion")
    meanings = {"dispersion": "log σ²", "shape": "degrees of freedom; fewer give heavier tails"}
    exponentials = {"sigma2": "dispersion"}
    model_information = "observed"

    def __init__(self, link: str = "logit", least_nu: float = 1.0) -> None:
        super().__init__(link)
        at_least = (
            f"nu is at its lower limit of {least_nu:.3g}: the data have very heavy tails, or many "
            "values that the model can fit exactly. That is a valid result, and the standard "
            "errors take nu as known. Below the limit the likelihood can grow without bound."
        )
        nu = Constant(
            "shape",
            "nu",
            prior=("Gamma", {"alpha": 2.0, "beta": 0.1}),  # Juárez and Steel (2010).
            limits=(least_nu, np.inf),
            link=Reciprocal(),
            sampling_scale=Log(least_nu),
            start=5 * least_nu,
            at_limits=(at_least, _AT_INFINITY),
        )
        self.least_nu, self.constants = least_nu, (nu,)

    def adapted(self, exact_odds: Callable[[], float]) -> Self:
        """Raise the limit on ν if over a third of the rows can be fitted exactly.

        With k of n such rows the likelihood behaves as σ^(ν(n − k) − k) for a small σ, so it has a
        maximum only if ν > k/(n − k) (Fernández and Steel 1999). Just above that value σ still
        collapses, so the limit is twice as high.
        """
        return type(self)(self.link.name, max(1.0, 2 * exact_odds()))

    def divergence(self, eta: Predictors) -> list[str]:
        return [_HEAPED] if eta["dispersion"].min() < _COLLAPSED else []

    def options(self) -> dict[str, Any]:
        return {**super().options(), "least_nu": self.least_nu}

    def contains(self, other: Family) -> bool:
        return isinstance(other, SimplexT | simplex.Simplex) and other.link.name == self.link.name

    def _parameters(self, eta: Predictors) -> tuple[Array, Array, Array]:
        return self.mu(eta), np.exp(eta["dispersion"]), Reciprocal().inverse(eta["nu"])

    def loglik(self, y: Array, eta: Predictors) -> Array:
        return self.derivatives(y, eta, "none").loglik + self.log_base(y)

    def log_base(self, y: Array) -> Array:
        return simplex.log_base(y)

    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        log_odds, tau = self.link.log_odds(eta["mean"]), eta["nu"]
        _, plain, plain_information = simplex.log_odds_derivatives(
            y, log_odds, eta["dispersion"], curvature
        )
        a2 = 2 * plain["dispersion"] + 1
        shrink, orders = 1 / (1 + tau * a2), 3 if curvature == "observed" else 2
        w, ratio = (1 + tau) * shrink, _log1p_ratio(tau * a2, orders)
        c = _log_constant(tau)
        score = {
            "mean": w * plain["mean"],
            "dispersion": (w * a2 - 1) / 2,
            "nu": c[1] - a2 * (ratio[0] + (1 + tau) * a2 * ratio[1]) / 2,
        }
        information: Information = {}
        if curvature == "expected":
            information = _expected_information(plain_information["mean", "mean"], tau, c, w.shape)
        elif curvature == "observed":
            w_slope = (1 - a2) * shrink**2  # in τ
            mean = plain_information["mean", "mean"] - 2 * tau * shrink * plain["mean"] ** 2
            information = {
                ("mean", "mean"): w * mean,
                ("mean", "dispersion"): score["mean"] * shrink,
                ("mean", "nu"): -w_slope * plain["mean"],
                ("dispersion", "dispersion"): w * a2 * shrink / 2,
                ("dispersion", "nu"): -w_slope * a2 / 2,
                ("nu", "nu"): a2 * a2 * (ratio[1] + (1 + tau) * a2 * ratio[2] / 2) - c[2],
            }
        loglik = c[0] - (eta["dispersion"] + (1 + tau) * a2 * ratio[0]) / 2
        return self.through_link(Derivatives(loglik, score, information), eta, log_odds, curvature)

    def terms(self, y: Array) -> list[Term]:
        from pymc_simplex.families.kernels import proportions

        statistics, link = simplex.statistics(y), self.link.kernel
        return [Term(proportions.simplex_t, statistics, self.parts, ["nu"], link=link)]

    def start_levels(self, y: Array, eta: Predictors, average: Average) -> dict[str, Array]:
        # The mean of d^¼ is 0.82·√σ under the simplex, and hardly feels a few extreme rows.
        deviance = simplex.deviance(y, self.link.log_odds(eta["mean"]))
        return {"dispersion": 4 * np.log(average(deviance**0.25) / 0.82)}

    def variance(self, eta: Predictors) -> Array:
        return kernels.variance(*self._parameters(eta))

    def log_tails(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        return kernels.log_tails(y, *self._parameters(eta))

    def ppf(self, q: Array | float, eta: Predictors) -> Array:
        return kernels.ppf(q, *self._parameters(eta))

    def draw(self, eta: Predictors, rng: np.random.Generator) -> Array:
        return kernels.draw(*self._parameters(eta), rng)

    def in_pymc(self, log_odds: Tensor, eta: Mapping[str, Tensor]) -> tuple[Any, dict[str, Tensor]]:
        from pymc_simplex import distributions

        arguments = {"logit_mu": log_odds, "sigma2": eta["dispersion"].exp(), "nu": 1 / eta["nu"]}
        return distributions.SimplexT, arguments


def _log1p_ratio(x: Array, orders: int) -> list[Array]:
    """L = log(1 + x)/x and its first derivatives, by differentiating x·L = log(1 + x)."""
    small = x < _L_BELOW
    safe = np.where(small, 1.0, x)
    found = [np.log1p(safe) / safe]
    found.append((1 / (1 + safe) - found[0]) / safe)
    if orders > 2:
        found.append((-1 / (1 + safe) ** 2 - 2 * found[1]) / safe)
    pairs = zip(_L_SERIES, found, strict=False)
    return [np.where(small, _horner(series, x * small), values) for series, values in pairs]


def _log_constant(tau: Array) -> list[Array]:
    """c, its first two derivatives in τ, and (c′ + ¼)/τ."""
    small = tau < _C_BELOW
    nu = 1 / np.where(small, 1.0, tau)
    upper, lower = (nu + 1) / 2, nu / 2
    value = special.gammaln(upper) - special.gammaln(lower) - np.log(lower) / 2
    # The derivatives in ν, then the chain rule with dν/dτ = −ν².
    first = (special.digamma(upper) - special.digamma(lower) - 1 / nu) / 2
    second = (special.zeta(2, upper) - special.zeta(2, lower)) / 4 + 1 / (2 * nu**2)
    slope = -(nu**2) * first
    found = [value, slope, 2 * nu**3 * first + nu**4 * second, (slope + 0.25) * nu]
    if not small.any():
        return found
    return [np.where(small, _horner(s, tau), v) for s, v in zip(_C_SERIES, found, strict=True)]


def _horner(series: Polynomial, x: Array) -> Array:
    """``series(x)``, without the overhead that would double the cost of a sampler's step."""
    total = np.zeros_like(x)
    for coefficient in series.coef[::-1]:
        total = total * x + coefficient
    return total


def _expected_information(
    simplex_mean: Array, tau: Array, c: list[Array], shape: tuple[int, ...]
) -> Information:
    """As for Student's t (Lange, Little and Taylor 1989), written in τ.

    The mean's is the simplex's times (ν + 1)/(ν + 3), and it is orthogonal to the other two.
    """
    both = (1 + tau) * (1 + 3 * tau)
    found = {
        ("mean", "mean"): simplex_mean * (1 + tau) / (1 + 3 * tau),
        ("dispersion", "dispersion"): 0.5 / (1 + 3 * tau),
        ("dispersion", "nu"): 1 / both,
        ("nu", "nu"): (7 + 3 * tau) / (2 * both) - c[2] - 2 * c[3],
    }
    return {pair: np.broadcast_to(value, shape) for pair, value in found.items()}
