"""From bytes to text, without guessing a code page."""

import codecs
import re

from pymc_simplex.errors import DataError
from pymc_simplex.tables.delimited import detect_delimiter, last_cell
from pymc_simplex.tables.grid import excerpt, normalize

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_WINDOWS = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257")
_EAST_ASIAN = ("cp936", "cp932", "cp949", "cp950")
_MAC_AND_DOS = ("mac_roman", "cp850")

# No word runs from Latin letters into Greek, Cyrillic, Hebrew or Arabic, or around one ideograph.
_MIXED_SCRIPTS = re.compile(
    "[a-z][\u0370-\u06ff]|[\u0370-\u06ff][a-z]|[a-z][\u3000-\uffef]{1,2}[a-z]"
)
_FOREIGN_CELL = re.compile(rb'(?<![^,;\t"\r\n])[^,;\t"\r\n\x80-\xff]*+[^,;\t"\r\n]+')
_CONTROL = re.compile("[\0-\x08\x0e-\x19]")
_SAMPLE = 4096


def decode(content: bytes, encoding: str | None) -> str:
    """The file's text, in the encoding given, marked or evident."""
    marked = next((name for name, marks in _MARKS.items() if content.startswith(marks)), None)
    if marked and encoding and not codecs.lookup(encoding).name.startswith(marked):
        raise DataError(f"It is marked as {marked.upper()}, not {encoding}. Leave encoding unset.")
    known = encoding or marked or _unmarked_utf16(content)
    if not known and len(_CONTROL.findall(content[:_SAMPLE].decode("latin-1"))) > _SAMPLE // 100:
        raise DataError("It is neither text nor in a known format. Save the table as .xlsx or CSV.")
    try:
        text = content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            where = _locate(content[: error.start].decode(known, "replace"))
            raise DataError(
                f"It is not valid {known} text ({where}). "
                "Set encoding to the one it was saved in, or save it again as UTF-8."
            ) from None
        text = _decode_code_page(content, error.start)
    return normalize(text.removeprefix("\ufeff"))


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and delimiters in UTF-16 leave a zero in every second byte."""
    even, odd = content[:_SAMPLE:2], content[1:_SAMPLE:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def _decode_code_page(content: bytes, first_bad: int) -> str:
    """Decode text that is not UTF-8, if every code page that could have written it agrees."""
    if re.search(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}", content[:first_bad]):
        raise DataError(
            f"It is UTF-8 only in part: see {_locate(content[:first_bad].decode())}. "
            "Retype that cell or, if all of the file is in one code page, set encoding to it."
        )
    words = list(dict.fromkeys(_FOREIGN_CELL.findall(content)))
    readings = _readings(words)
    if len(set(readings.values())) == 1:
        return content.decode(next(iter(readings)))
    raise DataError(_ambiguity(content, words, readings))


def _readings(words: list[bytes]) -> dict[str, tuple[str, ...]]:
    """The words in each code page that could have written them."""
    joined, pages = b"\n".join(words), list(_WINDOWS)
    if re.search(rb"[\x80-\xff]{2}", joined):
        pages += _EAST_ASIAN
    if re.search(rb"[a-z][\x80-\x9f]|[\x80-\x9f][a-z]", joined):
        pages += _MAC_AND_DOS  # They keep accented letters where Windows keeps punctuation.
    readings = {}
    for page in pages:
        text = joined.decode(page, "replace")
        if "\ufffd" not in text and not _MIXED_SCRIPTS.search(text):
            readings[page] = tuple(text.split("\n"))
    return readings


def _ambiguity(content: bytes, words: list[bytes], readings: dict[str, tuple[str, ...]]) -> str:
    """Show the first cell on which the code pages differ, as each of them reads it."""
    versions = zip(*readings.values(), strict=True)
    at = next((at for at, spellings in enumerate(versions) if len(set(spellings)) > 1), 0)
    where = _locate(content[: content.index(words[at])].decode("latin-1"))
    pages: dict[str, str] = {}
    for page, spellings in readings.items():
        pages.setdefault(spellings[at], page)
    choices = ", ".join(f"{excerpt(spelling)} in {page}" for spelling, page in pages.items())
    return (
        f"It is not UTF-8, and does not say which code page it is in: {where} reads "
        f"{choices or 'as nonsense in the usual ones'}. "
        "Set encoding to the right one, or save the file as UTF-8."
    )


def _locate(before: str) -> str:
    """The line and column at which a file's opening text ends."""
    before = normalize(before)
    line, column = before.count("\n") + 1, last_cell(before, detect_delimiter(before))
    return f"line {line}, column {column}"
