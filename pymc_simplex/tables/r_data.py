"""R's .rds and .rda files.

rdata parses them into a tree and evaluates nothing. Its conversion of that tree is not used: it
fails on objects beside the data frame, and knows neither dates nor value labels. The tree is
described in the manual "R Internals", under "Serialization Formats".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.errors import DataError, quoted, suggestion
from pymc_simplex.tables import formats, limits
from pymc_simplex.tables.typed import Variable, as_dates

_NA_INTEGER64 = np.iinfo(np.int64).min
# How a string in ASCII, in UTF-8, or a missing one begins. Each takes rdata some 400 bytes.
_STRING_MARKS = (b"\0\x04\0\x09", b"\0\0\x80\x09", b"\0\0\0\x09\xff\xff\xff\xff")
_LATIN1, _UTF8 = 1 << 2, 1 << 3


def read_variables(
    content: bytes, name: str | None, encoding: str | None
) -> tuple[list[Variable], pd.Index | None]:
    """The columns and row names of the named data frame, or of the only one."""
    parser = formats.require("rdata", "R's").parser
    limits.check(sum(map(content.count, _STRING_MARKS)), limits.R_STRINGS, "cells of text")
    is_workspace = content.startswith(b"RD")
    if name is not None and not is_workspace:
        raise DataError("It is an .rds file, which holds one object. Leave sheet unset.")
    with formats.damage(
        "R file, or holds an object that only R can read", "Save the data frame alone, or as CSV."
    ):
        # Unexpanded, a sequence such as 1:1e9 takes no memory before the limits are checked.
        parsed = parser.parse_data(
            content, expand_altrep=False, extension=".rda" if is_workspace else ".rds"
        )
        root = _Node(parsed.object, encoding or parsed.extra.encoding or "utf-8")
        frame = _choose(root.entries() if is_workspace else {"": root}, name)
        columns, row_names = frame.children(), frame.attributes()["row.names"]
        limits.check_shape(0, len(columns))
        limits.check(sum(map(len, columns)), limits.CELLS, "cells")
        limits.check(len(row_names), limits.CELLS, "cells")
        rows, index = _rows(row_names.vector())
        names = frame.attribute("names")
        return [_variable(n or "", c, rows) for n, c in zip(names, columns, strict=True)], index


@dataclass(frozen=True)
class _Node:
    """An object in rdata's tree, and the encoding of the strings that declare none."""

    tree: Any
    encoding: str

    @property
    def kind(self) -> str:
        return self.tree.info.type.name

    def _at(self, tree: Any) -> "_Node":
        return _Node(tree.referenced_object or tree, self.encoding)

    def children(self) -> list["_Node"]:
        return [self._at(child) for child in self.tree.value]

    def entries(self) -> dict[str, "_Node"]:
        """A pairlist's values, by name."""
        entries, node = {}, self
        while node.kind == "LIST":
            name = str(self._at(self._at(node.tree.tag).tree.value).string())
            entries[name], node = node.children()
        return entries

    def attributes(self) -> dict[str, "_Node"]:
        pairs = self.tree.value[2] if self.kind == "ALTREP" else self.tree.attributes
        return {} if pairs is None else self._at(pairs).entries()

    def attribute(self, name: str) -> list[Any]:
        node = self.attributes().get(name)
        values = None if node is None else node.vector()
        return [] if values is None else values.tolist()

    def string(self) -> str | None:
        flags, raw = self.tree.info.gp, self.tree.value
        # R itself reads what it marks as Latin-1 in Windows' superset.
        encoding = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self.encoding
        try:
            return None if raw is None else raw.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            raise DataError(
                f"The text {raw[:40]!r} is not valid {encoding}. "
                "Set encoding to the one it was saved in, such as 'cp1252'."
            ) from None

    def _compact(self) -> tuple[str, "_Node"]:
        """The class and the state of a vector that R stores in a short form (ALTREP)."""
        description, state, _ = self.children()
        return str(self._at(description.children()[0].tree.value).string()), state

    def __len__(self) -> int:
        if self.kind != "ALTREP":
            return len(self.tree.value)
        form, state = self._compact()
        return int(state.tree.value[0]) if form.startswith("compact_") else len(state.children()[0])

    def vector(self) -> Any:
        """Numbers or booleans, masked where missing, or strings. None for any other object."""
        if self.kind == "STR":
            return np.array([child.string() for child in self.children()], object)
        if self.kind != "ALTREP":
            return self.tree.value if self.kind in ("LGL", "INT", "REAL") else None
        form, state = self._compact()
        if form.startswith("compact_"):
            length, start, step = state.tree.value
            limits.check(length, limits.CELLS, "cells")
            values = start + step * np.arange(length)
            return values.astype(np.int64) if form == "compact_intseq" else values
        values = state.children()[0].vector()
        if form == "deferred_string":
            limits.check(len(values), limits.R_STRINGS, "cells of text")
            penalty = state.children()[1].vector()[0]
            return np.array([_as_character(value, penalty) for value in values.tolist()], object)
        return values if form.startswith("wrap_") else None


