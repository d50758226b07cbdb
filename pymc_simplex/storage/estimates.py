"""The record of a point estimate or a posterior sample.

The arrays ``params`` and ``fixed`` hold θ, in which each constant is on its link's scale.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.errors import listing
from pymc_simplex.fitting.choice import estimator_for
from pymc_simplex.fitting.estimate import Estimate, Settings
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.sandwich import support
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.inference.posterior import PosteriorSample
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.priors.defaults import Priors
from pymc_simplex.priors.joint import penalty_for
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.specification import Specification
from pymc_simplex.storage.models import model_record, read_model
from pymc_simplex.storage.records import Record

_SETTINGS = ("cov_type", "maxiter", "tol")
_FACTS = ("converged", "iterations", "warnings", "notes", "cautions")
_REFIT = "Fit the model again to correct that."


def estimate_record(fit: PointEstimate) -> Record:
    estimate, settings = fit.estimate, fit.settings
    record = model_record(fit.spec, fit.priors, settings.fixed)
    record.facts["settings"] = {name: getattr(settings, name) for name in _SETTINGS}
    if fit.problem.blocks:
        # What "auto" chooses may change, and the estimate's extras depend on it.
        record.facts["settings"]["integration"] = fit.estimator.key
    record.facts["estimate"] = {name: getattr(estimate, name) for name in _FACTS}
    record.arrays.update(params=estimate.params, llf=np.array(estimate.llf))
    record.arrays.update(cov_basis=estimate.cov.basis, cov_inner=estimate.cov.inner)
    record.arrays.update({f"extra_{name}": values for name, values in estimate.extras.items()})
    return record


def read_estimate(
    record: Record, context: Mapping[str, Any]
) -> tuple[Specification, Priors, Settings, Estimate]:
    """The fields of a ``PointEstimate``."""
    (spec, priors, fixed), arrays = read_model(record, context), record.arrays
    penalty, start = penalty_for(spec.problem, priors, fixed), np.full(len(fixed), np.nan)
    settings = Settings(fixed, start, penalty=penalty, **record.facts["settings"])
    extras = {k.removeprefix("extra_"): v for k, v in arrays.items() if k.startswith("extra_")}
    is_first = "cov" in arrays
    cov = (
        Covariance.of(arrays["cov"])
        if is_first
        else Covariance(arrays["cov_basis"], arrays["cov_inner"])
    )
    facts = record.facts["estimate"]
    estimate = Estimate(arrays["params"], cov, float(arrays["llf"]), extras=extras, **facts)
    return (
        spec,
        priors,
        settings,
        _migrated(estimate, spec.problem, settings) if is_first else estimate,
    )


def sample_record(sample: PosteriorSample) -> Record:
    record = model_record(sample.spec, sample.priors, sample.fixed)
    record.facts["seed"] = sample.seed
    record.groups.update(sample.all_groups())
    return record


def read_sample(record: Record, context: Mapping[str, Any]) -> PosteriorSample:
    return PosteriorSample(*read_model(record, context), record.groups, record.facts["seed"])


def _migrated(estimate: Estimate, problem: Problem, settings: Settings) -> Estimate:
    """Format version 1 holds the covariance as one matrix, and some errors in it are wrong.

    Those stay as they were saved, and get a warning.
    """
    if _has_lost_digits(estimate.cov.matrix):
        again = estimator_for(problem).fit(problem, settings.starting_at(estimate.params))
        if np.allclose(np.diag(again.cov.matrix), np.diag(estimate.cov.matrix), rtol=1e-4, atol=0):
            estimate = replace(estimate, cov=again.cov)
    cautions = []
    is_sandwich = settings.cov_type in ("robust", "simplexreg")
    if is_sandwich and (terms := support(problem, Linear.of(problem, settings)).lone_terms):
        cautions.append(
            f"This fit was saved by a release that gave {listing(terms)} far too small a standard "
            f"error. {_REFIT}"
        )
    has_rho = "correlation" in problem.terms and estimate.cov.matrix[-1, -1] > 0
    if has_rho and settings.cov_type != "simplexreg":
        cautions.append(
            f"This fit was saved by a release that gave rho a wrong standard error. {_REFIT}"
        )
    return replace(estimate, cautions=cautions)


def _has_lost_digits(cov: Array) -> bool:
    """Whether the matrix is too ill-conditioned to give the variance of a prediction."""
    varies = np.diag(cov) > 0
    if not varies.any() or not np.isfinite(cov).all():
        return False
    scale = np.sqrt(np.diag(cov)[varies])
    return bool(np.linalg.cond(cov[np.ix_(varies, varies)] / np.outer(scale, scale)) > 1e10)
