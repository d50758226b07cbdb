"""Figures of estimates with their intervals.

Each table has the columns ``estimate``, ``lower`` and ``upper``.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymc_simplex._typing import Array
from pymc_simplex.report.figures.style import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    colour,
    finish,
    points,
    text,
    wrapped,
)

#: Beyond this many rows, only some are named.
_MOST_NAMES = 40
_NAMED_AT_EACH_END = 5


def curves(
    ax: Axes,
    series: Mapping[str, pd.DataFrame],
    labels: tuple[str, str, str],
    null: float | None,
    data: Sequence[tuple[Any, Array]] = (),
) -> None:
    """A curve with its band for each series, over the data of each or of all together."""
    for k, (x, y) in enumerate(data):
        points(ax, x, y, colour(k) if len(data) > 1 else GREY)
    if null is not None:
        ax.axhline(null, color=GREY, linewidth=0.8, linestyle=":")
    for k, (name, table) in enumerate(series.items()):
        table, color = table.sort_index(), colour(k)
        band = (table.index, table["lower"], table["upper"])
        ax.fill_between(*band, color=color, alpha=0.22, linewidth=0)
        ax.plot(
            table["estimate"], color=color, linewidth=2, label=wrapped(name, 16), linestyle=_line(k)
        )
    finish(ax, *labels)


def _line(index: int) -> str:
    """Once the colours run out, the style of line tells series apart."""
    return ("-", "--", ":", "-.")[index // len(PALETTE) % 4]


def intervals(
    ax: Axes, series: Mapping[str, pd.DataFrame], labels: tuple[str, str, str], null: float | None
) -> None:
    """A row for each label, the first at the top, and in it an interval for each series.

    A column ``observed`` is marked by crosses. Very many rows are put in order.
    """
    first = next(iter(series.values()))
    order = np.arange(len(first))[::-1]
    if len(first) > _MOST_NAMES:
        order = np.argsort(first["estimate"].to_numpy())
    if null is not None:
        ax.axvline(null, color=GREY, linewidth=0.8, linestyle=":")
    step = min(0.25, 0.8 / len(series))
    for k, (name, table) in enumerate(series.items()):
        at = np.arange(len(order)) + step * ((len(series) - 1) / 2 - k)
        _bars(ax, at, table.iloc[order], [colour(k)] * len(at), wrapped(name, 16))
        if "observed" in table:
            size = 5 if len(first) <= _MOST_NAMES else 2
            ax.plot(table["observed"].iloc[order], at, "x", color="0.2", markersize=size, zorder=4)
    _name_rows(ax, first.iloc[order], np.isfinite(first["estimate"].to_numpy()[order]))
    finish(
        ax, labels[0], labels[1] if len(first) <= _MOST_NAMES else f"Rank of {labels[1]}", labels[2]
    )


def caterpillar(ax: Axes, table: pd.DataFrame, effect: str, factor: str) -> None:
    """Groups in order of their effects. Those that stand out are orange, and are named first."""
    table = table.sort_values("estimate")
    stands_out = ((table["lower"] > 0) | (table["upper"] < 0)).to_numpy()
    ax.axvline(0, color=GREY, linewidth=0.8)
    _bars(ax, np.arange(len(table)), table, [ORANGE if own else BLUE for own in stands_out])
    _name_rows(ax, table, stands_out if stands_out.any() else ~stands_out)
    finish(ax, effect, factor if len(table) <= _MOST_NAMES else f"Rank of {factor}")


def by_family(ax: Axes, table: pd.DataFrame, ok: Array) -> None:
    """One effect's interval under each family, the first at the top."""
    ax.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
    _bars(
        ax, np.arange(len(table)), table[::-1], [BLUE if own else PALETTE[-1] for own in ok[::-1]]
    )
    _name_rows(ax, table[::-1], ok[::-1])
    finish(ax, "Effect", "")


def _bars(
    ax: Axes, at: Array, table: pd.DataFrame, colours: Sequence[str], label: str = ""
) -> None:
    is_few = len(table) <= _MOST_NAMES
    ax.hlines(at, table["lower"], table["upper"], colors=colours, linewidth=1.8 if is_few else 0.9)
    ax.scatter(table["estimate"], at, c=colours, s=18 if is_few else 5, zorder=3, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def _name_rows(ax: Axes, table: pd.DataFrame, is_notable: Array) -> None:
    """Name every row, or of many rows in rising order the notable ones at each end."""
    if len(table) <= _MOST_NAMES:
        ax.set_yticks(range(len(table)), [wrapped(name, 24) for name in table.index], size="small")
        ax.set_ylim(-0.6, len(table) - 0.4)
        return
    ax.margins(x=0.25)
    notable, middle = np.flatnonzero(is_notable), len(table) / 2
    # Rising rows leave the top left and the bottom right empty.
    ends = (
        (notable[notable >= middle][::-1], "lower", 0.02, 0.97, "left"),
        (notable[notable < middle], "upper", 0.98, 0.03, "right"),
    )
    for rows, limit, x, y, align in ends:
        for place, row in enumerate(rows[:_NAMED_AT_EACH_END]):
            ax.annotate(
                text(table.index[row], 24),
                (table[limit].iloc[row], row),
                (x, y + 0.065 * place * np.sign(0.5 - y)),
                textcoords="axes fraction",
                size="small",
                ha=align,
                va="center",
                arrowprops={
                    "arrowstyle": "-",
                    "color": GREY,
                    "linewidth": 0.5,
                    "relpos": (1 - x, 0.5),
                },
            )
