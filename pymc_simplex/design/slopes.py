"""The derivative of a design in one column of the data, row by row."""

import ast
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.design.encoder import Encoder
from pymc_simplex.design.expressions import Context, Walker, parse
from pymc_simplex.design.legacy import reading_of
from pymc_simplex.design.table import Table, as_number
from pymc_simplex.design.variables import Variable
from pymc_simplex.numerics.dual import Dual, derivative


def variable_slope(variable: Variable, name: str, table: Table, context: Context) -> Array:
    """The slopes of a numeric variable's columns. They are not finite where none exists."""
    expression = parse(variable.source, reading_of(context).tight_in)

    def values(column: Dual) -> Any:
        walker = _SlopeWalker(expression, table.assign(name, column), context, variable.states)
        return walker.visit(expression.tree)

    with np.errstate(all="ignore"):
        slopes = derivative(values, as_number(table.columns[name]))
    if not np.ndim(slopes):
        return np.zeros((len(table), variable.width))
    return slopes.reshape(len(table), variable.width)


def matrix_slope(encoder: Encoder, name: str, table: Table, context: Context) -> Array:
    """The slopes of ``encoder.matrix``, by the product rule."""
    moving = {
        i: variable_slope(encoder.variables[i], name, table, context)
        for i in {i for _, product in encoder.products for i, _ in product}
        if name in parse(encoder.variables[i].source).names
    }

    def matrix(t: Dual) -> Any:
        columns = []
        for _, product in encoder.products:
            blocks = [encoder.variables[i].encode(table, context, r) for i, r in product]
            blocks = [
                b + t * moving[i] if i in moving else b
                for b, (i, _) in zip(blocks, product, strict=True)
            ]
            for chosen in itertools.product(*(block.T for block in blocks[::-1])):
                columns.append(math.prod(chosen, start=np.ones(len(table))))
        return np.stack(columns, axis=1)

    return derivative(matrix, 0.0)


class _SlopeWalker(Walker):
    """Arithmetic and elementary functions take dual numbers. Bases and users' functions do not."""

    def call(self, node: ast.Call, args: list[Any], options: dict[str, Any]) -> Any:
        given: dict[Any, Any] = dict([*enumerate(args), *options.items()])
        moving = {key: x for key, x in given.items() if isinstance(x, Dual)}
        if not moving or self.is_elementary(node):
            return super().call(node, args, options)

        def at(changed: dict[Any, Any]) -> Array:
            now = {**given, **{key: x.value for key, x in moving.items()}, **changed}
            positional = [now[k] for k in range(len(args))]
            return as_number(Walker.call(self, node, positional, {k: now[k] for k in options}))

        value, tangent = at({}), np.zeros(())
        if not value.ndim:
            return value
        for key, x in moving.items():

            def columns(v: Array, key: Any = key) -> Array:
                return at({key: v}).reshape(len(v), -1)

            slopes, moves = _difference(columns, x.value), x.tangent[:, None]
            slopes = np.where(moves == 0, 0.0, slopes * moves)
            if ast.unparse(node.func) in self.context and _has_jump(columns, x.value):
                slopes[:] = np.nan
            tangent = tangent + slopes.reshape(value.shape)
        return Dual(value, tangent, x.tag)


def _has_jump(function: Callable[[Array], Array], x: Array) -> bool:
    """Whether a function of single rows jumps between any value and the next larger one.

    Each interval is cut in three, and the third whose change is least like the others' is kept.
    That excess fades for a continuous function, and tends to the height of a jump.
    """
    values, places = np.unique(x, return_inverse=True)
    low, high = x, values[np.minimum(places + 1, len(values) - 1)]
    sizes, rows = np.ptp(function(x), axis=0), np.arange(len(x))
    sizes[sizes == 0] = np.inf
    for _ in range(30):
        cuts = np.linspace(low, high, 4)
        changes = np.diff([function(cut) for cut in cuts], axis=0) / sizes
        excess = np.abs(changes - np.median(changes, axis=0)).max(axis=2)
        if not (excess > 1e-4).any():
            return False
        third = excess.argmax(axis=0)
        low, high = cuts[third, rows], cuts[third + 1, rows]
    return True


def _difference(function: Callable[[Array], Array], x: Array) -> Array:
    """Central differences of a function of single rows, or NaN where they do not settle.

    No one step suits both a power of a year and a log near zero. Each row takes the step whose
    error is least, as judged by halving it, and by the rounding of the function's values.
    """
    values = function(x)
    sizes = np.abs(values).max(axis=0)
    sizes[sizes == 0] = 1.0
    least, most = (x.min(), x.max()) if np.ptp(x) else (-np.inf, np.inf)
    spread = np.full(len(x), x.std() if np.ptp(x) else np.abs(x).max() or 1.0)

    def slopes(step: Array) -> Array:
        # The function may be undefined beyond the observed range.
        low, high = np.maximum(x - step, least), np.minimum(x + step, most)
        return (function(high) - function(low)) / (high - low)[:, None]

    best, error = np.full(values.shape, np.nan), np.full(len(x), np.inf)
    for step in (1e-3 * spread, 1e-6 * spread, 1e-5 * np.abs(x)):
        coarse, fine = slopes(step), slopes(step / 2)
        own = (np.abs(fine - coarse) / sizes).max(axis=1) + np.finfo(float).eps / step
        best, error = np.where((own < error)[:, None], fine, best), np.fmin(own, error)
    steepness = (np.abs(best) / sizes).max(axis=1)
    return np.where((error <= 0.01 * (steepness + steepness.mean()))[:, None], best, np.nan)
