"""Generalized estimating equations for a mean, a dispersion and a working correlation."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pymc_simplex._typing import Array
from pymc_simplex.errors import DataError, listing
from pymc_simplex.fitting.correlation import STRUCTURES, Structure
from pymc_simplex.fitting.deletion import cluster_deletions, cooks_distances
from pymc_simplex.fitting.estimate import Estimate, Estimator, Expansion, Settings, not_converged
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.newton import invert, solve
from pymc_simplex.fitting.problem import Panel, Problem
from pymc_simplex.fitting.roots import find_root
from pymc_simplex.fitting.scoring import Scoring, dispersion_inflation

RHO = ("correlation", "rho")


class _Equation(NamedTuple):
    """Σ leftᵀ·residual = 0 with the sensitivity Σ leftᵀ·right, over the rows of each cluster."""

    left: Array
    right: Array
    residual: Array
    firsts: Array

    @property
    def sensitivity(self) -> Array:
        return self.left.T @ self.right

    @property
    def functions(self) -> Array:
        return np.add.reduceat(self.left * self.residual[:, None], self.firsts, axis=0)

    def deletions(self) -> tuple[Array, Array]:
        """Each cluster's one-step change in the estimates when it is left out, and its leverage."""
        total, functions, size = self.sensitivity, self.functions, self.left.shape[1]
        ends = np.append(self.firsts, len(self.left))
        changes, leverages = np.empty_like(functions), np.empty(len(functions))
        chunk = max(1, 1_000_000 // max(size, 1) ** 2)
        for start in range(0, len(functions), chunk):
            some = slice(start, start + chunk)
            rows = slice(ends[start], ends[min(start + chunk, len(functions))])
            own = np.empty((len(functions[some]), size, size))
            for j in range(size):
                products = self.left[rows] * self.right[rows, j, None]
                own[:, j] = np.add.reduceat(products, self.firsts[some] - rows.start, axis=0)
            changes[some], leverages[some] = cluster_deletions(own, total, functions[some])
        return changes, leverages


@dataclass(frozen=True, eq=False)
class _System:
    """The equations on sorted rows. Coordinates: the linear ones, then the correlation's if free."""

    problem: Problem
    settings: Settings
    linear: Linear
    structure: Structure
    held: float | None  #: The correlation's parameter, unless it is estimated.

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "_System":
        panel = problem.panel
        assert isinstance(panel, Panel)
        order = np.lexsort((panel.codes,) if panel.time is None else (panel.time, panel.codes))
        time = None if panel.time is None else panel.time[order]
        structure = STRUCTURES[panel.structure](panel.codes[order], time, panel.m)
        problem = replace(problem, y=problem.y[order], rows=problem.rows.take(order))
        held: float | None = 0.0
        if RHO in problem.positions:
            held = None if settings.free[-1] else _checked(structure, settings.fixed[-1])
        return cls(problem, settings, Linear.of(problem, settings), structure, held)

    def parameter(self, z: Array) -> float:
        return float(np.clip(z[-1], *self.structure.limits)) if self.held is None else self.held

    def to_params(self, z: Array) -> Array:
        theta = self.linear.to_params(z[: self.linear.size])
        if self.held is None:
            theta[-1] = self.structure.rho(self.parameter(z))[0]
        return theta

    def from_params(self, theta: Array) -> Array:
        z = self.linear.from_params(theta)
        if self.held is not None:
            return z
        t = self.structure.parameter(theta[-1])
        return np.append(
            z, np.clip(t, *self.structure.limits) if np.isfinite(t) else self.structure.start
        )

    def equations(self, z: Array, ridge: float = 0.0) -> list[_Equation]:
        linear, structure, t = self.linear, self.structure, self.parameter(z)
        eta = linear.predictors(z[: linear.size])
        _, score, information = self.problem.family.derivatives(self.problem.y, eta)
        root = np.sqrt(information["mean", "mean"])
        r, w = score["mean"] / root, linear.matrices["mean"] * root[:, None]
        inflation = dispersion_inflation(self.problem, self.settings, self.problem.y)
        excess = score["dispersion"] + (0.0 if inflation is None else (1 - 1 / inflation) / 2)
        x = linear.matrices["dispersion"]
        equations = [
            _Equation(structure.solve(t, w, ridge), w, r, structure.firsts),
            _Equation(x, x / 2, excess, structure.firsts),
        ]
        if self.held is None:
            function, sensitivity = structure.equation(t, r)
            ones = np.ones((len(function), 1))
            equations.append(_Equation(ones, sensitivity[:, None], function, np.arange(len(ones))))
        return equations

    def step(self, z: Array) -> tuple[Array, Array]:
        equations = self.equations(z)
        sensitivity = block_diag(*(equation.sensitivity for equation in equations))
        total = np.concatenate([equation.residual @ equation.left for equation in equations])
        step = solve(sensitivity, total[:, None])[:, 0]
        if self.held is None:
            target = self.parameter(z) + np.clip(step[-1], -1, 1)
            step[-1] = np.clip(target, *self.structure.limits) - z[-1]
            # Near independence, an AR(1) range can move far without changing the equations.
            sensitivity[-1, -1] = max(sensitivity[-1, -1], 1.0)
        return step, sensitivity

    def at_limit(self, z: Array) -> bool:
        limits = np.array(self.structure.limits)
        return self.held is None and np.abs(self.parameter(z) - limits).min() < 1e-7

    def expansion(self, z: Array) -> Expansion:
        # R's simplexreg has 2R + I in place of R. The factor of 2 cancels in the sandwich.
        equations = self.equations(z, 0.5 if self.settings.cov_type == "simplexreg" else 0.0)
        changes = np.hstack([e.functions @ invert(e.sensitivity) for e in equations])
        jacobian = self.linear.basis
        if self.held is None:
            slope = 0.0 if self.at_limit(z) else self.structure.rho(self.parameter(z))[1]
            jacobian = np.column_stack([jacobian, np.eye(len(jacobian))[-1] * slope])
        step = jacobian @ changes.sum(axis=0)
        if self.settings.cov_type == "bias_reduced":
            changes = np.hstack([equation.deletions()[0] for equation in equations])
            self._require_all(changes)
        return Expansion(step, jacobian @ (changes.T @ changes) @ jacobian.T)

    def _require_all(self, changes: Array) -> None:
        if (lone := np.flatnonzero(np.isnan(changes).any(axis=1))).size:
            assert self.problem.panel is not None
            raise DataError(
                f"The cluster {listing([self.problem.panel.levels[g] for g in lone])} alone "
                "determines a parameter, so the bias-reduced covariance does not exist. Drop the "
                "term that singles it out, or use cov_type='robust'."
            )


def _checked(structure: Structure, rho: float) -> float:
    t = structure.parameter(rho)
    if not structure.limits[0] <= t <= structure.limits[1]:
        low, high = (structure.rho(limit)[0] for limit in structure.limits)
        raise ValueError(
            f"For these clusters rho must lie in [{low:.4g}, {high:.4g}], not {rho:g}."
        )
    return t


class GEE(Estimator):
    key = "gee"
    title = "generalized estimating equations"
    cov_types = ("robust", "bias_reduced", "simplexreg")
    has_likelihood = False

    def fit(self, problem: Problem, settings: Settings) -> Estimate:
        system = _System.of(problem, settings)
        independent = Scoring().refit(problem, replace(settings, maxiter=50), problem.y[None])[0]
        guess = np.nan_to_num(independent)
        guess[problem.slices["dispersion"].stop :] = np.nan
        start = system.from_params(settings.first_guess(guess))
        metric = block_diag(system.linear.metric, np.eye(int(system.held is None)))
        root = find_root(
            system.step, start, metric=metric, tol=settings.tol, maxiter=settings.maxiter
        )
        theta, warnings = system.to_params(root.z), []
        if not root.converged:
            remedy = "Try a simpler working correlation or dispersion, or raise maxiter."
            warnings.append(not_converged(root.iterations, remedy))
        if system.at_limit(root.z):
            warnings.append(
                f"The working correlation ran to its limit and is held at rho = {theta[-1]:.4g}. "
                "The estimates and their sandwich errors remain valid, but another structure may "
                "suit these data better."
            )
        with np.errstate(all="ignore"):
            cov, extras = system.expansion(root.z).cov, _influence(system.equations(root.z)[0])
        return Estimate(
            theta, cov, np.nan, root.converged, root.iterations, warnings, extras=extras
        )

    def expand(self, problem: Problem, settings: Settings, theta: Array) -> Expansion:
        system = _System.of(problem, settings)
        return system.expansion(system.from_params(theta))


def _influence(mean: _Equation) -> dict[str, Array]:
    changes, leverages = mean.deletions()
    return {"leverage": leverages, "cooks_distance": cooks_distances(changes, mean.sensitivity)}
