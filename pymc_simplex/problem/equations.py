"""Linear equations in the parameters, such as ``g[T.c] = g[T.b]``, read without running them."""

import ast
import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.errors import quoted, suggestion
from pymc_simplex.problem.arrays import Problem

#: A term, and its part if the text gave one.
_Name = tuple[str | None, str]
_LOOSE = r"[\s`]*"


class Equation(NamedTuple):
    """weights · θ = value."""

    weights: Array
    value: float


@np.errstate(all="ignore")
def read_equations(problem: Problem, text: str, part: str | None) -> list[Equation]:
    """Equations between commas, each perhaps a chain such as ``a = b = c``.

    A name without a part means that term in ``part``, or else in each part that has all the names.
    """
    labels = [label for label in problem.labels if part in (None, label[0])]
    if not labels:
        raise ValueError(f"The model has no part {part!r}. It has {quoted(problem.terms)}.")
    spellings: dict[str, _Name] = {f"{term} ({own})": (own, term) for own, term in problem.labels}
    spellings.update({term: (part, term) for _, term in labels})
    source, names = _with_placeholders(text, spellings)
    bare = {term for own, term in names if own is None}
    parts = [own for own, terms in problem.terms.items() if bare <= set(terms)] or [*problem.terms]
    found = []
    for chain in source.split(","):
        try:
            sides = [_linear(_parsed(side), len(names)) for side in re.split("==?", chain)]
        except (SyntaxError, RecursionError, OverflowError, MemoryError):
            sides = []
        if len(sides) < 2 or not np.isfinite(sides).all():
            raise ValueError(
                f"Cannot read the hypothesis {text!r}. Write linear equations in the coefficients, "
                "with numbers, +, -, *, / and brackets, such as 'x = 2 * z' or 'a = b = c'."
            )
        for left, right in itertools.pairwise(sides):
            found += _in_parts(problem, parts, text, names, left - right)
    return found


def _with_placeholders(text: str, spellings: dict[str, _Name]) -> tuple[str, list[_Name]]:
    """The text with ``_0``, ``_1``, … for the names, which may themselves hold any sign."""
    longest_first = sorted(spellings, key=len, reverse=True)
    patterns = "|".join(f"({_pattern(spelling)})" for spelling in longest_first)
    pattern, names = re.compile(rf"(?<![\w.:])`?(?:{patterns})`?(?![\w.:\[(])"), []

    def placeholder(match: re.Match[str]) -> str:
        names.append(spellings[longest_first[(match.lastindex or 0) - 1]])
        return f" _{len(names) - 1} "

    for rest in re.split(
        r"[-+*/=,\0]", re.sub(r"\b[\d.]+[eE][-+]?\d+", "", pattern.sub("\0", text))
    ):
        if re.search(r"[^\W\d]", rest):
            _refuse_name(rest.strip(), {term: None for _, term in spellings.values()})
    return pattern.sub(placeholder, text), names


def _pattern(spelling: str) -> str:
    """A name, whatever the spaces and backticks around its signs."""
    pieces = re.findall(r"\w+(?: +\w+)*|[^\s`]", spelling)
    return _LOOSE.join(map(re.escape, pieces))


def _refuse_name(name: str, known: Collection[str]) -> None:
    raise ValueError(
        f"The model has no coefficient {name!r}.{suggestion(name, known)} It has "
        f"{quoted(known, 30)}. A reference level has none: write 0 for it."
    )


def _parsed(side: str) -> ast.expr:
    return ast.parse(" ".join(side.split()), mode="eval").body


def _linear(node: ast.expr, size: int) -> Array:
    """The weight of each name in an expression, and last its constant."""
    match node:
        case ast.Name(id=name):
            return 1.0 * (np.arange(size + 1) == int(name[1:]))
        case ast.Constant(value=int() | float() as value):
            return np.append(np.zeros(size), float(value))
        case ast.UnaryOp(op=ast.USub()):
            return -_linear(node.operand, size)
        case ast.UnaryOp(op=ast.UAdd()):
            return _linear(node.operand, size)
        case ast.BinOp():
            left, right = _linear(node.left, size), _linear(node.right, size)
            match node.op:
                case ast.Add():
                    return left + right
                case ast.Sub():
                    return left - right
                case ast.Mult() if not left[:-1].any():
                    return left[-1] * right
                case ast.Mult() if not right[:-1].any():
                    return left * right[-1]
                case ast.Div() if not right[:-1].any() and right[-1]:
                    return left / right[-1]
    raise SyntaxError


def _in_parts(
    problem: Problem, parts: Sequence[str], text: str, names: Sequence[_Name], row: Array
) -> list[Equation]:
    """One equation, row · (names, 1) = 0, for each part in which it applies."""
    used = [(name, weight) for name, weight in zip(names, row[:-1], strict=True) if weight]
    homes = {
        term: [own for own in parts if term in problem.terms[own]]
        for (part, term), _ in used
        if part is None
    }
    shared = [part for part in parts if all(part in own for own in homes.values())]
    if all(len(own) == 1 for own in homes.values()):
        choices = [{term: own[0] for term, own in homes.items()}]
    elif (
        shared and all(part is None for (part, _), _ in used) and (len(shared) == 1 or not row[-1])
    ):
        choices = [dict.fromkeys(homes, part) for part in shared]
    else:
        term, own = max(homes.items(), key=lambda item: len(item[1]))
        raise ValueError(
            f"In {text!r}, {term!r} could be that of the parts {quoted(own)}. Say which, as in "
            f"'{term} ({own[0]})'."
        )
    found = []
    for choice in choices:
        weights = np.zeros(len(problem.labels))
        for (part, term), weight in used:
            weights[problem.positions[part or choice[term], term]] += weight
        if not weights.any():
            raise ValueError(f"An equation in {text!r} says nothing about any coefficient.")
        found.append(Equation(weights, -row[-1]))
    return found
