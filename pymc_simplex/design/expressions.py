"""Evaluating the variables of a formula, such as ``log(dose + 1)``, without ``eval``.

The walker below knows columns, numbers, text, arithmetic, comparisons and calls by name, and
nothing else.
"""

import ast
import inspect
import json
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex.design.dates import read_date
from pymc_simplex.design.factors import Factor
from pymc_simplex.design.floats import as_decimals, is_narrow
from pymc_simplex.design.functions import CONSTANTS, PLAIN, STEPPED, logical, unknown_function
from pymc_simplex.design.legacy import Reading, reading_of
from pymc_simplex.design.syntax import read_tree
from pymc_simplex.design.table import Table, as_column, as_number, as_series, is_date
from pymc_simplex.design.tokens import excerpt
from pymc_simplex.design.transforms import STATEFUL, State
from pymc_simplex.errors import DataError, FormulaError

Context = Mapping[str, Any]

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda x, values: np.isin(x, values),
}


@dataclass(frozen=True)
class Expression:
    """A parsed variable."""

    tree: ast.expr
    names: tuple[str, ...]  #: The names used as values: columns, constants or context entries.
    calls: tuple[ast.Call, ...]  #: From left to right. A call's state is kept by its place here.
    stepped: tuple[str, ...]  #: The names that reach the result through a jump.

    @property
    def functions(self) -> list[str]:
        return [_called(call) for call in self.calls]


@lru_cache(maxsize=4096)
def parse(source: str, tight_in: bool = True) -> Expression:
    """Parse a variable's text, refusing all that the walker does not know."""
    tree = read_tree(source, tight_in)
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    return Expression(
        tree,
        _value_names(tree),
        tuple(sorted(calls, key=lambda call: call.col_offset)),
        tuple(n for node in ast.walk(tree) for part in _jumps(node) for n in _value_names(part)),
    )


def _is_operation(node: ast.AST, *operators: type) -> bool:
    return isinstance(getattr(node, "op", None), operators)


def _called(call: ast.Call) -> str:
    assert isinstance(call.func, ast.Name)
    return call.func.id


def _jumps(node: ast.AST) -> list[ast.AST]:
    """The parts of a node in which its value is not continuous."""
    if isinstance(node, ast.Call):
        return [*node.args[:1]] if _own_name(_called(node)) in STEPPED else []
    is_stepped = _is_operation(node, ast.And, ast.Or, ast.Not, ast.Mod, ast.FloorDiv)
    return [node] if is_stepped or isinstance(node, ast.Compare) else []


def _own_name(function: str) -> str:
    return function.removeprefix("np.").removeprefix("splines::")


def _value_names(tree: ast.AST) -> tuple[str, ...]:
    nodes = list(ast.walk(tree))
    callees = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    names = [node for node in nodes if isinstance(node, ast.Name) and id(node) not in callees]
    return tuple(dict.fromkeys(node.id for node in sorted(names, key=lambda n: n.col_offset)))


def evaluate(source: str, table: Table, context: Context, states: dict[str, State]) -> Any:
    """A variable's values: a column, a matrix or a ``Factor``.

    ``states`` holds what each stateful call has learnt. A call that has no entry yet learns from
    these rows and adds one.
    """
    expression = parse(source, reading_of(context).tight_in)
    try:
        with np.errstate(all="ignore"):
            value = Walker(expression, table, context, states).visit(expression.tree)
        return _as_variable(value, source, len(table))
    except (DataError, FormulaError):
        raise
    except (TypeError, ValueError, ArithmeticError, RecursionError) as error:
        raise FormulaError(
            f"Cannot evaluate {excerpt(source)}: {str(error).rstrip('.')}."
        ) from error


