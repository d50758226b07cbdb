"""The groups of a ``DataTree`` that NumPy can fill without compiling anything."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pymc_simplex._typing import Array
from pymc_simplex.bayes.joint_prior import JointPrior
from pymc_simplex.bayes.names import ROW, Names
from pymc_simplex.fitting.spread import draw_effects

if TYPE_CHECKING:
    from pymc_simplex.results.posterior import Posterior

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


def response_groups(result: Posterior) -> dict[str, xr.Dataset]:
    """The observed data, and the pointwise log-likelihood and predictive draws, thinned to fit."""
    problem, names, (chains, draws, _) = result._problem, result._spec.names, result._chains.shape
    kept = np.arange(0, draws, -(-chains * draws * problem.y.size // MOST_VALUES))
    chosen = result._central.take((np.arange(chains)[:, None] * draws + kept).ravel())
    loglik, simulated = (
        np.empty((len(chosen.theta), result.nobs)),
        np.empty((len(chosen.theta), *problem.y.shape)),
    )
    rng, done = np.random.default_rng(result._seed), 0
    for y, eta in result._row_blocks(chosen):
        rows = slice(done, done := done + len(y))
        loglik[:, rows], simulated[:, rows] = (
            problem.family.loglik(y, eta),
            problem.family.draw(eta, rng),
        )

    def group(values: Array, dims: tuple[str, ...]) -> xr.Dataset:
        shaped = values.reshape(chains, len(kept), *values.shape[1:])
        return _dataset(
            names, {names.response: ((*_SAMPLE, *dims), shaped)}, chain=range(chains), draw=kept
        )

    return {
        "observed_data": _observed(names, problem.y),
        "log_likelihood": group(loglik, (ROW,)),
        "posterior_predictive": group(simulated, names.response_dims),
    }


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
        simulated = problem.family.draw(
            problem.predictors(theta[kept], effects=[u[kept] for u in effects]), rng
        )
    response = {names.response: ((*_SAMPLE, *names.response_dims), simulated[None])}
    groups = {
        "prior": _dataset(names, variables, chain=[0], draw=range(draws)),
        "prior_predictive": _dataset(names, response, chain=[0], draw=kept),
        "observed_data": _observed(names, problem.y),
    }
    return xr.DataTree.from_dict(groups)
