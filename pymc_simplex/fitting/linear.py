"""The free linear coefficients in well-conditioned coordinates, and sums over rows in them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pymc_simplex._typing import Array
from pymc_simplex.families.derivatives import ConstantsInformation
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.numerics.newton import Constraints, Point, solve
from pymc_simplex.numerics.products import weighted_product
from pymc_simplex.problem.arrays import Problem

EVERY_ROW = slice(None)
# The most numbers kept as products of columns, which turn a batch's sums into one matrix product.
_MOST_PRODUCTS = 1 << 21


class Columns(NamedTuple):
    """A predictor's free columns, orthogonalised if they are nearly dependent."""

    matrix: Array
    factor: Array  #: The triangular R with RᵀR = XᵀX/n, for this matrix X.
    basis: Array  #: The predictor's coefficients, for a unit of each column's.
    projection: Array  #: A left inverse of ``basis``.

    @classmethod
    def of(cls, matrix: Array, factor: Array, free: Array, *, may_turn: bool = True) -> "Columns":
        basis = np.eye(len(free))
        if not free.all():
            matrix, basis = matrix[:, free], basis[:, free]
            factor = np.asarray(np.linalg.qr(factor[:, free], "r"))
        if not (may_turn and _nearly_dependent(factor)):
            return cls(matrix, factor, basis, basis.T)
        inverse = linalg.solve_triangular(factor, np.eye(len(factor)))
        turned = (inverse.T @ matrix.T).T
        return cls(turned, np.eye(len(factor)), basis @ inverse, factor @ basis.T)


