"""Regression models for one proportion strictly between 0 and 1."""

from typing import Any, ClassVar

from pymc_simplex.design.expressions import Context
from pymc_simplex.families import Beta, Law, LogitNormal, Simplex, SimplexT
from pymc_simplex.models.base import LikelihoodModel, mean_size, proportion_design
from pymc_simplex.problem.heaps import adapt
from pymc_simplex.problem.specification import Specification


class LawRegression(LikelihoodModel):
    """The model of one law, which a subclass names."""

    _law: ClassVar[type[Law]]

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        link: str = "logit",
        weights: Any = None,
        cluster: Any = None,
        context: Context | None = None,
    ) -> None:
        law = self._law(link)
        design = proportion_design(
            formula, data, context, law.parts, weights=weights, cluster=cluster
        )
        law = adapt(law, design, mean_size(design))
        super().__init__(Specification(design, law))


class SimplexRegression(LawRegression):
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
    cluster : str or array, optional
        Each row's cluster, such as its patient or district. The errors then come from the sandwich,
        and allow for any dependence within a cluster. It excludes group terms.
    context : dict, optional
        Your own functions and values, for use in the formula.
    """

    _law = Simplex


class SimplexTRegression(LawRegression):
    """Simplex-t regression: the simplex model, with tails as heavy as the data need.

    Each row's σ² is divided by a Gamma(ν/2, rate ν/2) weight of its own, as in Student's t. The
    mean is still μ. The parts are ``mean``, ``dispersion`` (log σ²) and ``shape`` (``nu``). ν runs
    from 1 to infinity, which is the simplex, and a fit on either limit is valid.

    The arguments are those of ``SimplexRegression``.
    """

    _law = SimplexT


class BetaRegression(LawRegression):
    """Beta regression: y ~ Beta(μφ, (1 − μ)φ), with the parts ``mean`` and ``precision`` (log φ).

    The formula is ``y ~ mean terms | precision terms``. The other arguments are those of
    ``SimplexRegression``.
    """

    _law = Beta


class LogitNormalRegression(LawRegression):
    """A normal model for logit y, with the parts ``mean`` and ``dispersion`` (log variance).

    Its likelihood and predictions are on the scale of y, so they compare with the other models'.
    The arguments are those of ``SimplexRegression``, without ``link``.
    """

    _law = LogitNormal

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        weights: Any = None,
        cluster: Any = None,
        context: Context | None = None,
    ) -> None:
        super().__init__(formula, data, weights=weights, cluster=cluster, context=context)
