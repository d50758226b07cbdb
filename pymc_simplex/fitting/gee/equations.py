"""The estimating equations for a mean, a dispersion and a working correlation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.errors import DataError
from pymc_simplex.fitting.deletion import cluster_deletions
from pymc_simplex.fitting.estimate import Expansion, Settings
from pymc_simplex.fitting.gee.correlation import STRUCTURES, Structure
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.sandwich import Support, rests_on_few, support
from pymc_simplex.fitting.scoring.likelihood import dispersion_inflation
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.numerics.dual import partial_derivative
from pymc_simplex.numerics.newton import invert, solve
from pymc_simplex.numerics.roots import Root, find_root
from pymc_simplex.problem.arrays import Problem

RHO = ("correlation", "rho")


class Equation(NamedTuple):
    """Σ leftᵀ·residual = 0 with the sensitivity Σ leftᵀ·right, over the rows of each cluster."""

    left: Array
    right: Array
    residual: Array
    firsts: Array  #: The row at which each cluster starts.

    @property
    def sensitivity(self) -> Array:
        return self.left.T @ self.right

    @property
    def functions(self) -> Array:
        """Each cluster's term of the sum."""
        return np.add.reduceat(self.left * self.residual[:, None], self.firsts, axis=0)

    def deletions(self) -> tuple[Array, Array]:
        """Each cluster's one-step change in the estimates when it is left out, and its leverage."""
        total, functions, size = self.sensitivity, self.functions, self.left.shape[1]
        ends = np.append(self.firsts, len(self.left))
        changes, leverages = np.empty_like(functions), np.empty(len(functions))
        # Each cluster has a matrix of its own, so only so many are held at once.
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
class System:
    """The equations on sorted rows. Coordinates: the linear ones, then t unless it is held."""

    problem: Problem
    settings: Settings
    linear: Linear
    structure: Structure
    held: float | None  #: The structure's parameter t, unless it is estimated.

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "System":
        panel = problem.panel
        assert panel is not None
        order = panel_order(panel.codes, panel.time)
        time = None if panel.time is None else panel.time[order]
        structure = STRUCTURES[panel.structure](panel.codes[order], time, panel.m)
        panel = replace(panel, codes=panel.codes[order], time=time)
        problem = replace(problem, y=problem.y[order], rows=problem.rows.take(order), panel=panel)
        held: float | None = 0.0
        if RHO in problem.positions:
            held = None if settings.free[-1] else _checked(structure, settings.fixed[-1])
        return cls(problem, settings, Linear.of(problem, settings), structure, held)

    @property
    def estimates_rho(self) -> bool:
        """Whether the user left rho free, even if it has since been held."""
        return RHO in self.problem.positions and bool(self.settings.free[-1])

    def parameter(self, z: Array) -> float:
        return float(np.clip(z[-1], *self.structure.limits)) if self.held is None else self.held

    def to_params(self, z: Array) -> Array:
        theta = self.linear.to_params(z[: self.linear.size])
        if self.estimates_rho:
            theta[-1] = self.structure.rho(self.parameter(z))[0]
        return theta

    def from_params(self, theta: Array) -> Array:
        """Coordinates for the parameters. A rho of NaN gives a neutral start."""
        z = self.linear.from_params(theta)
        if self.held is not None:
            return z
        t = 0.0 if np.isnan(theta[-1]) else self.structure.from_rho(theta[-1])
        return np.append(z, np.clip(t, *self.structure.limits))

    def predictors(self, z: Array) -> dict[str, Array]:
        return self.linear.predictors(z[: self.linear.size])

    def equations(self, z: Array, ridge: float = 0.0) -> list[Equation]:
        """Those of the mean, the dispersion and, unless it is held, the correlation."""
        problem, structure, t = self.problem, self.structure, self.parameter(z)
        _, score, information = problem.family.derivatives(problem.y, self.predictors(z))
        root = np.sqrt(information["mean", "mean"])
        r, w = score["mean"] / root, self.linear.matrices["mean"] * root[:, None]
        # A constant dispersion solves Σ d/σ² = n − p.
        inflation = dispersion_inflation(problem, self.settings, problem.y)
        excess = score["dispersion"] + (0.0 if inflation is None else (1 - 1 / inflation) / 2)
        x = self.linear.matrices["dispersion"]
        equations = [
            Equation(structure.solve(t, w, ridge), w, r, structure.firsts),
            Equation(x, x / 2, excess, structure.firsts),
        ]
        if self.held is None:
            function, sensitivity = structure.equation(t, r)
            ones = np.ones((len(function), 1))
            equations.append(Equation(ones, sensitivity[:, None], function, np.arange(len(ones))))
        return equations

    def step(self, z: Array) -> tuple[Array, Array]:
        """The scoring step, and the sensitivity that measures it."""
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

    def solve(self, start: Array) -> Root:
        metric = block_diag(self.linear.metric, np.eye(int(self.held is None)))
        tol, maxiter = self.settings.tol, self.settings.maxiter
        return find_root(self.step, start, metric=metric, tol=tol, maxiter=maxiter)

    def solve_correlation(self, z: Array) -> Array:
        """``z`` with t at the root of its own equation, for the residuals as they stand."""

        def step(t: Array) -> tuple[Array, Array]:
            steps, sensitivity = self.step(np.append(z[:-1], t))
            return steps[-1:], sensitivity[-1:, -1:]

        root = find_root(step, z[-1:], metric=np.eye(1), tol=self.settings.tol, maxiter=100)
        return np.append(z[:-1], root.z)

    def at_limit(self, z: Array) -> bool:
        limits = np.array(self.structure.limits)
        return self.held is None and bool(np.abs(self.parameter(z) - limits).min() < 1e-7)

    @cached_property
    def support(self) -> Support:
        return support(self.problem, self.linear)

    def cautions(self, z: Array) -> list[str]:
        """What rests on too few clusters for the plain sandwich."""
        found = self.support
        if (
            self.held is None
            and not self.at_limit(z)
            and rests_on_few(self.equations(z)[-1].right[:, 0])
        ):
            found = found._replace(sparse_terms=[*found.sparse_terms, "rho (correlation)"])
        return found.cautions

    def correlation_slopes(self, z: Array) -> Array:
        """The derivative of the correlation's estimating function in each coordinate.

        Unlike the other cross terms of the sensitivity, its expectation is not zero: a larger
        dispersion shrinks every product of residuals (Prentice 1988; Yan and Fine 2004). And if the
        working structure is wrong, the derivative in t itself is not Σc².
        """
        family, y, eta = self.problem.family, self.problem.y, self.predictors(z)
        _, score, observed = family.derivatives(y, eta, "observed")

        def score_sd(eta: Predictors) -> Array:
            return np.sqrt(family.information(y, eta)["mean", "mean"])

        sd, t, slopes = score_sd(eta), self.parameter(z), []
        r = score["mean"] / sd
        for part, matrix in self.linear.matrices.items():
            r_slope = -(observed["mean", part] + r * partial_derivative(score_sd, eta, part)) / sd
            for move in r_slope * matrix.T:
                # The function is quadratic in r, so this difference is exact at any size.
                size = np.abs(move).max() or 1.0
                up, down = (self.structure.equation(t, r + s * move / size)[0] for s in (1, -1))
                slopes.append((up - down).sum() * size / 2)
        up, down = (self.structure.equation(t + step, r)[0].sum() for step in (1e-5, -1e-5))
        return np.array([*slopes, (up - down) / 2e-5])

    def expansion(self, z: Array, *, at_root: bool) -> Expansion:
        """The next step and the sandwich covariance, in the reported parameters.

        Away from the root this serves a score test, and under rho = 0 the correlation's equation
        does not depend on the other parameters.
        """
        cov_type, size = self.settings.cov_type, self.linear.size
        # R's simplexreg has 2R + I in place of R. The factor of 2 cancels in the sandwich.
        equations = self.equations(z, 0.5 if cov_type == "simplexreg" else 0.0)
        changes = np.hstack([e.functions @ invert(e.sensitivity) for e in equations])
        basis = self.linear.basis
        if self.held is None:
            slope = 0.0 if self.at_limit(z) else self.structure.rho(self.parameter(z))[1]
            basis = np.column_stack([basis, np.eye(len(basis))[-1] * slope])
        step = basis @ changes.sum(axis=0)
        if cov_type == "bias_reduced":
            # Mancl and DeRouen's (I − H)⁻¹ turns each cluster's term into its one-step deletion.
            changes = np.hstack([equation.deletions()[0] for equation in equations])
            self._refuse_lone_clusters(changes)
        if at_root and basis[-1, size:].any() and cov_type != "simplexreg":
            functions = changes[:, -1] * equations[-1].sensitivity[0, 0]
            slopes = self.correlation_slopes(z)
            changes[:, -1] = -(functions + changes[:, :size] @ slopes[:-1]) / slopes[-1]
        cov = changes.T @ changes
        if self.support.lone_terms:
            sensitivity = block_diag(*(e.sensitivity for e in self.equations(z)))
            cov = self.support.complete(cov, sensitivity)
        return Expansion(step, Covariance(basis, cov))

    def _refuse_lone_clusters(self, changes: Array) -> None:
        # NaN throughout comes from a search that failed, which has its own warning.
        if not np.isnan(changes).any() or np.isnan(changes).all():
            return
        fault, remedy = self.support.lone_fault, "Merge rare levels with others, drop the term"
        if not self.support.lone_terms:
            fault, remedy = "One cluster alone determines rho", "Use corr='independence'"
        raise DataError(
            f"{fault}, so the bias-reduced covariance does not exist. {remedy}, or use "
            "cov_type='robust'."
        )


def panel_order(codes: Array, time: Array | None) -> Array:
    """The order of the rows by cluster, then by time or else as they came."""
    return np.lexsort((codes,) if time is None else (time, codes))


def _checked(structure: Structure, rho: float) -> float:
    low, high = structure.valid
    if not (low < rho < high or rho == 0):
        raise ValueError(
            f"For these clusters the working correlation needs a rho between {low:.4g} and "
            f"{high:.4g}, not {rho:g}."
        )
    return structure.from_rho(rho)
