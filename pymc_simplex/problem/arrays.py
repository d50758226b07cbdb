"""A model as arrays: what every estimator and the PyMC builder take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from pymc_simplex._typing import Array, Label, Predictors
from pymc_simplex.errors import Unavailable
from pymc_simplex.families import Constant, Distribution, Family
from pymc_simplex.numerics.newton import Constraints

NO_DISTRIBUTION = (
    "it states at most a mean and a variance, so it has no distribution to draw from or take "
    "quantiles of. OrderedRegression, InflatedRegression and ZOISRegression have one for a "
    "proportion with zeros and ones, and DirichletRegression has one for positive shares"
)


@dataclass(frozen=True)
class Block:
    """The effects that vary over one grouping factor in one formula."""

    factor: str
    formula: str
    levels: tuple[Any, ...]
    effects: tuple[Label, ...]
    #: Positions in ``effects``, in sets that are correlated within and independent between.
    sets: tuple[tuple[int, ...], ...]

    def set_terms(self, members: Sequence[int]) -> list[str]:
        """The labels of one set's standard deviations, then of its correlations."""
        names = [":".join(self.effects[k]) for k in members]
        sds = [f"sd({name}|{self.factor})" for name in names]
        return sds + [f"corr({a},{b}|{self.factor})" for a, b in combinations(names, 2)]

    @property
    def terms(self) -> list[str]:
        return [term for members in self.sets for term in self.set_terms(members)]

    @property
    def parts(self) -> list[str]:
        return list(dict.fromkeys(part for part, _ in self.effects))

    def columns(self, part: str) -> list[int]:
        return [k for k, effect in enumerate(self.effects) if effect[0] == part]


@dataclass(frozen=True, eq=False)
class Rows:
    """Encoded rows, for fitting or for prediction."""

    n: int
    matrices: Mapping[str, Array]
    offsets: Mapping[str, Array] = field(default_factory=dict)
    #: For each block, a column per effect, and each row's group. A code beyond the block's
    #: levels stands for a new group. Both are ``None`` where they were not asked for.
    loadings: Sequence[Any] = ()
    codes: Sequence[Any] = ()

    def take(self, chosen: Array | slice) -> "Rows":
        return Rows(
            len(range(self.n)[chosen]) if isinstance(chosen, slice) else len(chosen),
            {part: matrix[chosen] for part, matrix in self.matrices.items()},
            {part: offset[chosen] for part, offset in self.offsets.items()},
            [None if z is None else z[chosen] for z in self.loadings],
            [None if codes is None else codes[chosen] for codes in self.codes],
        )


@dataclass(frozen=True, eq=False)
class Clusters:
    """Sets of rows that are independent of each other, but not within."""

    codes: Array
    levels: tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Panel(Clusters):
    """Clusters and their working correlation, for estimating equations."""

    time: Array | None
    structure: str
    m: int


