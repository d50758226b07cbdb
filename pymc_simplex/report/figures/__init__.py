"""Drawing. Each function takes axes and numbers that were computed elsewhere."""

from typing import Any

from matplotlib.axes import Axes

from pymc_simplex.report.figures import checks, findings
from pymc_simplex.report.figures.style import make_room


def draw(name: str, arguments: tuple[Any, ...], ax: Axes | None) -> Axes:
    """Draw the named figure on ``ax``, or on new axes of a size that suits it."""
    function = getattr(findings if hasattr(findings, name) else checks, name)
    if ax is not None:
        function(ax, *arguments)
        return ax
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(layout="constrained")
    function(ax, *arguments)
    make_room(figure)
    return ax
