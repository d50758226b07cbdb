"""A model as arrays: what every estimator and the PyMC builder take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from pymc_simplex._typing import Array, Label
from pymc_simplex.families import Family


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

    def moved(self, slopes: "Rows", t: Any) -> "Rows":
        """The rows after a step of length ``t`` along the derivatives ``slopes``."""
        return Rows(
            self.n,
            {part: matrix + t * slopes.matrices[part] for part, matrix in self.matrices.items()},
            {part: own + t * slopes.offsets.get(part, 0.0) for part, own in self.offsets.items()},
            [
                None if z is None else z + t * slope
                for z, slope in zip(self.loadings, slopes.loadings, strict=True)
            ],
            self.codes,
        )


@dataclass(frozen=True, eq=False)
class Panel:
    """Clusters of rows and their working correlation, for estimating equations."""

    codes: Array
    levels: tuple[Any, ...]
    time: Array | None
    structure: str
    m: int


@dataclass(frozen=True, eq=False)
class Problem:
    """A family, a response and its design. Parameters travel as one vector, in ``labels`` order."""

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
        eta = {part: theta[..., self.slices[part]] for part in self.family.constants}
        for part, matrix in rows.matrices.items():
            eta[part] = theta[..., self.slices[part]] @ matrix.T
            if part in rows.offsets:
                eta[part] = eta[part] + rows.offsets[part]
        for block, z, codes, u in zip(
            self.blocks, rows.loadings, rows.codes, effects, strict=False
        ):
            for k, (part, _) in enumerate(block.effects):
                if codes is not None and part in eta:
                    eta[part] = eta[part] + u[..., codes, k] * z[:, k]
        return eta

    def limits(self, label: Label) -> tuple[float, float]:
        """The range of a parameter's values."""
        if label[0] == "correlation" or (label[0] == "group" and label[1].startswith("corr(")):
            return -1.0, 1.0
        if label[0] == "group":
            return 0.0, np.inf
        return self.family.limits(label) if label[0] in self.family.constants else (-np.inf, np.inf)

    def has_scale(self) -> bool:
        """Whether the dispersion is one constant, to which the n − p correction applies."""
        part = self.family.scale_part
        return (
            part is not None
            and self.terms[part] == ("Intercept",)
            and part not in self.rows.offsets
            and not self.blocks
        )