def _as_character(number: float | None, penalty: int) -> str | None:
    """R's as.character: 15 digits, in the shorter notation if that of powers has this penalty."""
    if number is None or np.isnan(number):
        return None
    if isinstance(number, int):
        return str(number)
    rounded = float(f"{number:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    powers = np.format_float_scientific(rounded, trim="-")
    return (fixed if len(fixed) <= len(powers) + penalty else powers).replace("inf", "Inf")


def _choose(objects: dict[str, _Node], name: str | None) -> _Node:
    frames = {key: node for key, node in objects.items() if "data.frame" in node.attribute("class")}
    if not frames:
        others = f", only {quoted(objects)}" if any(objects) else ""
        raise DataError(
            f"It holds no data frame{others}. In R, make one with as.data.frame and save that."
        )
    if name is None and len(frames) > 1:
        raise DataError(f"It has the data frames {quoted(frames, 20)}. Set sheet to one of them.")
    if name is not None and name not in frames:
        raise DataError(
            f"It has no data frame {name!r}, only {quoted(frames, 20)}.{suggestion(name, frames)}"
        )
    return frames[name or next(iter(frames))]


def _rows(names: Array) -> tuple[int, pd.Index | None]:
    """The number of rows, and their names unless those only count them, as c(NA, -n) does."""
    if np.ma.is_masked(names):
        return abs(int(names[1])), None
    counting = all(str(name) == str(row) for row, name in enumerate(names, 1))
    return len(names), None if counting else pd.Index(names.tolist())


def _variable(name: str, column: _Node, rows: int) -> Variable:
    values, classes = column.vector(), column.attribute("class")
    if values is None or np.prod(column.attribute("dim")[1:]) != 1:
        return Variable(name, None)
    if len(values) != rows:
        raise ValueError(f"{name!r} has {len(values)} values for {rows} rows")
    if "factor" in classes:
        # A level that is itself NA, as addNA makes, is a level in R's models too.
        levels = ["<NA>" if level is None else level for level in column.attribute("levels")]
        codes = np.ma.filled(values, 0) - 1
        return Variable(name, pd.Categorical.from_codes(codes, levels, "ordered" in classes))
    if "integer64" in classes:
        whole = values.view(np.int64)
        return Variable(name, pd.arrays.IntegerArray(whole, whole == _NA_INTEGER64))
    if np.ma.is_masked(values):
        values = values.astype(object if values.dtype == bool else float).filled(np.nan)
    elif values.dtype == float:
        values = np.where(np.isnan(values), np.nan, values)  # In arithmetic, R's NA would signal.
    if "Date" in classes:
        return Variable(name, as_dates(values * 86_400.0, "1970-01-01"))
    if "POSIXct" in classes:
        return Variable(name, pd.DatetimeIndex(as_dates(values, "1970-01-01"), tz="UTC"))
    return _with_labels(name, pd.Series(np.asarray(values)), column)


def _with_labels(name: str, values: pd.Series, column: _Node) -> Variable:
    """What haven keeps of a column from Stata or SPSS."""
    if not {"haven_labelled", "labelled"} & set(column.attribute("class")):
        return Variable(name, values)
    values = values.mask(values.isin(column.attribute("na_values")))
    if bounds := column.attribute("na_range"):
        values = values.mask(values.between(*bounds))
    codes = column.attribute("labels")
    labels = column.attributes()["labels"].attribute("names") if codes else []
    return Variable(name, values, dict(zip(codes, labels, strict=True)))
