"""Formula functions that learn from the training rows: summaries, bins, polynomials and splines.

Each takes a ``state`` first. An empty one is filled from the rows given, and a filled one is
applied unchanged, so that a row is encoded alike whatever other rows come with it.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms

from pymc_simplex._typing import Array
from pymc_simplex.design.dates import read_date
from pymc_simplex.design.factors import Factor
from pymc_simplex.design.functions import whole
from pymc_simplex.design.table import as_number, is_date

MAX_BASIS = 100

#: What a function learnt from the training rows (a mean, knots), as JSON holds it.
State = dict[str, Any]


def _size(name: str, size: Any, least: int = 1) -> int:
    if not (isinstance(size := whole(size), int) and least <= size <= MAX_BASIS):
        raise ValueError(f"{name} must be a whole number from {least} to {MAX_BASIS}")
    return size


def _finite(x: Any) -> Array:
    values = as_number(x)
    if not np.isfinite(values).all():
        raise ValueError(
            f"its argument is infinite or undefined {(~np.isfinite(values)).sum()} times"
        )
    return values


def _summary(statistic: Callable[[Array], Any], state: State, x: Any) -> float:
    if not state:
        state["value"] = float(statistic(_finite(x)))
    return state["value"]


def _center(state: State, x: Any) -> Array:
    return _scale(state, x, scale=False)


def _scale(state: State, x: Any, center: Any = True, scale: Any = True) -> Array:
    values = as_number(x) if state else _finite(x)
    if not state and center is True and scale is True and values.min() == values.max():
        raise ValueError("it is constant in the rows used, so remove it from the formula")
    return transforms.scale(values, center, scale, _state=state)


def _cut(
    state: State,
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool | None = None,
    *,
    tz: str | None = None,
) -> Any:
    values = as_number(x)
    if not state:
        state.update(_date_breaks(values, breaks, tz) if is_date(x) else _breaks(values, breaks))
    edges = state["breaks"]
    right = state.get("right", True) if right is None else bool(right)
    if labels is None:
        pattern = "({},{}]" if right else "[{},{})"
        labels = [pattern.format(*ends) for ends in pairwise(state.get("texts") or _texts(edges))]
    if include_lowest:
        end, inside = (edges[0], edges[1]) if right else (edges[-1], edges[-2])
        values = np.where(values == end, np.nextafter(end, inside), values)
    codes = np.searchsorted(edges, values, side="left" if right else "right") - 1
    if (outside := (codes < 0) | (codes >= len(edges) - 1)).any():
        first = np.asarray(x if is_date(x) else values)[outside][0]
        raise ValueError(f"the value {first:{'' if is_date(x) else 'g'}} lies outside the breaks")
    if labels is False:
        return codes + 1.0
    if np.shape(labels) != (len(edges) - 1,):
        raise ValueError(f"labels must be FALSE, or one label for each of {len(edges) - 1} bins")
    places, levels = pd.factorize(pd.Index(labels))
    return Factor(pd.Categorical.from_codes(places[codes], levels, ordered=True))


def _texts(edges: Any) -> list[str]:
    """The breaks to six digits, or to as many as it takes to tell the bins apart."""
    for digits in range(6, 18):
        texts = [f"{edge:.{digits}g}" for edge in edges]
        if len(set(pairwise(texts))) == len(texts) - 1:
            break
    return texts


def _breaks(values: Array, breaks: Any) -> State:
    if np.size(breaks) == 1:
        return {"breaks": _bins(_finite(values), np.ravel(breaks).tolist()[0])}
    return {"breaks": np.unique(as_number(breaks))}


def _date_breaks(days: Array, breaks: Any, zone: str | None) -> State:
    """As in R, a date that lies on a break opens the later bin."""
    if isinstance(breaks, str):
        raise ValueError("breaks must be a number of bins, or dates: c('2024-01-01', '2024-07-01')")
    if np.ndim(breaks) and any(isinstance(edge, str) for edge in breaks):
        texts = {
            float(as_number(read_date(e, zone) if isinstance(e, str) else e)): str(e)
            for e in breaks
        }
        edges = sorted(texts)
        return {"breaks": edges, "texts": [texts[edge] for edge in edges], "right": False}
    state = _breaks(days, breaks)
    return {**state, "right": np.size(breaks) > 1 or not np.isin(days, state["breaks"]).any()}


def _bins(values: Array, number: int) -> Array:
    """Equal bins, the outer two widened by a thousandth of the range, as in R."""
    number = _size("the number of bins", number, 2)
    if values.min() == values.max():
        raise ValueError("it is constant in the rows used, so remove it from the formula")
    edges = np.linspace(values.min(), values.max(), number + 1)
    edges[[0, -1]] += np.ptp(values) * np.array([-1e-3, 1e-3])
    return edges


def _poly(state: State, x: Any, degree: int = 1, raw: bool = False) -> Array:
    degree = _size("degree", degree)
    if not (state or raw) and degree >= len(np.unique(as_number(x))):
        raise ValueError("degree must be less than the number of different values")
    # formulaic keys this state by integers, which JSON would turn into text.
    keyed = {name: dict(enumerate(values)) for name, values in state.items()}
    basis = transforms.poly(as_number(x) if state else _finite(x), degree, raw, _state=keyed)
    state.update({name: [v[k] for k in sorted(v)] for name, v in keyed.items()})
    return np.asarray(basis)


def _place_knots(x: Any, df: int | None, least: int, knots: Any, boundary: Any) -> list[float]:
    """The two boundary knots around the inner ones, which are at quantiles unless given."""
    values = _finite(x)
    low, high = (values.min(), values.max()) if boundary is None else np.sort(as_number(boundary))
    if df is not None and knots is not None:
        raise ValueError("give df or knots, not both")
    if knots is None:
        df = _size("df", least if df is None else df, least)
        inside = values[(low <= values) & (values <= high)]
        knots = np.quantile(inside, np.linspace(0, 1, df - least + 2)[1:-1]) if inside.size else []
    every = [low, *np.sort(np.atleast_1d(as_number(knots))), high]
    if len(every) > MAX_BASIS + 2 or (np.diff(every) <= 0).any():
        raise ValueError(
            f"its knots must differ and lie inside ({low:g}, {high:g}). Lower df, or give knots"
        )
    return every


def _b_splines(knots: list[float], degree: int) -> Any:
    """All the B-splines on these knots, as one function with a column for each."""
    from scipy.interpolate import BSpline

    padded = np.pad(knots, degree, mode="edge")
    return BSpline(padded, np.eye(len(padded) - degree - 1), degree)


def _bs(
    state: State,
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    *,
    Boundary_knots: Any = None,
) -> Array:
    """R's ``splines::bs``."""
    degree = _size("degree", degree)
    if not state:
        state["knots"] = _place_knots(x, df, degree, knots, Boundary_knots)
    return _b_splines(state["knots"], degree)(as_number(x))[:, 1:]


