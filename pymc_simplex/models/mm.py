"""The MM estimator for a sample without covariates."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex.design.table import Table, as_column
from pymc_simplex.design.variables import numbers
from pymc_simplex.errors import ConvergenceWarning, DataError, check_count, count, name_rows, warn
from pymc_simplex.families import ZOISFamily
from pymc_simplex.fitting.estimate import not_converged
from pymc_simplex.fitting.mm import masses, zois_estimates
from pymc_simplex.results import MMFit
from pymc_simplex.stats import zois_kernels


def fit_mm(y: Any, *, maxiter: int = 10_000, tol: float = 1e-10) -> MMFit:
    """Fit a zero-one-inflated simplex distribution by the MM algorithm.

    Parameters
    ----------
    y : array-like
        Proportions in [0, 1], with zeros, ones, both or neither. Missing values are left out, with
        a warning.
    maxiter : int
    tol : float
        The accuracy wanted in the log-odds of μ.
    """
    check_count("maxiter", maxiter)
    if not tol > 0:
        raise ValueError(f"tol must be positive, not {tol!r}.")
    if np.ndim(y) != 1:
        raise DataError(f"y must be one column of proportions; it has the shape {np.shape(y)}.")
    series = y if isinstance(y, pd.Series) else pd.Series(y)
    table = Table({"y": as_column(series, "y")}, series.index)
    missing = table.missing(["y"])
    if missing.all():
        raise DataError("y has no values.")
    if missing.any():
        warn(
            f"{count(int(missing.sum()), 'missing value')} of y dropped ({name_rows(table.index[missing])})."
        )
    table = table.take(~missing)
    values = ZOISFamily().check_response(numbers("y", table, {}, {})[:, None], ["y"], table.index)[
        0
    ]
    path, converged = zois_estimates(values, maxiter, tol)
    if not converged:
        warn(not_converged(maxiter, "Raise maxiter."), ConvergenceWarning)
    llf = float(zois_kernels.logpdf(values, *masses(path[-1])).sum())
    return MMFit(path, int(maxiter), float(tol), len(values), converged, llf)
