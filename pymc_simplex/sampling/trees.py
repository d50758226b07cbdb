"""The groups of a ``DataTree`` that NumPy can fill without compiling anything."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.priors.joint import JointPrior
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.group_covariance import draw_effects
from pymc_simplex.problem.names import ROW, Names

#: The most numbers in a group that has one for each draw and row.
MOST_VALUES = 25_000_000
_SAMPLE = ("chain", "draw")


def _dataset(
    names: Names, variables: dict[str, tuple[tuple[str, ...], Array]], **coords: Any
) -> xr.Dataset:
    used = {dim for dims, _ in variables.values() for dim in dims}
    return xr.Dataset(
        variables, {**{dim: v for dim, v in names.coords.items() if dim in used}, **coords}
    )


def _observed(names: Names, y: Array) -> xr.Dataset:
    return _dataset(names, {names.response: (names.response_dims, y.copy())})


def response_groups(
    problem: Problem,
    names: Names,
    blocks: Iterable[tuple[slice, Predictors]],
    coords: dict[str, Array],
    rng: np.random.Generator,
) -> dict[str, xr.Dataset]:
    """The observed data, and the pointwise log-likelihood and predictive draws.

    ``blocks`` gives runs of rows with their predictors, for the draws that ``coords`` name.
    """
    shape, family = [len(coords[dim]) for dim in _SAMPLE], problem.distribution
    loglik = np.empty((np.prod(shape), problem.rows.n))
    simulated = np.empty((np.prod(shape), *problem.y.shape))
    for rows, eta in blocks:
        loglik[:, rows], simulated[:, rows] = (
            family.loglik(problem.y[rows], eta),
            family.draw(eta, rng),
        )

    def group(values: Array, dims: tuple[str, ...]) -> xr.Dataset:
        shaped = values.reshape(*shape, *values.shape[1:])
        return _dataset(names, {names.response: ((*_SAMPLE, *dims), shaped)}, **coords)

    return {
        "observed_data": _observed(names, problem.y),
        "log_likelihood": group(loglik, (ROW,)),
        "posterior_predictive": group(simulated, names.response_dims),
    }


def log_prior(prior: JointPrior, names: Names, chains: Array) -> xr.Dataset:
    """From the reported values, shaped ``(chain, draw, parameter)``."""
    found = prior.by_part(prior.problem.linked(chains))
    coords = dict(zip(_SAMPLE, map(np.arange, chains.shape), strict=False))
    return xr.Dataset({names.coef(part): (_SAMPLE, own) for part, own in found.items()}, coords)


def prior_tree(
    prior: JointPrior, names: Names, draws: int, rng: np.random.Generator
) -> xr.DataTree:
    """Draws from the prior and the prior predictive distribution."""
    problem, theta = prior.problem, prior.draw(rng, draws)
    variables: dict[str, tuple[tuple[str, ...], Array]] = {
        names.coef(p): ((*_SAMPLE, names.term(p)), theta[None, :, s])
        for p, s in problem.slices.items()
    }
    effects = [draw_effects(problem, block, theta, rng) for block in problem.blocks]
    for k, name in enumerate(names.effects):
        variables[name] = ((*_SAMPLE, *names.effect_dims(k)), effects[k][None])
    kept = np.arange(0, draws, -(-draws * problem.y.size // MOST_VALUES))
    with np.errstate(over="ignore"):
        simulated = problem.distribution.draw(
            problem.predictors(problem.linked(theta[kept]), effects=[u[kept] for u in effects]), rng
        )
    response = {names.response: ((*_SAMPLE, *names.response_dims), simulated[None])}
    groups = {
        "prior": _dataset(names, variables, chain=[0], draw=range(draws)),
        "prior_predictive": _dataset(names, response, chain=[0], draw=kept),
        "observed_data": _observed(names, problem.y),
    }
    return xr.DataTree.from_dict(groups)
