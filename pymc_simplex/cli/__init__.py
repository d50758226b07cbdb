"""The ``pymc-simplex`` command."""

import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from pymc_simplex.cli.arguments import PATHS, build_parser
from pymc_simplex.cli.messages import describe, reword

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0, or 2 after a mistake, which gets one line."""
    for stream in (sys.stdout, sys.stderr):
        # Results hold Greek letters and users' names, which a legacy code page cannot.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    _decode(arguments)
    # Importing this takes a second, which --help and a mistyped flag need not wait for.
    from pymc_simplex.cli import commands

    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            getattr(commands, arguments.command)(arguments)
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as after `| head`. Without this, Python complains again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("pymc-simplex: interrupted", file=sys.stderr)
        return 130
    except (ValueError, OSError, ImportError, MemoryError) as error:
        parts = [describe(error), *getattr(error, "__notes__", ())]
        print("pymc-simplex: error:", *parts, file=sys.stderr)
        return 2
    return 0


def _decode(arguments: Namespace) -> None:
    """Under an ASCII locale, read names as UTF-8, as files are. Paths must keep their bytes."""

    def decoded(value: Any) -> Any:
        if isinstance(value, list):
            return [decoded(item) for item in value]
        if isinstance(value, str):
            return value.encode(errors="surrogateescape").decode(errors="replace")
        return value

    for name in vars(arguments).keys() - PATHS:
        setattr(arguments, name, decoded(getattr(arguments, name)))


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    print(f"pymc-simplex: warning: {reword(str(message))}", file=sys.stderr)
