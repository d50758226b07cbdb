"""What all families for a composition share: closure, contrasts and labels."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.errors import DataError, check_choice, count, listing, name_rows, quoted
from pymc_simplex.families.base import Distribution, Family, PriorScales, Quantity
from pymc_simplex.families.derivatives import Information
from pymc_simplex.families.rounding import rounding_error
from pymc_simplex.numerics.softmax import softmax


class Composition(Family):
    """Shares of a whole, with one linear predictor for each column of a contrast matrix V.

    Users call the shares parts. Here they are *components*, since a part is a linear predictor.
    """

    model_information = "observed"
    #: What ``rsquared`` is a share of.
    variation = "deviance"
    meanings: Mapping[str, str] = {"mean": "log-ratio of the expected shares"}

    def __init__(self, components: Sequence[str], contrasts: Sequence[str], matrix: Any) -> None:
        self.components = tuple(components)
        self.axes, self.dimension = {"part": self.components}, len(components) - 1
        self.contrasts = self.parts = self.location_parts = tuple(contrasts)
        self.matrix = np.array(matrix, dtype=float)
        self.inverse = np.linalg.pinv(self.matrix)

    def options(self) -> dict[str, Any]:
        names = {"components": list(self.components), "contrasts": list(self.contrasts)}
        return {**names, "matrix": self.matrix.tolist()}

    def describe(self, part: str) -> str:
        meaning = self.meanings[self.formula_of(part)]
        if part not in self.contrasts:
            return meaning
        column, names = self.matrix[:, self.contrasts.index(part)], np.array(self.components)
        above, below = (listing(names[side * column > 1e-12], 3) for side in (1, -1))
        return meaning if part == f"{above}/{below}" else f"{meaning}: {above} against {below}"

    def formula_of(self, part: str) -> str:
        return "mean" if part in self.contrasts else part

    @property
    def mean_directions(self) -> Array:
        """Each share against all the others, which no choice of contrasts changes."""
        return self.matrix

    def link(self, eta: Predictors) -> Array:
        return np.stack(np.broadcast_arrays(*(eta[part] for part in self.contrasts)), axis=-1)

    def logs(self, eta: Predictors) -> Array:
        """ηV⁺: a log for each component, centred on zero."""
        link = np.stack(np.broadcast_arrays(*(eta[part] for part in self.contrasts)))
        # Each component's values lie together in memory, so later steps have long inner loops.
        flat = self.inverse.T @ link.reshape(self.dimension, -1)
        return np.moveaxis(flat.reshape(len(self.components), *link.shape[1:]), 0, -1)

    def shares(self, eta: Predictors) -> Array:
        return softmax(self.logs(eta))

    def quantities(self) -> dict[str, Quantity]:
        return {
            "mean": Quantity(self.shares, self.contrasts, "unit"),
            "link": Quantity(self.link, self.contrasts, "real"),
        }

    def in_contrasts(self, slopes: Array) -> dict[str, Array]:
        """Derivatives in each predictor, from those in the ``logs``."""
        return dict(zip(self.contrasts, _applied(self.inverse, slopes), strict=True))

    def scatter(self, weights: Array, shares: Array) -> Information:
        """Σⱼ wⱼ(vⱼ − c)(vⱼ − c)ᵀ for the columns vⱼ of V⁺, about their mean c under the shares.

        vⱼ − c is the derivative of the log of share j, so each family's information has this form.
        """
        centre, first = (_applied(self.inverse, v) for v in np.broadcast_arrays(shares, weights))
        first = first - centre * weights.sum(axis=-1) / 2
        j, k = np.triu_indices(self.dimension)
        second = _applied(self.inverse[j] * self.inverse[k], weights)
        return {
            (self.contrasts[a], self.contrasts[b]): own
            - first[a] * centre[b]
            - centre[a] * first[b]
            for a, b, own in zip(j, k, second, strict=True)
        }

    def start_location(self, y: Array) -> dict[str, Array]:
        ratios = np.log(y) @ self.matrix
        return {part: ratios[..., k] for k, part in enumerate(self.contrasts)}

    def mean_errors(self, y: Array, mean: Array) -> dict[str, Array]:
        return {f"share of {c}": own for c, own in zip(self.components, (y - mean).T, strict=True)}

    def rsquared(self, y: Array, fitted: Array, weights: Array | None) -> float:
        """The share of the deviance Σ u·log(u/m) explained (Cameron and Windmeijer 1997)."""
        fit, null = (
            np.average(special.rel_entr(y, m).sum(axis=1), weights=weights)
            for m in (fitted, np.average(y, axis=0, weights=weights))
        )
        return float(1 - fit / null)

    def check_values(self, values: Array, names: Sequence[str], index: pd.Index) -> None:
        """Refuse parts that the family cannot take. Missing ones are let through."""
        if (bad := values < 0).any():
            raise DataError(
                f"{_where(bad, names, index, 'negative')}, and a share cannot be. Correct those "
                "values, or mark them as missing."
            )

    def check_response(
        self, values: Array, names: Sequence[str], index: pd.Index
    ) -> tuple[Array, list[str]]:
        self.check_values(values, names, index)
        totals = values.sum(axis=1)
        if not totals.all():
            raise DataError(
                f"All of {quoted(names)} are zero in {name_rows(index[totals == 0])}, so there are "
                "no shares there. Leave those rows out."
            )
        if not (present := values.any(axis=0)).all():
            raise DataError(
                f"The parts {quoted(np.array(names)[~present])} are zero in every row used. Leave "
                "them out of the formula."
            )
        shares = values / totals[:, None]
        if np.allclose(shares, shares[0], rtol=1e-10, atol=0):
            raise DataError(
                f"The composition {quoted(names)} is constant: there is nothing to model."
            )
        if np.abs(totals - 1).max() < 1e-9:
            return shares, []
        ends = dict.fromkeys(f"{total:.6g}" for total in (totals.min(), totals.max()))
        return shares, [
            f"The parts summed to {' to '.join(ends)}; each row was closed to sum to 1."
        ]

    def response_name(self, names: Sequence[str]) -> str:
        return "composition"

    def outputs(self, kind: str) -> tuple[str, ...]:
        return self.contrasts if kind == "link" else self.components

    def labelled(self, values: Array, index: pd.Index, kind: str) -> Any:
        if not (columns := self.outputs(kind)):
            return pd.Series(values.ravel(), index, name=kind, copy=True)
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


class CompositionLaw(Composition, Distribution):
    """A distribution of compositions, in which every share is positive."""

    residual_kinds = ("quantile", "response")

    @abstractmethod
    def impute(self, y: Array, eta: Predictors) -> Array:
        """The ``mean`` given the ratios of each row's observed shares. Missing ones are NaN."""

    def prior_scales(self, part: str) -> PriorScales:
        size = float(np.linalg.norm(self.matrix[:, self.contrasts.index(part)]))
        return PriorScales(0.0, 3.0 * size, 2.0 * size)

    def symbolic_logs(self, eta: Mapping[str, Tensor]) -> Tensor:
        import pytensor.tensor as pt

        return pt.stack([eta[part] for part in self.contrasts], axis=-1) @ self.inverse

    def check_values(self, values: Array, names: Sequence[str], index: pd.Index) -> None:
        super().check_values(values, names, index)
        if (bad := values == 0).any():
            raise DataError(
                f"{_where(bad, names, index, 'zero')}, but a distribution of shares needs "
                "every part positive. Use FractionalMultinomialRegression, which takes zeros as "
                "they are, or merge small parts, as in I(c + d)."
            )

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
            "can decide the whole fit. If zero is meant, make it so, and use "
            "FractionalMultinomialRegression."
        ]


def _applied(matrix: Array, values: Array) -> Array:
    """The matrix times each vector along the last axis, with the results along the first."""
    flat = matrix @ values.reshape(-1, values.shape[-1]).T
    return flat.reshape(len(matrix), *values.shape[:-1])


def _where(bad: Array, names: Sequence[str], index: pd.Index, fault: str) -> str:
    rows = bad.any(axis=1)
    return (
        f"The parts {quoted(np.array(names)[bad.any(axis=0)])} are {fault} in "
        f"{count(int(rows.sum()), 'row')} ({name_rows(index[rows], 20)})"
    )
