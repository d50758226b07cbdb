"""C functions compiled by numba and cached on disk, and the special functions that they share.

Only sampling imports this, so a fit never waits for numba.
"""

import hashlib
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, register_jitable

# Sums may be reordered, which lets them use vector instructions. NaN and ∞ keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
#: Makes a plain function callable from compiled code too.
jitable = register_jitable(forceinline=True, **_OPTIONS)

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13))


def c_function(signature: Any, function: Callable[..., Any], name: str) -> Any:
    """Compile it, or load it from the cache. Where no folder can be written, it is not cached."""
    # numba names a cache after its function, and functions from one closure must not share one.
    function.__qualname__ = name
    try:
        return numba.cfunc(signature, cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):
        return numba.cfunc(signature, **_OPTIONS)(function)


def digest(*functions: Callable[..., Any]) -> str:
    """A name that changes with their files and with this one. numba watches only a single file."""
    files = (Path(inspect.getfile(own)).read_bytes() for own in (digest, *functions))
    return hashlib.sha256(b"".join(files)).hexdigest()[:12]


@intrinsic
def pointer(context: Any, address: Any) -> Any:
    """An address as a pointer, from which ``numba.carray`` makes an array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], ir.IntType(8).as_pointer())

    return numba.types.voidptr(address), generate


@intrinsic
def call(context: Any, address: Any, argument: Any) -> Any:
    """Call the C function ``double f(int64)`` at this address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [arguments[1]])

    return numba.float64(numba.int64, numba.int64), generate


@jitable
def exp(x: float) -> float:
    """eˣ = 2ᵏ·eʳ with |r| ≤ ½ log 2. Unlike the C library's, a loop of these is vectorised."""
    x = -708.0 if x < -708.0 else x
    x = 708.0 if x > 708.0 else x
    k = np.floor(x * (1 / math.log(2)) + 0.5)
    r, c = x - k * math.log(2), _EXP_SERIES
    high = c[7] + r * (c[8] + r * (c[9] + r * (c[10] + r * (c[11] + r * c[12]))))
    series = c[0] + r * (
        c[1] + r * (c[2] + r * (c[3] + r * (c[4] + r * (c[5] + r * (c[6] + r * high)))))
    )
    # Adding 2⁵² puts k + 1023 in the lowest bits, and those are the exponent of 2ᵏ.
    bits = np.float64(k + (2.0**52 + 1023)).view(np.int64) << 52
    return series * np.int64(bits).view(np.float64)


@jitable
def log_gamma(x: float) -> tuple[float, float]:
    """log Γ(x) and ψ(x) for 0 < x < 1e30, as in gamma.py."""
    z, t = x + 8, x * (x + 7)
    low, high = t * (t + 6), (t + 10) * (t + 12)
    r, log_z = 1 / z, math.log(z)
    s = r * r
    tail = 1 / 12 - s * (
        1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s * (1 / 1188 - s * (691 / 360360))))
    )
    slope = 1 / 12 - s * (
        1 / 120 - s * (1 / 252 - s * (1 / 240 - s * (1 / 132 - s * (691 / 32760))))
    )
    value = (z - 0.5) * log_z - z + 0.5 * math.log(2 * math.pi) + r * tail - math.log(low * high)
    shift = (2 * x + 7) * ((2 * t + 6) * high + (2 * t + 22) * low) / (low * high)
    return value, log_z - 0.5 * r - s * slope - shift