def _as_variable(value: Any, source: str, n: int) -> Any:
    if isinstance(value, Factor):
        return replace(value, values=_as_variable(value.values, source, n))
    if np.ma.is_masked(value):
        value = as_number(value) if value.dtype.kind in "biuf" else as_series(value)
    if isinstance(value, pd.Series) or (np.ndim(value) == 1 and _is_text(value)):
        value = as_column(pd.Series(value), source)
    elif not isinstance(value, pd.Categorical):
        value = np.asarray(value)
    if value.ndim == 0 and value.dtype.kind in "iuf":
        value = np.full(n, value)
    if value.ndim not in (1, 2) or len(value) != n:
        raise ValueError(f"it must give one value for each of the {n} rows")
    if value.ndim == 2 and value.shape[1] == 1:
        return value[:, 0]
    return value


def _is_text(value: Any) -> bool:
    return not isinstance(value, pd.Categorical) and np.asarray(value).dtype.kind in "OUT"


@dataclass
class Walker(ast.NodeVisitor):
    expression: Expression
    table: Table
    context: Context
    states: dict[str, State]

    @property
    def _reading(self) -> Reading:
        return reading_of(self.context)

    def visit_Constant(self, node: ast.Constant) -> Any:
        return node.value

    def visit_List(self, node: ast.List) -> list[Any]:
        return [self.visit(item) for item in node.elts]

    def visit_Name(self, node: ast.Name) -> Any:
        for scope in (self.table.columns, self.context, CONSTANTS):
            if node.id in scope:
                value = scope[node.id]
                return self._at_step(value) if node.id in self.expression.stepped else value
        raise FormulaError(
            f"The formula uses {node.id!r}, which is not a column. Pass it in context=."
        )

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        return _ARITHMETIC[type(node.op)](self._number(node.left), self._number(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        operand = self._number(node.operand)
        value = _ARITHMETIC[type(node.op)](operand)
        return self._test(value, np.isnan(operand)) if isinstance(node.op, ast.Not) else value

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        left, right = map(self._number, node.values)
        # One false side settles &, and one true side |, whatever the other is.
        settles = np.equal if isinstance(node.op, ast.And) else np.greater
        settled = settles(np.abs(left), 0) | settles(np.abs(right), 0)
        undefined = (np.isnan(left) | np.isnan(right)) & ~settled
        return self._test(_ARITHMETIC[type(node.op)](left, right), undefined)

    def visit_Compare(self, node: ast.Compare) -> Any:
        kind = type(node.ops[0])
        sides = [self.visit(node.left), self.visit(node.comparators[0])]
        sides = self._with_dates([as_number(s) if np.ma.is_masked(s) else s for s in sides], node)
        if kind in (ast.Eq, ast.NotEq, ast.In):
            sides = [np.asarray(s.values if isinstance(s, Factor) else s) for s in sides]
            sides = [self._at_step(side) for side in sides]
            _require_alike(*sides)
        truth = _COMPARISONS[kind](*sides)
        return truth if kind is ast.In else self._test(truth, pd.isna(sides[0]) | pd.isna(sides[1]))

    def _test(self, truth: Any, undefined: Any) -> Any:
        return logical(truth, undefined) if self._reading.undefined else truth

    def _at_step(self, value: Any) -> Any:
        is_decimal = self._reading.decimal_floats and is_narrow(value)
        return as_decimals(value) if is_decimal and not np.ma.is_masked(value) else value

    def _dates_in(self, node: ast.AST) -> list[str]:
        return [name for name in _value_names(node) if is_date(self.table.columns.get(name))]

    def _zone(self, node: ast.AST) -> str | None:
        """The time zone of the first dates that have one."""
        zones = self.table.zones
        return next((zones[name] for name in self._dates_in(node) if name in zones), None)

    def _with_dates(self, sides: list[Any], node: ast.AST) -> list[Any]:
        """The sides of a comparison, as instants or else as days if dates take part."""
        names, zone = self._dates_in(node), self._zone(node)
        if not (names or any(map(is_date, sides))):
            return sides
        if any(isinstance(s, pd.Categorical | Factor) for s in sides) or all(map(_is_text, sides)):
            return sides
        if zone not in (None, "UTC") and (naive := set(names) - set(self.table.zones)):
            raise ValueError(
                f"{min(naive)!r} has no time zone, but is compared with dates in {zone}. "
                "Give it one with dt.tz_localize"
            )
        sides = [_as_instants(side, zone) if _is_text(side) else side for side in sides]
        return sides if all(map(is_date, sides)) else [as_number(side) for side in sides]

    def visit_Call(self, node: ast.Call) -> Any:
        args = [self.visit(argument) for argument in node.args]
        options = {str(keyword.arg): self.visit(keyword.value) for keyword in node.keywords}
        return self.call(node, args, options)

    def is_elementary(self, node: ast.Call) -> bool:
        """Whether the function is one of ours that learns nothing from the rows."""
        name = _called(node)
        return not callable(self.context.get(name)) and _own_name(name) not in STATEFUL

    def call(self, node: ast.Call, args: list[Any], options: dict[str, Any]) -> Any:
        name = _called(node)
        if callable(self.context.get(name)):
            value = _call_users(self.context[name], args, options)
            is_unmasked = np.ma.isMaskedArray(value) and not self._reading.undefined
            return value.data if is_unmasked else value
        options = {option.replace(".", "_"): value for option, value in options.items()}
        known = _own_name(name)
        if known == "cut":
            if "tz" in options:
                raise TypeError("it takes the zone from its column. Change it with dt.tz_convert")
            options["tz"] = self._zone(node)
        if known in STATEFUL:
            return self._call_stateful(node, STATEFUL[known], args, options)
        if known in PLAIN:
            return _call_ours(name, self._reading.functions.get(known, PLAIN[known]), args, options)
        raise FormulaError(unknown_function(name, [*PLAIN, *STATEFUL]))

    def _number(self, node: ast.expr) -> Any:
        return as_number(self.visit(node))

    def _call_stateful(
        self, node: ast.Call, function: Callable[..., Any], args: list[Any], options: dict[str, Any]
    ) -> Any:
        key = str(self.expression.calls.index(node))
        state = dict(self.states.get(key, {}))
        value = _call_ours(_called(node), partial(function, state), args, options)
        if key not in self.states:
            self.states[key] = json.loads(json.dumps(state, default=lambda array: array.tolist()))
        return value


def _as_instants(dates: Any, zone: str | None) -> Any:
    """Dates written as text, or given in ``context`` as objects."""
    if np.ndim(dates):
        return np.array([read_date(str(date), zone) for date in dates])
    return read_date(str(dates), zone)


def _require_alike(left: Any, right: Any) -> None:
    """Text never equals a number, so such a test would be false in every row without notice."""
    if left.size and right.size:
        kinds = {isinstance(side.flat[0], str) for side in (left, right)}
        if len(kinds) > 1:
            raise TypeError("it compares text with numbers. Put quotes around text, and only text")


def _call_ours(
    name: str, function: Callable[..., Any], args: list[Any], options: dict[str, Any]
) -> Any:
    """Call a listed function, and word a wrong call in the formula's terms."""
    try:
        return function(*args, **options)
    except TypeError:
        signature = inspect.signature(function)
        try:
            signature.bind(*args, **options)
        except TypeError:
            names = ", ".join(signature.parameters)
            raise TypeError(f"the arguments are {name}({names})") from None
        raise


def _call_users(function: Callable[..., Any], args: list[Any], options: dict[str, Any]) -> Any:
    """Call a function from ``context`` on copies of the columns, as Series."""

    def series(value: Any) -> Any:
        is_column = isinstance(value, np.ndarray | pd.Categorical) and value.ndim == 1
        return as_series(value).copy() if is_column else value

    result = function(*map(series, args), **{name: series(v) for name, v in options.items()})
    return as_column(result, "a function's result") if isinstance(result, pd.Series) else result
