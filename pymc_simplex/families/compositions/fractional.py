"""The fractional multinomial logit: the expected shares, and no distribution."""

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.families.compositions.base import Composition
from pymc_simplex.families.derivatives import Curvature, Derivatives


class FractionalMultinomial(Composition):
    """E u = m = softmax(η V⁺), estimated by maximising Σ u·log m (Mullahy 2015).

    That objective's score is linear in u, so its estimates are consistent whatever the law is, and
    a share may be zero.
    """

    key = "fractional multinomial"
    title = "fractional multinomial"
    estimator = "quasi-likelihood"
    residual_kinds = ("response",)
    misfit_remedy = "merge small parts, or drop terms"

    def start_location(self, y: Array) -> dict[str, Array]:
        # Halfway to the average composition every log is finite. It is only a starting point.
        return super().start_location(y + y.mean(axis=-2, keepdims=True))

    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        log_m = special.log_softmax(self.logs(eta), axis=-1)
        m = np.exp(log_m)
        information = {} if curvature == "none" else self.scatter(m, m)
        return Derivatives((y * log_m).sum(axis=-1), self.in_contrasts(y - m), information)
