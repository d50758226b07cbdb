"""Drawing. Each function takes axes and numbers that were computed elsewhere."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymc_simplex._typing import Array
from pymc_simplex.diagnostics.goodness import trend

# Okabe and Ito's colours, which stay distinct under colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
BLUE, ORANGE, GREY = PALETTE[0], PALETTE[1], "#6b7280"


def text(name: Any) -> str:
    """A user's name, which Matplotlib must not read as mathematics or as a hidden label."""
    name = str(name) if len(str(name)) <= 60 else f"{str(name)[:57]}…"
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def finish(ax: Axes, x: str, y: str) -> None:
    ax.set(xlabel=text(x), ylabel=text(y))
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        # Above the axes, a legend hides no data.
        ax.legend(
            frameon=False,
            fontsize="small",
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=5,
            handlelength=1,
            columnspacing=1,
            borderaxespad=0,
        )


def points(ax: Axes, x: Any, y: Any, color: str = BLUE, label: str | None = None) -> None:
    n = max(len(x), 1)
    size, alpha = np.clip(400 / n**0.55, 2, 24), np.clip(8 / n**0.5, 0.1, 0.7)
    name = label and text(label)
    ax.scatter(
        x, y, s=size, alpha=alpha, color=color, linewidths=0, label=name, rasterized=n > 5000
    )


def _smooth(ax: Axes, x: Array, y: Array) -> None:
    keep = np.isfinite(x) & np.isfinite(y)
    if len(np.unique(x[keep])) > 5:
        ax.plot(*trend(x[keep], y[keep]), color=ORANGE, linewidth=1.8)


def residuals(ax: Axes, x: Array, values: Array, labels: tuple[str, str], standard: bool) -> None:
    ax.axhline(0, color=GREY, linewidth=0.8)
    for limit in (-1.96, 1.96) if standard else ():
        ax.axhline(limit, color=GREY, linewidth=0.8, linestyle=":")
    points(ax, x, values)
    _smooth(ax, x, values)
    finish(ax, *labels)


def link_check(ax: Axes, predictor: Array, adjusted: Array) -> None:
    ends = np.array([predictor.min(), predictor.max()])
    for shift, style in ((0, "-"), (-1.96, ":"), (1.96, ":")):
        ax.plot(ends, ends + shift, color=GREY, linewidth=0.8, linestyle=style)
    points(ax, predictor, adjusted)
    _smooth(ax, predictor, adjusted)
    finish(ax, "Linear predictor", "Adjusted dependent variable")


def qq(ax: Axes, table: pd.DataFrame) -> None:
    ax.fill_between(
        table["normal"], table["lower"], table["upper"], color=GREY, alpha=0.22, linewidth=0
    )
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    outside = (table["observed"] < table["lower"]) | (table["observed"] > table["upper"])
    ax.scatter(
        table["normal"],
        table["observed"],
        s=10,
        c=np.where(outside, ORANGE, BLUE),
        linewidths=0,
        rasterized=len(table) > 5000,
    )
    finish(ax, "Normal quantile", "Quantile residual")


def influence(ax: Axes, table: pd.DataFrame) -> None:
    points(ax, table["leverage"], table["cooks_distance"])
    highest = table.dropna().nlargest(3, "cooks_distance")
    for place, (name, row) in enumerate(highest.iterrows()):
        # Labels alternate sides, since neighbouring points often rank next to each other.
        side = -1 if place % 2 else 1
        at, align = (row["leverage"], row["cooks_distance"]), "right" if side < 0 else "left"
        ax.annotate(
            text(name), at, (4 * side, 2), textcoords="offset points", size="small", ha=align
        )
    ax.margins(0.08)
    finish(ax, "Leverage", "Cook's distance")


def histogram(ax: Axes, table: pd.DataFrame, name: str) -> None:
    """Paired bars, with the point masses set apart from the bins."""
    is_mass = table["left"] == table["right"]
    width = (table["right"] - table["left"]).max()
    centres = (table["left"] + table["right"]) / 2 + is_mass * np.sign(table["left"] - 0.5) * 0.13
    for side, column, color in ((-1, "observed", BLUE), (1, "fitted", ORANGE)):
        ax.bar(
            centres + side * 0.21 * width, table[column], 0.42 * width, color=color, label=column
        )
    if is_mass.any():
        inner = [0.2, 0.4, 0.6, 0.8]
        masses = [f"y = {value:g}" for value in table["left"][is_mass]]
        ax.set_xticks([*inner, *centres[is_mass]], [*map(str, inner), *masses])
        for value in table["left"][is_mass]:
            ax.axvline(
                value + np.sign(value - 0.5) * 0.04, color=GREY, linewidth=0.8, linestyle=":"
            )
    finish(ax, name, "Share of rows")


