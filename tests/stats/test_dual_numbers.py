"""The kernels that are differentiated touch their arguments through NumPy's protocols alone."""

import numpy as np
import pytest
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.testing import assert_allclose, assert_array_equal

from pymc_simplex.numerics.dual import derivative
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


@pytest.mark.parametrize(
    ("kernel", "arguments"),
    [
        (simplex_kernels.variance, ([0.3, 0.01], 2.0)),
        (simplex_t_kernels.variance, (0.3, 2.0, [0.5, 4, np.inf])),
    ],
)
def test_arguments_may_be_array_like_objects(kernel, arguments):
    assert_array_equal(kernel(*map(Opaque, arguments)).value, kernel(*arguments))


@pytest.mark.parametrize("k", range(3))
@pytest.mark.parametrize("last", [0.5, 900.0])
def test_the_aitchison_mean_has_its_derivative_in_each_argument(k, last):
    arguments = [np.array(own) for own in ([2.0, 0.5], [0.0, 1.0, last], [3.0, 1.0, 2.0])]
    direction = np.arange(1.0, 1 + len(arguments[k]))

    def mean(x):
        return sgb_kernels.aitchison_mean(*arguments[:k], x, *arguments[k + 1 :])

    rise = mean(arguments[k] + 1e-6 * direction) - mean(arguments[k] - 1e-6 * direction)
    assert_allclose(derivative(mean, arguments[k], direction), rise / 2e-6, atol=1e-8)