@dataclass(frozen=True, eq=False)
class Linear:
    """θ = shift + basis · z, where z holds each linear predictor's free coefficients in turn.

    Fixed coefficients have become offsets. A part whose columns are nearly dependent (a year and
    its square, say) has been orthogonalised; any other keeps the design's own matrix.
    """

    matrices: Mapping[str, Array]
    offsets: Mapping[str, Array]
    slices: Mapping[str, slice]
    shift: Array
    basis: Array
    projection: Array  #: A left inverse of ``basis``.
    metric: Array  #: zᵀ · metric · z is the mean square of the predictors' change.
    constraints: Constraints | None
    constant: frozenset[str]  #: The predictors, but for those of location, that are an intercept.
    reconciled: Callable[[Array], Array]  #: Makes a guess agree with the fixed and start values.
    #: The constants that the family's score leaves out, as predictors, if they are fixed.
    held: Mapping[str, Array]
    _products: dict[tuple[int, int], Array] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "Linear":
        total = len(problem.labels)
        constraints = _constraints(problem, settings)
        shift, free, names = np.nan_to_num(settings.fixed), settings.free, problem.family.scored
        positions = np.concatenate([np.arange(total)[problem.spans[name]] for name in names])
        chosen = positions[free[positions]]
        basis, metric = np.zeros((total, len(chosen))), np.zeros((len(chosen), len(chosen)))
        projection, constrained = basis.T.copy(), constraints.present
        matrices, offsets, slices, end = {}, dict(problem.rows.offsets), {}, 0
        ones = np.ones((problem.rows.n, 1)) if problem.constants else np.empty(0)
        for name in names:
            span, matrix = problem.spans[name], problem.rows.matrices.get(name, ones)
            if not free[span].all():
                offsets[name] = offsets.get(name, 0.0) + matrix @ shift[span]
            # A prior's bound or kink must stay on a coordinate of its own.
            factor, may_turn = (
                problem.factors.get(name, np.ones((1, 1))),
                not constrained[span].any(),
            )
            columns = Columns.of(matrix, factor, free[span], may_turn=may_turn)
            slices[name] = own = slice(end, end + columns.matrix.shape[1])
            end, matrices[name] = own.stop, columns.matrix
            basis[span, own], projection[own, span] = columns.basis, columns.projection
            metric[own, own] = columns.factor.T @ columns.factor
        kept = Constraints(*(item[chosen] for item in constraints))
        constant = frozenset(
            name
            for name in set(names) - set(problem.family.location_parts)
            if matrices[name].size
            and (name not in problem.family.parts or name in problem.plain_intercepts)
        )
        given = problem.constant_predictors(settings.fixed).items()
        held = {name: own for name, own in given if name not in names and np.isfinite(own).all()}
        return cls(
            matrices,
            offsets,
            slices,
            shift,
            basis,
            projection,
            metric,
            kept if kept.present.any() else None,
            constant,
            partial(problem.reconciled, given=~free | ~np.isnan(settings.start)),
            held,
        )

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    def to_params(self, z: Array) -> Array:
        return self.shift + z @ self.basis.T

    def from_params(self, theta: Array) -> Array:
        """The coordinates of θ, or of a valid point near it if its constants disagree."""
        return self.reconciled(np.nan_to_num(theta)) @ self.projection.T

    def predictors(
        self, z: Array, rows: Array | slice = EVERY_ROW, *, compact: bool = False
    ) -> dict[str, Array]:
        """Each part's predictor. If ``compact``, a constant one is not repeated for every row."""
        eta = dict(self.held)
        for part, own in self.slices.items():
            matrix = self.matrices[part][rows]
            if compact and part in self.constant:
                eta[part] = z[..., own]
            else:
                # matmul has no fast route for a single column.
                eta[part] = (
                    z[..., own] * matrix.T[0] if matrix.shape[1] == 1 else z[..., own] @ matrix.T
                )
            if part in self.offsets:
                eta[part] = eta[part] + self.offsets[part][rows]
        return eta

    def gradient(self, score: Mapping[str, Array], rows: Array | slice = EVERY_ROW) -> Array:
        """Σ xᵢ·scoreᵢ, for scores shaped ``(..., rows)``."""
        return np.concatenate([score[p] @ x[rows] for p, x in self.matrices.items()], axis=-1)

    def row_gradients(self, score: Mapping[str, Array], rows: Array | slice = EVERY_ROW) -> Array:
        """The terms of that sum, shaped ``(..., rows, coefficients)``."""
        terms = [score[part][..., None] * x[rows] for part, x in self.matrices.items()]
        return np.concatenate(terms, axis=-1)

    def information(
        self, weights: Mapping[tuple[str, str], Array], rows: Array | slice = EVERY_ROW
    ) -> Array:
        """Σ xᵢ·weightᵢ·xᵢᵀ over all pairs of parts, for weights shaped ``(..., rows)``."""
        batch = next(iter(weights.values())).shape[:-1]
        total = np.zeros((*batch, self.size, self.size))
        for (a, b), weight in weights.items():
            total[..., self.slices[a], self.slices[b]] = block = self.cross(a, b, weight, rows)
            if a != b:
                total[..., self.slices[b], self.slices[a]] = block.swapaxes(-1, -2)
        return total

    def place(self, problem: Problem, block: ConstantsInformation | None) -> Array | float:
        """A family's information on its constants, as a matrix in these coordinates."""
        if block is None:
            return 0.0
        # A row for each constant, which picks its coordinate unless it is fixed.
        picks = self.basis[list(problem.constants)]
        total = picks.T @ block.own @ picks
        for part, cross in block.cross.items():
            total[..., self.slices[part], :] += cross @ picks
            total[..., self.slices[part]] += (cross @ picks).swapaxes(-1, -2)
        return total

    def cross(self, a: str, b: str, weight: Array, rows: Array | slice = EVERY_ROW) -> Array:
        left, right = self.matrices[a], self.matrices[b]
        shape = (left.shape[1], right.shape[1])
        if weight.size == weight.shape[-1] or left.size * shape[1] > _MOST_PRODUCTS:
            return weighted_product(left[rows], weight, right[rows])
        # A composition's contrasts share one matrix, and so one set of products.
        if (key := (id(left), id(right))) not in self._products:
            products = left[:, :, None] * right[:, None, :]
            self._products[key] = products.reshape(len(left), shape[0] * shape[1])
        return (weight @ self._products[key][rows]).reshape(*weight.shape[:-1], *shape)

    def regress(self, part: str, values: Array, weights: Array | None) -> Array:
        """The part's least-squares coordinates for predictor values shaped ``(..., rows)``."""
        matrix, own = self.matrices[part], self.slices[part]
        if part in self.offsets:
            values = values - self.offsets[part]
        if weights is None:
            inverse = solve(
                self.cross(part, part, np.ones(len(matrix))), np.eye(own.stop - own.start)
            )
            return values @ matrix @ inverse
        right = (values * weights) @ matrix
        return solve(self.cross(part, part, weights), right[..., None])[..., 0]

    def level(self, part: str, values: Array) -> Array:
        """The coordinates that bring the predictor closest to constants, shaped ``(..., 1)``."""
        zero = self.regress(part, np.zeros(len(self.matrices[part])), None)
        return zero + values * (self.regress(part, np.ones(len(self.matrices[part])), None) - zero)

    def penalty(self, settings: Settings, theta: Array) -> Point:
        """The log prior at a batch of parameters, with its derivatives in these coordinates."""
        assert settings.penalty is not None
        return settings.penalty(theta).along(self.basis)

    def runaway(self, step: Array, tol: float) -> Array:
        """Whether the predictors still move, although the step is tiny in standard errors."""
        return ((step @ self.metric) * step).sum(axis=-1) > 100 * max(tol, 1e-10)

    def movers(self, problem: Problem, step: Array) -> list[str]:
        """The names of the parameters that carry a step."""
        lengths = np.ones(len(self.shift))
        for part, factor in problem.factors.items():
            lengths[problem.slices[part]] = np.linalg.norm(factor, axis=0)
        sizes = np.abs(self.basis @ step) * lengths
        return problem.names(np.flatnonzero(sizes > 0.01 * sizes.max()))


def _constraints(problem: Problem, settings: Settings) -> Constraints:
    """The constants' limits, with any bounds and kinks of the prior."""
    if settings.penalty is None:
        return problem.bounds
    own, limits = settings.penalty.constraints, problem.bounds
    return own._replace(lower=np.maximum(own.lower, limits.lower), upper=limits.upper)


def _nearly_dependent(factor: Array) -> bool:
    return bool((np.diag(factor) ** 2 < 1e-4 * (factor**2).sum(axis=0)).any())
