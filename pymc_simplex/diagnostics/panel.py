"""Checks for repeated measures."""

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array
from pymc_simplex.fitting.gee.equations import panel_order
from pymc_simplex.problem.arrays import Panel


def lag_pairs(panel: Panel, lag: int) -> tuple[Array, Array]:
    """The positions of each two rows of a cluster that are ``lag`` visits apart."""
    order = panel_order(panel.codes, panel.time)
    earlier, later = order[:-lag], order[lag:]
    together = panel.codes[earlier] == panel.codes[later]
    return earlier[together], later[together]


def pairs_in_time(codes: Array, times: Array, lag: float) -> tuple[Array, Array]:
    """The same for rows ``lag`` units of time apart, but for rounding."""
    order, found = panel_order(codes, times), [np.empty((2, 0), dtype=int)]
    for visits in range(1, np.bincount(codes).max()):
        earlier, later = order[:-visits], order[visits:]
        gaps = np.where(codes[earlier] == codes[later], times[later] - times[earlier], np.inf)
        found.append(np.stack([earlier, later])[:, np.isclose(gaps, lag, rtol=1e-7, atol=0)])
        if gaps.min() > lag:
            break
    earlier, later = np.hstack(found)
    return earlier, later


def partial_deviance_table(
    times: Array, deviances: Array, terms: int, level: float
) -> pd.DataFrame:
    """The deviance of the rows seen at each time, against χ² on their number less ``terms``."""
    table = pd.Series(deviances).groupby(times).agg(n="size", deviance="sum").rename_axis("time")
    table["df"] = (table["n"] - terms).where(table["n"] > terms)
    table["critical"] = special.chdtri(table["df"], 1 - level)
    table["pvalue"] = special.chdtrc(table["df"], table["deviance"])
    return table
