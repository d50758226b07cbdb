"""The functions that a formula may call. Nothing outside this list and ``context`` can run."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms
from scipy import special

from pymc_simplex._typing import Array
from pymc_simplex.design.factors import SCHEMES, Contrast, Factor, plain
from pymc_simplex.design.table import as_number

MAX_BASIS = 100

#: What a function learnt from the training rows (a mean, knots), to be reused on new rows.
State = dict[str, Any]


def _unary(function: Callable[[Array], Array]) -> Callable[[Any], Array]:
    # One argument only: a second one would be NumPy's `out`, and overwrite a column.
    return lambda x: function(as_number(x))


def _binary(function: Callable[[Array, Array], Array]) -> Callable[[Any, Any], Array]:
    return lambda x, y: function(as_number(x), as_number(y))


def _log(x: Any, base: float = np.e) -> Array:
    return np.log(as_number(x)) / np.log(base)


def _round(x: Any, digits: int = 0) -> Array:
    return np.round(as_number(x), digits)


def _ifelse(test: Any, yes: Any, no: Any) -> Array:
    return np.where(as_number(test) != 0, yes, no)


def _factor(x: Any, contrast: Any = None, *, levels: Sequence[Any] | None = None) -> Factor:
    given = x if isinstance(x, Factor) else Factor(x)
    if not isinstance(contrast, Contrast | None):
        raise TypeError("its second argument is a contrast such as contr.sum or Treatment('a')")
    order = given.levels if levels is None else [plain(level) for level in levels]
    return Factor(given.values, contrast or given.contrast, order)


def _treatment(reference: Any = None, *, base: Any = None) -> Contrast:
    level = base if reference is None else reference
    return Contrast("treatment", None if level is None else plain(level))


def _relevel(x: Any, ref: Any) -> Factor:
    return _factor(x, _treatment(ref))


def _as_numeric(x: Any) -> Array:
    return np.asarray(x, dtype=float) if isinstance(x, pd.Categorical) else as_number(x)


def _check_size(*sizes: Any) -> None:
    for size in sizes:
        if size is not None and not (isinstance(size, int) and 1 <= size <= MAX_BASIS):
            raise ValueError(f"df and degree must be whole numbers from 1 to {MAX_BASIS}")


def _columns(basis: Any) -> Array:
    return np.column_stack(list(basis.values()))


def _center(state: State, x: Any) -> Array:
    return transforms.center(as_number(x), _state=state)


def _scale(state: State, x: Any, center: Any = True, scale: Any = True) -> Array:
    return transforms.scale(as_number(x), center, scale, _state=state)


def _poly(state: State, x: Any, degree: int = 1, raw: bool = False) -> Array:
    _check_size(degree)
    # formulaic keys this state by integers, which JSON would turn into text.
    keyed = {name: dict(enumerate(values)) for name, values in state.items()}
    basis = transforms.poly(as_number(x), degree, raw, _state=keyed)
    state.update({name: [v[k] for k in sorted(v)] for name, v in keyed.items()})
    return np.asarray(basis)


def _bs(
    state: State,
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    *,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
) -> Array:
    _check_size(df, degree)
    inner = None if knots is None else sorted(np.atleast_1d(as_number(knots)))
    bounds = {"lower_bound": lower_bound, "upper_bound": upper_bound, "extrapolation": "extend"}
    return _columns(
        transforms.basis_spline(as_number(x), df, inner, degree, _state=state, **bounds)
    )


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
    _check_size(df)
    inner = None if knots is None else sorted(np.atleast_1d(as_number(knots)))
    # Centred, so that the basis does not repeat the intercept: R's ns() has df columns too.
    options = {"lower_bound": lower_bound, "upper_bound": upper_bound, "constraints": "center"}
    return _columns(spline(as_number(x), df=df, knots=inner, _state=state, **options))


_NUMPY = ("log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sin", "cos", "tan", "floor")

PLAIN: dict[str, Callable[..., Any]] = {
    **{name: _unary(getattr(np, name)) for name in _NUMPY},
    **dict.fromkeys(("ceil", "ceiling"), _unary(np.ceil)),
    **dict.fromkeys(("logit", "qlogis"), _unary(special.logit)),
    **dict.fromkeys(("minimum", "pmin"), _binary(np.minimum)),
    **dict.fromkeys(("maximum", "pmax"), _binary(np.maximum)),
    **dict.fromkeys(("ifelse", "where"), _ifelse),
    **dict.fromkeys(("C", "factor", "as.factor"), _factor),
    **dict.fromkeys(("Treatment", "contr.treatment"), _treatment),
    "log": _log,
    "round": _round,
    "relevel": _relevel,
    "as.numeric": _as_numeric,
    "I": lambda x: x,
    "c": lambda *values: list(values),
}

STATEFUL: dict[str, Callable[..., Any]] = {
    "center": _center,
    "scale": _scale,
    "poly": _poly,
    "bs": _bs,
    **dict.fromkeys(("ns", "cr"), partial(_cubic, transforms.natural_cubic_spline)),
    "cc": partial(_cubic, transforms.cyclic_cubic_spline),
}

#: Functions with jumps, across which a slope means nothing.
STEPPED = frozenset(["floor", "ceil", "ceiling", "round"])

CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(("TRUE", "True"), True),
    **dict.fromkeys(("FALSE", "False"), False),
    "pi": np.pi,
    **{f"contr.{scheme}": Contrast(scheme) for scheme in SCHEMES},
    **{scheme.capitalize(): Contrast(scheme) for scheme in SCHEMES},
}
