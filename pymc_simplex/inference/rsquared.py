"""Shares of variation explained."""

from dataclasses import replace

import numpy as np

from pymc_simplex.errors import Unavailable, check_choice
from pymc_simplex.families.proportions.base import Proportion
from pymc_simplex.inference.point import PointEstimate


def pseudo_rsquared(fit: PointEstimate, kind: str) -> float:
    check_choice("kind", kind, ("correlation", "link", "cox_snell"))
    family, problem = fit.family, fit.problem
    if kind == "cox_snell":
        if not fit.estimator.has_likelihood:
            reason = f"it comes from {fit.estimator.title}, with no likelihood"
            raise Unavailable("log-likelihood", reason)
        llf, names = fit.estimate.llf, [(part, "Intercept") for part in family.parts]
        if not set(names) <= set(problem.labels) or problem.blocks:
            raise ValueError(
                "Cox and Snell's R² needs an intercept in every part, and no group terms."
            )
        slopes = [
            i
            for label, i in problem.positions.items()
            if label[0] in family.parts and label not in names
        ]
        null = fit.estimator.fit(problem, replace(fit.settings.holding(slopes, 0.0), penalty=None))
        return float(-np.expm1(2 * (null.llf - llf) / fit.nobs))
    if not isinstance(family, Proportion):
        raise ValueError("A composition has rsquared, and with a likelihood also kind='cox_snell'.")
    if kind == "link" and np.isin(problem.y, (0, 1)).any():
        raise ValueError("The link of a zero or one is infinite. Use kind='correlation'.")
    pair = (
        (family.link(problem.y), fit.fitted["mean"])
        if kind == "link"
        else (problem.y, family.predict("mean", fit.fitted))
    )
    cov = np.cov(pair, aweights=problem.weights)
    return float(cov[0, 1] ** 2 / (cov[0, 0] * cov[1, 1])) if np.ptp(pair[1]) > 0 else 0.0
