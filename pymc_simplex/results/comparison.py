"""Ranking models of the same data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex.errors import ConvergenceWarning, quoted, warn
from pymc_simplex.results.fit import Fit
from pymc_simplex.results.posterior import Posterior
from pymc_simplex.results.testing import require_same_rows


def compare(results: Mapping[str, Fit] | Mapping[str, Posterior]) -> pd.DataFrame:
    """Rank models of the same response and rows, best first.

    Parameters
    ----------
    results : mapping
        Names, and either all fits or all posteriors.

    Returns
    -------
    pandas.DataFrame
        For fits: ``llf``, ``n_params``, ``aic``, ``bic``, ``delta_aic`` and the Akaike ``weight``.
        If a quasi-beta fit takes part, every model is judged by ``pseudo_llf``, ``pseudo_aic`` and
        ``pseudo_bic`` instead. For posteriors: ``elpd_loo``, its ``se``, ``p_loo``, the shortfall
        from the best (``elpd_diff``, never positive), its error ``dse`` and the stacking
        ``weight``.
    """
    if not isinstance(results, Mapping) or len(results) < 2:
        raise ValueError(
            "compare takes a dict of at least two results, as in {'simplex': a, 'beta': b}."
        )
    for kind, ranking in ((Fit, _by_aic), (Posterior, _by_loo)):
        if all(isinstance(result, kind) for result in results.values()):
            require_same_rows({repr(name): result for name, result in results.items()})
            return ranking(results).rename_axis("model")
    raise ValueError(
        "compare takes all fits (by AIC) or all posteriors (by LOO): the two scores do not mix."
    )


def _by_aic(fits: Mapping[str, Any]) -> pd.DataFrame:
    if penalised := [name for name, fit in fits.items() if fit._settings.penalty is not None]:
        raise ValueError(
            f"AIC needs maximum likelihood, and {quoted(penalised)} used priors. "
            "Use sample() and LOO."
        )
    prefix = "" if all(fit._estimator.has_likelihood for fit in fits.values()) else "pseudo_"
    if lacking := [name for name, fit in fits.items() if not hasattr(fit, f"{prefix}llf")]:
        raise ValueError(
            f"{quoted(lacking)} cannot be ranked here. A GEE has no likelihood, and the pseudo "
            "log-likelihood, which a quasi-beta fit needs, is only for independent rows."
        )
    if failed := [name for name, fit in fits.items() if not fit.converged]:
        warn(
            f"{quoted(failed)} did not converge, so the ranking is not reliable.",
            ConvergenceWarning,
        )
    columns = [f"{prefix}{name}" for name in ("llf", "aic", "bic")]
    table = pd.DataFrame(
        [[getattr(fit, c) for c in columns] for fit in fits.values()], list(fits), columns
    )
    table.insert(1, "n_params", [fit._size for fit in fits.values()])
    delta = table[columns[1]] - table[columns[1]].min()
    table[f"delta_{prefix}aic"], table["weight"] = delta, special.softmax(-delta / 2)
    return table.sort_values(columns[1], kind="stable")


def _by_loo(posteriors: Mapping[str, Any]) -> pd.DataFrame:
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
