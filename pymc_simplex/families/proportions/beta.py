"""The beta family: mean μ and precision φ, so the shapes are μφ and (1 − μ)φ."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.families.base import Average, PriorScales
from pymc_simplex.families.derivatives import Curvature, Derivatives, Information, MeanDerivatives
from pymc_simplex.families.proportions.distribution import OPEN_INTERVAL
from pymc_simplex.families.proportions.law import Law
from pymc_simplex.families.terms import Term
from pymc_simplex.numerics.dual import log_gamma_terms
from pymc_simplex.numerics.gamma import trigamma


def beta_log_tails(y: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """The logs of both tails of a beta distribution, kept finite."""
    y, a, b = np.broadcast_arrays(y, a, b)
    below = np.asarray(special.betainc(a, b, y))
    # The other tail is as accurate by subtraction, unless it is small.
    above, is_far = np.asarray(1 - below), below > 0.9
    above[is_far] = special.betainc(b[is_far], a[is_far], 1 - y[is_far])
    return np.log(np.maximum(below, OPEN_INTERVAL[0])), np.log(np.maximum(above, OPEN_INTERVAL[0]))


def _expected_information(a: Array, b: Array, phi: Array, bends: list[Array]) -> Information:
    """On the log-odds and log φ, given ψ′ of the shapes and of their sum."""
    slope, scaled_a, scaled_b = a * b / phi, a * bends[0], b * bends[1]
    return {
        ("mean", "mean"): slope * slope * (bends[0] + bends[1]),
        ("mean", "precision"): slope * (scaled_a - scaled_b),
        ("precision", "precision"): a * scaled_a + b * scaled_b - phi * phi * bends[2],
    }


class Beta(Law):
    key = title = "beta"
    parts = ("mean", "precision")
    meanings = {"precision": "log φ"}
    priors = {"precision": PriorScales(3.0, 3.0, 1.5)}
    exponentials = {"phi": "precision"}

    def _shapes(self, eta: Predictors) -> tuple[Array, Array]:
        return self._shapes_and_sum(eta)[:2]

    def _shapes_and_sum(self, eta: Predictors) -> tuple[Array, Array, Array]:
        # Beyond this limit a shape is next to nothing, and the odds would overflow.
        odds = np.exp(np.clip(self.link.log_odds(eta["mean"]), -700, 700))
        phi, rest = np.exp(eta["precision"]), 1 / (1 + odds)
        return odds * rest * phi, rest * phi, phi

    def loglik(self, y: Array, eta: Predictors) -> Array:
        a, b = self._shapes(eta)
        return (a - 1) * np.log(y) + (b - 1) * np.log1p(-y) - special.betaln(a, b)

    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        terms = self._log_odds_derivatives(y, eta, curvature)
        return self.through_link(terms, eta, self.link.log_odds(eta["mean"]), curvature)

    def _log_odds_derivatives(self, y: Array, eta: Predictors, curvature: Curvature) -> Derivatives:
        """Through the shapes a and b (Ferrari and Cribari-Neto 2004)."""
        a, b, phi = self._shapes_and_sum(eta)
        slope = a * b / phi  # of a, in the log-odds
        count, log_y, log_rest = 2 if curvature == "none" else 3, np.log(y), np.log1p(-y)
        of_a, of_b, of_phi = (log_gamma_terms(shape, count) for shape in (a, b, phi))
        loglik = (a - 1) * log_y + (b - 1) * log_rest - of_a[0] - of_b[0] + of_phi[0]
        score_a, score_b = log_y - of_a[1] + of_phi[1], log_rest - of_b[1] + of_phi[1]
        score = {"mean": slope * (score_a - score_b), "precision": a * score_a + b * score_b}
        if curvature == "none":
            return Derivatives(loglik, score, {})
        information = _expected_information(a, b, phi, [of_a[2], of_b[2], of_phi[2]])
        if curvature == "observed":
            information["mean", "mean"] -= score["mean"] * (b - a) / phi
            information["mean", "precision"] -= score["mean"]
            information["precision", "precision"] -= score["precision"]
        return Derivatives(loglik, score, information)

    def information(self, y: Array, eta: Predictors) -> Information:
        shapes, log_odds = self._shapes_and_sum(eta), self.link.log_odds(eta["mean"])
        found = _expected_information(*shapes, [trigamma(shape) for shape in shapes])
        terms = Derivatives(y, {"mean": np.zeros(1)}, found)
        terms = self.through_link(terms, eta, log_odds, "expected")
        return terms.each(
            lambda values: np.broadcast_to(values, np.broadcast(y, values).shape)
        ).information

    def mean_derivatives(self, y: Array, eta: Predictors) -> MeanDerivatives:
        a, b, phi = self._shapes_and_sum(eta)
        slope, (_, psi, bends) = a * b / phi, log_gamma_terms(np.array([a, b]), 3)
        score = slope * (np.log(y / (1 - y)) - psi[0] + psi[1])
        expected = slope * slope * (bends[0] + bends[1])
        return self.mean_through_link(score, expected - score * (b - a) / phi, expected, eta)

    def terms(self, y: Array) -> list[Term]:
        from pymc_simplex.families.kernels import proportions

        logs = np.stack([np.log(y), np.log1p(-y)])
        return [Term(proportions.beta, logs, self.parts, link=self.link.kernel)]

    def start_levels(self, y: Array, eta: Predictors, average: Average) -> dict[str, Array]:
        mu = self.mu(eta)
        ratio = average(mu * (1 - mu)) / average((y - mu) ** 2)
        return {"precision": np.log(np.maximum(ratio - 1, 0.5))}

    def variance_scale(self, eta: Predictors) -> Array:
        return special.expit(-eta["precision"])  # 1/(1 + φ)

    def variance(self, eta: Predictors) -> Array:
        a, b = self._shapes(eta)
        return a * b / ((a + b) ** 2 * (a + b + 1))

    def log_tails(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        return beta_log_tails(y, *self._shapes(eta))

    def ppf(self, q: Array | float, eta: Predictors) -> Array:
        return special.betaincinv(*self._shapes(eta), q)

    def draw(self, eta: Predictors, rng: np.random.Generator) -> Array:
        a, b = (np.clip(shape, 1e-300, 1e300) for shape in self._shapes(eta))
        return np.clip(rng.beta(a, b), *OPEN_INTERVAL)

    def in_pymc(self, log_odds: Tensor, eta: Mapping[str, Tensor]) -> tuple[Any, dict[str, Tensor]]:
        import pymc as pm

        phi = eta["precision"].exp()
        alpha, beta = pm.math.sigmoid(log_odds) * phi, pm.math.sigmoid(-log_odds) * phi
        return pm.Beta, {"alpha": alpha, "beta": beta}
