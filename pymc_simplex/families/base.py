"""What a family tells the fitters, the PyMC model and the results."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array, Label, Predictors, Tensor
from pymc_simplex.families.constants import Constant
from pymc_simplex.families.derivatives import (
    ConstantsInformation,
    Curvature,
    Derivatives,
    Information,
    MeanDerivatives,
    automatic_slopes,
)
from pymc_simplex.families.terms import Term

#: Takes values for each row, and gives each response's weighted mean with the rows' axis kept.
Average = Callable[[Array], Array]


class Quantity(NamedTuple):
    """Something to predict. If it depends on one predictor alone, it must be monotone in that one.

    ``compute`` must accept dual numbers, which give its standard error.
    """

    compute: Callable[[Predictors], Array]
    predictors: tuple[str, ...]
    range: Literal["unit", "positive", "real"]
    most: float = np.inf
    #: For a simulated quantity, which quadrature would simulate again at every node: its value when
    #: some predictors also vary over groups, given their loadings on standard normals.
    over_groups: Callable[[Predictors, Predictors], Array] | None = None


class PriorScales(NamedTuple):
    """Weakly informative sizes on a linear predictor's scale."""

    centre: float
    spread: float  #: Of the predictor's average about ``centre``.
    slope: float  #: Of its change over one standard deviation of a term, or between groups.


