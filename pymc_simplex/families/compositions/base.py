"""What all families for a composition share: closure, contrasts and labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.errors import DataError, check_choice, count, name_rows, quoted
from pymc_simplex.families.base import Family
from pymc_simplex.families.rounding import rounding_error


class Composition(Family):
    """Shares of a whole, with one linear predictor for each column of a contrast matrix V.

    Users call the shares parts. Here they are *components*, since a part is a linear predictor.
    """

    misfit_remedy = "add terms, or model each share alone with compare_families()"
    # Log-ratios are linear in the group effects, so estimates of those leave no bias.
    unbiased_groups = "conditional"

    def __init__(self, components: Sequence[str], contrasts: Sequence[str], matrix: Any) -> None:
        self.components = tuple(components)
        self.axes, self.dimension = {"part": self.components}, len(components) - 1
        self.parts = self.location_parts = tuple(contrasts)
        self.matrix = np.array(matrix, dtype=float)
        self.inverse = np.linalg.pinv(self.matrix)

    def options(self) -> dict[str, Any]:
        names = {"components": list(self.components), "contrasts": list(self.parts)}
        return {**names, "matrix": self.matrix.tolist()}

    def formula_of(self, part: str) -> str:
        return "mean"

    def link(self, eta: Predictors) -> Array:
        return np.stack(np.broadcast_arrays(*(eta[part] for part in self.parts)), axis=-1)

    def start_location(self, y: Array) -> dict[str, Array]:
        ratios = np.log(y) @ self.matrix
        return {part: ratios[..., k] for k, part in enumerate(self.parts)}

    def mean_errors(self, y: Array, mean: Array) -> dict[str, Array]:
        """In centred log-ratios, since the fitted mean is Aitchison's."""
        logs = np.log(y / mean)
        centred = (logs - logs.mean(axis=1, keepdims=True)).T
        return {f"log-ratio of {c}": own for c, own in zip(self.components, centred, strict=True)}

    def check_response(
        self, values: Array, names: Sequence[str], index: pd.Index
    ) -> tuple[Array, list[str]]:
        check_positive(values, names, index)
        totals = values.sum(axis=1)
        shares = values / totals[:, None]
        if np.linalg.matrix_rank(np.log(shares / shares[0]) @ self.matrix, tol=1e-10) == 0:
            raise DataError(
                f"The composition {quoted(names)} is constant: there is nothing to model."
            )
        if np.abs(totals - 1).max() < 1e-9:
            return shares, []
        ends = dict.fromkeys(f"{total:.6g}" for total in (totals.min(), totals.max()))
        return shares, [
            f"The parts summed to {' to '.join(ends)}; each row was closed to sum to 1."
        ]

    def cautions(
        self, y: Array, names: Sequence[str], index: pd.Index, is_single: bool
    ) -> list[str]:
        # A trace element is tiny in every row, so each part is judged by its own largest share.
        near = y <= rounding_error(is_single) * y.max(axis=0)
        if not near.any():
            return []
        return [
            f"The parts {quoted(np.array(names)[near.any(axis=0)])} are within rounding error of 0 "
            f"in {name_rows(index[near.any(axis=1)])}. They are used as they stand, and such a row "
            "can decide the whole fit. If zero is meant, merge small parts, as in I(c + d)."
        ]

    def response_name(self, names: Sequence[str]) -> str:
        return "composition"

    def outputs(self, kind: str) -> tuple[str, ...]:
        return self.parts if kind == "link" else self.components

    def labelled(self, values: Array, index: pd.Index, kind: str) -> pd.DataFrame:
        columns = self.outputs(kind)
        shaped = values.reshape(len(index), -1 if len(index) else 1)
        filled = np.broadcast_to(shaped, (len(index), len(columns)))
        return pd.DataFrame(filled, index, list(columns), copy=True)

    def component(self, values: Array, name: str | None) -> Array:
        if name is None:
            return np.ravel(values)
        check_choice("part", name, self.components)
        return np.asarray(values)[:, self.components.index(name)]

    def in_standard_order(self, y: Array) -> Array:
        return y[:, np.argsort(self.components)]


def check_positive(values: Array, names: Sequence[str], index: pd.Index) -> None:
    """Refuse compositions with a part that is zero or negative."""
    bad = values <= 0
    if bad.any():
        rows = bad.any(axis=1)
        raise DataError(
            f"The parts {quoted(np.array(names)[bad.any(axis=0)])} are zero or negative in "
            f"{count(int(rows.sum()), 'row')} ({name_rows(index[rows], 20)}), but the SGB "
            "distribution needs every part positive. Merge small parts, as in I(c + d), replace "
            "rounded zeros by a detection limit, or model one share with ZOISRegression."
        )