def effect(
    ax: Axes, curves: Mapping[str, pd.DataFrame], x: Any, y: Array, labels: tuple[str, str]
) -> None:
    """A curve with its band for each response column, or points with bars for a factor."""
    for k, (name, curve) in enumerate(curves.items()):
        color, label = colour(k), text(name) if len(curves) > 1 else None
        if isinstance(x, pd.Categorical):
            at = np.arange(len(curve))
            points(
                ax,
                x.codes + np.random.default_rng(k).uniform(-0.18, 0.18, len(x)),
                y[:, k],
                color if label else GREY,
            )
            ax.vlines(at, curve["lower"], curve["upper"], color=color, linewidth=2.5)
            ax.plot(
                at,
                curve["estimate"],
                "o",
                color=color,
                markeredgecolor="white",
                markersize=8,
                label=label,
            )
            crowded = sum(len(str(level)) for level in curve.index) > 40
            ax.set_xticks(
                at,
                map(text, curve.index),
                rotation=45 * crowded,
                ha="right" if crowded else "center",
            )
        else:
            points(ax, x, y[:, k], color if label else GREY)
            ax.fill_between(
                curve.index, curve["lower"], curve["upper"], color=color, alpha=0.25, linewidth=0
            )
            ax.plot(curve.index, curve["estimate"], color=color, linewidth=2, label=label)
    finish(ax, *labels)


def lag(ax: Axes, pairs: pd.DataFrame, lag: int) -> None:
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.axvline(0, color=GREY, linewidth=0.8)
    points(ax, pairs["earlier"], pairs["later"])
    if len(pairs) > 2:
        ax.set_title(f"Correlation {pairs['earlier'].corr(pairs['later']):.2f}", fontsize="medium")
    finish(ax, "Score residual", f"Score residual {lag} visit{'s' * (lag > 1)} later")


def partial_deviance(ax: Axes, table: pd.DataFrame, name: str) -> None:
    ax.vlines(table.index, 0, table["deviance"], color=BLUE, linewidth=1)
    ax.plot(table.index, table["deviance"], "o", color=BLUE, markersize=4, label="partial deviance")
    ax.plot(
        table.index,
        table["critical"],
        "_",
        color=ORANGE,
        markersize=5,
        markeredgewidth=2,
        label="critical value",
    )
    finish(ax, name, "Deviance")


def caterpillar(ax: Axes, table: pd.DataFrame, effect: str, factor: str) -> None:
    table = table.sort_values("estimate")
    at = np.arange(len(table))
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.hlines(at, table["lower"], table["upper"], color=BLUE, alpha=0.6, linewidth=1.2)
    ax.plot(table["estimate"], at, "o", color=BLUE, markersize=3.5)
    if len(table) <= 35:
        ax.set_yticks(at, map(text, table.index), fontsize=min(9, 200 / len(table)))
    finish(ax, effect, factor if len(table) <= 35 else f"Rank of {factor}")


def densities(
    ax: Axes, samples: Mapping[str, Array], curves: Mapping[str, tuple[Array, Array]]
) -> None:
    for k, (name, values) in enumerate(samples.items()):
        ax.hist(
            values,
            bins=min(30, max(8, len(values) // 10)),
            density=True,
            color=colour(k),
            alpha=0.35,
        )
        ax.plot(*curves[name], color=colour(k), linewidth=1.8, label=text(name))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    finish(ax, "z-transform", "Density")


def observed_against_fitted(ax: Axes, fitted: Array, observed: Array, names: Sequence[str]) -> None:
    for k, name in enumerate(names):
        points(ax, fitted[:, k], observed[:, k], colour(k), name if len(names) > 1 else None)
    middle = float(np.median(fitted))
    ax.axline((middle, middle), slope=1, color=GREY, linewidth=0.8)
    finish(ax, "Fitted", "Observed")


def ternary(ax: Axes, observed: Array, fitted: Array, names: Sequence[str]) -> None:
    corners = np.array([[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])
    for k in range(3):
        for share in (0.2, 0.4, 0.6, 0.8):
            line = share * corners[k] + (1 - share) * np.delete(corners, k, axis=0)
            ax.plot(*line.T, color=GREY, linewidth=0.4, alpha=0.4)
        shift = (0, 5) if k == 2 else (0, -13)
        ax.annotate(
            text(names[k]), corners[k], xytext=shift, textcoords="offset points", ha="center"
        )
    ax.plot(*corners[[0, 1, 2, 0]].T, color=GREY, linewidth=1)
    for shares, color, label in ((observed, BLUE, "observed"), (fitted, ORANGE, "fitted")):
        points(ax, shares @ corners[:, 0], shares @ corners[:, 1], color, label)
    ax.legend(frameon=False, fontsize="small", loc="upper left")
    ax.set_aspect("equal")
    ax.set_axis_off()


def by_family(ax: Axes, table: pd.DataFrame, ok: Array) -> None:
    """One effect's interval under each family, the first at the top."""
    places, colours = np.arange(len(table))[::-1], [BLUE if own else PALETTE[-1] for own in ok]
    ax.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
    ax.hlines(places, table["lower"], table["upper"], colors=colours, linewidth=1.8)
    ax.scatter(table["estimate"], places, c=colours, s=22, zorder=3)
    ax.set_yticks(places, table.index)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    finish(ax, "Effect", "")
