"""Dual numbers, against SciPy's numerical derivatives and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import differentiate, special

from pymc_simplex.numerics import dual
from pymc_simplex.numerics.dual import derivative

X = np.array([0.2, 0.45, 0.9])


@pytest.mark.parametrize("ufunc", [*dual._SLOPES, special.gammaincinv], ids=lambda f: f.__name__)
def test_each_rule_and_its_own_derivative(ufunc):
    for k in range(ufunc.nin):

        def function(x, k=k):
            return ufunc(*[x if j == k else 0.6 for j in range(ufunc.nin)])

        def first(x, function=function):
            return derivative(function, x)

        for f in (function, first) if ufunc in dual._SLOPES else (function,):
            expected = differentiate.derivative(f, X, initial_step=0.02).df
            assert_allclose(derivative(f, X), expected, rtol=1e-7, atol=1e-9)


def test_nested_derivatives_do_not_confuse_their_variables():
    assert derivative(lambda x: x * derivative(lambda y: x * y * y, 3.0), 2.0) == 24


def test_a_slope_keeps_its_digits_where_the_value_has_rounded_to_one():
    assert derivative(special.expit, 50.0) == pytest.approx(np.exp(-50), rel=1e-14, abs=0)


def test_array_functions():
    def function(x):
        stacked = np.stack([x**2, np.ones(3), np.clip(x, 0.3, 0.5)], axis=-1)
        return np.moveaxis(stacked, 0, 1) @ np.array([1.0, 2.0, 3.0]) + x.max()

    assert_allclose(derivative(function, X), np.array([2 * X @ [1, 2, 3], 0, 2]) + 1)


def test_a_derivative_is_never_dropped_in_silence():
    with pytest.raises(TypeError, match="would be lost"):
        derivative(np.asarray, X)
    with pytest.raises(TypeError):
        derivative(np.cumprod, X)


def test_an_infinite_slope_counts_only_where_its_argument_moves():
    with np.errstate(divide="ignore"):
        slopes = derivative(lambda x: np.sqrt(np.maximum(x, 0)), np.array([-1.0, 0.0, 4.0]))
    assert_allclose(slopes, [0, np.inf, 0.25])
    assert_allclose(derivative(lambda b: np.array([0.0, 2.0]) ** b, 3.0), [0, 8 * np.log(2)])
    assert derivative(lambda a: a**0, 0.0) == 0
