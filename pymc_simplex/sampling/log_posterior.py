"""A model's log posterior in whitened coordinates, laid out for the compiled code to replay."""

import ctypes
import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.families.terms import Term
from pymc_simplex.numerics import tape as recording
from pymc_simplex.numerics.tape import Tape
from pymc_simplex.priors.densities import Laplace
from pymc_simplex.priors.joint import JointPrior
from pymc_simplex.priors.prior import Prior, density_of
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.sampling import replay
from pymc_simplex.sampling.assembly import Values, assemble
from pymc_simplex.sampling.unknown import Unknown
from pymc_simplex.sampling.whitening import approximate

# The most rows in a tile. With a dozen columns, they fit in the fastest cache.
_TILE = 256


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
        problem = prior.problem
        self.size = int(prior.free.sum()) + sum(
            len(b.levels) * len(b.effects) for b in problem.blocks
        )
        #: What a kernel in Python has raised. It cannot pass through the compiled code.
        self.errors: list[BaseException] = []
        self._kept: list[Any] = []
        recorder = _Recorder(self.size)
        values, tape = assemble(prior, approximate(prior), recorder), recorder.tape
        unknowns = [values.parts[part] for part in problem.terms]
        unknowns += [values.effects[k] for k in range(len(problem.blocks))]
        outputs = np.concatenate([own.slots.ravel() for own in unknowns])
        terms = [
            self._lay_out(problem, term, values, tape)
            for term in problem.distribution.terms(problem.y)
        ]
        slots, steps, self.count = tape.values, tape.steps, len(outputs)
        sizes = (replay.work_size(t["n_predictors"], t["n_rows"], t["n_constants"]) for t in terms)
        model = {
            "values": self._address(slots, float),
            "n_slots": len(slots),
            "steps": self._address(steps, np.uint32),
            "n_steps": len(steps),
            "prior": int(recorder.total.slots),
            "outputs": self._address(outputs, np.uint32),
            "terms": self._address([_fields(own, replay.TERM) for own in terms], replay.TERM),
            "n_terms": len(terms),
            "n_work": max(sizes),
        }
        self.record = np.array([_fields(model, replay.MODEL)], replay.MODEL)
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

    def _address(self, values: Any, dtype: Any) -> int:
        self._kept.append(np.ascontiguousarray(values, dtype))
        return int(self._kept[-1].ctypes.data)

    def _lay_out(self, problem: Problem, term: Term, values: Values, tape: Tape) -> dict[str, int]:
        """A term's record. Its last tile is filled with rows of no weight."""
        rows = np.arange(problem.rows.n)[term.rows]
        tiles = math.ceil(len(rows) / _TILE) if term.is_compiled else 1
        size = math.ceil(len(rows) / tiles)
        if term.is_compiled:
            size += -size % 16  # Whole vector registers spare the loops a slow remainder.
        padded = np.minimum(np.arange(tiles * size), len(rows) - 1)
        weights = (np.arange(tiles * size) < len(rows)) * 1.0
        if problem.weights is not None:
            weights *= problem.weights[rows[padded]]
        design = _Design(problem, term, rows[padded], values, tape, 1 + len(term.statistics))
        data = np.vstack([weights, term.statistics[:, padded], *design.columns])
        constants = [int(values.constants[name].slots) for name in term.constants]
        constants += tape.hold(term.numbers).slots.tolist()

        def tiled(by_row: Any, dtype: type) -> int:
            return self._address(
                np.reshape(by_row, (len(by_row), tiles, size)).swapaxes(0, 1), dtype
            )

        return {
            "kernel": self._kernel(term, weights, len(constants)),
            "link": replay.compiled_kernel(term.link).address if term.link else 0,
            "data": tiled(data, float),
            "n_tiles": tiles,
            "n_columns": len(data),
            "n_rows": size,
            "n_statistics": len(term.statistics),
            "n_predictors": len(term.predictors),
            "fixed": self._address(design.fixed, np.uint32),
            "n_fixed": len(design.fixed),
            "varying": self._address(design.varying, np.uint32),
            "n_varying": len(design.varying),
            "slots": tiled(design.slots, np.uint32),
            "constants": self._address(constants, np.uint32),
            "n_constants": len(constants),
        }

    def _kernel(self, term: Term, weights: Array, count: int) -> int:
        if term.is_compiled:
            return int(replay.compiled_kernel(term.kernel).address)
        shape, errors = (len(term.predictors), len(weights)), self.errors

        def run(address: int) -> float:
            tile = np.frombuffer(
                (ctypes.c_char * replay.TILE_BYTES).from_address(address), replay.TILE
            )[0]
            eta, score = (_array_at(tile[name], shape) for name in ("eta", "score"))
            constants, by_constant = _array_at(tile["constants"], (2, count))
            try:
                return term.kernel(term.statistics, weights, eta, constants, score, by_constant)
            except BaseException as error:
                errors.append(error)
                return np.nan

        self._kept.append(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64)(run))
        return int(ctypes.cast(self._kept[-1], ctypes.c_void_p).value or 0)


class _Design:
    """A term's columns, each kept once, and the slots that multiply them."""

    def __init__(
        self, problem: Problem, term: Term, rows: Array, values: Values, tape: Tape, first: int
    ) -> None:
        self.columns: list[Array] = []
        self.fixed: list[tuple[int, int, int]] = []
        self.varying: list[tuple[int, int]] = []
        self.slots: list[Array] = []
        places: dict[bytes, int] = {}

        def place(column: Array) -> int:
            own = column[rows]
            if (key := hashlib.sha256(own).digest()) not in places:
                places[key] = first + len(self.columns)
                self.columns.append(own)
            return places[key]

        for p, part in enumerate(term.predictors):
            pairs = zip(problem.rows.matrices[part].T, values.parts[part].slots, strict=True)
            self.fixed += [(p, place(column), slot) for column, slot in pairs]
            if part in problem.rows.offsets:
                self.fixed.append((p, place(problem.rows.offsets[part]), int(tape.hold(1.0).slots)))
            for index, block in enumerate(problem.blocks):
                for k in block.columns(part):
                    self.varying.append((p, place(problem.rows.loadings[index][:, k])))
                    self.slots.append(
                        values.effects[index].slots[problem.rows.codes[index][rows], k]
                    )


def _fields(values: Mapping[str, int], dtype: np.dtype) -> tuple[int, ...]:
    return tuple(values[name] for name in dtype.names or ())


def _array_at(address: int, shape: tuple[int, ...]) -> Array:
    buffer = (ctypes.c_double * math.prod(shape)).from_address(int(address))
    return np.ctypeslib.as_array(buffer).reshape(shape)
