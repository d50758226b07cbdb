"""The structure of a formula: its response, parts, terms, offsets and group terms.

Each variable is replaced by a placeholder before formulaic expands the term algebra, so formulaic
never sees, and never evaluates, the user's text.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from formulaic import Formula as Algebra
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode

from pymc_simplex.design.tokens import Token, closing, join, split, tokenize
from pymc_simplex.errors import FormulaError

MAX_COLUMNS = 2_000

#: The variables multiplied in a term, each as source text. The intercept is the empty term.
Term = tuple[str, ...]

_OPERATORS = frozenset(["+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")"])


@dataclass(frozen=True)
class GroupFormula:
    """``(terms | factor)``, where the factor may cross several variables."""

    terms: tuple[Term, ...]
    factor: Term
    correlated: bool


@dataclass(frozen=True)
class PartFormula:
    """The right-hand side for one linear predictor."""

    terms: tuple[Term, ...]
    offsets: tuple[str, ...] = ()
    groups: tuple[GroupFormula, ...] = ()

    @property
    def sources(self) -> list[str]:
        terms = [*self.terms, *(t for g in self.groups for t in (*g.terms, g.factor))]
        return [*(source for term in terms for source in term), *self.offsets]


def split_formula(formula: str) -> tuple[str, list[str]]:
    """The text left of ``~`` (perhaps empty), and the text of each ``|`` part right of it."""
    if not isinstance(formula, str):
        raise FormulaError(f"A formula is a string such as 'y ~ x', not {type(formula).__name__}.")
    sides = split(tokenize(formula), "~")
    if len(sides) != 2:
        raise FormulaError(f"A formula has one '~', as in 'y ~ x'; got {formula!r}.")
    parts = [join(part) for part in split(sides[1], "|")]
    if not all(parts):
        raise FormulaError(f"A part of {formula!r} is empty. Write 1 for a constant.")
    return join(sides[0]), parts


def split_sum(text: str) -> list[str]:
    """The summands of ``a + b + c``."""
    return [join(piece) for piece in split(tokenize(text), "+")]


def expand_dot(text: str, columns: Sequence[str]) -> str:
    """Write out R's ``.`` as the sum of ``columns``."""
    tokens = tokenize(text)
    every = "(" + " + ".join(f"`{column}`" for column in columns) + ")"
    return join([t._replace(text=every) if t.text == "." else t for t in tokens])


@lru_cache(maxsize=256)
def parse_part(text: str) -> PartFormula:
    """Expand the right-hand side of one part."""
    tokens = tokenize(text)
    kept: list[Token] = []
    offsets: list[str] = []
    groups: list[GroupFormula] = []
    position = 0
    while position < len(tokens):
        end = _atom_end(tokens, position)
        atom = tokens[position:end]
        is_offset = len(atom) > 1 and atom[0].text == "offset"
        if is_offset or _is_group(atom):
            _require_added(tokens, position, end)
            kept = kept[:-1]
            if is_offset:
                offsets.append(join(atom[2:-1]))
            else:
                groups.extend(_parse_group(atom))
        else:
            kept.extend(atom)
        position = end
    return PartFormula(_expand(kept), tuple(offsets), tuple(groups))


def _atom_end(tokens: Sequence[Token], start: int) -> int:
    """Where the call, bracket or single token at ``start`` ends."""
    is_call = tokens[start].kind == "name" and [t.text for t in tokens[start + 1 : start + 2]] == [
        "("
    ]
    if is_call or tokens[start].text == "(":
        return closing(tokens, start + is_call) + 1
    return start + 1


def _is_group(atom: Sequence[Token]) -> bool:
    return atom[0].text == "(" and any(t.text in ("|", "||") and t.depth == 1 for t in atom)


def _require_added(tokens: Sequence[Token], start: int, end: int) -> None:
    before = tokens[start - 1].text if start else "+"
    after = tokens[end].text if end < len(tokens) else "+"
    if before != "+" or after not in ("+", "-"):
        raise FormulaError(f"{join(tokens[start:end])} can only be added to a formula, with '+'.")


def _parse_group(atom: Sequence[Token]) -> list[GroupFormula]:
    correlated = not any(t.text == "||" and t.depth == 1 for t in atom)
    sides = split(atom[1:-1], "|" if correlated else "||")
    if len(sides) == 2 and all(sides):
        terms, factors = _expand(sides[0]), [term for term in _expand(sides[1]) if term]
        if terms and factors:
            return [GroupFormula(terms, factor, correlated) for factor in factors]
    raise FormulaError(f"A group term reads (1 | group) or (1 + x | group); got {join(atom)}.")


def _expand(tokens: Sequence[Token]) -> tuple[Term, ...]:
    if not tokens:
        return ((),)
    algebra, sources = _with_placeholders(tokens)
    try:
        _refuse_explosion(algebra)
        terms = [[factor.expr for factor in term.factors] for term in Algebra(algebra)]  # type: ignore[abstract]
        return tuple(() if term == ["1"] else tuple(sources[f] for f in term) for term in terms)
    except FormulaError:
        raise
    except (FormulaicError, KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise FormulaError(
            f"Cannot read the terms {join(tokens)!r}. Join terms with + - * : / or ^, and put "
            "arithmetic inside I(), as in I(2 * x)."
        ) from None


def _with_placeholders(tokens: Sequence[Token]) -> tuple[str, dict[str, str]]:
    pieces: list[str] = []
    seen: dict[tuple[str, ...], tuple[str, str]] = {}
    position = 0
    while position < len(tokens):
        token = tokens[position]
        end = _atom_end(tokens, position) if token.is_name else position + 1
        if token.is_name:
            key = tuple(t.name for t in tokens[position:end])
            entry = seen.setdefault(key, (f"v{len(seen)}", join(tokens[position:end])))
            pieces.append(entry[0])
        elif token.kind == "number" or token.text in _OPERATORS:
            pieces.append(token.text)
        else:
            raise FormulaError(
                f"{token.text!r} cannot stand among the terms {join(tokens)!r}. Put comparisons "
                "and arithmetic inside I(), and add each group term on its own, as + (1 | group)."
            )
        position = end
    return " ".join(pieces), dict(seen.values())


def _refuse_explosion(algebra: str) -> None:
    """Bound the work of an expansion before doing it: 30 crossed variables make 2³⁰ terms."""
    if not any(operator in algebra for operator in ("*", ":", "^")):
        return
    nodes = [DefaultFormulaParser().get_ast(algebra)]
    for node in nodes:
        nodes.extend(node.args if isinstance(node, ASTNode) else ())
    sizes: dict[int, float] = {}
    for node in reversed(nodes):
        sizes[id(node)] = _size(node, sizes) if isinstance(node, ASTNode) else 1.0
        if sizes[id(node)] > 10 * MAX_COLUMNS:
            raise FormulaError(
                f"The formula expands to too many terms: a part may have {MAX_COLUMNS:,} columns. "
                "Write out the interactions that you need."
            )


def _size(node: ASTNode, sizes: dict[int, float]) -> float:
    counts = [sizes[id(argument)] for argument in node.args]
    symbol = node.operator.symbol
    if symbol in ("^", "**"):
        power = float(getattr(node.args[1], "token", "nan"))
        return max(counts[0] ** min(power, 30), power)
    if symbol in ("*", ":"):
        return counts[0] * counts[1] + (sum(counts) if symbol == "*" else 0)
    return sum(counts)
