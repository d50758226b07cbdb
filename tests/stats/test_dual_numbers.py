"""The kernels that are differentiated touch their arguments through NumPy's protocols alone."""

import numpy as np
import pytest
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.testing import assert_array_equal

from pymc_simplex.stats import sgb_kernels, simplex_kernels, simplex_t_kernels


class Opaque(NDArrayOperatorsMixin):
    """Like a dual number, it offers a few operations and cannot be made into an array."""

    def __init__(self, value):
        self.value = np.asarray(value)

    def __array__(self, *_, **__):
        raise AssertionError("the derivatives would be lost")

    def __array_ufunc__(self, ufunc, method, *inputs):
        assert method == "__call__"
        return Opaque(ufunc(*(getattr(x, "value", x) for x in inputs)))

    def __array_function__(self, function, types, args, kwargs):
        assert function is np.where
        return Opaque(np.where(*(getattr(x, "value", x) for x in args)))

    def __getitem__(self, index):
        return Opaque(self.value[index])

    def sum(self, axis, keepdims):
        return Opaque(self.value.sum(axis=axis, keepdims=keepdims))

    def max(self, axis, keepdims):
        return Opaque(self.value.max(axis=axis, keepdims=keepdims))


@pytest.mark.parametrize(
    ("kernel", "arguments"),
    [
        (simplex_kernels.variance, ([0.3, 0.01], 2.0)),
        (simplex_t_kernels.variance, (0.3, 2.0, [0.5, 4, np.inf])),
        (sgb_kernels.aitchison_mean, ([2.0, 0.5], [0.0, 1.0, 900.0], [3.0, 1.0, 2.0])),
    ],
)
def test_arguments_may_be_array_like_objects(kernel, arguments):
    assert_array_equal(kernel(*map(Opaque, arguments)).value, kernel(*arguments))
