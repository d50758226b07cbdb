"""The compiled log posterior: one loop that serves every model, with a kernel for each family.

A tape leads from the sampler's coordinates to the unknowns, their log prior and their Jacobian.
The likelihood then reads the unknowns from their slots, and adds its derivatives to theirs. Going
back along the tape gives the gradient. nutpie calls these as C functions, so that chains need no
Python, and the model reaches them as records of addresses.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numba import carray, types

from pymc_simplex._typing import Array
from pymc_simplex.families.terms import Kernel
from pymc_simplex.numerics.compiled import c_function, call, digest, jitable, pointer
from pymc_simplex.numerics.tape import Step


def _record(*fields: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in fields], align=True)


#: The coordinates have the first slots, and ``prior`` is the slot of the log prior and Jacobian.
MODEL = _record(
    *("values", "n_slots", "steps", "n_steps", "prior", "outputs", "terms", "n_terms", "n_work")
)
#: A term's rows come in equal tiles. ``data`` is shaped (tiles, columns, rows), and its columns are
#: the weights, the statistics and then the design. A row of ``fixed`` holds a predictor, a column
#: and its coefficient's slot. One of ``varying`` holds the first two, and each row's slot is in
#: ``slots``, shaped (tiles, varying, rows).
TERM = _record(
    *("kernel", "link", "data", "n_tiles", "n_columns", "n_rows", "n_statistics", "n_predictors"),
    *("fixed", "n_fixed", "varying", "n_varying", "slots", "constants", "n_constants"),
)
#: What a kernel is given: its term, and the addresses of its tile's data and of the work space.
TILE = _record("term", "data", "eta", "score", "constants")
_TILE_BYTES, _TERM_BYTES = TILE.itemsize, TERM.itemsize
_FLOAT, _DOUBLES = 8, types.CPointer(types.double)
_PRODUCT, _SUM, _RECIPROCAL, _SQRT, _LOG, _EXP, _SOFTPLUS, _ = map(int, Step)


@jitable
def _function(kind: int, x: float) -> tuple[float, float]:
    """The value and the slope."""
    if kind == _RECIPROCAL:
        return 1 / x, -1 / (x * x)
    if kind == _SQRT:
        return math.sqrt(x), 0.5 / math.sqrt(x)
    if kind == _LOG:
        return math.log(x), 1 / x
    if kind == _EXP:
        return math.exp(x), math.exp(x)
    if kind == _SOFTPLUS:
        return (x + abs(x)) / 2 + math.log1p(math.exp(-abs(x))), 1 / (1 + math.exp(-x))
    return abs(x), 1.0 if x > 0 else -1.0


@jitable
def _forward(model: Any, point: Any, size: int, x: Array) -> None:
    values = carray(pointer(model.values), model.n_slots, np.float64)
    steps = carray(pointer(model.steps), (model.n_steps, 4), np.uint32)
    for i in range(model.n_slots):
        x[i] = values[i]
    for i in range(size):
        x[i] = point[i]
    for i in range(model.n_steps):
        kind, out, a, b = steps[i, 0], steps[i, 1], steps[i, 2], steps[i, 3]
        if kind == _PRODUCT:
            x[out] += x[a] * x[b]
        elif kind == _SUM:
            x[out] = x[a] + x[b]
        else:
            x[out], x[b] = _function(kind, x[a])


@jitable
def _backward(model: Any, x: Array, by: Array) -> None:
    steps = carray(pointer(model.steps), (model.n_steps, 4), np.uint32)
    for i in range(model.n_steps - 1, -1, -1):
        a, b, slope = steps[i, 2], steps[i, 3], by[steps[i, 1]]
        if steps[i, 0] == _SUM:
            by[a] += slope
            by[b] += slope
        elif slope != 0:  # What nothing depends on may be infinite.
            by[a] += slope * x[b]
            by[b] += slope * x[a]


@jitable
def _likelihood(address: int, x: Array, by: Array, work: Any) -> float:
    """One term, tile by tile, so that the rows are still in the cache for the gradient."""
    term, tile = carray(pointer(address), 1, TERM)[0], carray(pointer(work), 1, TILE)[0]
    rows, size, count = term.n_rows, term.n_predictors, term.n_constants
    data = carray(pointer(term.data), (term.n_tiles, term.n_columns, rows), np.float64)
    slots = carray(pointer(term.slots), (term.n_tiles, term.n_varying, rows), np.uint32)
    fixed = carray(pointer(term.fixed), (term.n_fixed, 3), np.uint32)
    varying = carray(pointer(term.varying), (term.n_varying, 2), np.uint32)
    places = carray(pointer(term.constants), count, np.uint32)
    # The work space holds the tile, the predictors, the scores, the link's slope and the constants.
    tile.term, tile.eta = address, work + _TILE_BYTES
    scores, slopes = tile.eta + size * rows * _FLOAT, tile.eta + 2 * size * rows * _FLOAT
    tile.constants = slopes + rows * _FLOAT
    eta = carray(pointer(tile.eta), (size, rows), np.float64)
    score = carray(pointer(scores), (size + 1, rows), np.float64)
    constants, total = carray(pointer(tile.constants), (2, count), np.float64), 0.0
    for k in range(count):
        constants[0, k], constants[1, k] = x[places[k]], 0.0
    for t in range(term.n_tiles):
        tile.data = term.data + t * term.n_columns * rows * _FLOAT
        for p in range(size):
            for i in range(rows):
                eta[p, i] = 0.0
        for k in range(term.n_fixed):
            p, column, coefficient = fixed[k, 0], fixed[k, 1], x[fixed[k, 2]]
            for i in range(rows):
                eta[p, i] += coefficient * data[t, column, i]
        for k in range(term.n_varying):
            p, column = varying[k, 0], varying[k, 1]
            for i in range(rows):
                eta[p, i] += x[slots[t, k, i]] * data[t, column, i]
        if term.link:
            tile.score = slopes
            call(term.link, work)
        tile.score = scores
        total += call(term.kernel, work)
        for i in range(rows if term.link else 0):
            score[0, i] *= score[size, i]
        for k in range(term.n_fixed):
            p, column, slope = fixed[k, 0], fixed[k, 1], 0.0
            for i in range(rows):
                slope += score[p, i] * data[t, column, i]
            by[fixed[k, 2]] += slope
        for k in range(term.n_varying):
            p, column = varying[k, 0], varying[k, 1]
            for i in range(rows):
                by[slots[t, k, i]] += score[p, i] * data[t, column, i]
    for k in range(count):
        by[places[k]] += constants[1, k]
    return total


def work_size(term: Mapping[str, int]) -> int:
    """The numbers in a term's work space."""
    by_row = (2 * term["n_predictors"] + 1) * term["n_rows"]
    return _TILE_BYTES // _FLOAT + by_row + 2 * term["n_constants"]