class Family(ABC):
    """A response's mean and variance, as functions of named linear predictors.

    Methods take the predictors as the dict ``eta``, and broadcast over leading axes, which hold
    posterior draws, quadrature nodes or several responses at once.
    """

    registry: ClassVar[dict[str, type["Family"]]] = {}

    #: The name under which results of this family are saved.
    key: ClassVar[str]
    title: str
    #: The key of the estimator for independent rows.
    estimator: ClassVar[str] = "scoring"
    #: The predictors that have formulas, and among them those that locate the response.
    parts: tuple[str, ...]
    location_parts: tuple[str, ...] = ("mean",)
    constants: tuple[Constant, ...] = ()
    #: The last of the constants, if they are the entries of one correlation matrix.
    correlations: tuple[Constant, ...] = ()
    #: The information behind ``cov_type="model"``.
    model_information: Curvature = "expected"
    #: The part whose constant value ``Fit.scale`` reports with n − p in place of n.
    scale_part: str | None = None
    #: The part that sets the variance of normal noise added to the mean's predictor, if any does.
    normal_noise_part: str | None = None
    #: Whether the log-likelihood is quadratic in all the parts, so that normal group effects leave
    #: nothing for Laplace's approximation to miss.
    is_normal: ClassVar[bool] = False
    residual_kinds: tuple[str, ...]
    #: The labels along each axis of one row's response, and how many free numbers it holds.
    axes: Mapping[str, tuple[str, ...]] = {}
    dimension = 1
    #: What to do if the family does not suit the data, as the end of a sentence.
    misfit_remedy = "find a model that fits with compare_families()"
    #: What the quantity ``mean`` is, and a note if a reader might take it for something else.
    mean_name, mean_note = "expected proportion", ""
    #: The ``groups`` of the fitted mean about which ``mean_errors`` average zero.
    unbiased_groups = "population"

    def __init_subclass__(cls) -> None:
        if "key" in vars(cls):
            Family.registry[cls.key] = cls

    # The parameters.

    @property
    def predictors(self) -> tuple[str, ...]:
        """The keys of ``eta``."""
        return (*self.parts, *(constant.name for constant in self.constants))

    @property
    def scored(self) -> tuple[str, ...]:
        """The predictors that ``derivatives`` covers. The family's own fitter sees to the rest."""
        return self.predictors

    @property
    def constant_terms(self) -> dict[str, tuple[str, ...]]:
        """The terms of each part that has no formula."""
        parts = dict.fromkeys(constant.part for constant in self.constants)
        return {part: tuple(c.term for c in self.constants if c.part == part) for part in parts}

    @property
    def order(self) -> tuple[str, ...]:
        """The parts, as ``params`` lists them."""
        return (*self.parts, *self.constant_terms)

    @abstractmethod
    def describe(self, part: str) -> str:
        """What the part's parameters mean, in a few words."""

    def formula_of(self, part: str) -> str:
        """Which of the model's formulas gives the part its terms."""
        return part

    @property
    def mean_directions(self) -> Array:
        """The ways to move the mean that the checks look at: a row of weights on its parts."""
        return np.ones((1, 1))

    @property
    def mean_steps(self) -> Array:
        """For each direction, the weights on the parts that tell how far along it they lie."""
        steps = np.linalg.pinv(self.mean_directions.T)
        return steps / (steps * self.mean_directions).sum(axis=1, keepdims=True)

    def formula_notes(self, constant_parts: Collection[str]) -> list[str]:
        """What the summary should say, given the parts whose formula is a constant."""
        return []

    @abstractmethod
    def options(self) -> dict[str, Any]:
        """What ``from_options`` needs, as JSON holds it."""

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        return cls(**options)

    def check_fixed(self, fixed: Mapping[Label, float]) -> None:  # noqa: B027
        """Refuse held values of the constants that contradict each other."""

    def reconcile(self, constants: Predictors, given: Collection[str]) -> dict[str, Array]:
        """New values for constants that contradict each other. Those ``given`` must not move."""
        return {}

    def contains(self, other: "Family") -> bool:
        """Whether the other family is this one, or this one with a constant on its limit."""
        return (self.key, self.options()) == (other.key, other.options())

    # The response.

    @abstractmethod
    def check_response(
        self, values: Array, names: Sequence[str], index: pd.Index
    ) -> tuple[Array, list[str]]:
        """The response from its columns, shaped ``(rows, columns)``, and notes for the summary."""

    def cautions(
        self, y: Array, names: Sequence[str], index: pd.Index, is_single: bool
    ) -> list[str]:
        """Warnings about a valid response, which ``is_single`` if it came from 32-bit floats."""
        return []

    def chance_of_rounding(self, y: Array, eta: Predictors, is_single: bool) -> float:
        """How often the model itself gives a response that earns those ``cautions``, at most."""
        return 0.0

    def divergence(self, eta: Predictors) -> list[str]:
        """Why a search that stopped at these predictors found no maximum, if the family knows."""
        return []

    def informative(self, y: Array, predictor: str) -> Array | None:
        """The rows that carry information on the predictor, or ``None`` for all of them."""
        return None

    @abstractmethod
    def response_name(self, names: Sequence[str]) -> str:
        """What the response is called, given its columns' names."""

    @abstractmethod
    def labelled(self, values: Array, index: pd.Index, kind: str) -> Any:
        """Predictions or residuals of this kind, for users."""

    @abstractmethod
    def component(self, values: Array, name: str | None) -> Array:
        """The values for one component of the response, or all of them, as a vector."""

    @abstractmethod
    def in_standard_order(self, y: Array) -> Array:
        """The response as it would be whatever the order of its columns in the formula."""

    def outputs(self, kind: str) -> tuple[str, ...]:
        """The labels of one row's predictions of this kind, if it has several."""
        return ()

    def crossed(self, index: pd.Index) -> pd.Index:
        """Labels for one response's worth of values at each entry of the index."""
        if not self.axes:
            return index
        return pd.MultiIndex.from_product(
            [index, *self.axes.values()], names=[index.name, *self.axes]
        )

    # Fitting and predicting.

    @abstractmethod
    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        """The score, with the expected information or the observed one."""

    def information(self, y: Array, eta: Predictors) -> Information:
        """The expected information alone, which a family may have a shorter way to."""
        return self.derivatives(y, eta).information

    def mean_derivatives(self, y: Array, eta: Predictors) -> MeanDerivatives:
        """What the checks need, which a family may have a shorter way to."""
        _, score, observed = self.derivatives(y, eta, "observed")
        return MeanDerivatives(score, observed, self.information(y, eta))

    def row_derivatives(self, y: Array, eta: Predictors) -> Derivatives:
        """With the observed information, which here covers each part with every predictor."""
        return self.derivatives(y, eta, "observed")

    def third_derivatives(
        self, y: Array, eta: Predictors, parts: Sequence[str]
    ) -> tuple[Derivatives, dict[str, Derivatives]]:
        """The ``row_derivatives``, and their slopes in each of these parts, by dual numbers."""
        found = [automatic_slopes(partial(self.row_derivatives, y), eta, part) for part in parts]
        return found[0][0], {part: own[1] for part, own in zip(parts, found, strict=True)}

    def constants_information(
        self,
        y: Array,
        eta: Predictors,
        weights: Array,
        x: Mapping[str, Array],
        curvature: Curvature,
    ) -> ConstantsInformation | None:
        """For constants too many to take row by row, what ``derivatives`` then leaves out.

        It is summed over the weighted rows, whose design in each part is ``x``.
        """
        return None

    @abstractmethod
    def start_location(self, y: Array) -> dict[str, Array]:
        """For some parts, values whose regression on the design gives starting coefficients."""

    def start_levels(self, y: Array, eta: Predictors, average: Average) -> dict[str, Array]:
        """Constant starting values for other predictors, given those.

        By default a part starts at zero, and a constant at its ``start``.
        """
        return {}

    @abstractmethod
    def quantities(self) -> dict[str, Quantity]:
        """What ``predict`` offers, by kind."""

    def predict(self, kind: str, eta: Predictors) -> Array:
        return self.quantities()[kind].compute(eta)

    def residuals(self, kind: str, y: Array, eta: Predictors, rng: np.random.Generator) -> Array:
        """Those of one of the ``residual_kinds``. Subclasses add to this ``response`` kind."""
        return y - self.predict("mean", eta)

    def mean_errors(self, y: Array, mean: Array) -> dict[str, Array]:
        """Residuals that average zero whatever the law, by the name of what they measure."""
        return {"mean": y - mean}

    def possible_responses(self, y: Array, eta: Predictors) -> tuple[Array, Array] | None:
        """Quadrature nodes for each row's response, and their weights, along a first axis."""
        return None

    def chance_errors(self, y: Array, eta: Predictors) -> dict[str, tuple[Array, Array]]:
        """For each part that gives the chance of an outcome, its residuals and their variances."""
        return {}


