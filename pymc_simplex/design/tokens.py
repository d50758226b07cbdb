"""Splitting a formula's text into tokens."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pymc_simplex.errors import FormulaError

MAX_FORMULA_LENGTH = 20_000
MAX_NESTING = 30

_PATTERN = re.compile(
    r"""(?P<space>\s+)
      | (?P<quoted>`[^`]+`)
      | (?P<string>"[^"]*"|'[^']*')
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
      | (?P<name>(?:splines::)?[^\W\d][\w.]*)
      | (?P<symbol>%in%|%/%|%%|\*\*|\|\||[<>=!]=|[-+*/^:~|&!<>=,.%()\[\]])""",
    re.VERBOSE,
)
_CLOSERS = {"(": ")", "[": "]"}


class Token(NamedTuple):
    kind: str
    text: str
    depth: int  #: How many brackets enclose it. A bracket does not enclose itself.
    spaced: bool  #: Whether a space came before it.

    @property
    def is_name(self) -> bool:
        return self.kind in ("name", "quoted")

    @property
    def name(self) -> str:
        return self.text.strip("`")


def tokenize(text: str) -> list[Token]:
    """The tokens of ``text``, whose brackets must balance."""
    if len(text) > MAX_FORMULA_LENGTH:
        raise FormulaError(
            f"The formula has {len(text):,} characters and the limit is {MAX_FORMULA_LENGTH:,}."
        )
    tokens: list[Token] = []
    expected: list[str] = []
    spaced = False
    for kind, piece in _scan(text):
        if kind != "space":
            if piece in _CLOSERS.values() and (not expected or expected.pop() != piece):
                raise FormulaError(f"The {piece!r} in {excerpt(text)} closes no bracket.")
            tokens.append(Token(kind, piece, len(expected), spaced))
            if piece in _CLOSERS:
                expected.append(_CLOSERS[piece])
            if len(expected) > MAX_NESTING:
                raise FormulaError(f"Brackets may be nested at most {MAX_NESTING} deep.")
        spaced = kind == "space"
    if expected:
        raise FormulaError(f"A closing {expected[-1]!r} is missing in {excerpt(text)}.")
    return tokens


def _scan(text: str) -> Iterator[tuple[str, str]]:
    position = 0
    while position < len(text):
        match = _PATTERN.match(text, position)
        if match is None:
            character = text[position]
            fault = "is never closed" if character in "`'\"" else "has no meaning in a formula"
            hint = " Name the column alone, without its frame." if character == "$" else ""
            raise FormulaError(
                f"The {character!r} at position {position + 1} of {excerpt(text)} {fault}.{hint}"
            )
        yield str(match.lastgroup), match.group()
        position = match.end()


def split(tokens: Sequence[Token], separator: str) -> list[list[Token]]:
    """Cut at each separator that no further bracket encloses."""
    outermost = min((token.depth for token in tokens), default=0)
    pieces: list[list[Token]] = [[]]
    for token in tokens:
        if token.text == separator and token.depth == outermost:
            pieces.append([])
        else:
            pieces[-1].append(token)
    return pieces


def closing(tokens: Sequence[Token], opening: int) -> int:
    """The position of the bracket that closes the one at ``opening``."""
    depth = tokens[opening].depth
    return next(i for i in range(opening + 1, len(tokens)) if tokens[i].depth == depth)


def join(tokens: Sequence[Token]) -> str:
    """The tokens as the user spaced them."""
    return "".join(" " * token.spaced + token.text for token in tokens).strip()


def excerpt(text: str) -> str:
    """The text in quotes, cut short where it would drown a message."""
    return repr(text if len(text) <= 120 else f"{text[:117]}...")


def label(source: str) -> str:
    """How an expression is shown: as typed, but a lone column without its backticks."""
    return source[1:-1] if re.fullmatch(r"`[^`]+`", source) else source
