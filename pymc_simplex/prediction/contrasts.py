"""Labelled estimates, their table, and comparisons among them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array
from pymc_simplex.design.factors import locate, plain
from pymc_simplex.errors import check_choice, check_level, listing, quoted, suggestion
from pymc_simplex.prediction.multiplicity import ADJUSTMENTS, Comparisons
from pymc_simplex.prediction.uncertainty import Range, wald_limits
from pymc_simplex.prediction.values import Drawn, Linearised, Values

Key = tuple[Any, ...]

#: For each scale: its title, the map under which it is a difference, and the ranges that allow it.
_SCALES: dict[str, tuple[str, Any, tuple[Range, ...]]] = {
    "difference": ("Differences", None, ("unit", "positive", "real")),
    "ratio": ("Ratios", np.log, ("unit", "positive")),
    "odds_ratio": ("Odds ratios", special.logit, ("unit",)),
}


@dataclass(frozen=True, eq=False)
class Labelled:
    """The record behind ``Estimates``."""

    values: Values
    names: tuple[str, ...]
    keys: Sequence[Key]  #: For each scenario, a label for each of the ``names``.
    #: A composition's shares. Each scenario has a value for each, and they are never compared.
    outputs: tuple[str, ...]
    subject: str  #: What was estimated, as the end of a title.
    heading: str  #: Its start, such as "Means".
    range: Range
    most: float = np.inf
    null: float | None = None  #: The value of no effect, if there is one.
    adjust: str = "none"
    families: Array | None = None  #: A code for each set of values that is adjusted together.
    notes: tuple[str, ...] = ()
    curve: str | None = None  #: Among the ``names``, a number with enough values to draw a curve.
    is_crossed: bool = True  #: Whether the keys are cells of the ``names``, and not comparisons.

    @property
    def title(self) -> str:
        return f"{self.heading} of {self.subject}"

    @property
    def index(self) -> pd.Index:
        if not self.outputs:
            return ordered_index(self.keys, self.names) if self.names else pd.Index(["overall"])
        keys = [(*key, output) for key in self.keys for output in self.outputs]
        return ordered_index(keys, [*self.names, "part"])

    def table(self, level: float) -> pd.DataFrame:
        check_level(level)
        values, columns = self.values, {}
        limits = values.limits(level, self.range)
        if self.null is not None and isinstance(values, Drawn):
            above = (values.draws > self.null).mean(axis=1)
            columns["p_positive"] = np.where(np.isnan(values.estimate), np.nan, above)
        elif self.null is not None:
            columns["pvalue"] = self._pvalues
            for rows, family in self._comparisons():
                reach = family.critical_value(level) * values.se[rows]
                limits[rows] = wald_limits(values.estimate[rows], reach, self.range)
        lower, upper = np.minimum(limits, self.most).T
        found = {"estimate": values.estimate, "se": values.se, "lower": lower, "upper": upper}
        return pd.DataFrame({**found, **columns}, self.index, copy=True)

    def _comparisons(self) -> Iterator[tuple[Array, Comparisons]]:
        values = self.values
        assert isinstance(values, Linearised)
        with np.errstate(all="ignore"):
            # A ratio is tested on the log scale, on which its interval is formed.
            tested = values.mapped(np.log) if self.null == 1 else values
            statistics = np.where(tested.se > 0, tested.estimate / tested.se, np.nan)
        codes = np.zeros(len(statistics)) if self.families is None else self.families
        for code in np.unique(codes):
            rows = np.flatnonzero((codes == code) & ~np.isnan(statistics))
            yield rows, Comparisons(statistics[rows], values.df, self.adjust)

    @cached_property
    def _pvalues(self) -> Array:
        found = np.full(len(self.values.estimate), np.nan)
        for rows, family in self._comparisons():
            found[rows] = family.pvalues()
        return found

    def pairwise(self, within: str | Sequence[str] | None, scale: str, adjust: str) -> "Labelled":
        check_choice("scale", scale, list(_SCALES))
        check_choice("adjust", adjust, list(ADJUSTMENTS))
        heading, to_scale, ranges = _SCALES[scale]
        if self.range not in ranges:
            needs = "lie between 0 and 1" if ranges == ("unit",) else "are positive"
            raise ValueError(
                f"scale={scale!r} needs estimates that {needs}, such as means. For these, use "
                "scale='difference'."
            )
        held, compared = self._split(within)
        sets: dict[Key, list[int]] = {}
        for k, key in enumerate(self.keys):
            sets.setdefault(tuple(key[j] for j in held), []).append(k)
        pairs = [(key, *pair) for key, own in sets.items() for pair in combinations(own, 2)]
        if not pairs:
            raise ValueError(
                "There is nothing to compare. Ask for several estimates with by= or at=, and leave "
                "at least one of those columns out of within=."
            )
        texts = [as_texts([key[j] for key in self.keys]) for j in compared]
        labels = [_enclosed(", ".join(own)) for own in zip(*texts, strict=True)]
        sign = " - " if to_scale is None else " / "
        with np.errstate(divide="ignore", invalid="ignore"):
            values = self.values if to_scale is None else self.values.mapped(to_scale)
            values = values.combined(self._matrix([{b: 1, a: -1} for _, a, b in pairs]))
        held_names = [self.names[j] for j in held]
        places, width = {key: k for k, key in enumerate(sets)}, max(len(self.outputs), 1)
        return replace(
            self._derived(heading, self._adjustment(adjust, held_names)),
            values=values if to_scale is None else values.mapped(np.exp),
            names=(*held_names, ", ".join(self.names[j] for j in compared)),
            keys=[(*key, labels[b] + sign + labels[a]) for key, a, b in pairs],
            range="real" if to_scale is None else "positive",
            null=0.0 if to_scale is None else 1.0,
            adjust=adjust,
            curve=self.curve if self.curve in held_names else None,
            families=np.add.outer([places[p[0]] * width for p in pairs], range(width)).ravel(),
        )

    def _split(self, within: str | Sequence[str] | None) -> tuple[list[int], list[int]]:
        """The positions of the names to compare within, and of the others."""
        chosen = [] if within is None else [within] if isinstance(within, str) else list(within)
        for name in chosen:
            if name not in self.names and not (self.outputs and name == "part"):
                raise ValueError(
                    f"within= takes columns that these estimates are by, not {name!r}."
                    f"{suggestion(name, self.names)} They are by {quoted(self.names) or 'none'}."
                )
        held = [j for j, name in enumerate(self.names) if name in chosen]
        return held, [j for j in range(len(self.names)) if j not in held]

    def _adjustment(self, adjust: str, within: Sequence[str]) -> str:
        if isinstance(self.values, Linearised):
            scopes = [*within, *["share"] * bool(self.outputs)]
            scope = f", within each {' and '.join(scopes)}" if scopes and adjust != "none" else ""
            return f"{ADJUSTMENTS[adjust]} for multiple comparisons{scope}."
        if adjust in ("tukey", "fdr"):
            raise ValueError(
                f"adjust={adjust!r} applies to p-values, and a posterior has none. Leave it out."
            )
        return "A posterior's intervals are not adjusted for multiple comparisons."

    def contrast(self, weights: Mapping[str, Any]) -> "Labelled":
        if not hasattr(weights, "items") or not (named := dict(weights.items())):
            raise TypeError(
                "contrast takes a dict from names to weights, such as {'b against a': [-1, 1, 0]}."
            )
        rows = np.array([self._weights(name, own) for name, own in named.items()])
        # An average of means is a mean, and its interval stays in their range.
        is_average = (rows >= 0).all() and np.allclose(rows.sum(axis=1), 1)
        matrix = self._matrix([{k: row[k] for k in np.flatnonzero(row)} for row in rows])
        return replace(
            self._derived("Contrasts"),
            values=self.values.combined(matrix),
            names=("contrast",),
            keys=[(name,) for name in named],
            range=self.range if is_average else "real",
            null=(self.null or 0.0) if is_average else 0.0,
        )

    def _weights(self, name: str, given: Any) -> Array:
        """A weight for each scenario, from a list of all of them or a dict of some."""
        shown = listing([repr(key[0] if len(key) == 1 else key) for key in self.keys])
        is_dict = hasattr(given, "items")
        try:
            numbers = np.array([w for _, w in given.items()] if is_dict else given, dtype=float)
        except (TypeError, ValueError):
            numbers = np.array(np.nan)
        has_size = numbers.ndim == 1 and (is_dict or len(numbers) == len(self.keys))
        if not has_size or not np.isfinite(numbers).all() or not numbers.any():
            raise ValueError(
                f"The contrast {name!r} needs {len(self.keys)} numbers that are not all zero, one "
                f"for each of {shown}, or a dict from some of those to numbers."
            )
        if not is_dict:
            return numbers
        found, columns = np.zeros(len(self.keys)), list(zip(*self.keys, strict=True))
        for (label, _), number in zip(given.items(), numbers, strict=True):
            key = label if isinstance(label, tuple) else (label,)
            matches = np.full(len(self.keys), len(key) == len(columns))
            for value, column in zip(key, columns, strict=False):
                matches &= np.array(locate([plain(own) for own in column], [plain(value)])) == 0
            if not matches.any():
                raise ValueError(f"The contrast {name!r} names {label!r}. Use one of {shown}.")
            found[matches] += number
        return found

    def _derived(self, heading: str, *notes: str) -> "Labelled":
        """The start of a comparison, which keeps no adjustment of an earlier one."""
        kept = tuple(note for note in self.notes if "multiple comparisons" not in note)
        subject = f"{self.heading.lower()} of {self.subject}"
        return Labelled(
            self.values,
            self.names,
            self.keys,
            self.outputs,
            subject,
            heading,
            self.range,
            notes=(*notes, *kept),
            is_crossed=False,
        )

    def _matrix(self, rows: Sequence[Mapping[Any, float]]) -> Any:
        return combinations_matrix(rows, len(self.keys), max(len(self.outputs), 1))


def combinations_matrix(rows: Sequence[Mapping[Any, float]], size: int, outputs: int) -> Any:
    """The sparse weights of some combinations of scenarios, applied to each output alike."""
    from scipy import sparse

    entries = [(i, k, weight) for i, row in enumerate(rows) for k, weight in row.items()]
    i, k, weights = (np.repeat(own, outputs) for own in zip(*entries, strict=True))
    output = np.tile(np.arange(outputs), len(entries))
    shape = (len(rows) * outputs, size * outputs)
    return sparse.csr_array((1.0 * weights, (i * outputs + output, k * outputs + output)), shape)


def ordered_index(keys: Sequence[Key], names: Sequence[str]) -> pd.Index:
    """An index whose levels keep the order in which they first occur."""
    if len(names) == 1:
        return pd.Index([key[0] for key in keys], name=names[0])
    columns = [[key[j] for key in keys] for j in range(len(names))]
    places = [{label: k for k, label in enumerate(dict.fromkeys(own))} for own in columns]
    codes = [[place[label] for label in own] for place, own in zip(places, columns, strict=True)]
    # A column of the data may be called "part" or "effect" too.
    unique = [name + "_" * list(names[:j]).count(name) for j, name in enumerate(names)]
    return pd.MultiIndex([list(place) for place in places], codes, names=unique)


def as_texts(labels: Sequence[Any]) -> list[str]:
    """Labels as text, with floats cut to six digits unless that would make two alike."""
    short = [f"{own:g}" if isinstance(own, float) else str(plain(own)) for own in labels]
    return short if len(set(short)) == len(set(labels)) else list(map(str, labels))


def _enclosed(label: str) -> str:
    is_plain = not any(sign in label for sign in (" - ", " / ", ", ")) and label[:1] != "-"
    return label if is_plain else f"({label})"
