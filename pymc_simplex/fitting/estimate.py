"""What an estimator is given, what it returns, and the interface that all of them share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.errors import count, listing
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.priors.joint import JointPrior
from pymc_simplex.problem.arrays import Problem


@dataclass(frozen=True, eq=False)
class Settings:
    """How to fit. ``fixed`` and ``start`` have an entry per parameter, NaN where none is given."""

    fixed: Array
    start: Array
    cov_type: str = "model"
    penalty: JointPrior | None = None
    maxiter: int = 200
    tol: float = 1e-8  #: The accuracy wanted, in standard errors.
    integration: str = "auto"  #: Of group effects.

    @property
    def free(self) -> Array:
        return np.isnan(self.fixed)

    @property
    def is_sandwich(self) -> bool:
        return self.cov_type != "model"

    def holding(self, positions: Sequence[int], values: Array | float) -> "Settings":
        fixed = self.fixed.copy()
        fixed[list(positions)] = values
        return replace(self, fixed=fixed)

    def starting_at(self, theta: Array) -> "Settings":
        return replace(self, start=np.where(self.free, theta, np.nan))

    def first_guess(self, guess: Array) -> Array:
        """An estimator's own starting values, overruled by the user's and the fixed ones."""
        theta = np.where(np.isnan(self.start), guess, self.start)
        if self.penalty is not None:
            theta = self.penalty.interior(theta)
        return np.where(self.free, theta, self.fixed)


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimator's result. A parameter that is held, or on a bound, has no variance."""

    params: Array  #: θ.
    cov: Covariance
    llf: float  #: NaN where the estimator has no likelihood.
    converged: bool
    iterations: int
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    #: Warnings that concern the data's support for the model, and not the search.
    cautions: Sequence[str] = ()
    #: What only this estimator produces, by name.
    extras: Mapping[str, Array] = field(default_factory=dict)


class Expansion(NamedTuple):
    """The estimator's next step from some point, and the covariance there, ignoring bounds."""

    step: Array
    cov: Covariance


class Estimator(ABC):
    """One algorithm."""

    key: ClassVar[str]
    title: ClassVar[str]
    #: The first is the default, unless there are weights or clusters.
    cov_types: ClassVar[tuple[str, ...]] = ("model", "robust", "bias_reduced")
    has_likelihood: ClassVar[bool] = True
    #: Whether ``refit`` costs far less than as many fits.
    refits_in_batches: ClassVar[bool] = False

    @abstractmethod
    def fit(self, problem: Problem, settings: Settings) -> Estimate: ...

    @abstractmethod
    def expand(self, problem: Problem, settings: Settings, theta: Array) -> Expansion: ...

    def refit(self, problem: Problem, settings: Settings, responses: Array) -> Array:
        """Estimates for each of several responses, NaN where the fit did not converge."""
        fits = (self.fit(replace(problem, y=y), settings) for y in responses)
        return np.array([fit.params if fit.converged else fit.params * np.nan for fit in fits])


def not_converged(iterations: int, remedy: str) -> str:
    return (
        f"The fit did not converge in {count(iterations, 'iteration')}, so its estimates and "
        f"standard errors are not reliable. {remedy}"
    )


def no_finite_estimate(names: Sequence[str], remedy: str) -> str:
    return (
        f"No finite estimate exists for {listing(names)}: the fit keeps improving as the "
        "coefficients grow. This is separation: the terms predict some responses perfectly. "
        f"{remedy}"
    )


def at_limits(problem: Problem, settings: Settings, theta: Array) -> list[str]:
    """What it means that a constant was estimated on one of its limits."""
    return [
        meaning
        for i, constant in problem.constants.items()
        if constant.at_limits and settings.free[i]
        for limit, meaning in zip(constant.link_limits, constant.at_limits, strict=True)
        if theta[i] == limit
    ]
