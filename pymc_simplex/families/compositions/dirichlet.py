"""The Dirichlet family, by its mean and its precision."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.families.base import Average, PriorScales, Quantity
from pymc_simplex.families.compositions.base import CompositionLaw
from pymc_simplex.families.derivatives import Curvature, Derivatives
from pymc_simplex.families.proportions.beta import Beta, beta_log_tails
from pymc_simplex.families.terms import Term
from pymc_simplex.numerics.dual import log_gamma_terms
from pymc_simplex.stats import sgb_kernels as kernels


class Dirichlet(CompositionLaw):
    """u ~ Dirichlet(φ·m) with m = softmax(η V⁺), so E u = m (Maier 2014).

    It is the SGB with a = 1 and equal scales, whose density and draws are stable at any shapes.
    """

    key = "dirichlet"
    title = "Dirichlet"
    meanings = {**CompositionLaw.meanings, "precision": "log φ"}

    def __init__(self, components: Sequence[str], contrasts: Sequence[str], matrix: Any) -> None:
        super().__init__(components, contrasts, matrix)
        self.parts = (*self.contrasts, "precision")

    def prior_scales(self, part: str) -> PriorScales:
        return Beta.priors[part] if part == "precision" else super().prior_scales(part)

    def quantities(self) -> dict[str, Quantity]:
        def variance(eta: Predictors) -> Array:
            shares = self.shares(eta)
            return shares * (1 - shares) * special.expit(-eta["precision"])[..., None]

        return {
            **super().quantities(),
            "variance": Quantity(variance, self.parts, "positive", most=0.25),
            "phi": Quantity(lambda eta: np.exp(eta["precision"]), ("precision",), "positive"),
        }

    def outputs(self, kind: str) -> tuple[str, ...]:
        return () if kind == "phi" else super().outputs(kind)

    def _shapes(self, eta: Predictors) -> Array:
        return self.shares(eta) * np.exp(eta["precision"])[..., None]

    def loglik(self, y: Array, eta: Predictors) -> Array:
        return kernels.logpdf(np.log(y), 1.0, 0.0, self._shapes(eta))

    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        """Through the shapes α, in whose logs the score is αⱼ(log uⱼ − ψ(αⱼ) + ψ(φ)).

        Their expected information is diag(α²ψ′(α)) − ααᵀψ′(φ). A unit of log φ raises every log α
        by 1, and a unit of share k's log raises log αⱼ by δⱼₖ − mₖ.
        """
        m, phi = self.shares(eta), np.exp(eta["precision"])
        alpha = m * phi[..., None]
        count, log_y = 2 if curvature == "none" else 3, np.log(y)
        of_alpha, of_phi = log_gamma_terms(alpha, count), log_gamma_terms(phi, count)
        by_shape = alpha * (log_y - of_alpha[1] + of_phi[1][..., None])
        total = by_shape.sum(axis=-1)
        by_share = by_shape - m * total[..., None]
        score = {**self.in_contrasts(by_share), "precision": total}
        loglik = ((alpha - 1) * log_y - of_alpha[0]).sum(axis=-1) + of_phi[0]
        if curvature == "none":
            return Derivatives(loglik, score, {})
        bends = alpha**2 * of_alpha[2]
        own = bends.sum(axis=-1) - phi**2 * of_phi[2]
        if curvature == "observed":
            bends, own = bends - by_share, own - total
        cross = self.in_contrasts(bends - m * bends.sum(axis=-1, keepdims=True))
        information = {
            **self.scatter(bends, m),
            **{(part, "precision"): value for part, value in cross.items()},
            ("precision", "precision"): own,
        }
        return Derivatives(loglik, score, information)

    def terms(self, y: Array) -> list[Term]:
        from pymc_simplex.families.kernels import compositions

        return [Term(compositions.dirichlet, np.log(y).T, self.parts, numbers=self.inverse.ravel())]

    def start_levels(self, y: Array, eta: Predictors, average: Average) -> dict[str, Array]:
        m = self.shares(eta)
        ratio = average((m * (1 - m)).sum(axis=-1)) / average(((y - m) ** 2).sum(axis=-1))
        return {"precision": np.log(np.maximum(ratio - 1, 0.5))}

    def log_tails(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        """The tails of each share, which is beta distributed."""
        alpha = self._shapes(eta)
        return beta_log_tails(y, alpha, alpha.sum(axis=-1, keepdims=True) - alpha)

    def quantile(self, q: float, eta: Predictors) -> Array:
        means = np.moveaxis(special.logit(self.shares(eta)), -1, 0)
        margins = ({"mean": mean, "precision": eta["precision"]} for mean in means)
        return np.stack([Beta().quantile(q, margin) for margin in margins], axis=-1)

    def draw(self, eta: Predictors, rng: np.random.Generator) -> Array:
        return kernels.draw(1.0, 0.0, np.clip(self._shapes(eta), 1e-300, 1e300), rng)

    def impute(self, y: Array, eta: Predictors) -> Array:
        """The conditional mean. The ratios of some shares say nothing of their total."""
        m, seen = self.shares(eta), ~np.isnan(y)
        within = y / np.where(seen, y, 0).sum(axis=-1, keepdims=True)
        return np.where(seen, within * (m * seen).sum(axis=-1, keepdims=True), m)

    def observe(self, name: str, eta: Mapping[str, Tensor], **options: Any) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        shares = pt.special.softmax(self.symbolic_logs(eta), axis=-1)
        return pm.Dirichlet(name, a=shares * pt.exp(eta["precision"])[..., None], **options)
