"""Evaluating the variables of a formula, such as ``log(dose + 1)``, without ``eval``.

Python's parser supplies the tree; the walker below knows columns, numbers, text, arithmetic,
comparisons and calls by name, and nothing else.
"""

import ast
import inspect
import json
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex.design.factors import Factor
from pymc_simplex.design.functions import CONSTANTS, PLAIN, STEPPED, unknown_function
from pymc_simplex.design.table import Table, as_column, as_number, is_date
from pymc_simplex.design.tokens import Token, excerpt, tokenize
from pymc_simplex.design.transforms import STATEFUL, State
from pymc_simplex.errors import FormulaError

Context = Mapping[str, Any]

# R's operators, as the Python ones of the same precedence.
_SPELLINGS = {"^": "**", "&": "and", "|": "or", "!": "not", "%%": "%", "%/%": "//", "%in%": "in"}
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
_STRUCTURE = (ast.Name, ast.Constant, ast.List, ast.Call, ast.keyword, ast.Load, ast.Compare)
_ALLOWED = (*_STRUCTURE, ast.BinOp, ast.UnaryOp, ast.BoolOp, *_ARITHMETIC, *_COMPARISONS)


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
def parse(source: str) -> Expression:
    """Parse a variable's text, refusing all that the walker does not know."""
    tokens = tokenize(source)
    text = " ".join(_as_python(token, i) for i, token in enumerate(tokens))
    try:
        tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise FormulaError(
            f"Cannot read {excerpt(source)} as an expression.{_hint(tokens)}"
        ) from None
    for node in ast.walk(tree):
        _check_allowed(node, source)
        if isinstance(node, ast.Name):
            node.id = tokens[int(node.id[1:])].name
        elif isinstance(node, ast.keyword):
            node.arg = tokens[int(str(node.arg)[1:])].name
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    return Expression(
        tree,
        _value_names(tree),
        tuple(sorted(calls, key=lambda call: call.col_offset)),
        tuple(n for node in ast.walk(tree) for part in _jumps(node) for n in _value_names(part)),
    )


def _as_python(token: Token, position: int) -> str:
    if token.is_name:
        # Placeholders let a column be called `body fat`, sepal.len or yield.
        return f"_{position}"
    if token.kind == "string":
        return repr(token.text[1:-1])
    return _SPELLINGS.get(token.text, token.text)


def _hint(tokens: list[Token]) -> str:
    has_range = any(token.text == ":" for token in tokens)
    return " Write out a range such as 1:3 as c(1, 2, 3)." if has_range else ""


def _check_allowed(node: ast.AST, source: str) -> None:
    if (
        not isinstance(node, _ALLOWED)
        or (isinstance(node, ast.Call) and not isinstance(node.func, ast.Name))
        or (isinstance(node, ast.keyword) and node.arg is None)
        or (isinstance(node, ast.Compare) and len(node.ops) > 1)
    ):
        raise FormulaError(
            f"{excerpt(source)} is not allowed in a formula, which may use columns, arithmetic, "
            "comparisons and named functions. Pass your own function in context=."
        )
    # R reads a * b %% c as a * (b %% c), and Python as (a * b) % c.
    if _is_operation(node, ast.Mod, ast.FloorDiv):
        left = next(ast.iter_child_nodes(node))
        if _is_operation(left, ast.Mult, ast.Div) and _start(left) == _start(node):
            raise FormulaError(f"Add brackets to {excerpt(source)}, to show which comes first.")


_start = operator.attrgetter("col_offset")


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
    expression = parse(source)
    try:
        with np.errstate(all="ignore"):
            value = Walker(expression, table, context, states).visit(expression.tree)
        return _as_variable(value, source, len(table))
    except FormulaError:
        raise
    except (TypeError, ValueError, ArithmeticError, RecursionError) as error:
        raise FormulaError(
            f"Cannot evaluate {excerpt(source)}: {str(error).rstrip('.')}."
        ) from error


def _as_variable(value: Any, source: str, n: int) -> Any:
    if isinstance(value, Factor):
        return Factor(_as_variable(value.values, source, n), value.contrast, value.levels)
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

    def visit_Constant(self, node: ast.Constant) -> Any:
        return node.value

    def visit_List(self, node: ast.List) -> list[Any]:
        return [self.visit(item) for item in node.elts]

    def visit_Name(self, node: ast.Name) -> Any:
        for scope in (self.table.columns, self.context, CONSTANTS):
            if node.id in scope:
                return scope[node.id]
        raise FormulaError(
            f"The formula uses {node.id!r}, which is not a column. Pass it in context=."
        )

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        return _ARITHMETIC[type(node.op)](self._number(node.left), self._number(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        return _ARITHMETIC[type(node.op)](self._number(node.operand))

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        return reduce(_ARITHMETIC[type(node.op)], map(self._number, node.values))

    def visit_Compare(self, node: ast.Compare) -> Any:
        sides = [self.visit(node.left), self.visit(node.comparators[0])]
        if any(is_date(side) for side in sides):
            sides = [np.datetime64(s) if isinstance(s, str) else s for s in sides]
        if isinstance(node.ops[0], ast.Eq | ast.NotEq | ast.In):
            sides = [np.asarray(s.values if isinstance(s, Factor) else s) for s in sides]
            _require_alike(*sides)
        return _COMPARISONS[type(node.ops[0])](*sides)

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
            return _call_users(self.context[name], args, options)
        options = {option.replace(".", "_"): value for option, value in options.items()}
        known = _own_name(name)
        if known in STATEFUL:
            return self._call_stateful(node, STATEFUL[known], args, options)
        if known in PLAIN:
            return _call_ours(name, PLAIN[known], args, options)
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
        return pd.Series(value, copy=True) if is_column else value

    result = function(*map(series, args), **{name: series(v) for name, v in options.items()})
    return as_column(result, "a function's result") if isinstance(result, pd.Series) else result
