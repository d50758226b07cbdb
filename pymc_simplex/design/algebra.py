"""R's algebra of terms: Wilkinson and Rogers' operators, with R's precedence and intercept."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pymc_simplex.design.tokens import Token, closing, excerpt, join
from pymc_simplex.errors import FormulaError

MAX_COLUMNS = 2_000
#: The most variables in one interaction. The work of coding its factors doubles with each.
MAX_ORDER = 8

#: The variables multiplied in a term, each as source text. The intercept is the empty term.
Term = tuple[str, ...]

_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 3, ":": 4}
_SIGN = 5
_POWERS = ("^", "**")
_TOO_MANY = (
    f"The formula expands to too many terms: a part may have {MAX_COLUMNS:,} columns, and an "
    f"interaction {MAX_ORDER} variables. Write out the interactions that you need."
)


class Terms(NamedTuple):
    """Terms from the lowest order up, and otherwise as written."""

    terms: tuple[Term, ...]
    #: Those that are there only as the ``a`` of ``b %in% a``. R's model has ``a:b`` alone, so they
    #: are kept just where that spans them, to give the coefficients of ``a / b``.
    margins: frozenset[Term] = frozenset()
    #: Every variable as written, with those that ``-`` removes.
    written: tuple[str, ...] = ()

    @property
    def stated(self) -> list[Term]:
        return [term for term in self.terms if term not in self.margins]


class _Entry(NamedTuple):
    term: Term
    is_margin: bool = False


_Sum = dict[frozenset[str], _Entry]


def expand(tokens: Sequence[Token]) -> Terms:
    """The terms that the tokens stand for."""
    if not tokens:
        return Terms(((),))
    reader = _Reader(tokens)
    try:
        entries = sorted(reader.read().values(), key=lambda entry: len(entry.term))
    except RecursionError:
        raise reader.unreadable() from None
    if len(entries) > MAX_COLUMNS or any(len(entry.term) > MAX_ORDER for entry in entries):
        raise FormulaError(_TOO_MANY)
    return Terms(
        ((),) * reader.intercept + tuple(entry.term for entry in entries),
        frozenset(entry.term for entry in entries if entry.is_margin),
        tuple(reader.sources.values()),
    )


def atom_end(tokens: Sequence[Token], start: int) -> int:
    """Where the call, bracket or single token at ``start`` ends."""
    following = tokens[start + 1].text if start + 1 < len(tokens) else ""
    is_call = tokens[start].kind == "name" and following == "("
    if is_call or tokens[start].text == "(":
        return closing(tokens, start + is_call) + 1
    return start + 1


def identity(tokens: Sequence[Token]) -> tuple[str, ...]:
    """What two spellings of one variable share, whatever their spaces and backticks."""
    return tuple(token.name for token in tokens)


class _Reader:
    """Precedence climbing. As in R, the last 0 or 1 decides the intercept, inside any brackets."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens, self.position = tokens, 0
        self.intercept = True
        self.sources: dict[tuple[str, ...], str] = {}

    def read(self) -> _Sum:
        terms = self._operations(0, True)
        if self._next:
            raise self.unreadable()
        return terms

    def unreadable(self) -> FormulaError:
        shown = excerpt(join(self.tokens))
        is_sign = self._next and self.tokens[self.position].kind in ("symbol", "string")
        if is_sign and self._next not in (*_PRECEDENCE, *_POWERS, "(", ")"):
            return FormulaError(
                f"{self._next!r} cannot stand among the terms {shown}. Put comparisons and "
                "arithmetic inside I(), and add each group term on its own, as + (1 | group)."
            )
        return FormulaError(
            f"Cannot read the terms {shown}. Join terms with + - * : / or ^, and put arithmetic "
            "inside I(), as in I(2 * x)."
        )

    @property
    def _next(self) -> str:
        return self.tokens[self.position].text if self.position < len(self.tokens) else ""

    def _take(self) -> str:
        text = self._next
        self.position += 1
        return text

    def _operations(self, above: int, adding: bool) -> _Sum:
        left = self._operand(adding)
        while _PRECEDENCE.get(self._next, 0) > above:
            symbol = self._take()
            right = self._operations(_PRECEDENCE[symbol], adding != (symbol == "-"))
            left = _combine(symbol, left, right)
        return left

    def _operand(self, adding: bool) -> _Sum:
        if self._next in ("+", "-"):
            keeps = self._take() == "+"
            terms = self._operations(_SIGN, adding == keeps)
            return terms if keeps else {}
        if self._next == "(":
            self._take()
            terms = self._operations(0, adding)
            if self._next != ")":
                raise self.unreadable()
            self._take()
            return self._power(terms) if self._next in _POWERS else terms
        if self._next in ("0", "1"):
            return self._constant(adding)
        if not self._next or not self.tokens[self.position].is_name:
            raise self.unreadable()
        return self._variable()

    def _constant(self, adding: bool) -> _Sum:
        around = self.tokens[max(self.position - 1, 0) : self.position + 2]
        is_one = self._take() == "1"
        # R reads 1 * x and 1 / x as no term at all.
        if is_one and any(_PRECEDENCE.get(token.text, 0) > 1 for token in around):
            raise self.unreadable()
        self.intercept = is_one == adding
        return {}

    def _variable(self) -> _Sum:
        start, self.position = self.position, atom_end(self.tokens, self.position)
        atom = self.tokens[start : self.position]
        source = self.sources.setdefault(identity(atom), join(atom))
        if self._next in _POWERS:
            # R reads x^2 as x crossed with itself, which is x: never what the writer meant.
            self._take()
            power = f"{source}^{self._next}"
            raise FormulaError(
                f"Among terms, {power} would mean {source}. For a power write I({power})."
            )
        return _sum([_Entry((source,))])

    def _power(self, terms: _Sum) -> _Sum:
        self._take()
        end = atom_end(self.tokens, self.position) if self._next else self.position
        power = join(self.tokens[self.position : end]).strip("( )")
        if not (power.isdecimal() and 0 < float(power) < 1000):
            raise self.unreadable()
        self.position, result = end, terms
        for _ in range(min(int(power), len(terms)) - 1):
            result = _sum(_products(result.values(), terms.values()))
        return result


