"""A model's log posterior in whitened coordinates, laid out for the compiled code to replay."""

import ctypes
import math
from typing import Any

import numpy as np

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.numerics import tape as recording
from pymc_simplex.numerics.tape import Tape
from pymc_simplex.priors.densities import Laplace
from pymc_simplex.priors.joint import JointPrior
from pymc_simplex.priors.prior import Prior, density_of
from pymc_simplex.sampling import replay
from pymc_simplex.sampling.assembly import assemble
from pymc_simplex.sampling.layout import Memory, lay_out
from pymc_simplex.sampling.unknown import Unknown
from pymc_simplex.sampling.whitening import approximate


class _Recorder:
    """The backend that writes a model's unknowns to a tape."""

    xp, softplus = np, staticmethod(recording.softplus)

    def __init__(self, size: int) -> None:
        self.tape = Tape()
        self._unused, self.total = self.tape.hold(np.zeros(size)), self.tape.hold(0.0)

    def log_prior(self, prior: Prior, value: Tensor) -> Tensor:
        density = density_of(prior)
        if isinstance(density, Laplace):
            return -abs(value - density.mu) / density.b
        return density(value)[0]

    def totals(self, size: int, places: Array, weights: Array, values: Tensor) -> Tensor:
        return self.tape.totals(size, places, weights, values)

    def add(self, key: str | int, unknown: Unknown, *parents: Tensor) -> Tensor:
        size = math.prod(unknown.white_shape)
        white, self._unused = self._unused[:size], self._unused[size:]
        value, log_jacobian = unknown.colour(white.reshape(unknown.white_shape), *parents)
        self.total = self.total + log_jacobian + unknown.logp(value, *parents)
        return value

    def known(self, part: str, values: Array) -> Tensor:
        return self.tape.hold(values)


class LogPosterior:
    """It is known up to a constant, and has the coordinates of the model's PyMC form."""

    def __init__(self, prior: JointPrior) -> None:
        problem, self._memory = prior.problem, Memory()
        effects = sum(len(block.levels) * len(block.effects) for block in problem.blocks)
        self.size, self.errors = int(prior.free.sum()) + effects, self._memory.errors
        recorder, memory = _Recorder(self.size), self._memory
        values, tape = assemble(prior, approximate(prior), recorder), recorder.tape
        unknowns = [values.parts[part] for part in problem.terms]
        unknowns += [values.effects[k] for k in range(len(problem.blocks))]
        outputs = np.concatenate([own.slots.ravel() for own in unknowns])
        terms = [
            lay_out(problem, term, values, tape, memory)
            for term in problem.distribution.terms(problem.y)
        ]
        slots, steps, self.count = tape.values, tape.steps, len(outputs)
        model = {
            "values": memory.array(slots, float),
            "n_slots": len(slots),
            "steps": memory.array(steps, np.uint32),
            "n_steps": len(steps),
            "prior": int(recorder.total.slots),
            "outputs": memory.array(outputs, np.uint32),
            "terms": memory.records(terms, replay.TERM).ctypes.data,
            "n_terms": len(terms),
            "n_work": max(map(replay.work_size, terms)),
        }
        self.record = memory.records([model], replay.MODEL)
        self.c_density, self.c_values = replay.compiled()

    def density(self, white: Array) -> tuple[float, Array]:
        """The log density and its gradient."""
        value, gradient = np.empty(1), np.empty(self.size)
        self.c_density.ctypes(self.size, *self._pointers(white, gradient, value))
        return float(value[0]), gradient

    def values(self, white: Array) -> Array:
        """The user's variables, flat, in the order of ``Names``."""
        found = np.empty(self.count)
        self.c_values.ctypes(self.size, self.count, *self._pointers(white, found))
        return found

    def is_standard_normal(self) -> bool:
        """Whether the density three units along each axis is close to a standard normal's."""
        ends = 3 * np.vstack([np.eye(self.size), -np.eye(self.size)])
        peak = self.density(np.zeros(self.size))[0]
        return all(abs(peak - self.density(end)[0] - 4.5) < 0.5 for end in ends)

    def _pointers(self, white: Array, *results: Array) -> list[Any]:
        arrays = [np.array(white, dtype=float).reshape(self.size), *results]
        doubles = ctypes.POINTER(ctypes.c_double)
        return [*(own.ctypes.data_as(doubles) for own in arrays), self.record.ctypes.data]
