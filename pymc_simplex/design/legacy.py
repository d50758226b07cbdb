"""How formulas were read when files had format version 1, which such files keep.

A file holds its terms, offsets, levels and contrasts already worked out, and its dates in UTC, so
those need no rule here. What is left is how an expression turns columns into values.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_simplex.design.factors import Contrast
from pymc_simplex.design.table import as_number


@dataclass(frozen=True)
class Reading:
    """The rules that differ between format versions."""

    version: int
    tight_in: bool  #: ``%in%`` binds before ``*`` and ``+``, and not like a comparison.
    undefined: bool  #: A test of NaN is undefined and not false, and so is a masked value.
    decimal_floats: bool  #: At a step, a float32 is the decimal that it stands for.
    zones: bool  #: New dates are read in the zone of the fitted ones, and not in UTC.
    functions: Mapping[str, Callable[..., Any]]  #: Those that take the place of today's.


def _numpy_round(x: Any, digits: int = 0) -> Any:
    return np.round(as_number(x), digits)


def _any_contrast(reference: Any = None, base: Any = None) -> Contrast:
    return Contrast()


CURRENT = Reading(2, tight_in=True, undefined=True, decimal_floats=True, zones=True, functions={})
FIRST = Reading(
    1,
    tight_in=False,
    undefined=False,
    decimal_floats=False,
    zones=False,
    functions={
        "round": _numpy_round,
        # The file holds the levels and the reference that these two chose.
        "relevel": lambda x, ref: x,
        "contr.treatment": _any_contrast,
    },
)

NOTE = (
    "The formula is read as when this result was saved, with any time zone taken as UTC. A new "
    "fit of the same formula follows R and the dates' own zone, and may differ."
)


class FirstContext(dict[str, Any]):
    """The context of a formula that keeps the first reading. It goes wherever the formula does."""


def reading_of(context: Mapping[str, Any]) -> Reading:
    return FIRST if isinstance(context, FirstContext) else CURRENT
