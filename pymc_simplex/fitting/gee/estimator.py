"""Generalized estimating equations: finding a root that can be trusted."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.families import Law
from pymc_simplex.fitting.deletion import cooks_distances
from pymc_simplex.fitting.estimate import Estimate, Estimator, Expansion, Settings, not_converged
from pymc_simplex.fitting.gee.correlation import Autoregressive
from pymc_simplex.fitting.gee.equations import System
from pymc_simplex.fitting.scoring.estimator import Scoring
from pymc_simplex.numerics.roots import Root
from pymc_simplex.problem.arrays import Problem

# A nearly singular R looks only at differences within clusters, so the level of the mean can
# wander. The residuals then share an error, which raises rho further. Such a spiral shows as a
# strong correlation beside a deviance far above that of the fit under independence.
_STRONG = 0.9
_ADRIFT = 1.5


class _Solution(NamedTuple):
    system: System
    root: Root
    warnings: list[str]


class GEE(Estimator):
    key = "gee"
    title = "generalized estimating equations"
    cov_types = ("robust", "bias_reduced", "simplexreg")
    has_likelihood = False

    def fit(self, problem: Problem, settings: Settings) -> Estimate:
        with np.errstate(all="ignore"):
            system, root, warnings = _solve(problem, settings)
            cov, mean = system.expansion(root.z, at_root=True).cov, system.equations(root.z)[0]
            changes, leverages = mean.deletions()
            distances = cooks_distances(changes, mean.sensitivity)
            cautions = [] if settings.cov_type == "bias_reduced" else system.cautions(root.z)
        return Estimate(
            params=system.to_params(root.z),
            cov=cov,
            llf=np.nan,
            converged=root.converged,
            iterations=root.iterations,
            warnings=warnings,
            notes=_unit_notes(system, root.z),
            cautions=cautions,
            extras={"leverage": leverages, "cooks_distance": distances},
        )

    def expand(self, problem: Problem, settings: Settings, theta: Array) -> Expansion:
        system = System.of(problem, settings)
        z = system.from_params(theta)
        if system.held is None and isinstance(system.structure, Autoregressive):
            # Per nanosecond or per century, rho has too few digits left to give t back.
            z = system.solve_correlation(np.append(z[:-1], 0.0) if _is_blurred(theta[-1]) else z)
        return system.expansion(z, at_root=False)


def _solve(problem: Problem, settings: Settings) -> _Solution:
    system = System.of(problem, settings)
    independent = Scoring().refit(problem, replace(settings, maxiter=50), problem.y[None])[0]
    guess = np.nan_to_num(independent)
    guess[problem.slices["dispersion"].stop :] = np.nan
    root = system.solve(system.from_params(settings.first_guess(guess)))
    if system.held is None and np.isfinite(independent[0]):
        anchor = system.from_params(guess)
        if _has_spiralled(system, root, anchor) and (held := _hold_rho(system, root, anchor)):
            return held
    if not root.converged:
        remedy = "Try a simpler working correlation or dispersion, or raise maxiter."
        return _Solution(system, root, [not_converged(root.iterations, remedy)])
    return _Solution(system, root, [_at_limit(system, root.z)] if system.at_limit(root.z) else [])


def _has_spiralled(system: System, root: Root, anchor: Array) -> bool:
    if not root.converged:
        return root.hopeless
    is_strong = system.structure.typical(system.parameter(root.z)) > _STRONG
    return (is_strong or system.at_limit(root.z)) and _is_adrift(system, root.z, anchor)


def _is_adrift(system: System, z: Array, anchor: Array) -> bool:
    """Whether the mean at ``z`` has a far larger deviance, under the anchor's dispersion."""
    family, y = cast(Law, system.problem.family), system.problem.y
    before = system.predictors(anchor)
    after = {**before, "mean": system.predictors(z)["mean"]}
    ratio = family.unit_deviance(y, after).sum() / family.unit_deviance(y, before).sum()
    return not ratio < _ADRIFT


def _hold_rho(system: System, joint: Root, anchor: Array) -> _Solution | None:
    """Break the spiral: take rho from the residuals under independence, and weaken it if need be.

    Any fixed working correlation gives consistent estimates and a valid sandwich.
    """
    structure = system.structure
    first = min(structure.typical(system.parameter(system.solve_correlation(anchor))), _STRONG)
    iterations = joint.iterations
    for share in (1.0, 0.75, 0.5, 0.0):
        held = replace(system, held=structure.from_typical(share * first))
        root = held.solve(anchor[:-1])
        iterations += root.iterations
        if root.converged and not _is_adrift(held, root.z, anchor):
            warning = (
                "Estimated together with the mean, the working correlation ran to its limit or "
                f"never settled, so it is held at rho = {held.to_params(root.z)[-1]:.4g}, from the "
                "residuals of a fit under independence. The estimates and their sandwich errors "
                "remain valid. Check the mean's terms and link, or try another structure."
            )
            return _Solution(held, root._replace(iterations=iterations), [warning])
    return None


def _at_limit(system: System, z: Array) -> str:
    t, structure = system.parameter(z), system.structure
    advice = "another structure may suit these data better"
    if isinstance(structure, Autoregressive) and t < np.mean(structure.limits):
        advice = "the rows show no positive correlation, which is the only kind that AR(1) has"
    return (
        f"The working correlation ran to its limit and is held at rho = {structure.rho(t)[0]:.4g}: "
        f"{advice}. The estimates and their sandwich errors remain valid."
    )


def _is_blurred(rho: float) -> bool:
    return not 1e-4 < rho < 1 - 1e-4


def _unit_notes(system: System, z: Array) -> list[str]:
    """A readable correlation, where the unit of time makes rho look like 0 or 1."""
    structure, t = system.structure, system.parameter(z)
    if not isinstance(structure, Autoregressive) or not _is_blurred(structure.rho(t)[0]):
        return []
    if system.at_limit(z) or _is_blurred(structure.typical(t)):
        return []
    return [
        f"rho is per unit of time, and successive rows are typically {structure.unit:.4g} units "
        f"apart. Over that gap the correlation is {structure.typical(t):.3f}. Rescale the time "
        "to read rho directly; the other estimates will not change."
    ]
