"""One part's coefficients, or its constants, as an unknown."""

from functools import cached_property

import numpy as np

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.families import Constant
from pymc_simplex.numerics import correlations
from pymc_simplex.priors.densities import Normal
from pymc_simplex.priors.joint import JointPrior
from pymc_simplex.sampling.unknown import Backend, Unknown
from pymc_simplex.sampling.whitening import Whitening

# The width, on its sampling scale, over which a constant's floor bends its coordinate.
_FLOOR_WIDTH = np.float64(0.3)


class Coefficients(Unknown):
    """Parents: the free coefficients' centre given earlier parts, and any location shift."""

    def __init__(self, on: Backend, prior: JointPrior, part: str, whitening: Whitening) -> None:
        self.prior, self.part = prior, part
        self.span = span = prior.problem.slices[part]
        self.free = prior.free[span]
        super().__init__(on, self.free.shape, (int(self.free.sum()),))
        self.positive = prior.positive[span][self.free]
        self.root, self.intercept_direction = whitening.root, whitening.intercept_direction
        self.width = np.linalg.norm(whitening.root, axis=1)
        self.held = np.nan_to_num(prior.problem.reported(prior.fixed)[span])

    def _above(self, x: Tensor, floor: Tensor, width: Tensor) -> tuple[Tensor, Tensor]:
        """A value above the floor, and its log slope. Far from it that is x, so stays whitened."""
        gap = (x - floor) / width
        return floor + width * self.on.softplus(gap), -self.on.softplus(-gap)

    def _below(self, x: Tensor, floor: Tensor, width: Tensor) -> Tensor:
        """The inverse of ``_above``."""
        return x + width * self.xp.log(-self.xp.expm1((floor - x) / width))

    def logp(self, value: Tensor, centre: Tensor, shift: Tensor = None) -> Tensor:
        prior, span = self.prior, self.span
        positions = np.arange(span.start, span.stop)[self.free]
        normal = [i for i in positions if prior.listed[i].name == "Normal"]
        others = [
            i for i in positions if i not in normal and prior.listed[i].name not in ("Flat", "LKJ")
        ]
        terms = [self.on.log_prior(prior.listed[i], self._subject(i, value, shift)) for i in others]
        if normal:
            # All normal priors together are one small matrix product.
            densities = [d for i in normal if isinstance(d := prior.densities[i], Normal)]
            mu, sigma = np.array(densities).T
            z = (prior.mixing[normal, span] / sigma[:, None]) @ value - mu / sigma
            if shift is not None:
                z = z + prior.intercept_direction[normal] / sigma * shift
            terms.append(-0.5 * (z * z).sum() - np.log(sigma * np.sqrt(2 * np.pi)).sum())
        return sum(terms, 0 * value.sum() if not terms else 0)

    def _subject(self, i: int, value: Tensor, shift: Tensor) -> Tensor:
        if not self.prior.adjusted[i]:
            return value[i - self.span.start]
        return self.prior.mixing[i, self.span] @ value + (
            0 if shift is None else self.prior.intercept_direction[i] * shift
        )

    def draw(self, rng: np.random.Generator, centre: Array, shift: Array | float = 0.0) -> Array:  # type: ignore[override]
        return self.prior.draw_part(self.part, rng, 1, shift)[0]

    def straighten(self, value: Tensor, shift: Tensor = None) -> Tensor:
        """The free coefficients on the scale on which the posterior is nearly normal."""
        free = value if self.free.all() else value[np.flatnonzero(self.free)]
        return free if shift is None else free + self.intercept_direction * shift

    def colour(self, white: Tensor, centre: Tensor, shift: Tensor = None) -> tuple[Tensor, Tensor]:
        free, log_jacobian = self._constrain(centre + self.root @ white)
        if shift is not None:
            free = free - self.intercept_direction * shift
        log_jacobian = log_jacobian + np.log(np.diag(self.root)).sum()
        if self.free.all():
            return free, log_jacobian
        return self.held + np.eye(len(self.free))[:, self.free] @ free, log_jacobian

    def whiten(self, value: Tensor, centre: Tensor, shift: Tensor = None) -> Tensor:
        return np.linalg.inv(self.root) @ (self._release(self.straighten(value, shift)) - centre)

    def _constrain(self, x: Tensor) -> tuple[Tensor, Tensor]:
        if not self.positive.any():
            return x, np.float64(0)
        above, log_slope = self._above(x, 0, self.width)
        return self.xp.where(self.positive, above, x), (log_slope * self.positive).sum()

    def _release(self, x: Tensor) -> Tensor:
        return (
            self.xp.where(self.positive, self._below(self.xp.abs(x), 0, self.width), x)
            if self.positive.any()
            else x
        )


