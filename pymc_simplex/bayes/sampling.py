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
    problem, options = prior.problem, _with_defaults(prior, options)
    direct = options["nuts_sampler"] == "nutpie" and set(options) <= _DIRECT
    few_rows = problem.rows.n <= _FEW_ROWS
    if direct and has_plain_target(prior):
        draws, stats = _run_nutpie(plain_target(prior, estimator), options, threads=not few_rows)
    elif direct and few_rows:
        draws, stats = _run_nutpie(compiled_target(prior, estimator, names), options, threads=False)
    else:
        draws, stats = _run_pymc(prior, estimator, names, options)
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


def _with_defaults(prior: JointPrior, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with all those of the NUTS step gathered under ``nuts``."""
    # Whitening leaves a plain regression nearly normal. Group terms and shapes stay curved.
    curved = bool(prior.problem.blocks or prior.problem.family.constants)
    options = {"nuts_sampler": "nutpie", **given}
    nuts = {"target_accept": 0.95 if curved else 0.8}
    nuts.update({**options.pop("nuts_sampler_kwargs", {}), **options.pop("nuts", {})})
    nuts.update({k: options.pop(k) for k in ("target_accept", "max_treedepth") if k in options})
    if not 0 < nuts["target_accept"] < 1:
        raise ValueError(f"target_accept must lie between 0 and 1, not {nuts['target_accept']!r}.")
    return {**options, "tune": options["tune"] or (1000 if curved else 400), "nuts": nuts}


def _run_nutpie(
    target: Target, options: Mapping[str, Any], threads: bool
) -> tuple[xr.DataArray, xr.Dataset]:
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
        # On small data, threads would only wait for each other at Python's lock.
        cores=options.get("cores") or (None if threads else 1),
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
