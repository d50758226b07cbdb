"""The functions of single rows that a formula may call.

Nothing can run but these, those of ``transforms`` and the user's own in ``context``.
"""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array
from pymc_simplex.design.dates import read_date
from pymc_simplex.design.factors import SCHEMES, Contrast, Factor, Place, factorize, plain, recode
from pymc_simplex.design.table import as_number, is_date
from pymc_simplex.errors import quoted, suggestion


def _unary(function: Callable[[Array], Array]) -> Callable[[Any], Array]:
    # One argument only: a second one would be NumPy's `out`, and overwrite a column.
    return lambda x: function(as_number(x))


def _parallel(function: Callable[[Array, Array], Array]) -> Callable[..., Array]:
    return lambda x, y, *more: reduce(function, map(as_number, (x, y, *more)))


def logical(truth: Any, undefined: Any) -> Any:
    """Booleans, masked where R would have NA."""
    if not np.any(undefined):
        return truth
    return np.ma.masked_array(truth, np.broadcast_to(undefined, np.shape(truth)))


def whole(value: Any) -> Any:
    """A whole float as an integer: arithmetic gives floats, even for -1."""
    is_float = isinstance(value, float | np.floating)
    return int(value) if is_float and float(value).is_integer() else value


def _is_count(value: Any) -> bool:
    return type(plain(value)) is int


def _log(x: Any, base: float = np.e) -> Array:
    return np.log(as_number(x)) / np.log(base)


def _round(x: Any, digits: int = 0) -> Array:
    """The nearer of the two candidates as floats, and the even one at a tie: 0.15 gives 0.1."""
    if not _is_count(digits) or abs(digits) > 300:
        raise ValueError("digits must be a whole number, such as 2 or -1")
    values, scale = as_number(x), 10.0 ** whole(digits)
    steps = np.floor(values * scale)
    down, up = steps / scale, np.ceil(values * scale) / scale
    below, above = values - down, up - values
    nearest = np.where((below < above) | ((below == above) & (steps % 2 == 0)), down, up)
    if digits < 0:
        # 0.1 is no float, so dividing by it may miss the whole number.
        nearest = np.rint(nearest)
    return np.where(np.abs(values * scale) < 1e15, nearest, values)


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    test = as_number(test)
    if any(isinstance(side, Factor) for side in (yes, no)):
        raise TypeError("it cannot choose among factors. Put factor() around the whole ifelse()")
    chosen = np.where(test != 0, yes, no)
    gaps = (np.ma.getmask(side) for side in (yes, no))
    undefined = np.isnan(test) | np.where(test != 0, *gaps)
    if chosen.dtype == bool or not undefined.any():
        return logical(chosen, undefined)
    gap: Any = np.nan if chosen.dtype.kind in "iuf" else None
    return np.where(undefined, np.datetime64("NaT", "s") if is_date(chosen) else gap, chosen)


def _as_factor(x: Any) -> Factor:
    if isinstance(x, Factor):
        return x
    return Factor(as_number(x) if np.ma.is_masked(x) else x)


def _coded(x: Any, contrast: Any = None, *, levels: Any = None, base: Any = None) -> Factor:
    given = _as_factor(x)
    if not isinstance(contrast, Contrast | None):
        raise TypeError("its second argument is a contrast such as contr.sum or Treatment('a')")
    if not isinstance(levels, list | tuple | np.ndarray | None):
        raise TypeError("levels takes a list such as c('a', 'b')")
    if base is not None:
        if contrast != Contrast() or not _is_count(base):
            raise TypeError("base is a level's place, as in C(g, contr.treatment, base=2)")
        contrast = Contrast(base=plain(base))
    if levels is None:
        return Factor(given.values, contrast or given.contrast, given.levels, given.moved)
    return Factor(given.values, contrast or given.contrast, [plain(level) for level in levels])


def _factor(x: Any, levels: Any = None, labels: Any = None) -> Factor:
    if isinstance(x, pd.Categorical):
        x = x.remove_unused_categories()
    factor = _coded(x, Contrast(), levels=levels)
    if labels is None:
        return factor
    if factor.levels is None or factor.moved or np.shape(labels) != (len(factor.levels),):
        raise ValueError("labels needs levels too, with one label for each")
    if ((codes := recode(factor.values, factor.levels)) < 0).any():
        raise ValueError(f"levels lacks {quoted(factorize(factor.values[codes < 0])[1])}")
    return Factor(np.asarray(labels)[codes], levels=[plain(label) for label in labels])


def _keep_factor(x: Any, levels: Any = None, labels: Any = None) -> Factor:
    """R's ``as.factor``, which leaves a factor's unused levels and contrasts as they are."""
    return _as_factor(x) if levels is None and labels is None else _factor(x, levels, labels)


