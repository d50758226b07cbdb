"""Running NUTS, and keeping the draws of the user's variables."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from pymc_simplex._typing import Array
from pymc_simplex.errors import listing
from pymc_simplex.parallel import one_blas_thread
from pymc_simplex.printing import printable_output
from pymc_simplex.priors.joint import JointPrior
from pymc_simplex.problem.names import Names
from pymc_simplex.sampling.interrupts import interruptible
from pymc_simplex.sampling.log_posterior import (
    Target,
    compiled_target,
    has_plain_target,
    plain_target,
)
from pymc_simplex.sampling.options import COMPILING, DIRECT, checked_options
from pymc_simplex.sampling.versions import as_groups, nuts_settings, sampler_options

# Up to here, compiling a model for nutpie's threads takes longer than the threads save.
_FEW_ROWS = 5000
# How often the main thread looks whether a chain has raised an exception.
_POLL_SECONDS = 0.1


@one_blas_thread
def sample_posterior(
    prior: JointPrior, names: Names, options: Mapping[str, Any]
) -> dict[str, xr.Dataset]:
    """The ``posterior`` and ``sample_stats`` groups."""
    options = checked_options(options)
    _check(prior)
    target = _target(prior, names, options)
    # Whitening leaves a plain regression nearly normal. Group terms and SGB stay curved, and
    # a constant with a link, such as ν, is often skewed.
    tune, acceptance = 250, 0.8
    family = prior.problem.family
    if prior.problem.blocks or family.scored != family.predictors:
        tune, acceptance = 1000, 0.95
    elif any(prior.free[i] for i in prior.links):
        tune, acceptance = 500, 0.9
    elif target is not None and target.is_standard_normal():
        # The most efficient rate for a normal density, which has no edge to diverge at.
        acceptance = 0.65
    options["tune"] = options["tune"] or tune
    options["nuts"].setdefault("target_accept", acceptance)
    with interruptible():
        draws, stats = (
            _run_pymc(prior, names, options) if target is None else _run_nutpie(target, options)
        )
    return {"posterior": _labelled(draws, names), "sample_stats": stats}


def _check(prior: JointPrior) -> None:
    problem = prior.problem
    if not prior.free.any():
        raise ValueError("Every parameter is fixed, so there is nothing to sample.")
    if infinite := np.flatnonzero(np.isinf(problem.reported(prior.fixed))).tolist():
        raise ValueError(
            f"{listing(problem.names(infinite))} cannot be held at infinity in a posterior. Use "
            "the model that this limit is."
        )
    # The likelihood levels off as a positive shape grows.
    constants = [i for i, c in problem.constants.items() if prior.free[i] and c.limits[0] >= 0]
    if flat := [i for i in constants if prior.listed[i].name in ("Flat", "HalfFlat")]:
        raise ValueError(
            f"A flat prior on {listing(problem.names(flat))} leaves the posterior improper. "
            "Use a proper one."
        )


def _target(prior: JointPrior, names: Names, options: Mapping[str, Any]) -> Target | None:
    """A function for nutpie to call directly, or ``None`` where ``pm.sample`` serves better."""
    is_direct = set(options) <= DIRECT and COMPILING.isdisjoint(options["nuts"])
    if options["nuts_sampler"] != "nutpie" or not is_direct:
        return None
    few_rows = prior.problem.rows.n <= _FEW_ROWS
    if has_plain_target(prior) and (few_rows or (options.get("cores") or 1) == 1):
        return plain_target(prior)
    return compiled_target(prior, names) if few_rows else None


def _run_nutpie(target: Target, options: Mapping[str, Any]) -> tuple[xr.DataArray, xr.Dataset]:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    def start(seed: int) -> Array:
        return np.random.default_rng(seed).uniform(-1, 1, target.size)

    shape = target.values(np.zeros(target.size)).shape
    # An exception that reaches nutpie's threads can abort the interpreter. So it is kept for this
    # thread to raise, and the chains run on a standard normal density until they are cancelled.
    errors: list[BaseException] = []
    density = _guarded(target.density, lambda white: (-white @ white / 2, -white), errors)
    values = _guarded(target.values, lambda white: np.zeros(shape), errors)

    def expand(white: Array) -> dict[str, Array]:
        return {"values": values(white)}

    model = from_pyfunc(
        target.size,
        lambda: density,
        lambda *seeds: expand,
        [np.dtype(float)],
        [shape],
        ["values"],
        make_initial_point_fn=start,
    )
    sampler = nutpie.sample(
        model,
        **{name: options[name] for name in ("draws", "tune", "chains")},
        # More threads would mostly wait for each other at Python's lock.
        cores=options.get("cores") or 1,
        seed=options["random_seed"],
        progress_bar=bool(options["progressbar"]),
        blocking=False,
        **{"save_warmup": False, **nuts_settings(options)},
    )
    posterior, stats = as_groups(_wait(sampler, errors))
    return posterior["values"].assign_attrs(posterior.attrs), stats


def _guarded(
    function: Callable[[Array], Any], stand_in: Callable[[Array], Any], errors: list[BaseException]
) -> Callable[[Array], Any]:
    """``function``, which adds its exception to ``errors`` and from then on is ``stand_in``."""

    def guarded(white: Array) -> Any:
        if not errors:
            try:
                return function(white)
            except BaseException as error:
                errors.append(error)
        return stand_in(white)

    return guarded


def _wait(sampler: Any, errors: list[BaseException]) -> Any:
    """The result of nutpie's background sampler, unless a chain raises an exception first."""
    result = None
    try:
        while result is None and not errors:
            with suppress(TimeoutError):
                result = sampler.wait(timeout=_POLL_SECONDS)
    finally:
        if result is None:
            sampler.cancel()
    if errors:
        raise errors[0]
    return result


