"""Ranking models of the same data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex.errors import ConvergenceWarning, DataError, quoted, warn
from pymc_simplex.inference.base import Inference
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.inference.posterior import PosteriorSample


def require_same_rows(results: Mapping[str, Inference]) -> None:
    """Refuse results whose likelihoods are of different data."""
    (first_name, first), *others = results.items()
    for name, result in others:
        if result.nobs != first.nobs:
            raise DataError(
                f"{first_name} used {first.nobs:,} rows and {name} used {result.nobs:,}. "
                "Fit both to the same rows: drop those that lack a column of either model first."
            )
        a, b = (r.family.in_standard_order(r.problem.y) for r in (first, result))
        if a.shape != b.shape or not np.allclose(a, b, rtol=1e-9, atol=0):
            raise DataError(
                f"{first_name} and {name} have different responses or rows, so they do not compare."
            )
        weights = [
            np.ones(r.nobs) if r.problem.weights is None else r.problem.weights
            for r in (first, result)
        ]
        if not np.allclose(weights[0], weights[1], rtol=1e-9, atol=0):
            raise DataError(
                f"{first_name} and {name} have different weights, so they do not compare."
            )


def rank_by_aic(fits: Mapping[str, PointEstimate]) -> pd.DataFrame:
    if penalised := [name for name, fit in fits.items() if fit.settings.penalty is not None]:
        raise ValueError(
            f"AIC needs maximum likelihood, and {quoted(penalised)} used priors. "
            "Use sample() and LOO."
        )
    prefix = "" if all(fit.estimator.has_likelihood for fit in fits.values()) else "pseudo_"
    if prefix and (lacking := [name for name, fit in fits.items() if not _is_plain(fit)]):
        raise ValueError(
            f"{quoted(lacking)} cannot be ranked here. A GEE and a fractional multinomial fit have "
            "no likelihood, and the pseudo log-likelihood, which a quasi-beta fit needs, is only "
            "for one proportion on independent rows."
        )
    if failed := [name for name, fit in fits.items() if not fit.estimate.converged]:
        warn(
            f"{quoted(failed)} did not converge, so the ranking is not reliable.",
            ConvergenceWarning,
        )
    columns = [f"{prefix}{name}" for name in ("llf", "aic", "bic")]
    llfs = [fit.pseudo_llf if prefix else fit.estimate.llf for fit in fits.values()]
    rows = [(llf, *fit.criteria(llf)) for fit, llf in zip(fits.values(), llfs, strict=True)]
    table = pd.DataFrame(rows, list(fits), columns)
    table.insert(1, "n_params", [fit.size for fit in fits.values()])
    delta = table[columns[1]] - table[columns[1]].min()
    table[f"delta_{prefix}aic"], table["weight"] = delta, special.softmax(-delta / 2)
    return table.sort_values(columns[1], kind="stable")


def _is_plain(fit: PointEstimate) -> bool:
    """Whether it is of one proportion on independent rows, as a pseudo log-likelihood must be."""
    return fit.problem.y.ndim == 1 and not fit.problem.blocks and fit.problem.panel is None


def rank_by_loo(posteriors: Mapping[str, PosteriorSample]) -> pd.DataFrame:
    import arviz_stats as azs

    scores = {name: posterior.loo() for name, posterior in posteriors.items()}
    first = next(iter(scores.values()))
    for score in scores.values():
        score.elpd_i, score.pareto_k = (
            v.assign_coords(first.elpd_i.coords) for v in (score.elpd_i, score.pareto_k)
        )
    table = pd.DataFrame(
        [[s.elpd, s.se, s.p] for s in scores.values()], list(scores), ["elpd_loo", "se", "p_loo"]
    )
    # ArviZ's own differences change sign between versions, and the newer one rounds them.
    best = scores[table["elpd_loo"].idxmax()].elpd_i.to_numpy()
    gaps = np.array([score.elpd_i.to_numpy() - best for score in scores.values()])
    table["elpd_diff"], table["dse"] = gaps.sum(axis=1), np.sqrt(len(best) * gaps.var(axis=1))
    table["weight"] = azs.compare(scores)["weight"]
    return table.sort_values("elpd_loo", ascending=False, kind="stable")