@dataclass(frozen=True, eq=False)
class Problem:
    """A family, a response and its design.

    Parameters travel as one vector θ, in the order of ``labels``. In it each constant is on the
    scale of its link; ``reported`` gives the values that users see.
    """

    family: Family
    y: Array
    rows: Rows
    terms: Mapping[str, tuple[str, ...]]
    #: For each linear part, the upper triangular R with RᵀR = XᵀX / n on its informative rows.
    factors: Mapping[str, Array]
    weights: Array | None = None
    blocks: Sequence[Block] = ()
    panel: Panel | None = None
    row_labels: Any = None  #: For messages: anything that a row's position indexes.
    clusters: Clusters | None = None  #: For the sandwich alone.

    @cached_property
    def labels(self) -> list[Label]:
        return [(part, term) for part, terms in self.terms.items() for term in terms]

    @cached_property
    def positions(self) -> dict[Label, int]:
        return {label: i for i, label in enumerate(self.labels)}

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([len(terms) for terms in self.terms.values()]).tolist()
        return dict(zip(self.terms, map(slice, [0, *ends], ends), strict=False))

    @cached_property
    def constants(self) -> dict[int, Constant]:
        """The parameters without a formula, by position."""
        return {self.positions[constant.label]: constant for constant in self.family.constants}

    @cached_property
    def plain_intercepts(self) -> set[str]:
        """The parts that are an intercept alone. A column of the data can bear that name too."""
        alone = (part for part in self.family.parts if self.terms[part] == ("Intercept",))
        return {part for part in alone if (self.rows.matrices[part] == 1).all()}

    @cached_property
    def correlations(self) -> list[int]:
        """The positions of the family's correlations."""
        return [self.positions[constant.label] for constant in self.family.correlations]

    @cached_property
    def spans(self) -> dict[str, slice]:
        """Where each predictor's coefficients lie in θ."""
        own = {constant.name: slice(i, i + 1) for i, constant in self.constants.items()}
        return {**{part: self.slices[part] for part in self.family.parts}, **own}

    @property
    def distribution(self) -> Distribution:
        """The family, for work that needs more than its mean and variance."""
        if not isinstance(self.family, Distribution):
            raise Unavailable("distribution", NO_DISTRIBUTION)
        return self.family

    def reported(self, theta: Array) -> Array:
        values = theta.copy()
        for i, constant in self.constants.items():
            values[..., i] = constant.link.inverse(theta[..., i])
        return values

    def reported_slopes(self, theta: Array) -> Array:
        """The derivative of each reported value in its entry of θ, or 0 for an infinite one."""
        slopes = np.ones_like(theta)
        for i, constant in self.constants.items():
            value = constant.link.inverse(theta[..., i])
            with np.errstate(divide="ignore"):
                slopes[..., i] = np.where(
                    np.isinf(value), 0.0, np.divide(1, constant.link.slope(value))
                )
        return slopes

    def linked(self, values: Array) -> Array:
        """θ, from reported values."""
        theta = values.copy()
        for i, constant in self.constants.items():
            theta[..., i] = constant.link.forward(values[..., i])
        return theta

    @cached_property
    def bounds(self) -> Constraints:
        """The limits that a constant may reach, in θ."""
        bounds = Constraints.none(len(self.labels))
        for i, constant in self.constants.items():
            if constant.at_limits:
                bounds.lower[i], bounds.upper[i] = np.sort(constant.link_limits)
        return bounds

    def reconciled(self, theta: Array, given: Array) -> Array:
        """θ with constants that agree with each other, changed only where it is not ``given``."""
        places = {constant.name: i for i, constant in self.constants.items()}
        constants = {name: theta[..., i] for name, i in places.items()}
        held, theta = [name for name, i in places.items() if given[i]], theta.copy()
        for name, values in self.family.reconcile(constants, held).items():
            theta[..., places[name]] = values
        return theta

    def location_shift(self, theta: Array) -> dict[str, Array]:
        constants = {part: theta[..., self.slices[part]] for part in self.family.constant_terms}
        return self.distribution.location_shift(constants)

    def set_positions(self, block: Block, members: Sequence[int]) -> list[int]:
        return [self.positions["group", term] for term in block.set_terms(members)]

    def names(self, positions: Any) -> list[str]:
        """Parameters as messages name them."""
        return [f"{self.labels[i][1]} ({self.labels[i][0]})" for i in positions]

    def predictors(
        self, theta: Array, rows: Rows | None = None, effects: Sequence[Array] = ()
    ) -> dict[str, Array]:
        """The predictors at ``theta``, shaped ``(..., parameters)``.

        ``effects`` holds each block's, shaped ``(..., groups, effects)``. Without them the
        predictors are those of the typical group.
        """
        rows = self.rows if rows is None else rows
        eta = {p: theta[..., self.slices[p]] @ matrix.T for p, matrix in rows.matrices.items()}
        return {**self.constant_predictors(theta), **self.completed(eta, rows, effects)}

    def constant_predictors(self, theta: Array) -> dict[str, Array]:
        return {constant.name: theta[..., i : i + 1] for i, constant in self.constants.items()}

    def completed(
        self, fixed: Predictors, rows: Rows, effects: Sequence[Array]
    ) -> dict[str, Array]:
        """The fixed terms' sums, with the rows' offsets and their groups' effects added."""
        eta = {p: own + rows.offsets[p] if p in rows.offsets else own for p, own in fixed.items()}
        for block, z, codes, u in zip(
            self.blocks, rows.loadings, rows.codes, effects, strict=False
        ):
            for k, (part, _) in enumerate(block.effects):
                if codes is not None and part in eta:
                    eta[part] = eta[part] + u[..., codes, k] * z[:, k]
        return eta

    def limits(self, label: Label) -> tuple[float, float]:
        """The range of a parameter's reported values."""
        if label[0] == "correlation" or (label[0] == "group" and label[1].startswith("corr(")):
            return -1.0, 1.0
        if label[0] == "group":
            return 0.0, np.inf
        constant = self.constants.get(self.positions[label])
        return (-np.inf, np.inf) if constant is None else constant.limits

    def has_scale(self) -> bool:
        """Whether the dispersion is one constant, to which the n − p correction applies."""
        part = self.family.scale_part
        return part in self.plain_intercepts and part not in self.rows.offsets and not self.blocks