def _ns(
    state: State, x: Any, df: int | None = None, knots: Any = None, *, Boundary_knots: Any = None
) -> Array:
    """R's ``splines::ns``: cubic between the boundary knots, and straight beyond them."""
    if not state:
        state["knots"] = _place_knots(x, df, 1, knots, Boundary_knots)
    splines, values = _b_splines(state["knots"], 3), as_number(x)
    ends = [state["knots"][0], state["knots"][-1]]
    inside = np.clip(values, *ends)
    basis = splines(inside) + splines(inside, nu=1) * (values - inside)[:, None]
    straight_at_ends = np.linalg.qr(splines(ends, nu=2)[:, 1:].T, mode="complete").Q[:, 2:]
    return basis[:, 1:] @ straight_at_ends


def _cubic(
    spline: Callable[..., Any],
    state: State,
    x: Any,
    df: int | None = None,
    knots: Any = None,
    *,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
) -> Array:
    """mgcv's cubic splines, centred so that the basis does not repeat the intercept."""
    if knots is None:
        df = _size("df", df, 2)
    inner = None if knots is None else sorted(np.atleast_1d(as_number(knots)))
    values = as_number(x) if state else _finite(x)
    if state:
        state["constraints"] = np.array(state["constraints"])
    options = {"lower_bound": lower_bound, "upper_bound": upper_bound, "constraints": "center"}
    basis = spline(values, df=df, knots=inner, _state=state, **options)
    return np.column_stack(list(basis.values()))


STATEFUL: dict[str, Callable[..., Any]] = {
    **{name: partial(_summary, getattr(np, name)) for name in ("mean", "median", "min", "max")},
    "sd": partial(_summary, partial(np.std, ddof=1)),
    "center": _center,
    "scale": _scale,
    "cut": _cut,
    "poly": _poly,
    "bs": _bs,
    "ns": _ns,
    "cr": partial(_cubic, transforms.natural_cubic_spline),
    "cc": partial(_cubic, transforms.cyclic_cubic_spline),
}
