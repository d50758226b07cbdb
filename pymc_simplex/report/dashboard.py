"""One self-contained HTML page."""

import base64
import io
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from pymc_simplex._files import PathLike, replacing
from pymc_simplex._version import __version__
from pymc_simplex.report.html import render
from pymc_simplex.report.summary import Summary, TextTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PANEL_SIZE = (4.2, 3.2)
LARGE_PANEL_SIZE = (5.2, 3.2)
#: The most figures of one kind.
MOST_PANELS = 8
#: A longer table starts folded.
_MOST_ROWS = 15


class Verdict(NamedTuple):
    tone: str  #: ``good``, ``caution`` or ``bad``.
    headline: str
    evidence: str
    points: Sequence[str]


class Panel(NamedTuple):
    title: str
    reading: str  #: How to read the figure.
    image: str
    size: str = "small"  #: ``small``, ``large``, or ``wide`` for the whole page.


class Section(NamedTuple):
    title: str
    lead: str = ""
    tables: Sequence[TextTable] = ()
    panels: Sequence[Panel] = ()
    facts: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()


def encode(figure: "Figure") -> str:
    """A figure as base64 PNG."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150, facecolor="white", metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode("ascii")


def drawn(draw: Callable[[Any], Any], size: tuple[float, float] = PANEL_SIZE) -> str:
    """Draw on fresh axes that pyplot never hears of, so no window opens and none is left over."""
    from matplotlib.figure import Figure

    from pymc_simplex.report.figures.style import make_room

    figure = Figure(figsize=size, layout="constrained")
    draw(figure.add_subplot())
    make_room(figure)
    return encode(figure)


def write_dashboard(
    path: PathLike, summary: Summary, verdict: Verdict, sections: Sequence[Section]
) -> None:
    page = render(
        "dashboard.html",
        summary=summary,
        verdict=verdict,
        sections=sections,
        version=__version__,
        most_rows=_MOST_ROWS,
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
