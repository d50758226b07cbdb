"""Text that standard output can encode.

On Windows, output to a file or a pipe is in a code page such as cp1252, which has no Greek letters.
"""

import re
import sys
import unicodedata
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from typing import Any, TextIO, cast

_STAND_INS = {
    "²": "^2",
    "³": "^3",
    "Σ": "sum ",
    "−": "-",
    "–": "-",
    "·": "*",
    "±": "+/-",
    "≥": ">=",
    "≤": "<=",
}
# A letter and its power are replaced together, so that σ² becomes sigma^2 and not sigma².
_SYMBOL = re.compile(r"[^\x00-\x7f][²³]?")
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")


def printable(text: str, stream: TextIO | None = None) -> str:
    """The text, with stand-ins for what the stream (standard output by default) cannot encode."""
    encoding = _encoding(stream or sys.stdout)

    def replace(match: re.Match[str]) -> str:
        try:
            match[0].encode(encoding)
        except UnicodeEncodeError:
            return "".join(map(_stand_in, match[0]))
        return match[0]

    return _SYMBOL.sub(replace, text)


def printable_output() -> AbstractContextManager[Any]:
    """A context in which whatever other libraries print passes through ``printable``."""
    if _encoding(sys.stdout).lower().startswith("utf"):
        return nullcontext()
    return redirect_stdout(cast(TextIO, _PrintableStream(sys.stdout)))


class _PrintableStream:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(printable(text, self._stream))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _encoding(stream: TextIO | None) -> str:
    return getattr(stream, "encoding", None) or "utf-8"


def _stand_in(character: str) -> str:
    """A sign in ASCII, a Greek letter's name, a letter without its accent, or else an escape."""
    if character in _STAND_INS:
        return _STAND_INS[character]
    plain = unicodedata.normalize("NFKD", character)
    if greek := _GREEK.fullmatch(unicodedata.name(plain[0], "")):
        name = greek[2].replace("LAMDA", "LAMBDA")
        return name.lower() if greek[1] == "SMALL" else name.title()
    if plain[0].isalpha():
        plain = "".join(part for part in plain if not unicodedata.combining(part))
    return plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()
