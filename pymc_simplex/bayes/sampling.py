"""Running NUTS on a built model, and keeping the draws of the user's variables."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from pymc_simplex.bayes.builder import build_model
from pymc_simplex.bayes.joint_prior import JointPrior
from pymc_simplex.bayes.names import Names
from pymc_simplex.bayes.versions import as_groups, sampler_options
from pymc_simplex.errors import listing
from pymc_simplex.fitting.estimate import Estimator

# These would change what comes back, and a ``Posterior`` needs all of it.
_RESERVED = (
    "model",
    "var_names",
    "return_inferencedata",
    "idata_kwargs",
    "trace",
    "discard_tuned_samples",
)


def sample_posterior(
    prior: JointPrior, estimator: Estimator, names: Names, options: dict[str, Any]
) -> dict[str, xr.Dataset]:
    """The ``posterior`` and ``sample_stats`` groups."""
    if reserved := [name for name in _RESERVED if name in options]:
        raise TypeError(
            f"sample() takes no {reserved[0]}. For full control, sample to_pymc() yourself."
        )
    problem = prior.problem
    if not prior.free.any():
        raise ValueError("Every parameter is fixed, so there is nothing to sample.")
    flat = [
        i
        for i in prior.densities
        if problem.labels[i][0] in problem.family.constants and "Flat" in prior.listed[i].name
    ]
    if flat:
        raise ValueError(
            f"A flat prior on {listing(problem.names(flat))} leaves the posterior improper. Use a proper one."
        )
    # Whitening leaves a plain regression nearly normal. Group terms and shapes stay curved.
    curved = bool(problem.blocks or problem.family.constants)
    options = {"nuts_sampler": "nutpie", "compute_convergence_checks": False, **options}
    if options["tune"] is None:
        options["tune"] = 1000 if curved else 400
    if "target_accept" not in {**options.get("nuts", {}), **options.get("nuts_sampler_kwargs", {})}:
        options.setdefault("target_accept", 0.95 if curved else 0.8)
    model = build_model(prior, estimator, names)
    model.check_bounds = False
    posterior, stats = as_groups(pm.sample(model=model, **sampler_options(options)))
    wanted = [*map(names.coef, problem.terms), *names.effects]
    posterior = posterior[wanted]
    coords = {
        dim: np.array(names.coords[dim]) for dim in map(str, posterior.dims) if dim in names.coords
    }
    return {"posterior": posterior.assign_coords(coords), "sample_stats": stats}
