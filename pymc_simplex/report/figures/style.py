"""The colours, labels and marks that all figures share."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

# Okabe and Ito's colours, which stay distinct under colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
BLUE, ORANGE, GREY = PALETTE[0], PALETTE[1], "#6b7280"


def text(name: Any, most: int = 60) -> str:
    """A user's name, which Matplotlib must not read as mathematics or as a hidden label."""
    name = str(name) if len(str(name)) <= most else f"{str(name)[: most - 3]}…"
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def wrapped(name: Any, width: int) -> str:
    """The same, on at most three lines."""
    lines = textwrap.wrap(str(name), width, max_lines=3, placeholder="…")
    return "\n".join(map(text, lines))


def finish(ax: Axes, x: str, y: str, legend: str | None = None) -> None:
    """Label the axes. A legend with a title, even an empty one, goes beside them."""
    ax.set(xlabel=wrapped(x, 36), ylabel=wrapped(y, 36))
    ax.spines[["top", "right"]].set_visible(False)
    if not (names := ax.get_legend_handles_labels()[1]):
        return
    # Outside the axes, a legend hides no data.
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "handlelength": 1.6}
    if legend is None:
        columns = int(np.clip(44 // (max(map(len, names)) + 4), 1, 5))
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "handlelength": 1, "ncols": columns}
    ax.legend(
        title=wrapped(legend or "", 16) or None,
        title_fontsize="small",
        alignment="left",
        frameon=False,
        fontsize="small",
        columnspacing=1,
        borderaxespad=0,
        **place,
    )


def make_room(figure: Figure) -> None:
    """Lengthen a figure of our own until its rows' labels and its legend fit."""
    ax, inches = figure.axes[0], 1.0
    if isinstance(ax.yaxis.get_major_locator(), FixedLocator):
        labels = [label.get_text() for label in ax.get_yticklabels()]
        lines = max((label.count("\n") + 1 for label in labels), default=1)
        colours = len(ax.get_legend_handles_labels()[1])
        inches += len(labels) * (0.05 + max(0.14 * lines, 0.1 * colours))
    else:
        inches += 1.8
    if (legend := ax.get_legend()) is not None:
        box = legend.get_window_extent()
        is_above = box.y0 >= ax.bbox.y1 - 1
        inches = max(inches + is_above * box.height / figure.dpi, box.height / figure.dpi + 0.8)
    figure.set_figheight(max(figure.get_figheight(), inches))


def points(ax: Axes, x: Any, y: Any, color: str = BLUE, label: str | None = None) -> None:
    n = max(len(x), 1)
    size, alpha = np.clip(400 / n**0.55, 2, 24), np.clip(8 / n**0.5, 0.1, 0.7)
    name = label and text(label)
    ax.scatter(
        x, y, s=size, alpha=alpha, color=color, linewidths=0, label=name, rasterized=n > 5000
    )
