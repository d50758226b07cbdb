"""The structure of a formula: its response, parts, terms, offsets and group terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from pymc_simplex.design.algebra import Term, Terms, atom_end, expand, identity
from pymc_simplex.design.tokens import Token, closing, join, split, tokenize
from pymc_simplex.errors import FormulaError


@dataclass(frozen=True)
class GroupFormula:
    """``(terms | factor)``, where the factor may cross several variables."""

    terms: Terms
    factor: Term
    correlated: bool


@dataclass(frozen=True)
class PartFormula:
    """The right-hand side for one linear predictor."""

    terms: Terms
    offsets: tuple[str, ...] = ()
    groups: tuple[GroupFormula, ...] = ()

    @property
    def sources(self) -> list[str]:
        terms = [*self.terms.terms, *(t for g in self.groups for t in (*g.terms.terms, g.factor))]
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


def without_offsets(text: str) -> str:
    """A part's text with its ``offset()`` terms taken out."""
    pieces = split(tokenize(text), "+")
    is_offset = [[token.text for token in piece[:2]] == ["offset", "("] for piece in pieces]
    kept = (
        p[closing(p, 1) + 1 :] if flag else p for p, flag in zip(pieces, is_offset, strict=True)
    )
    return " + ".join(join(piece) for piece in kept if piece) or "1"


def without_groups(text: str) -> str:
    """A part's text with its group terms taken out."""
    kept = []
    for piece in split(tokenize(text), "+"):
        if piece and piece[0].text == "(":
            end = closing(piece, 0)
            if any(len(split(piece[1:end], bar)) > 1 for bar in ("|", "||")):
                piece = piece[end + 1 :]
        kept.append(join(piece))
    return " + ".join(filter(None, kept)) or "1"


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
    offsets: dict[tuple[str, ...], str] = {}
    groups: list[GroupFormula] = []
    position = 0
    while position < len(tokens):
        end = atom_end(tokens, position)
        atom = tokens[position:end]
        is_offset = len(atom) > 3 and atom[0].text == "offset"
        if is_offset or _is_group(atom):
            _require_added(tokens, position, end)
            kept = kept[:-1]
            if is_offset:
                offsets.setdefault(identity(atom), join(atom[2:-1]))
            else:
                groups.extend(_parse_group(atom))
        else:
            kept.extend(atom)
        position = end
    return PartFormula(expand(kept), tuple(offsets.values()), tuple(groups))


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
        terms, factors = expand(sides[0]), [term for term in expand(sides[1]).stated if term]
        if terms.terms and factors:
            return [GroupFormula(terms, factor, correlated) for factor in factors]
    raise FormulaError(f"A group term reads (1 | group) or (1 + x | group); got {join(atom)}.")
