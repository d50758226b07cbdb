"""Means, slopes and comparisons, as a table and as a figure."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from pymc_simplex.prediction.contrasts import Labelled
from pymc_simplex.printing import printable
from pymc_simplex.report.html import render
from pymc_simplex.report.summary import WIDTH, TextTable, aligned, messages, row_names, table_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HEADINGS = {
    "se": "std. error",
    "lower": "2.5%",
    "upper": "97.5%",
    "pvalue": "p",
    "df_denominator": "denominator df",
}
_MOST_ROWS = 60
MOST_COLOURS = 8


def _table(found: Labelled) -> TextTable:
    frame = found.table(0.95)
    above = {"p_positive": f"P(> {found.null or 0:g})"}
    table = table_of(found.title, frame.head(_MOST_ROWS), {**HEADINGS, **above})
    table.header[0] = ": ".join(name or "" for name in frame.index.names)
    return table


def _notes(found: Labelled) -> list[str]:
    size = len(found.index)
    cut = f"These are the first {_MOST_ROWS} of {size:,} rows. to_frame() has them all."
    return [*found.notes, *[cut] * (size > _MOST_ROWS)]


def as_text(found: Labelled, doubts: Sequence[str]) -> str:
    notes = textwrap.wrap(printable(" ".join(_notes(found))), WIDTH)
    return "\n".join([*aligned([_table(found)])[1:], "", *notes, *messages("Warning", doubts)])


def as_html(found: Labelled, doubts: Sequence[str]) -> str:
    return render("estimates.html", table=_table(found), notes=_notes(found), warnings=doubts)


def _series(frame: pd.DataFrame, along: Sequence[int]) -> tuple[dict[str, pd.DataFrame], str]:
    """A table over some levels of the index for each cell of the others, and the others' names."""
    if len(along) == frame.index.nlevels:
        return {"": frame}, ""
    others = frame.index.droplevel(list(along))
    names = pd.Index(row_names(others))
    frame = frame.droplevel([j for j in range(frame.index.nlevels) if j not in along])
    legend = ", ".join(name for name in map(str, others.names) if name != "part")
    return {name: frame[names == name] for name in names.unique()}, legend


def drawing(found: Labelled, frame: pd.DataFrame) -> tuple[str, tuple[Any, ...]]:
    """Curves along a number, or else a row for each level of the first column.

    The other columns, and a composition's shares, are told apart by colour.
    """
    label = found.subject if found.heading == "Means" else found.title
    null = None if found.range == "unit" else found.null
    if found.curve is not None:
        series, legend = _series(frame, [found.names.index(found.curve)])
        return "curves", (series, (found.curve, label, legend), null)
    series, legend = _series(frame, [0])
    if len(series) > MOST_COLOURS or not found.is_crossed:
        series, legend = _series(frame, range(max(len(found.names), 1)))
    rows = ", ".join(name or "" for name in next(iter(series.values())).index.names)
    series = {name: own.set_axis(row_names(own.index)) for name, own in series.items()}
    return "intervals", (series, (label, rows, legend), null)


def plot(found: Labelled, ax: Axes | None) -> Axes:
    from pymc_simplex.report import figures

    return figures.draw(*drawing(found, found.table(0.95)), ax)
