"""What the variables and coordinates of a PyMC model, and of its draws, are called."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex.problem.arrays import Problem

ROW = "row"


@dataclass(frozen=True)
class Names:
    response: str
    response_dims: tuple[str, ...]
    stems: dict[str, str]  #: For each part: ``<stem>_coef`` lies along ``<stem>_term``.
    effects: list[str]  #: For each block: along ``<name>_level`` and ``<name>_effect``.
    coords: dict[str, list[Any]]

    @classmethod
    def of(cls, problem: Problem, response: str, index: pd.Index) -> "Names":
        taken = {"chain", "draw", ROW, "part"}
        stems = {part: _unique(part, taken, ("_coef", "_term")) for part in problem.terms}
        coords: dict[str, list[Any]] = {
            f"{stems[part]}_term": list(terms) for part, terms in problem.terms.items()
        }
        effects = []
        for block in problem.blocks:
            name = _unique(f"{block.formula}_by_{block.factor}", taken, ("", "_level", "_effect"))
            coords[f"{name}_level"] = _labels(block.levels)
            coords[f"{name}_effect"] = [":".join(effect) for effect in block.effects]
            effects.append(name)
        coords[ROW] = row_labels(index)
        axes = problem.family.axes
        coords.update({axis: list(labels) for axis, labels in axes.items()})
        return cls(_unique(response, taken, ("",)), (ROW, *axes), stems, effects, coords)

    def coef(self, part: str) -> str:
        return f"{self.stems[part]}_coef"

    def term(self, part: str) -> str:
        return f"{self.stems[part]}_term"

    def effect_dims(self, index: int) -> tuple[str, str]:
        return f"{self.effects[index]}_level", f"{self.effects[index]}_effect"

    @property
    def variables(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of each unknown: the parts in order, then the blocks' effects."""
        coefficients = {self.coef(part): (self.term(part),) for part in self.stems}
        return {
            **coefficients,
            **{name: self.effect_dims(k) for k, name in enumerate(self.effects)},
        }


def _unique(name: str, taken: set[str], suffixes: Sequence[str]) -> str:
    """An unused name that netCDF and PyMC accept: no slash, colon or trailing ``__``."""
    name = re.sub(r"\s*[/:]\s*|__+$|^[.~]", "_", name).strip() or "y"
    while any(name + suffix in taken for suffix in suffixes):
        name += "_1"
    taken.update(name + suffix for suffix in suffixes)
    return name


def row_labels(index: pd.Index) -> list[Any]:
    """A frame's index as a coordinate, or the rows' positions if it has repeats."""
    return _labels(index.tolist()) if index.is_unique else list(range(len(index)))


def _labels(values: Sequence[Any]) -> list[Any]:
    if all(type(value) is int for value in values):
        return list(values)
    text = [str(value) for value in values]
    return text if len(set(text)) == len(text) else list(range(len(text)))


def parameter_index(terms: Mapping[str, Sequence[str]]) -> pd.MultiIndex:
    """The ``(part, term)`` index, in the model's order."""
    names = [term for own in terms.values() for term in own]
    codes = {term: code for code, term in enumerate(dict.fromkeys(names))}
    parts = np.repeat(np.arange(len(terms)), [len(own) for own in terms.values()])
    levels = [list(terms), list(codes)]
    return pd.MultiIndex(
        levels, [parts, [codes[t] for t in names]], names=["part", "term"], verify_integrity=False
    )