def _combine(symbol: str, left: _Sum, right: _Sum) -> _Sum:
    first, second = list(left.values()), list(right.values())
    if symbol == "+":
        return _sum(second, left)
    if symbol == "-":
        return {key: e for key, e in left.items() if key not in right or right[key].is_margin}
    if not first:
        return {}
    if symbol == ":":
        return _sum(_products(first, second))
    if symbol == "*":
        return _sum([*second, *_products(first, second)], left)
    if symbol == "/":
        return _sum(_products([_whole(first)], second), left)
    margins = [_Entry(entry.term, True) for entry in second]
    return _sum([*margins, *_products([_whole(second)], first)])


def _whole(entries: Iterable[_Entry]) -> _Entry:
    """The interaction of all the variables."""
    return _Entry(tuple(dict.fromkeys(source for entry in entries for source in entry.term)))


def _products(left: Iterable[_Entry], right: Iterable[_Entry]) -> Iterable[_Entry]:
    pairs = ((a, b) for a in left for b in right)
    for done, (a, b) in enumerate(pairs):
        if done > 50 * MAX_COLUMNS:
            raise FormulaError(_TOO_MANY)
        yield _Entry(_whole([a, b]).term, a.is_margin or b.is_margin)


def _sum(entries: Iterable[_Entry], start: _Sum | None = None) -> _Sum:
    """Each term once, in its first place and spelling."""
    terms = dict(start or {})
    for entry in entries:
        known = terms.setdefault(key := frozenset(entry.term), entry)
        terms[key] = _Entry(known.term, known.is_margin and entry.is_margin)
        # These bounds leave room for terms that '-' will remove.
        if len(terms) > 5 * MAX_COLUMNS or len(key) > 2 * MAX_ORDER:
            raise FormulaError(_TOO_MANY)
    return terms
