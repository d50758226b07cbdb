"""One part's coefficients, or its constants, as a PyMC variable."""

import numpy as np
import pytensor.tensor as pt

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.bayes.densities import Normal
from pymc_simplex.bayes.geometry import Frame
from pymc_simplex.bayes.joint_prior import JointPrior
from pymc_simplex.bayes.latent import Latent, data, prior_logp

# The width, in logs, over which a constant's floor bends its coordinate.
_LOG_WIDTH = np.float64(0.3)


def _above(x: Tensor, floor: Tensor, width: Tensor) -> tuple[Tensor, Tensor]:
    """A value above the floor, and its log slope. Far from the floor it is x, so stays whitened."""
    gap = (x - floor) / width
    return floor + width * pt.softplus(gap), -pt.softplus(-gap)


def _below(x: Tensor, floor: Tensor, width: Tensor) -> Tensor:
    """The inverse of ``_above``."""
    return x + width * pt.log1mexp((floor - x) / width)


class Coefficients(Latent):
    """Parents: the free coefficients' centre given earlier parts, and the drift if there is one."""

    def __init__(self, prior: JointPrior, part: str, frame: Frame) -> None:
        self.prior, self.part, self.frame = prior, part, frame
        self.span = span = prior.problem.slices[part]
        self.free = prior.free[span]
        super().__init__(self.free.shape, (int(self.free.sum()),))
        self.positive = prior.positive[span][self.free]
        self.root, self.lever = self.keep(frame.root), self.keep(frame.lever)
        self.width = self.keep(np.linalg.norm(frame.root, axis=1))
        self.log_volume = self.keep(np.log(np.diag(frame.root)).sum())
        self.held = self.keep(np.nan_to_num(prior.fixed[span]))

    def logp(self, value: Tensor, centre: Tensor, drift: Tensor = None) -> Tensor:
        prior, span = self.prior, self.span
        positions = np.arange(span.start, span.stop)[self.free]
        normal = [i for i in positions if prior.listed[i].name == "Normal"]
        others = [i for i in positions if i not in normal and prior.listed[i].name != "Flat"]
        terms = [prior_logp(prior.listed[i], self._subject(i, value, drift)) for i in others]
        if normal:
            # All normal priors together are one small matrix product.
            densities = [d for i in normal if isinstance(d := prior.densities[i], Normal)]
            mu, sigma = np.array(densities).T
            z = data(prior.mixing[normal, span] / sigma[:, None]) @ value - data(mu / sigma)
            if drift is not None:
                z += data(prior.lever[normal] / sigma) * drift
            terms.append(-0.5 * pt.sum(z * z) - data(np.log(sigma * np.sqrt(2 * np.pi)).sum()))
        return sum(terms, 0 * value.sum() if not terms else 0)

    def _subject(self, i: int, value: Tensor, drift: Tensor) -> Tensor:
        if not self.prior.adjusted[i]:
            return value[i - self.span.start]
        return data(self.prior.mixing[i, self.span]) @ value + (
            0 if drift is None else self.prior.lever[i] * drift
        )

    def draw(self, rng: np.random.Generator, centre: Array, drift: Array | float = 0.0) -> Array:  # type: ignore[override]
        return self.prior.draw_part(self.part, rng, 1, drift)[0]

    def straighten(self, value: Tensor, drift: Tensor = None) -> Tensor:
        """The free coefficients on the scale on which the posterior is nearly normal."""
        free = value if self.free.all() else value[np.flatnonzero(self.free)]
        return free if drift is None else free + self.lever * drift

    def colour(self, white: Tensor, centre: Tensor, drift: Tensor = None) -> tuple[Tensor, Tensor]:
        free, log_jacobian = self._constrain(centre + self.root @ white)
        if drift is not None:
            free -= self.lever * drift
        log_jacobian += self.log_volume
        if self.free.all():
            return free, log_jacobian
        return self.held + np.eye(len(self.free))[:, self.free] @ free, log_jacobian

    def whiten(self, value: Tensor, centre: Tensor, drift: Tensor = None) -> Tensor:
        return np.linalg.inv(self.frame.root) @ (
            self._release(self.straighten(value, drift)) - centre
        )

    def _constrain(self, x: Tensor) -> tuple[Tensor, Tensor]:
        if not self.positive.any():
            return x, np.float64(0)
        above, log_slope = _above(x, 0, self.width)
        return pt.where(self.positive, above, x), pt.sum(log_slope * self.positive)

    def _release(self, x: Tensor) -> Tensor:
        return (
            pt.where(self.positive, _below(pt.abs(x), 0, self.width), x)
            if self.positive.any()
            else x
        )


class Constants(Coefficients):
    """A family's positive constants, whitened in logs and kept above the family's floors."""

    def straighten(self, value: Tensor, drift: Tensor = None) -> Tensor:
        return pt.log(super().straighten(value))

    def _log_floors(self, logs: list[Tensor]) -> Tensor:
        """The floor of the next free constant, given the logs of those before it."""
        labels, fixed = self.prior.problem.labels[self.span], self.prior.fixed[self.span]
        free = [label for label, is_free in zip(labels, self.free, strict=True) if is_free]
        known = {
            label: value for label, value in zip(labels, fixed, strict=True) if label not in free
        }
        known.update({label: pt.exp(x) for label, x in zip(free, logs, strict=False)})
        return pt.log(self.prior.problem.family.floors(known)[free[len(logs)]] + np.float64(1e-12))

    def _constrain(self, x: Tensor) -> tuple[Tensor, Tensor]:
        logs: list[Tensor] = []
        log_jacobian = np.float64(0)
        for j in range(self.white_shape[0]):
            log, log_slope = _above(x[j], self._log_floors(logs), _LOG_WIDTH)
            logs.append(log)
            log_jacobian += log + log_slope
        return pt.exp(pt.stack(logs)), log_jacobian

    def _release(self, x: Tensor) -> Tensor:
        logs = [x[j] for j in range(self.white_shape[0])]
        return pt.stack(
            [_below(v, self._log_floors(logs[:j]), _LOG_WIDTH) for j, v in enumerate(logs)]
        )
