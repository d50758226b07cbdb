"""Evaluating PyTensor graphs without waiting for a compiler."""

import numpy as np
import pytensor
from numpy.testing import assert_allclose
from pytensor.compile.mode import Mode

#: All the rewrites that users get, which can change a result, but run in Python.
REWRITTEN = Mode("py", "fast_run").excluding("fusion")


def uncompiled():
    return pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")


def assert_gradient(build, point, *, step=1e-6, rtol=1e-6):
    """Check that ``build(*point)`` is finite, and its gradient against central differences."""
    x = pytensor.tensor.dvector()
    total = build(*(x[i] for i in range(len(point)))).sum()
    point = np.array(point, dtype=float)
    for mode in ("FAST_COMPILE", REWRITTEN):
        function = pytensor.function([x], [total, pytensor.grad(total, x)], mode=mode)
        value, gradient = function(point)
        shifts = step * np.eye(len(point))
        slopes = [(function(point + h)[0] - function(point - h)[0]) / (2 * step) for h in shifts]
        assert np.isfinite([value, *gradient]).all()
        assert_allclose(gradient, slopes, rtol=rtol, atol=1e-8)
