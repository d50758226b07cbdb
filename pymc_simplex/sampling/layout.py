"""A likelihood's terms as the records and tiles that the compiled code reads."""

import ctypes
import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.families.terms import Term
from pymc_simplex.numerics.tape import Tape
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.sampling import replay
from pymc_simplex.sampling.assembly import Values

# The most rows in a tile. With a dozen columns, they fit in the fastest cache.
_TILE = 256


class Memory:
    """Keeps alive whatever the compiled code has the address of."""

    def __init__(self) -> None:
        self._kept: list[Any] = []
        #: What a kernel in Python has raised, which cannot pass through the compiled code.
        self.errors: list[BaseException] = []

    def array(self, values: Any, dtype: Any) -> int:
        self._kept.append(np.ascontiguousarray(values, dtype))
        return int(self._kept[-1].ctypes.data)

    def records(self, records: Sequence[Mapping[str, int]], dtype: np.dtype) -> Array:
        rows = [tuple(own[name] for name in dtype.names or ()) for own in records]
        self._kept.append(np.array(rows, dtype))
        return self._kept[-1]

    def callback(self, term: Term, weights: Array, count: int) -> int:
        """A C function that calls a kernel in Python, whose one tile has these weights."""
        shape, errors = (len(term.predictors), len(weights)), self.errors

        def run(address: int) -> float:
            tile = _array_at(address, (1,), replay.TILE)[0]
            eta, score = (_array_at(tile[name], shape, float) for name in ("eta", "score"))
            constants, by_constant = _array_at(tile["constants"], (2, count), float)
            try:
                return term.kernel(term.statistics, weights, eta, constants, score, by_constant)
            except BaseException as error:
                errors.append(error)
                return np.nan

        self._kept.append(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64)(run))
        return int(ctypes.cast(self._kept[-1], ctypes.c_void_p).value or 0)


def _array_at(address: int, shape: tuple[int, ...], dtype: Any) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    return np.frombuffer((ctypes.c_char * size).from_address(int(address)), dtype).reshape(shape)


def lay_out(
    problem: Problem, term: Term, values: Values, tape: Tape, memory: Memory
) -> dict[str, int]:
    """The fields of a ``replay.TERM``. Its last tile is filled with rows of no weight."""
    rows = np.arange(problem.rows.n)[term.rows]
    tiles = math.ceil(len(rows) / _TILE) if term.is_compiled else 1
    size = math.ceil(len(rows) / tiles)
    if term.is_compiled:
        size += -size % 16  # Whole vector registers spare the loops a slow remainder.
    padded = np.minimum(np.arange(tiles * size), len(rows) - 1)
    weights = (np.arange(tiles * size) < len(rows)) * 1.0
    if problem.weights is not None:
        weights *= problem.weights[rows[padded]]
    design = _Design(problem, term, rows[padded], values, tape)
    data = np.vstack([weights, term.statistics[:, padded], *design.columns])
    constants = [int(values.constants[name].slots) for name in term.constants]
    constants += tape.hold(term.numbers).slots.tolist()
    if term.is_compiled:
        kernel = replay.compiled_kernel(term.kernel).address
    else:
        kernel = memory.callback(term, weights, len(constants))

    def tiled(by_row: Any, dtype: type) -> int:
        return memory.array(np.reshape(by_row, (len(by_row), tiles, size)).swapaxes(0, 1), dtype)

    return {
        "kernel": kernel,
        "link": replay.compiled_kernel(term.link).address if term.link else 0,
        "data": tiled(data, float),
        "n_tiles": tiles,
        "n_columns": len(data),
        "n_rows": size,
        "n_statistics": len(term.statistics),
        "n_predictors": len(term.predictors),
        "fixed": memory.array(design.fixed, np.uint32),
        "n_fixed": len(design.fixed),
        "varying": memory.array(design.varying, np.uint32),
        "n_varying": len(design.varying),
        "slots": tiled(design.slots, np.uint32),
        "constants": memory.array(constants, np.uint32),
        "n_constants": len(constants),
    }


class _Design:
    """A term's columns, each kept once, and the slots that multiply them."""

    def __init__(
        self, problem: Problem, term: Term, rows: Array, values: Values, tape: Tape
    ) -> None:
        self.columns: list[Array] = []
        self.fixed: list[tuple[int, int, int]] = []
        self.varying: list[tuple[int, int]] = []
        self.slots: list[Array] = []
        places: dict[bytes, int] = {}

        def place(column: Array) -> int:
            own = column[rows]
            if (key := hashlib.sha256(own).digest()) not in places:
                places[key] = 1 + len(term.statistics) + len(self.columns)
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