def _run_pymc(
    prior: JointPrior, names: Names, options: Mapping[str, Any]
) -> tuple[xr.DataArray, xr.Dataset]:
    import pymc as pm

    from pymc_simplex.sampling.pymc_model import build_model

    arguments = sampler_options({"compute_convergence_checks": False, **options})
    model = build_model(prior, names)
    model.check_bounds = False
    # PyMC draws its progress bar on standard output, with characters that code pages lack.
    with printable_output():
        posterior, stats = as_groups(pm.sample(model=model, **arguments))
    if "reached_max_treedepth" not in stats and "tree_depth" in stats:
        # NumPyro and BlackJAX report only the depth. Every sampler's default limit is 10.
        limit = options["nuts"].get("max_treedepth", 10)
        stats["reached_max_treedepth"] = stats["tree_depth"] >= limit
    shape = (posterior.sizes["chain"], posterior.sizes["draw"], -1)
    flat = [posterior[name].to_numpy().reshape(shape) for name in names.variables]
    draws = np.concatenate(flat, axis=2)
    # The samplers also cut chains short at a KeyboardInterrupt from elsewhere than Ctrl-C. Only a
    # callback does that on purpose, as PyMC's way to stop early.
    is_short = draws.shape[:2] != (options["chains"], options["draws"])
    if np.isnan(draws).all(axis=2).any() or (is_short and options.get("callback") is None):
        raise KeyboardInterrupt
    return xr.DataArray(draws, attrs=posterior.attrs), stats


def _labelled(draws: xr.DataArray, names: Names) -> xr.Dataset:
    """Cut flat draws into the named variables."""
    values, variables, done = draws.to_numpy(), {}, 0
    for name, dims in names.variables.items():
        shape = [len(names.coords[dim]) for dim in dims]
        own = values[..., done : done + int(np.prod(shape))]
        done += own.shape[-1]
        variables[name] = (("chain", "draw", *dims), own.reshape(*values.shape[:2], *shape))
    coords = {dim: names.coords[dim] for dims in names.variables.values() for dim in dims}
    samples = {"chain": np.arange(values.shape[0]), "draw": np.arange(values.shape[1])}
    return xr.Dataset(variables, {**samples, **coords}, draws.attrs)
