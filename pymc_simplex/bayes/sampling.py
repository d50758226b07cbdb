"""Running NUTS, and keeping the draws of the user's variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pymc_simplex._typing import Array
from pymc_simplex.bayes.joint_prior import JointPrior
from pymc_simplex.bayes.names import Names
from pymc_simplex.bayes.targets import Target, compiled_target, has_plain_target, plain_target
from pymc_simplex.bayes.versions import as_groups, sampler_options
from pymc_simplex.errors import listing
from pymc_simplex.fitting.estimate import Estimator
from pymc_simplex.parallel import one_blas_thread

# Up to here, compiling a model for nutpie's threads takes longer than the threads save.
_FEW_ROWS = 5000
# The options that nutpie can take without ``pm.sample`` in between.
_DIRECT = {"draws", "tune", "chains", "cores", "random_seed", "progressbar", "nuts_sampler", "nuts"}
# These would change what comes back, and a ``Posterior`` needs all of it.
_RESERVED = (
    "model",
    "var_names",
    "return_inferencedata",
    "idata_kwargs",
    "trace",
    "discard_tuned_samples",
)


@one_blas_thread
def sample_posterior(
    prior: JointPrior, estimator: Estimator, names: Names, options: Mapping[str, Any]
) -> dict[str, xr.Dataset]:
    """The ``posterior`` and ``sample_stats`` groups."""
    _check(prior, options)
    options = _gathered(options)
    target = _target(prior, estimator, names, options)
    # Whitening leaves a plain regression nearly normal. Group terms and shapes stay curved.
    tune, acceptance = 250, 0.8
    if prior.problem.blocks or prior.problem.family.constants:
        tune, acceptance = 1000, 0.95
    elif target is not None and target.is_standard_normal():
        # The most efficient rate for a normal density, which has no edge to diverge at.
        acceptance = 0.65
    options["tune"] = options["tune"] or tune
    options["nuts"].setdefault("target_accept", acceptance)
    draws, stats = (
        _run_pymc(prior, estimator, names, options)
        if target is None
        else _run_nutpie(target, options)
    )
    return {"posterior": _labelled(draws, names), "sample_stats": stats}


def _check(prior: JointPrior, options: Mapping[str, Any]) -> None:
    problem = prior.problem
    if reserved := [name for name in _RESERVED if name in options]:
        raise TypeError(f"sample() takes no {reserved[0]}. For full control, sample to_pymc().")
    if not prior.free.any():
        raise ValueError("Every parameter is fixed, so there is nothing to sample.")
    constants = [i for i in prior.densities if problem.labels[i][0] in problem.family.constants]
    if flat := [i for i in constants if prior.listed[i].name in ("Flat", "HalfFlat")]:
        raise ValueError(
            f"A flat prior on {listing(problem.names(flat))} leaves the posterior improper. "
            "Use a proper one."
        )


def _gathered(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with all those of the NUTS step under ``nuts``."""
    options = {"nuts_sampler": "nutpie", **given}
    nuts = {**options.pop("nuts_sampler_kwargs", {}), **options.pop("nuts", {})}
    nuts.update({k: options.pop(k) for k in ("target_accept", "max_treedepth") if k in options})
    if not 0 < nuts.get("target_accept", 0.5) < 1:
        raise ValueError(f"target_accept must lie between 0 and 1, not {nuts['target_accept']!r}.")
    return {**options, "nuts": nuts}


def _target(
    prior: JointPrior, estimator: Estimator, names: Names, options: Mapping[str, Any]
) -> Target | None:
    """A function for nutpie to call directly, or ``None`` where ``pm.sample`` serves better."""
    if options["nuts_sampler"] != "nutpie" or not set(options) <= _DIRECT:
        return None
    few_rows = prior.problem.rows.n <= _FEW_ROWS
    if has_plain_target(prior) and (few_rows or (options.get("cores") or 1) == 1):
        return plain_target(prior, estimator)
    return compiled_target(prior, estimator, names) if few_rows else None


def _run_nutpie(target: Target, options: Mapping[str, Any]) -> tuple[xr.DataArray, xr.Dataset]:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    def start(seed: int) -> Array:
        return np.random.default_rng(seed).uniform(-1, 1, target.size)

    def expand(white: Array) -> dict[str, Array]:
        return {"values": target.values(white)}

    shape = target.values(np.zeros(target.size)).shape
    model = from_pyfunc(
        target.size,
        lambda: target.density,
        lambda *seeds: expand,
        [np.dtype(float)],
        [shape],
        ["values"],
        make_initial_point_fn=start,
    )
    result = nutpie.sample(
        model,
        **{name: options[name] for name in ("draws", "tune", "chains")},
        # More threads would mostly wait for each other at Python's lock.
        cores=options.get("cores") or 1,
        seed=options["random_seed"],
        progress_bar=bool(options["progressbar"]),
        save_warmup=False,
        **{"maxdepth" if k == "max_treedepth" else k: v for k, v in options["nuts"].items()},
    )
    posterior, stats = as_groups(result)
    if (posterior.sizes["chain"], posterior.sizes["draw"]) != (
        options["chains"],
        options["draws"],
    ) or posterior["values"].isnull().any():
        # nutpie answers an interrupt with ragged chains, which no summary could use.
        raise KeyboardInterrupt
    return posterior["values"].assign_attrs(posterior.attrs), stats


def _run_pymc(
    prior: JointPrior, estimator: Estimator, names: Names, options: Mapping[str, Any]
) -> tuple[xr.DataArray, xr.Dataset]:
    import pymc as pm

    from pymc_simplex.bayes.builder import build_model

    model = build_model(prior, estimator, names)
    model.check_bounds = False
    result = pm.sample(
        model=model, **sampler_options({"compute_convergence_checks": False, **options})
    )
    posterior, stats = as_groups(result)
    shape = (posterior.sizes["chain"], posterior.sizes["draw"], -1)
    flat = [posterior[name].to_numpy().reshape(shape) for name in names.variables]
    return xr.DataArray(np.concatenate(flat, axis=2), attrs=posterior.attrs), stats


def _labelled(draws: xr.DataArray, names: Names) -> xr.Dataset:
    """Cut flat draws into the named variables."""
    values, variables, done = draws.to_numpy(), {}, 0
    for name, dims in names.variables.items():
        shape = [len(names.coords[dim]) for dim in dims]
        own = values[..., done : (done := done + int(np.prod(shape)))]
        variables[name] = (("chain", "draw", *dims), own.reshape(*values.shape[:2], *shape))
    coords = {dim: names.coords[dim] for dims in names.variables.values() for dim in dims}
    samples = {"chain": np.arange(values.shape[0]), "draw": np.arange(values.shape[1])}
    return xr.Dataset(variables, {**samples, **coords}, draws.attrs)
