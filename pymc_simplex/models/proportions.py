"""Regression models for one proportion."""

from typing import Any

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.design.expressions import Context
from pymc_simplex.design.formula import split_formula
from pymc_simplex.errors import FormulaError
from pymc_simplex.families import (
    BetaFamily,
    LogitNormalFamily,
    QuasiBetaFamily,
    SimplexFamily,
    ZOISFamily,
)
from pymc_simplex.models.base import (
    LikelihoodModel,
    Model,
    Values,
    proportion_design,
    refuse_groups,
)
from pymc_simplex.results import QuasiBetaFit
from pymc_simplex.specification import Specification


class SimplexRegression(LikelihoodModel):
    """Simplex regression for a proportion strictly between 0 and 1.

    The model is y ~ Simplex(μ, σ²), with g(μ) = xᵀβ (the part ``mean``) and log σ² = zᵀγ (the
    part ``dispersion``).

    Parameters
    ----------
    formula : str
        ``y ~ mean terms | dispersion terms``. Without the second part σ² is constant. Group terms
        such as ``(1 | id)`` make it a mixed model.
    data : pandas or polars frame, or dict of arrays
        Rows that lack a value in a column of the model are dropped, and the summary says so.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}
        ``neglog`` is another name for ``loglog``.
    weights : str or array, optional
        Sampling weights, which are rescaled to mean 1.
    context : dict, optional
        Your own functions and values, for use in the formula.
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        link: str = "logit",
        weights: Any = None,
        context: Context | None = None,
    ) -> None:
        family = SimplexFamily(link)
        super().__init__(
            Specification(
                proportion_design(formula, data, context, family.parts, weights=weights), family
            )
        )


class BetaRegression(LikelihoodModel):
    """Beta regression: y ~ Beta(μφ, (1 − μ)φ), with the parts ``mean`` and ``precision`` (log φ).

    The formula is ``y ~ mean terms | precision terms``. The other arguments are those of
    ``SimplexRegression``.
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        link: str = "logit",
        weights: Any = None,
        context: Context | None = None,
    ) -> None:
        family = BetaFamily(link)
        super().__init__(
            Specification(
                proportion_design(formula, data, context, family.parts, weights=weights), family
            )
        )


class LogitNormalRegression(LikelihoodModel):
    """A normal model for logit y, with the parts ``mean`` and ``dispersion`` (log variance).

    Its likelihood and predictions are on the scale of y, so they compare with the other models'.
    The arguments are those of ``SimplexRegression``, without ``link``.
    """

    def __init__(
        self, formula: str, data: Any, *, weights: Any = None, context: Context | None = None
    ) -> None:
        family = LogitNormalFamily()
        super().__init__(
            Specification(
                proportion_design(formula, data, context, family.parts, weights=weights), family
            )
        )


class ZOISRegression(LikelihoodModel):
    """Zero-one-inflated simplex regression, for a proportion with exact zeros or ones.

    The parts ``zero`` and ``one`` are the log-odds of each against a value between them, which
    follows a simplex regression with the parts ``mean`` and ``dispersion``.

    Parameters
    ----------
    formula, data, link, weights, context
        As in ``SimplexRegression``.
    zero, one : str
        Formulas such as ``"~ age"``. A part for which the data have no cases is left out.
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        zero: str = "~ 1",
        one: str = "~ 1",
        link: str = "logit",
        weights: Any = None,
        context: Context | None = None,
    ) -> None:
        ends = {"zero": _one_sided("zero", zero), "one": _one_sided("one", one)}
        design = proportion_design(
            formula, data, context, SimplexFamily.parts, ends, weights=weights
        )
        super().__init__(
            Specification(design, ZOISFamily.for_response(design.numbers(design.response[0]), link))
        )


def _one_sided(name: str, formula: str) -> str:
    response, parts = split_formula(formula if "~" in str(formula) else f"~ {formula}")
    if response or len(parts) > 1:
        raise FormulaError(
            f"{name} takes a formula with one part and no response, such as '~ x'; got {formula!r}."
        )
    return parts[0]


class QuasiBetaRegression(Model):
    """Quasi-beta regression, which assumes only E y = μ and Var y = φ·(μ(1 − μ))^power.

    It accepts exact zeros and ones. Its parts are ``mean`` and ``variance`` (``phi``, ``power``).

    Parameters
    ----------
    formula : str
        ``y ~ terms``.
    data, link, context
        As in ``SimplexRegression``.
    power : float, optional
        A value to hold the power at. A beta variance has 1. By default it is estimated.
    bias_correction : bool
        Whether the variance allows for the fitted mean, as R's mcglm does by default.
    """

    _fit_class = QuasiBetaFit

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        link: str = "logit",
        power: float | None = None,
        bias_correction: bool = False,
        context: Context | None = None,
    ) -> None:
        family = QuasiBetaFamily(link, bias_correction)
        design = proportion_design(formula, data, context, family.parts)
        refuse_groups(
            design,
            "QuasiBetaRegression has no likelihood to integrate them out of. Use ZOISRegression",
        )
        super().__init__(Specification(design, family))
        self._power = self._vector(
            "fixed", None if power is None else {("variance", "power"): power}
        )

    def _fixed(self, fixed: Values | None) -> Array:
        held = super()._fixed(fixed)
        if np.isfinite(held[-1] + self._power[-1]):
            raise ValueError("The power is given twice: as power= and in fixed=.")
        return np.where(np.isnan(held), self._power, held)