def _treatment(reference: Any = None, *, base: Any = None) -> Contrast:
    level = base if reference is None else reference
    return Contrast("treatment", None if level is None else plain(level))


def _contr_treatment(n: Any = None, base: Any = None, *, reference: Any = None) -> Contrast:
    """R's ``contr.treatment(n, base)``. What R would refuse names the reference level."""
    if np.ndim(n) == 0 and not _is_count(n):
        return _treatment(reference if n is None else n, base=base)
    size = len(n) if np.ndim(n) else plain(n)
    if base is None:
        return Contrast("treatment", None if np.ndim(n) else size, size)
    if not _is_count(base):
        raise TypeError("base is a level's place, as in contr.treatment(3, base=2)")
    return Contrast("treatment", None, size, plain(base))


def _contr(scheme: str, n: Any) -> Contrast:
    return Contrast(scheme, n=len(n) if np.ndim(n) else plain(n))


def _relevel(x: Any, ref: Any) -> Factor:
    given = _as_factor(x)
    is_place = isinstance(x, Factor | pd.Categorical) and _is_count(ref)
    moved = (*given.moved, Place(plain(ref)) if is_place else plain(ref))
    return Factor(given.values, Contrast(), given.levels, moved)


def _concatenate(*values: Any) -> list[Any]:
    return [item for value in values for item in (value if np.ndim(value) == 1 else [value])]


def _as_date(x: Any) -> Any:
    """Dates written out stay text, until they meet a column whose zone they take."""
    if not isinstance(x, str | list) or not all(isinstance(t, str) for t in _concatenate(x)):
        raise TypeError("it takes quoted dates. Convert a column with pd.to_datetime")
    for text in _concatenate(x):
        read_date(text, None)
    return x


def _as_numeric(x: Any) -> Array:
    """The numbers that text spells. R gives a factor's codes, which new rows would change."""
    if not isinstance(x, pd.Categorical):
        return as_number(x)
    values = pd.to_numeric(np.asarray(x), errors="coerce").astype(float)
    if (stray := np.isnan(values)).any():
        raise ValueError(f"{quoted(x[stray].unique(), 3)} cannot be read as numbers")
    return values


def _scheme(name: str) -> Callable[[], Contrast]:
    return lambda: Contrast(name)


_NUMPY = ("log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sin", "cos", "tan", "floor")

PLAIN: dict[str, Callable[..., Any]] = {
    **{name: _unary(getattr(np, name)) for name in _NUMPY},
    **dict.fromkeys(("ceil", "ceiling"), _unary(np.ceil)),
    **dict.fromkeys(("logit", "qlogis"), _unary(special.logit)),
    **dict.fromkeys(("minimum", "pmin"), _parallel(np.minimum)),
    **dict.fromkeys(("maximum", "pmax"), _parallel(np.maximum)),
    **dict.fromkeys(("ifelse", "where"), _ifelse),
    **{scheme.capitalize(): _scheme(scheme) for scheme in SCHEMES},
    **{f"contr.{scheme}": partial(_contr, scheme) for scheme in SCHEMES if scheme != "treatment"},
    "Treatment": _treatment,
    "contr.treatment": _contr_treatment,
    "factor": _factor,
    "as.factor": _keep_factor,
    "as.Date": _as_date,
    "C": _coded,
    "log": _log,
    "round": _round,
    "relevel": _relevel,
    "as.numeric": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "I": lambda x: x,
    "c": _concatenate,
}

#: Functions with jumps in their first argument, across which a slope means nothing.
STEPPED = frozenset(["floor", "ceil", "ceiling", "round", "as.integer", "cut", "ifelse", "where"])

CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(("TRUE", "True", "T"), True),
    **dict.fromkeys(("FALSE", "False", "F"), False),
    "NULL": None,
    "pi": np.pi,
    "Inf": np.inf,
    **{f"contr.{scheme}": Contrast(scheme) for scheme in SCHEMES},
    **{scheme.capitalize(): Contrast(scheme) for scheme in SCHEMES},
}

_INSTEAD = {
    "cbind": "Write a composition as a + b + c ~ terms, and a share as I(a / (a + b)) ~ terms.",
    "ordered": "For an ordered factor's contrasts write C(x, contr.poly).",
    "interaction": "Cross factors as a:b, or as a * b with their main effects.",
    "offset": "Add an offset to the other terms, outside any brackets: y ~ x + offset(z).",
    **dict.fromkeys(("s", "te", "pb"), "For a smooth curve use a spline, such as ns(x, 4)."),
}


def unknown_function(name: str, known: Iterable[str]) -> str:
    """What to tell the user about a call that is not listed."""
    if name in _INSTEAD:
        return f"{name}() cannot be used here. {_INSTEAD[name]}"
    return (
        f"{name}() is not a formula function.{suggestion(name, known)} "
        f"To use your own, pass context={{{name!r}: function}}."
    )
