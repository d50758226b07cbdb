"""What the examples share: the ``--quick`` flag, and printing figures side by side."""

import argparse
import textwrap
from decimal import Decimal

import pandas as pd


def is_quick(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="do less of whatever takes long")
    return parser.parse_args().quick


def show(title, value, note=""):
    print(f"\n{title}\n{'-' * len(title)}")
    if isinstance(value, pd.DataFrame | pd.Series):
        value = value.to_string(float_format="{:.4f}".format)
    print(value)
    if note:
        print(textwrap.fill(note, 96))


def beside(title, rows, note="", source="published"):
    """Print published figures beside ours, and mark those that differ in a printed digit.

    ``rows`` holds ``(label, published, ours)``. A published figure is text, to keep its digits.
    """
    table = []
    for label, published, ours in rows:
        rounded = f"{ours:.{-Decimal(published).as_tuple().exponent}f}"
        table.append((label, published, rounded, "" if rounded == published else "differs"))
    frame = pd.DataFrame(table, columns=["", source, "ours", " "]).set_index("")
    show(title, frame.rename_axis(None), note)


def figures(prefix, published, ours):
    """Rows for ``beside``, from published figures parted by spaces and a Series of ours."""
    pairs = zip(published.split(), ours.items(), strict=True)
    return [(f"{prefix} {name}".strip(), text, value) for text, (name, value) in pairs]
