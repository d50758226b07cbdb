"""What every family tells the fitters, the PyMC builder and the results."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array, Label, Predictors, Tensor

#: Which information to compute. With ``none``, a family may save the work.
Curvature = Literal["expected", "observed", "none"]


class Derivatives(NamedTuple):
    """Each row's log-likelihood, and its derivatives in the linear predictors."""

    loglik: Array  #: Without the family's ``log_base``.
    score: dict[str, Array]
    #: Minus the second derivatives, or their expectation. A pair of parts stands once, or not at
    #: all where it is zero.
    information: dict[tuple[str, str], Array]


class Quantity(NamedTuple):
    """Something to predict. If it depends on one part alone, it must rise with that part."""

    compute: Callable[[Predictors], Array]
    parts: tuple[str, ...]
    range: Literal["unit", "positive", "real"]


class PriorScales(NamedTuple):
    """Weakly informative sizes on a linear predictor's scale."""

    centre: float
    spread: float  #: Of the predictor's average about ``centre``.
    slope: float  #: Of its change over one standard deviation of a term, or between groups.


class Family(ABC):
    """A distribution for the response, as a function of named linear predictors.

    Methods broadcast over leading axes, which hold posterior draws, quadrature nodes or several
    responses at once.
    """

    registry: ClassVar[dict[str, type["Family"]]] = {}

    #: The name under which results of this family are saved.
    key: ClassVar[str]
    title: ClassVar[str]
    #: The linear predictors, and among them those that locate the response.
    parts: tuple[str, ...]
    location_parts: tuple[str, ...] = ("mean",)
    #: Parts with no formula, and the labels of their parameters.
    constants: Mapping[str, tuple[str, ...]] = {}
    #: The labels of a multivariate response's columns.
    components: tuple[str, ...] = ()
    #: The values that have a probability of their own.
    point_masses: tuple[float, ...] = ()
    #: The part whose constant value ``Fit.scale`` reports with n − p in place of n.
    scale_part: str | None = None
    #: The part that sets the variance of normal noise added to the mean's predictor, if any does.
    normal_noise_part: str | None = None
    has_distribution = True
    residual_kinds: tuple[str, ...] = ("quantile", "response")
    #: The values that p-values test against, where that is not zero.
    null_values: Mapping[Label, float] = {}

    def __init_subclass__(cls) -> None:
        if "key" in vars(cls):
            Family.registry[cls.key] = cls

    @abstractmethod
    def options(self) -> dict[str, Any]:
        """The constructor's arguments, as JSON holds them."""

    @abstractmethod
    def describe(self, part: str) -> str:
        """What the part's parameters mean, in a few words."""

    @abstractmethod
    def check_response(
        self, values: Array, names: Sequence[str], index: pd.Index
    ) -> tuple[Array, list[str]]:
        """The response from its columns, shaped ``(rows, columns)``, and notes for the summary."""

    @abstractmethod
    def cautions(
        self, y: Array, names: Sequence[str], index: pd.Index, is_single: bool
    ) -> list[str]:
        """Warnings about a valid response, which ``is_single`` if it came from 32-bit floats."""

    @abstractmethod
    def quantities(self) -> dict[str, Quantity]:
        """What ``predict`` offers, by kind."""

    @abstractmethod
    def loglik(self, y: Array, eta: Predictors) -> Array:
        """Each row's log-likelihood, on the scale of y."""

    @abstractmethod
    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        """The score, with the expected information or the observed one."""

    @abstractmethod
    def log_tails(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        """log P(Y ≤ y) and log P(Y > y)."""

    @abstractmethod
    def draw(self, eta: Predictors, rng: np.random.Generator) -> Array:
        """One response for each element of the predictors."""

    @abstractmethod
    def observe(self, name: str, eta: Mapping[str, Tensor], **options: Any) -> Tensor:
        """Add the response to the current PyMC model."""

    @abstractmethod
    def prior_scales(self, part: str) -> PriorScales:
        """The sizes behind the part's default priors."""

    @abstractmethod
    def start_location(self, y: Array) -> dict[str, Array]:
        """For some parts, values whose regression on the design gives starting coefficients."""

    def start_levels(
        self, y: Array, eta: Predictors, average: Callable[[Array], Array]
    ) -> dict[str, Array]:
        """Constant starting values for the other parts, given those. Zero by default."""
        return {}

    def information(self, y: Array, eta: Predictors) -> dict[tuple[str, str], Array]:
        """The expected information alone, which a family may have a shorter way to."""
        return self.derivatives(y, eta).information

    def log_base(self, y: Array) -> Array | float:
        """The term of the log-likelihood in y alone, which iterations need not recompute."""
        return 0.0

    def formula_of(self, part: str) -> str:
        """Which of the model's formulas gives the part its terms."""
        return part

    def informative(self, y: Array, part: str) -> Array | None:
        """The rows that carry information on the part, or ``None`` for all of them."""
        return None

    def limits(self, label: Label) -> tuple[float, float]:
        """The open interval in which a parameter of a constant part lies."""
        return -np.inf, np.inf

    def constant_priors(self) -> dict[Label, tuple[str, dict[str, float]]]:
        """The name and arguments of each constant's default prior."""
        return {}

    def floors(self, constants: Mapping[Label, Tensor]) -> dict[Label, Tensor]:
        """Each constant's least value, given those whose values are known."""
        return {}

    def drift(self, eta: Mapping[str, Tensor], xp: Any = np) -> dict[str, Tensor]:
        """How far the constants move the response, in each predictor's terms.

        Predictor plus drift is what the data determine well, so it is what default priors describe
        and what the fitter and the sampler move. ``xp`` is NumPy or ``pytensor.tensor``.
        """
        return {}

    def replicates(
        self, y: Array, eta: Predictors, rng: np.random.Generator
    ) -> list[tuple[Array, tuple[str, ...]]]:
        """Bootstrap responses: a plain draw, then any that the named parts use instead."""
        return [(self.draw(eta, rng), ())]

    def mass(self, y: Array, eta: Predictors) -> Array | float:
        """P(Y = y)."""
        return (
            np.exp(self.loglik(y, eta)) * np.isin(y, self.point_masses)
            if self.point_masses
            else 0.0
        )

    def predict(self, kind: str, eta: Predictors) -> Array:
        return self.quantities()[kind].compute(eta)

    @abstractmethod
    def quantile(self, q: float, eta: Predictors) -> Array:
        """Each row's quantile, for the equal mixture over the predictors' first axis."""

    def residuals(self, kind: str, y: Array, eta: Predictors, rng: np.random.Generator) -> Array:
        if kind == "response":
            return y - self.predict("mean", eta)
        below, above = self.log_tails(y, eta)
        if self.point_masses:
            jump = self.mass(y, eta) * rng.uniform(size=np.shape(below))
            with np.errstate(divide="ignore"):
                below = np.where(jump > 0, np.log(np.maximum(np.exp(below) - jump, 0)), below)
                above = np.where(jump > 0, np.log(np.exp(above) + jump), above)
        # The smaller tail is the accurate one.
        return np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))
