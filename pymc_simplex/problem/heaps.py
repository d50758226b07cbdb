"""How much of a response the mean can fit exactly, which heavy tails would exploit."""

from functools import partial

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.design import Design
from pymc_simplex.design.variables import Variable
from pymc_simplex.families import Law


def adapt(law: Law, design: Design, coefficients: int) -> Law:
    """The law to fit to this design, whose mean has that many coefficients."""
    return law.adapted(partial(_exact_odds, design, coefficients))


def _exact_odds(design: Design, coefficients: int) -> float:
    """The largest ratio found of the weight of rows fitted exactly to that of the others.

    The mean can fit a row for each coefficient, or the commonest value in each cell of one of its
    terms. The dispersion can shrink in all rows, or in any one cell of one of its own terms.
    """
    y, roles = design.numbers(design.response[0]), design.roles
    weights = design.numbers(roles["weights"]) if "weights" in roles else np.ones(len(y))
    inside = (y > 0) & (y < 1)
    rows = pd.DataFrame({"y": y, "weight": weights})[inside]
    heaviest = np.sort(weights[inside])[::-1]
    sides = [(heaviest[:coefficients].sum(keepdims=True), heaviest.sum(keepdims=True))]
    locations = _partitions(design, "mean")
    for scale in _partitions(design, "dispersion"):
        for location in locations:
            keys = [scale[inside], location[inside], rows["y"]]
            heaps = rows["weight"].groupby(keys).sum()
            exact = heaps.groupby(level=[0, 1]).max().groupby(level=0).sum()
            sides.append((exact.to_numpy(), heaps.groupby(level=0).sum().to_numpy()))
    fitted, total = map(np.concatenate, zip(*sides, strict=True))
    # Where every row is fitted exactly, no law has a maximum.
    partly = fitted < (1 - 1e-9) * total
    return float(np.max(fitted[partly] / (total - fitted)[partly], initial=0.0))


def _partitions(design: Design, part: str) -> list[Array]:
    """Each row's cell: among all rows as one, and in each term that has a value for each cell."""
    encoder = design.parts[part].encoder
    codes = [_codes(variable, design) for variable in encoder.variables]
    found = [np.zeros(len(design.table), dtype=int)]
    for term in {frozenset(i for i, _ in product) for _, product in encoder.products}:
        if term and all(codes[i] is not None for i in term):
            found.append(_row_codes(pd.DataFrame({i: codes[i] for i in term})))
    return found


def _codes(variable: Variable, design: Design) -> Array | None:
    """The levels of a factor, or of a number that acts as one, as a 0/1 column does."""
    columns = variable.encode(design.table, design.context, False)
    if variable.levels is not None:
        return columns.argmax(axis=1)
    codes = _row_codes(pd.DataFrame(columns))
    return codes if codes.max() <= variable.width else None


def _row_codes(frame: pd.DataFrame) -> Array:
    return frame.groupby(list(frame.columns), sort=False).ngroup().to_numpy()
