"""Reading an expression with R's precedence, into the nodes of Python's ``ast``."""

import ast
from collections.abc import Sequence
from typing import Any

from pymc_simplex.design.tokens import Token, excerpt, tokenize
from pymc_simplex.errors import FormulaError

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SPECIAL, _SIGN, _POWER = range(1, 10)
_PREFIX: dict[str, tuple[int, Any]] = {
    "!": (_NOT, ast.Not),
    "-": (_SIGN, ast.USub),
    "+": (_SIGN, ast.UAdd),
}
_INFIX: dict[str, tuple[int, Any]] = {
    "|": (_OR, ast.Or),
    "&": (_AND, ast.And),
    "==": (_COMPARISON, ast.Eq),
    "!=": (_COMPARISON, ast.NotEq),
    "<": (_COMPARISON, ast.Lt),
    "<=": (_COMPARISON, ast.LtE),
    ">": (_COMPARISON, ast.Gt),
    ">=": (_COMPARISON, ast.GtE),
    "+": (_SUM, ast.Add),
    "-": (_SUM, ast.Sub),
    "*": (_PRODUCT, ast.Mult),
    "/": (_PRODUCT, ast.Div),
    "%in%": (_SPECIAL, ast.In),
    "%/%": (_SPECIAL, ast.FloorDiv),
    **dict.fromkeys(("%%", "%"), (_SPECIAL, ast.Mod)),
    **dict.fromkeys(("^", "**"), (_POWER, ast.Pow)),
}


def read_tree(source: str, tight_in: bool) -> ast.expr:
    """The expression's tree. The ``col_offset`` of a name or a call is its token's position."""
    infix = _INFIX if tight_in else {**_INFIX, "%in%": (_COMPARISON, ast.In)}
    reader = _Reader(source, tokenize(source), infix)
    try:
        return reader.read()
    except (RecursionError, OverflowError):
        raise reader.unreadable() from None


class _Reader:
    """Precedence climbing."""

    def __init__(self, source: str, tokens: Sequence[Token], infix: dict[str, tuple[int, Any]]):
        self.source, self.tokens, self.infix, self.position = source, tokens, infix, 0

    def read(self) -> ast.expr:
        tree = self._operations(0)
        self._expect("")
        return tree

    def unreadable(self) -> FormulaError:
        hint = (
            "Write out a range such as 1:3 as c(1, 2, 3)."
            if any(token.text == ":" for token in self.tokens)
            else "It may use columns, arithmetic, comparisons joined by & or |, and named "
            "functions. Pass your own function in context=."
        )
        return FormulaError(f"Cannot read {excerpt(self.source)} as an expression. {hint}")

    def _peek(self, ahead: int = 0) -> str:
        at = self.position + ahead
        return self.tokens[at].text if at < len(self.tokens) else ""

    def _take(self) -> Token:
        if not self._peek():
            raise self.unreadable()
        self.position += 1
        return self.tokens[self.position - 1]

    def _expect(self, text: str) -> None:
        if self._peek() != text:
            raise self.unreadable()
        self.position += 1

    def _operations(self, above: int) -> ast.expr:
        left, previous = self._operand(), 0
        while self._peek() in self.infix and self.infix[self._peek()][0] > above:
            level, operator = self.infix[self._take().text]
            if level == previous == _COMPARISON:
                raise self.unreadable()
            # Powers alone group from the right.
            right, previous = self._operations(level - (level == _POWER)), level
            if issubclass(operator, ast.boolop):
                left = ast.BoolOp(operator(), [left, right])
            elif issubclass(operator, ast.cmpop):
                left = ast.Compare(left, [operator()], [right])
            else:
                left = ast.BinOp(left, operator(), right)
        return left

    def _operand(self) -> ast.expr:
        place, token = self.position, self._take()
        if token.is_name:
            name = ast.Name(token.name, ast.Load(), col_offset=place)
            if self._peek() != "(":
                return name
            self._take()
            return ast.Call(name, *self._arguments(")"), col_offset=place)
        if token.kind == "number":
            is_whole = token.text.isdecimal() and len(token.text) < 300
            return ast.Constant(int(token.text) if is_whole else float(token.text))
        if token.kind == "string":
            return ast.Constant(token.text[1:-1])
        if token.text in _PREFIX:
            level, operator = _PREFIX[token.text]
            return ast.UnaryOp(operator(), self._operations(level))
        if token.text == "(":
            inner = self._operations(0)
            self._expect(")")
            return inner
        if token.text == "[":
            items, named = self._arguments("]")
            if not named:
                return ast.List(items, ast.Load())
        raise self.unreadable()

    def _arguments(self, closer: str) -> tuple[list[ast.expr], list[ast.keyword]]:
        unnamed: list[ast.expr] = []
        named: dict[str, ast.expr] = {}
        while self._peek() != closer:
            if self._peek(1) == "=":
                name, _ = self._take(), self._take()
                if not name.is_name or name.name in named:
                    raise self.unreadable()
                named[name.name] = self._operations(0)
            else:
                unnamed.append(self._operations(0))
            if self._peek() != closer:
                self._expect(",")
        self._take()
        return unnamed, [ast.keyword(name, value) for name, value in named.items()]
