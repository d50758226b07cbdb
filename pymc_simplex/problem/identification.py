"""Whether the data determine the parameters that neither a prior nor a fixed value does."""

from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.design.rank import check_rank, redundant_columns, triangular_factor
from pymc_simplex.errors import DataError, listing, quoted
from pymc_simplex.problem.arrays import Problem

_PRIOR = "A proper prior lets the model be fitted as it is: fit(priors='default'), or sample()."


class Identification(NamedTuple):
    """Warnings and notes for the summary."""

    cautions: list[str]
    notes: list[str]


def check_identified(problem: Problem, free: Array, flat: Array) -> Identification:
    """Refuse what nothing determines, and describe what the data barely or never do.

    ``free`` and ``flat`` tell which parameters are not fixed, and which have a flat prior.
    """
    found = Identification([], [])
    for part in problem.family.parts:
        found.notes.extend(_check_part(problem, part, free, free & flat))
    _check_distinct(problem, free & flat)
    for index in range(len(problem.blocks)):
        cautions, notes = _check_block(problem, index, free, free & flat)
        found.cautions.extend(cautions)
        found.notes.extend(notes)
    return found


def _check_part(problem: Problem, part: str, free: Array, unaided: Array) -> list[str]:
    """A part that only some rows inform needs its full rank on those."""
    if (mask := problem.family.informative(problem.y, part)) is None:
        return []
    own, names = problem.slices[part], np.array(problem.terms[part])
    matrix, rows = problem.rows.matrices[part][mask], "rows strictly between 0 and 1"
    if unaided[own].any():
        try:
            check_rank(matrix[:, unaided[own]], names[unaided[own]].tolist(), part, rows)
        except DataError as error:
            raise DataError(f"{error} {_PRIOR}") from None
    if (free == unaided)[own].all():
        return []
    lacking = names[free[own]][redundant_columns(matrix[:, free[own]])]
    note = f"The {rows} say nothing of {quoted(lacking)} in the {part} part: only the prior does."
    return [note] if lacking.size else []


def _check_distinct(problem: Problem, unaided: Array) -> None:
    """Two factors that divide the rows alike leave only the sum of their variances determined."""
    for (a, codes), (b, other) in combinations(
        zip(problem.blocks, problem.rows.codes, strict=True), 2
    ):
        shared = [":".join(effect) for effect in a.effects if effect in b.effects]
        sds = [[f"sd({effect}|{block.factor})" for block in (a, b)] for effect in shared]
        both = [own for own in sds if all(unaided[problem.positions["group", sd]] for sd in own)]
        size = len(a.levels)
        if both and size == len(b.levels) == len(np.unique(codes * size + other)):
            raise DataError(
                f"{a.factor!r} and {b.factor!r} divide the rows into the same groups, so the data "
                f"cannot tell {' from '.join(both[0])}. Keep one of them. {_PRIOR}"
            )


def _check_block(problem: Problem, index: int, free: Array, unaided: Array) -> Identification:
    block = problem.blocks[index]
    factor, part = block.factor, block.parts[0]
    constant = _constant_within_groups(problem, index)
    reason = (
        f"{quoted(constant)} does not vary within any group of {factor!r}"
        if constant
        else f"The groups of {factor!r} vary too little within themselves"
    )
    remedy = f"Keep it among the fixed terms only, and write (1 | {factor})."
    if _undetermined(problem, index, unaided):
        raise DataError(
            f"{reason}, so the data cannot determine {listing(block.terms)}. {remedy} {_PRIOR}"
        )
    few_rows = (
        f"The groups of {factor!r} have no more rows than effects, so their spread cannot be told "
        "from the variation between rows"
    )
    found = Identification([], [])
    if _undetermined(problem, index, free):
        found.notes.append(f"{reason}, so {listing(block.terms)} rest partly on the prior alone.")
    elif constant and (part, "Intercept") in block.effects:
        found.cautions.append(
            f"{reason}, so it has no slope that could differ between them. Its group term only "
            f"lets the spread of the groups change with it. {remedy}"
        )
    if _mimics_noise(problem, index, free):
        advice = f"Check that {factor!r} is the right column, or remove an effect."
        noise = problem.family.normal_noise_part if block.formula == "mean" else None
        is_unaided = _mimics_noise(problem, index, unaided)
        if is_unaided and noise is not None and unaided[problem.slices[noise]].all():
            raise DataError(f"{few_rows}. {advice} {_PRIOR}")
        found.cautions.append(
            f"{few_rows}, except by the distribution's shape or a prior. {advice}"
        )
    return found


def _constant_within_groups(problem: Problem, index: int) -> list[str]:
    loadings, codes = problem.rows.loadings[index], problem.rows.codes[index]
    firsts = np.unique(codes, return_index=True)[1]
    same = (loadings == loadings[firsts][codes]).all(axis=0)
    effects = zip(problem.blocks[index].effects, same, strict=True)
    return list(dict.fromkeys(term for (_, term), flag in effects if flag and term != "Intercept"))


def _undetermined(problem: Problem, index: int, chosen: Array, with_noise: bool = False) -> int:
    """In how many ways the chosen spreads can change and leave the rows' covariance as it is.

    Group g's predictors have the covariance Z_g Σ Z_gᵀ, which is linear in the entries of Σ. They
    are identified if the images of a basis E are independent, so if their Gram matrix
    Σ_g tr(E A_g E′ A_g), with A_g = Z_gᵀZ_g, has full rank. Noise in each row adds the identity.
    """
    block, codes = problem.blocks[index], problem.rows.codes[index]
    columns: list[Array] = []
    entries: list[tuple[int, int]] = []
    for members in block.sets:
        if chosen[problem.set_positions(block, members)].all():
            own = [k for k in members if k in block.columns(block.parts[0])]
            z = problem.rows.loadings[index][:, own]
            entries += combinations_with_replacement(
                range(len(columns), len(columns) + len(own)), 2
            )
            columns.extend(np.linalg.solve(triangular_factor(z).T, z.T))
    if not entries:
        return 0
    a = np.array([[np.bincount(codes, left * right) for right in columns] for left in columns])
    j, k = np.array(entries).T
    gram = (a[np.ix_(j, j)] * a[np.ix_(k, k)] + a[np.ix_(j, k)] * a[np.ix_(k, j)]).sum(axis=2) / 2
    if with_noise:
        traces = a[j, k].sum(axis=1)
        gram = np.block([[gram, traces[:, None]], [traces, len(codes)]])
    scale = np.sqrt(np.maximum(np.diag(gram), 1e-8 * gram.max()))
    return int((np.linalg.eigvalsh(gram / np.outer(scale, scale)) < 1e-12).sum())


def _mimics_noise(problem: Problem, index: int, chosen: Array) -> bool:
    return _undetermined(problem, index, chosen, True) > _undetermined(problem, index, chosen)
