"""The structure of a formula: its response, parts, terms, offsets and group terms.

Each variable is replaced by a placeholder before formulaic expands the term algebra, so formulaic
never sees, and never evaluates, the user's text.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from formulaic import Formula as Algebra
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode

from pymc_simplex.design.tokens import Token, closing, excerpt, join, split, tokenize
from pymc_simplex.errors import FormulaError

MAX_COLUMNS = 2_000
#: The most variables in one interaction. The work of coding its factors doubles with each.
MAX_ORDER = 8

#: The variables multiplied in a term, each as source text. The intercept is the empty term.
Term = tuple[str, ...]

_OPERATORS = frozenset(["+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")"])
_CROSSING = ("*", ":", "/", "in")
_TOO_MANY = (
    f"The formula expands to too many terms: a part may have {MAX_COLUMNS:,} columns, and an "
    f"interaction {MAX_ORDER} variables. Write out the interactions that you need."
)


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
    #: Every variable among the terms as written, with those that ``-`` removes.
    written: tuple[str, ...] = ()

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


def _expand_dot(tokens: Sequence[Token], columns: Sequence[str]) -> Iterator[Token]:
    """Write out R's ``.`` as the sum of ``columns``."""
    for token in tokens:
        if token.text != ".":
            yield token
            continue
        if not columns or any("`" in name or not name for name in columns):
            raise FormulaError(
                "The '.' needs other columns, each with a name that holds no backtick. "
                "Write out the terms."
            )
        yield token._replace(text="(")
        for position, name in enumerate(columns):
            if position:
                yield Token("symbol", "+", token.depth + 1, True)
            yield Token("quoted", f"`{name}`", token.depth + 1, True)
        yield token._replace(text=")")


@lru_cache(maxsize=256)
def parse_part(text: str, others: tuple[str, ...] = ()) -> PartFormula:
    """Expand the right-hand side of one part. ``others`` are the columns that ``.`` stands for."""
    tokens = list(_expand_dot(tokenize(text), others))
    kept: list[Token] = []
    offsets: list[str] = []
    groups: list[GroupFormula] = []
    position = 0
    while position < len(tokens):
        end = _atom_end(tokens, position)
        atom = tokens[position:end]
        is_offset = len(atom) > 3 and atom[0].text == "offset"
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
    written = tuple(_with_placeholders(kept)[1].values())
    return PartFormula(_expand(kept), tuple(offsets), tuple(groups), written)


def _atom_end(tokens: Sequence[Token], start: int) -> int:
    """Where the call, bracket or single token at ``start`` ends."""
    following = tokens[start + 1].text if start + 1 < len(tokens) else ""
    is_call = tokens[start].kind == "name" and following == "("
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
        expanded = Algebra(algebra)  # type: ignore[abstract]
        names = [[factor.expr for factor in term.factors] for term in expanded]
        terms = tuple(() if term == ["1"] else tuple(sources[f] for f in term) for term in names)
    except FormulaError:
        raise
    except (FormulaicError, KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise FormulaError(
            f"Cannot read the terms {excerpt(join(tokens))}. Join terms with + - * : / or ^, and "
            "put arithmetic inside I(), as in I(2 * x)."
        ) from None
    if len(terms) > MAX_COLUMNS or max(map(len, terms), default=0) > MAX_ORDER:
        raise FormulaError(_TOO_MANY)
    return terms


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
            _refuse_power(entry[1], tokens[end : end + 2])
        elif token.kind == "number" or token.text in _OPERATORS:
            pieces.append(token.text)
        else:
            raise FormulaError(
                f"{token.text!r} cannot stand among the terms {excerpt(join(tokens))}. Put "
                "comparisons and arithmetic inside I(), and add each group term on its own, "
                "as + (1 | group)."
            )
        position = end
    return " ".join(pieces), dict(seen.values())


def _refuse_power(source: str, following: Sequence[Token]) -> None:
    """R reads x^2 as x crossed with itself, which is x: never what the writer meant."""
    if len(following) == 2 and following[0].text in ("^", "**"):
        power = f"{source}^{following[1].text}"
        raise FormulaError(
            f"Among terms, {power} would mean {source}. For a power write I({power})."
        )


def _refuse_explosion(algebra: str) -> None:
    """Bound the work of an expansion before doing it: 30 crossed variables make 2³⁰ terms."""
    if not any(operator in algebra for operator in (*_CROSSING, "^")):
        return
    nodes = [DefaultFormulaParser().get_ast(algebra)]
    for node in nodes:
        nodes.extend(node.args if isinstance(node, ASTNode) else ())
    sizes: dict[int, _Size] = {}
    for node in reversed(nodes):
        size = sizes[id(node)] = _size(node, sizes) if isinstance(node, ASTNode) else _Size(1, 1)
        # These bounds count repeats, so they leave room. The exact check follows the expansion.
        if size.terms > 5 * MAX_COLUMNS or size.order > 2 * MAX_ORDER:
            raise FormulaError(_TOO_MANY)


class _Size(NamedTuple):
    terms: float
    order: float


def _size(node: ASTNode, sizes: dict[int, _Size]) -> _Size:
    terms, orders = zip(*(sizes[id(argument)] for argument in node.args), strict=True)
    symbol = node.operator.symbol
    if symbol in ("^", "**"):
        power = float(getattr(node.args[1], "token", "nan"))
        return _Size(terms[0] ** min(power, 30), orders[0] * power)
    products = terms[0] * terms[1] if symbol in ("*", ":") else 0
    order = sum(orders) if symbol in _CROSSING else max(orders)
    return _Size(products + (0 if symbol == ":" else sum(terms)), order)
