"""Exact derivatives of NumPy code, by forward-mode automatic differentiation.

A dual number is value + tangent·ε with ε² = 0, so f(x + ε) = f(x) + f′(x)·ε holds exactly, and
there is no step to choose (Griewank and Walther 2008, *Evaluating Derivatives*, chapter 3). The
code to differentiate may use arithmetic, ufuncs, indexing and the few array functions below, and
must not write into arrays. ``out=`` and operators such as ``*=`` give a new array, so the code must
go on with their result. PyTensor could do the same, but a fit neither imports nor compiles it.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from pymc_simplex.numerics import gamma

_TAGS = itertools.count()


def derivative(function: Callable[[Any], Any], x: Any, direction: Any = 1.0) -> Any:
    """The derivative of ``function(x + t·direction)`` at t = 0. Calls may be nested."""
    tag = next(_TAGS)
    return _split(function(Dual(x, direction, tag)), tag)[1]


def seeded(x: Any) -> Any:
    """x + ε, for a function with several results, each of which ``slope_of`` then reads."""
    return Dual(x, 1.0, next(_TAGS))


def slope_of(x: Any) -> Any:
    return x.tangent if isinstance(x, Dual) else np.zeros(np.shape(x))


def partial_derivative(
    function: Callable[[Mapping[str, Any]], Any], point: Mapping[str, Any], name: str
) -> Any:
    """The derivative of an elementwise function of named arrays in one of them."""
    return derivative(lambda x: function({**point, name: x}), point[name])


def value_of(x: Any) -> Any:
    """The plain array behind any dual numbers, for choices that the derivative ignores."""
    return value_of(x.value) if isinstance(x, Dual) else x


class Dual(NDArrayOperatorsMixin):
    """An array of dual numbers.

    The ``tag`` tells nested derivatives apart: to a later one, an earlier one's ε is a constant.
    """

    def __init__(self, value: Any, tangent: Any, tag: int) -> None:
        value = value if isinstance(value, Dual) else np.asarray(value)
        if np.shape(tangent) != value.shape or np.isscalar(tangent):
            shape = np.broadcast_shapes(value.shape, np.shape(tangent))
            value, tangent = np.broadcast_to(value, shape), np.broadcast_to(tangent, shape)
        self.value, self.tangent, self.tag = value, tangent, tag
        self.shape: tuple[int, ...] = value.shape
        self.ndim, self.size, self.dtype = len(self.shape), value.size, value.dtype

    def linear(self, function: Callable[[Any], Any]) -> "Dual":
        """Apply a function that is linear in the array."""
        return Dual(function(self.value), function(self.tangent), self.tag)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator["Dual"]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: Any) -> "Dual":
        return self.linear(lambda x: x[key])

    @property
    def T(self) -> "Dual":
        return self.linear(lambda x: x.T)

    def reshape(self, *shape: Any) -> "Dual":
        return self.linear(lambda x: x.reshape(*shape))

    def sum(self, *args: Any, **options: Any) -> "Dual":
        return self.linear(lambda x: x.sum(*args, **options))

    def mean(self, *args: Any, **options: Any) -> "Dual":
        return self.linear(lambda x: x.mean(*args, **options))

    def max(self, axis: int | None = None, keepdims: bool = False) -> "Dual":
        top = value_of(self) == value_of(self).max(axis, keepdims=True)
        total: Any = np.where(top, self, 0)
        return total.sum(axis, keepdims=keepdims) / top.sum(axis, keepdims=keepdims)

    def __array__(self, *args: Any, **options: Any) -> Any:
        raise TypeError("A dual number cannot become a plain array: its derivative would be lost.")

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options.keys() - {"out"}:
            return NotImplemented
        if ufunc in _PIECEWISE_CONSTANT:
            return ufunc(*map(value_of, inputs))
        tag = _latest(inputs)
        values = [x.value if _has(x, tag) else x for x in inputs]
        result = ufunc(*values)
        terms = [
            _chain_rule(ufunc, values, result, k, x.tangent)
            for k, x in enumerate(inputs)
            if _has(x, tag)
        ]
        return Dual(result, sum(terms[1:], terms[0]), tag)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in _OF_SHAPE_ALONE:
            return function(value_of(args[0]), *args[1:], **options)
        if function in _LINEAR:
            return args[0].linear(lambda x: function(x, *args[1:], **options))
        if function in (np.stack, np.concatenate):
            return _jointly(lambda arrays: function(arrays, *args[1:], **options), args[0])
        if function is np.where:
            return _jointly(lambda sides: np.where(args[0], *sides), args[1:])
        if function is np.clip:
            return np.where(
                args[0] < args[1], args[1], np.where(args[0] > args[2], args[2], args[0])
            )
        if function is np.broadcast_arrays:
            shape = np.broadcast_shapes(*map(np.shape, args))
            return [np.broadcast_to(x, shape) for x in args]
        return NotImplemented


def _has(x: Any, tag: int) -> bool:
    return isinstance(x, Dual) and x.tag == tag


def _latest(inputs: Sequence[Any]) -> int:
    return max(x.tag for x in inputs if isinstance(x, Dual))


def _split(x: Any, tag: int) -> tuple[Any, Any]:
    return (x.value, x.tangent) if _has(x, tag) else (x, np.zeros(np.shape(x)))


def _jointly(function: Callable[[Sequence[Any]], Any], inputs: Sequence[Any]) -> Dual:
    """Apply a function that is linear in all its inputs together."""
    tag = _latest(inputs)
    values, tangents = zip(*(_split(x, tag) for x in inputs), strict=True)
    return Dual(function(values), function(tangents), tag)


def _chain_rule(ufunc: Any, values: list[Any], result: Any, k: int, tangent: Any) -> Any:
    """What the tangent of argument ``k`` adds to that of the result."""

    def at(argument: Any) -> Any:
        return ufunc(*values[:k], argument, *values[k + 1 :])

    if ufunc in (np.multiply, np.matmul, np.negative, np.positive):
        return at(tangent)
    if ufunc in (np.add, np.subtract):
        return -tangent if ufunc is np.subtract and k else tangent
    if ufunc in _SLOPES:
        slope = _SLOPES[ufunc][k](*values, result)
        if (steep := np.isinf(slope)).any():
            # What does not move has no effect, as in sqrt(max(x, 0)) for a negative x.
            slope = np.where(steep & (tangent == 0), 0.0, slope)
        return tangent * slope
    # Some special functions, such as the inverse of the incomplete gamma function in its shape,
    # have no derivative in closed form. Their arguments have no units, so a fixed step suits them.
    step = 1e-5 * np.maximum(np.abs(value_of(values[k])), 1e-5)
    return tangent * (at(values[k] + step) - at(values[k] - step)) / (2 * step)


def _is_larger(a: Any, b: Any) -> Any:
    """1 where a > b and 0 where a < b. A tie takes the mean of the slopes on its two sides."""
    return (a > b) + 0.5 * (a == b)


def _normal_log_density(x: Any) -> Any:
    return -0.5 * (x * x + np.log(2 * np.pi))


#: A function's derivative in each argument, from the arguments followed by its result ``f``.
_SLOPES: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.divide: (lambda a, b, f: 1 / b, lambda a, b, f: -f / b),
    # The comparisons avoid 0 · ∞ where a is 0: a⁰ is flat in a, and 0ᵇ is flat in b.
    np.power: (
        lambda a, b, f: b * (a + ((a == 0) & (b == 0))) ** (b - 1.0),
        lambda a, b, f: f * np.log(a + (f == 0)),
    ),
    np.square: (lambda x, f: 2 * x,),
    np.reciprocal: (lambda x, f: -f * f,),
    np.sqrt: (lambda x, f: 0.5 / f,),
    np.exp: (lambda x, f: f,),
    np.expm1: (lambda x, f: np.exp(x),),
    np.log: (lambda x, f: 1 / x,),
    np.log2: (lambda x, f: 1 / (x * np.log(2)),),
    np.log10: (lambda x, f: 1 / (x * np.log(10)),),
    np.log1p: (lambda x, f: 1 / (1 + x),),
    np.logaddexp: (lambda a, b, f: np.exp(a - f), lambda a, b, f: np.exp(b - f)),
    np.sin: (lambda x, f: np.cos(x),),
    np.cos: (lambda x, f: -np.sin(x),),
    np.tan: (lambda x, f: 1 + f * f,),
    np.tanh: (lambda x, f: 4 * special.expit(2 * x) * special.expit(-2 * x),),
    np.arctan2: (lambda a, b, f: b / (a * a + b * b), lambda a, b, f: -a / (a * a + b * b)),
    np.absolute: (lambda x, f: np.sign(x),),
    np.maximum: (lambda a, b, f: _is_larger(a, b), lambda a, b, f: _is_larger(b, a)),
    np.minimum: (lambda a, b, f: _is_larger(b, a), lambda a, b, f: _is_larger(a, b)),
    special.expit: (lambda x, f: f * special.expit(-x),),
    special.log_expit: (lambda x, f: special.expit(-x),),
    special.logit: (lambda x, f: 1 / (x * (1 - x)),),
    special.ndtr: (lambda x, f: np.exp(_normal_log_density(x)),),
    special.log_ndtr: (lambda x, f: np.exp(_normal_log_density(x) - f),),
    special.erfcx: (lambda x, f: 2 * x * f - 2 / np.sqrt(np.pi),),
    special.gammaln: (lambda x, f: special.digamma(x),),
    special.digamma: (lambda x, f: log_gamma_terms(x, 3)[2],),
    special.betaln: (
        lambda a, b, f: special.digamma(a) - special.digamma(a + b),
        lambda a, b, f: special.digamma(b) - special.digamma(a + b),
    ),
}


def log_gamma_terms(x: Any, count: int) -> list[Any]:
    """The first ``count`` of log Γ(x), ψ(x), ψ′(x), …, each of which is the slope of the last."""
    if not isinstance(x, Dual):
        return gamma.log_gamma_terms(x, count)
    terms = log_gamma_terms(x.value, count + 1)
    return [Dual(value, slope * x.tangent, x.tag) for value, slope in itertools.pairwise(terms)]


_PIECEWISE_CONSTANT = {
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal),
    *(np.sign, np.floor, np.ceil, np.isfinite, np.isinf, np.isnan),
}
_OF_SHAPE_ALONE = {np.shape, np.ndim, np.size, np.zeros_like, np.ones_like, np.full_like}
_LINEAR = {np.sum, np.mean, np.moveaxis, np.broadcast_to, np.tile}
