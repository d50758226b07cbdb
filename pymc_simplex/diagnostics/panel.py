"""Checks for repeated measures."""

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


def partial_deviance_table(
    times: Array, deviances: Array, terms: int, level: float
) -> pd.DataFrame:
    """The deviance of the rows seen at each time, against χ² on their number less ``terms``."""
    table = pd.Series(deviances).groupby(times).agg(n="size", deviance="sum").rename_axis("time")
    table["df"] = (table["n"] - terms).where(table["n"] > terms)
    table["critical"] = special.chdtri(table["df"], 1 - level)
    table["pvalue"] = special.chdtrc(table["df"], table["deviance"])
    return table
