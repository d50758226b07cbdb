"""The library's messages, with their remedies spelt as flags."""

import re
from collections.abc import Callable

from pymc_simplex.cli.arguments import FITTING, MODELS, READING, SAMPLING

ROW_NUMBERS = "Rows are counted from 1, starting below the column names."

_CLASSES = {name: f"--model {flag}" for flag, (name, _) in MODELS.items()}
_OPTIONS = {*READING, *FITTING, *SAMPLING, "priors", "kind", "level"}
_OPTIONS.update(option for _, own in MODELS.values() for option in own)
_OPTION = f"(?:{'|'.join(sorted(_OPTIONS))})"
_READING = f"(?:{'|'.join(READING)})"
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)"""


def flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def _flags(text: str) -> str:
    """The text with each option's name as a flag."""
    return re.sub(rf"\b{_OPTION}\b", lambda match: flag(match[0]), text)


def _always(replacement: str) -> Callable[[str], str]:
    return lambda _: replacement


#: Patterns, each with what becomes of its match. At any place the first that matches applies.
_RULES: dict[str, Callable[[str], str]] = {
    rf"add {_QUOTED} to text": lambda text: f"pass --text {text[4:-8]}",
    rf"add {_QUOTED} to numbers": lambda text: f"pass --numbers {text[4:-11]}",
    # What stands in quotes is the user's own, and stays as it is.
    _QUOTED: str,
    r"sample\(\)(?: \(--bayes on the command line\))?": _always("--bayes"),
    r"fit\(priors='default'\)": _always("--priors default"),
    r"fit\(cov_type='\w+'\)": lambda text: f"--cov-type {text[14:-2]}",
    r"compare_families\(\)": _always("--model auto"),
    r"QuasiBetaRegression\(power=1\)": _always("--model fractional"),
    r"cluster= with power=1": _always("--cluster with --model fractional"),
    r", for instance with pd\.to_numeric": _always(""),
    r"To use your own, pass context=\{.*?\}\.": _always("Compute it as a column of the file."),
    r" Pass your own function in context=\.": _always(""),
    r"max_treedepth=\d+, or ": _always(""),
    r"more tune and draws": _flags,
    rf"\b(?:{'|'.join(_CLASSES)})\b": _CLASSES.__getitem__,
    rf"\b{_OPTION}=(?!=)": lambda text: f"{flag(text[:-1])} ",
    rf"^{_OPTION}(?= (?:must|applies|takes) )": flag,
    rf"\b(?:[Ss]et|Leave|change) {_READING}(?: (?:or|and) {_READING})?\b": _flags,
    r"\badd \w+ to (?:text|missing)\b|\bto missing(?= if)|\braise maxiter\b": _flags,
}
_PATTERN = re.compile("|".join(f"({pattern})" for pattern in _RULES))
_ACTIONS = dict(enumerate(_RULES.values(), start=1))


def reword(message: str) -> str:
    """One line, in the command's own terms."""
    line = " ".join(message.splitlines())
    line = _PATTERN.sub(lambda match: _ACTIONS[match.lastindex or 0](match[0]), line)
    return re.sub(r"(--[a-z-]+) (?=[.,;]?(?: |$))", r"\1", line)


def describe(error: BaseException) -> str:
    """An error as one line, without Python's error numbers."""
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"Cannot open {error.filename}: {error.strerror.lower()}."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer rows, terms or draws."
    return reword(str(error)) or type(error).__name__