class Constants(Coefficients):
    """A family's constants, whitened on their sampling scales and kept above their floors."""

    @cached_property
    def _constants(self) -> list[Constant]:
        """The free ones."""
        positions = np.arange(self.span.start, self.span.stop)[self.free]
        return [self.prior.problem.constants[i] for i in positions]

    def straighten(self, value: Tensor, shift: Tensor = None) -> Tensor:
        free = super().straighten(value)
        return self.xp.stack(
            [c.sampling_scale.forward(free[j], self.xp) for j, c in enumerate(self._constants)]
        )

    def _floor(self, earlier: list[Tensor]) -> Tensor | None:
        """The next free constant's floor given those before it, all on their sampling scales."""
        problem, constant = self.prior.problem, self._constants[len(earlier)]
        labels, fixed = problem.labels[self.span], problem.reported(self.prior.fixed)[self.span]
        known = {label: v for label, v in zip(labels, fixed, strict=True) if not np.isnan(v)}
        for other, x in zip(self._constants, earlier, strict=False):
            known[other.label] = other.sampling_scale.inverse(x, self.xp)
        floor = problem.distribution.floors(known).get(constant.label)
        if self.positive[len(earlier)] and constant.limits[0] < 0:
            floor = np.float64(0) if floor is None else self.xp.maximum(floor, 0)
        if floor is None:
            return None
        return constant.sampling_scale.forward(floor + np.float64(1e-12), self.xp)

    def _constrain(self, x: Tensor) -> tuple[Tensor, Tensor]:
        scaled: list[Tensor] = []
        values, log_jacobian = [], np.float64(0)
        for j, constant in enumerate(self._constants):
            floor, scale = self._floor(scaled), constant.sampling_scale
            own, log_slope = (x[j], 0) if floor is None else self._above(x[j], floor, _FLOOR_WIDTH)
            scaled.append(own)
            values.append(scale.inverse(own, self.xp))
            log_jacobian += log_slope + scale.log_inverse_slope(own)
        return self.xp.stack(values), log_jacobian

    def _release(self, x: Tensor) -> Tensor:
        scaled = [x[j] for j in range(self.white_shape[0])]
        floors = [self._floor(scaled[:j]) for j in range(len(scaled))]
        return self.xp.stack(
            [
                v if f is None else self._below(v, f, _FLOOR_WIDTH)
                for v, f in zip(scaled, floors, strict=True)
            ]
        )


class CovarianceConstants(Coefficients):
    """Standard deviations, whitened as logs, and then correlations, in their free coordinates."""

    def __init__(self, on: Backend, prior: JointPrior, part: str, whitening: Whitening) -> None:
        super().__init__(on, prior, part, whitening)
        self.size, entries, self.eta = prior.correlated[0]
        self.sds = self.white_shape[0] - len(entries)

    def _factor(self, entries: Tensor) -> Tensor:
        return self.xp.linalg.cholesky(correlations.matrix(entries, self.size))

    def logp(self, value: Tensor, centre: Tensor, shift: Tensor = None) -> Tensor:
        total = super().logp(value, centre)
        if self.eta == 1:
            return total
        return (
            total
            + 2
            * (self.eta - 1)
            * self.xp.log(self.xp.diagonal(self._factor(value[self.size :]))).sum()
        )

    def straighten(self, value: Tensor, shift: Tensor = None) -> Tensor:
        lower = self._factor(value[self.size :])
        free = (lower / self.xp.diagonal(lower)[:, None]).T[correlations.upper(self.size)]
        return self.xp.concatenate([self.xp.log(super().straighten(value)[: self.sds]), free])

    def _constrain(self, x: Tensor) -> tuple[Tensor, Tensor]:
        logs, lower = x[: self.sds], correlations.factor(x[self.sds :], self.size, self.xp)
        values = self.xp.concatenate([self.xp.exp(logs), correlations.entries_of(lower, self.size)])
        return values, logs.sum() + (self.size + 1) * self.xp.log(self.xp.diagonal(lower)).sum()

    def _release(self, x: Tensor) -> Tensor:
        return x
