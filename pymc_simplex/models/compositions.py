"""The regression model for compositions."""

from typing import Any

import pandas as pd

from pymc_simplex.design.build import backtick_hint, build_design
from pymc_simplex.design.expressions import Context
from pymc_simplex.design.formula import split_sum
from pymc_simplex.design.tokens import label
from pymc_simplex.errors import FormulaError
from pymc_simplex.families import SGB
from pymc_simplex.families.compositions.contrasts import contrast_matrix
from pymc_simplex.models.base import LikelihoodModel, read_formula
from pymc_simplex.problem.specification import Specification
from pymc_simplex.results import SGBPosterior


class SGBRegression(LikelihoodModel):
    """Simplicial generalized beta regression, for shares of a whole.

    The model is u ~ SGB(a, b, p) with log(b)ᵀV = xᵀB. Each contrast, a column of V, is a part of
    ``params``. The part ``shape`` holds ``a`` and each ``p[part]``.

    Parameters
    ----------
    formula : str
        ``a + b + c ~ terms``. Parts must be positive. Percentages and counts are closed to shares.
    data, weights, cluster, context
        As in ``SimplexRegression``.
    contrast : {"ilr", "alr", "adjacent"} or pandas.DataFrame
        The log-ratios in which coefficients are reported; the fitted compositions do not depend on
        them. A frame has a row per part and a column per contrast, each summing to 0.
    bound : float
        The constraint a·p ≥ bound, beside a ≥ 0.1. Above 2, all ratios of parts have a variance.
    """

    _posterior_class = SGBPosterior

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        contrast: str | pd.DataFrame = "ilr",
        weights: Any = None,
        cluster: Any = None,
        bound: float = 2.1,
        context: Context | None = None,
    ) -> None:
        with backtick_hint(formula, data) as frame:
            response, parts = read_formula(formula, ["mean"])
            sources = split_sum(response)
            names = [label(source) for source in sources]
            if len(names) < 2 or not all(names) or len(set(names)) < len(names):
                raise FormulaError(
                    "A composition has two or more different parts, as in 'a + b + c ~ x'; got "
                    f"{formula!r}."
                )
            design = build_design(
                formula, sources, parts, frame, context, {"weights": weights, "cluster": cluster}
            )
        matrix, contrasts = contrast_matrix(contrast, names)
        super().__init__(Specification(design, SGB(names, contrasts, matrix, bound)))
