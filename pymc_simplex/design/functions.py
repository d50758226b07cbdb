"""The functions of single rows that a formula may call.

Nothing can run but these, those of ``transforms`` and the user's own in ``context``.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array
from pymc_simplex.design.factors import SCHEMES, Contrast, Factor, factorize, plain, recode
from pymc_simplex.design.table import as_number
from pymc_simplex.errors import quoted, suggestion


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
    test = as_number(test)
    if np.isnan(test).any():
        raise ValueError("its test is undefined in some rows")
    return np.where(test != 0, yes, no)


def _coded(x: Any, contrast: Any = None, *, levels: Sequence[Any] | None = None) -> Factor:
    given = x if isinstance(x, Factor) else Factor(x)
    if not isinstance(contrast, Contrast | None):
        raise TypeError("its second argument is a contrast such as contr.sum or Treatment('a')")
    if not isinstance(levels, list | tuple | np.ndarray | None):
        raise TypeError("levels takes a list such as c('a', 'b')")
    order = given.levels if levels is None else [plain(level) for level in levels]
    return Factor(given.values, contrast or given.contrast, order)


def _factor(x: Any, levels: Any = None, labels: Any = None) -> Factor:
    factor = _coded(x, levels=levels)
    if labels is None:
        return factor
    if factor.levels is None or np.shape(labels) != (len(factor.levels),):
        raise ValueError("labels needs levels too, with one label for each")
    if ((codes := recode(factor.values, factor.levels)) < 0).any():
        raise ValueError(f"levels lacks {quoted(factorize(factor.values[codes < 0])[1])}")
    return Factor(np.asarray(labels)[codes], levels=[plain(label) for label in labels])


def _treatment(reference: Any = None, *, base: Any = None) -> Contrast:
    level = base if reference is None else reference
    return Contrast("treatment", None if level is None else plain(level))


def _relevel(x: Any, ref: Any) -> Factor:
    return _coded(x, _treatment(ref))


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
    **dict.fromkeys(("minimum", "pmin"), _binary(np.minimum)),
    **dict.fromkeys(("maximum", "pmax"), _binary(np.maximum)),
    **dict.fromkeys(("ifelse", "where"), _ifelse),
    **dict.fromkeys(("factor", "as.factor"), _factor),
    **{scheme.capitalize(): _scheme(scheme) for scheme in SCHEMES},
    **dict.fromkeys(("Treatment", "contr.treatment"), _treatment),
    "C": _coded,
    "log": _log,
    "round": _round,
    "relevel": _relevel,
    "as.numeric": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "I": lambda x: x,
    "c": lambda *values: list(values),
}

#: Functions with jumps in their first argument, across which a slope means nothing.
STEPPED = frozenset(["floor", "ceil", "ceiling", "round", "as.integer", "cut", "ifelse", "where"])

CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(("TRUE", "True", "T"), True),
    **dict.fromkeys(("FALSE", "False", "F"), False),
    "pi": np.pi,
    "Inf": np.inf,
    **{f"contr.{scheme}": Contrast(scheme) for scheme in SCHEMES},
    **{scheme.capitalize(): Contrast(scheme) for scheme in SCHEMES},
}

_INSTEAD = {
    "cbind": "Write a composition as a + b + c ~ terms, and a share as I(a / (a + b)) ~ terms.",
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