class Distribution(Family):
    """A family with a whole distribution, and so with a likelihood, draws and a posterior."""

    #: The values that have a probability of their own.
    point_masses: tuple[float, ...] = ()

    @abstractmethod
    def loglik(self, y: Array, eta: Predictors) -> Array:
        """Each row's log-likelihood, on the scale of y."""

    @abstractmethod
    def log_tails(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        """log P(Y ≤ y) and log P(Y > y)."""

    @abstractmethod
    def draw(self, eta: Predictors, rng: np.random.Generator) -> Array:
        """One response for each element of the predictors."""

    @abstractmethod
    def quantile(self, q: float, eta: Predictors) -> Array:
        """Each row's quantile, for the equal mixture over the predictors' first axis."""

    @abstractmethod
    def observe(self, name: str, eta: Mapping[str, Tensor], **options: Any) -> Tensor:
        """Add the response to the current PyMC model."""

    @abstractmethod
    def prior_scales(self, part: str) -> PriorScales:
        """The sizes behind the part's default priors."""

    def terms(self, y: Array) -> list[Term]:
        """The log-likelihood for the sampler. This default is slower than a compiled kernel."""
        names = [constant.name for constant in self.constants]

        def kernel(
            _: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
        ) -> float:
            given = dict(zip(self.predictors, [*eta, *constants[:, None]], strict=True))
            with np.errstate(all="ignore"):
                found = self.derivatives(y, given, "none").weighted(weights)
            score[:] = [found.score[part] for part in self.parts]
            by_constant += [found.score[name].sum() for name in names]
            return float(found.loglik.sum())

        return [Term(kernel, np.empty((0, len(y))), self.parts, names, is_compiled=False)]

    def log_base(self, y: Array) -> Array | float:
        """The term of the log-likelihood in y alone, which iterations need not recompute."""
        return 0.0

    def floors(self, known: Mapping[Label, Tensor]) -> dict[Label, Tensor]:
        """The least values that the constants whose values are known impose on the others."""
        return {}

    def location_shift(self, constants: Mapping[str, Tensor], xp: Any = np) -> dict[str, Tensor]:
        """How far the constants, by part, move the response, in each predictor's terms.

        Predictor plus shift is what the data determine well, so it is what default priors describe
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
        if not self.point_masses:
            return 0.0
        return np.exp(self.loglik(y, eta)) * np.isin(y, self.point_masses)

    def residuals(self, kind: str, y: Array, eta: Predictors, rng: np.random.Generator) -> Array:
        """Adds Dunn and Smyth's (1996) quantile residuals, which are random within a jump."""
        if kind != "quantile":
            return super().residuals(kind, y, eta, rng)
        below, above = self.log_tails(y, eta)
        if self.point_masses:
            jump = self.mass(y, eta) * rng.uniform(size=np.shape(below))
            with np.errstate(divide="ignore"):
                below = np.where(jump > 0, np.log(np.maximum(np.exp(below) - jump, 0)), below)
                above = np.where(jump > 0, np.log(np.exp(above) + jump), above)
        # The smaller tail is the accurate one.
        return np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))