def _density(size: int, point: Any, gradient: Any, value: Any, address: Any) -> int:
    model = carray(address, 1, MODEL)[0]
    x, by, work = np.empty(model.n_slots), np.empty(model.n_slots), np.empty(model.n_work)
    _forward(model, point, size, x)
    for i in range(model.n_slots):
        by[i] = 0.0
    total, by[model.prior] = x[model.prior], 1.0
    for k in range(model.n_terms):
        total += _likelihood(model.terms + k * _TERM_BYTES, x, by, np.int64(work.ctypes.data))
    _backward(model, x, by)
    # Writing to the work space also keeps it alive until here.
    value[0] = work[0] = total
    for i in range(size):
        gradient[i] = by[i]
        total += by[i]
    # nutpie takes a positive code for a divergence.
    return 0 if math.isfinite(total) else 4


def _expand(size: int, count: int, point: Any, found: Any, address: Any) -> int:
    model = carray(address, 1, MODEL)[0]
    x, outputs = np.empty(model.n_slots), carray(pointer(model.outputs), count, np.uint32)
    _forward(model, point, size, x)
    for i in range(count):
        found[i] = x[outputs[i]]
    return 0


@cache
def compiled() -> tuple[Any, Any]:
    """The log density with its gradient, and the user's variables, as nutpie calls them."""
    version, size, code = digest(_density, Step), types.int64, types.int64
    return (
        c_function(code(size, *[_DOUBLES] * 3, types.voidptr), _density, f"density_{version}"),
        c_function(code(size, size, *[_DOUBLES] * 2, types.voidptr), _expand, f"expand_{version}"),
    )


@cache
def compiled_kernel(kernel: Kernel) -> Any:
    def run(address: int) -> float:
        tile = carray(pointer(address), 1, TILE)[0]
        term = carray(pointer(tile.term), 1, TERM)[0]
        rows, count = term.n_rows, term.n_constants
        return kernel(
            carray(pointer(tile.data + rows * _FLOAT), (term.n_statistics, rows), np.float64),
            carray(pointer(tile.data), rows, np.float64),
            carray(pointer(tile.eta), (term.n_predictors, rows), np.float64),
            carray(pointer(tile.constants), count, np.float64),
            carray(pointer(tile.score), (term.n_predictors, rows), np.float64),
            carray(pointer(tile.constants + count * _FLOAT), count, np.float64),
        )

    return c_function(types.double(types.int64), run, f"{kernel.__name__}_{digest(run, kernel)}")
