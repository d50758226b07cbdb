import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from pymc_simplex.stats import simplex, zois
from pymc_simplex.stats import zois_kernels as kernels

PARAMETERS = (0.2, 0.1, 0.4, 2.0)
FROZEN = zois(*PARAMETERS)
OF_A_VALUE = ["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"]


def expectation(function):
    inside = integrate.quad(lambda y: function(y) * FROZEN.pdf(y), 0, 1)[0]
    return function(0) * FROZEN.pdf(0) + inside + function(1) * FROZEN.pdf(1)


def test_point_masses():
    y = [-1, 0, 1e-9, 1 - 1e-9, 1, 2]
    below = np.array([0, 0.2, 0.2, 0.9, 1, 1])
    assert_allclose(FROZEN.pdf(y), [0, 0.2, 0, 0, 0.1, 0])
    assert_allclose([FROZEN.cdf(y), np.exp(FROZEN.logcdf(y))], [below, below])
    assert_allclose([FROZEN.sf(y), np.exp(FROZEN.logsf(y))], [1 - below, 1 - below])
    assert_array_equal(FROZEN.ppf([-1, 0, 0.2, 0.91, 1, 2]), [np.nan, 0, 0, 1, 1, np.nan])
    assert_array_equal(FROZEN.isf([-1, 0, 0.09, 0.8, 1, 2]), [np.nan, 1, 1, 0, 0, np.nan])
    assert FROZEN.interval(0.9) == FROZEN.support() == (0, 1)


def test_moments_include_the_point_masses():
    central = [expectation(lambda y, k=k: (y - 0.38) ** k) for k in range(5)]
    shape = [central[3] / central[2] ** 1.5, central[4] / central[2] ** 2 - 3]
    assert_allclose(central[:2], [1, 0], atol=1e-9)
    assert_allclose(FROZEN.stats("mvsk"), [0.38, central[2], *shape])
    assert_allclose([FROZEN.moment(0), FROZEN.moment(3)], [1, expectation(lambda y: y**3)])
    assert_allclose(FROZEN.cdf(FROZEN.median()), 0.5)


@pytest.mark.parametrize("name", OF_A_VALUE)
def test_without_masses_it_is_the_simplex(name):
    x = [0, 1e-4, 0.01, 0.5, 0.99, 1 - 1e-4, 1]
    assert_allclose(getattr(zois, name)(x, 0, 0, 0.4, 2), getattr(simplex, name)(x, 0.4, 2), 1e-12)


def test_without_an_interior_it_is_the_bernoulli():
    frozen, coin = zois(pi=1, rho=0.3, mu=0.5, sigma2=1), stats.bernoulli(0.3)
    x = [0.1, 0.5, 0.9, 1]
    assert_allclose([frozen.cdf(x), frozen.ppf(x)], [coin.cdf(x), coin.ppf(x)])
    assert_allclose(frozen.stats("mvsk"), coin.stats("mvsk"))
    assert set(frozen.rvs(100, random_state=0)) == {0, 1}


@given(st.floats(0.001, 0.999), st.floats(0, 1), st.floats(0, 1), st.floats(0.05, 0.95))
def test_a_quantile_is_the_least_value_that_reaches_its_level(q, pi, rho, mu):
    frozen = zois(pi=pi, rho=rho, mu=mu, sigma2=5)
    for y in (frozen.ppf(q), frozen.isf(1 - q)):
        assert frozen.cdf(y - 1e-9) - 1e-12 <= q <= frozen.cdf(y) + 1e-12


def test_draws():
    draws = FROZEN.rvs(20_000, random_state=1)
    counts = [np.sum(draws == 0), np.sum(draws == 1), len(inside := draws[draws % 1 > 0])]
    assert stats.chisquare(counts, [4000, 2000, 14_000]).pvalue > 0.01
    assert stats.kstest(inside, simplex(0.4, 2).cdf).pvalue > 0.01
    assert zois.rvs([0.1, 0.2], 0.1, 0.4, 2, size=(3, 2)).shape == (3, 2)
    assert zois.rvs([0.1, 0.2], 0.1, 0.4, 2).shape == (2,)


def test_frozen_unfrozen_and_unpickled_agree():
    thawed = pickle.loads(pickle.dumps(FROZEN))
    calls = dict.fromkeys([*OF_A_VALUE, "interval"], (0.5,)) | {"moment": (2,)}
    calls |= dict.fromkeys(["mean", "var", "std", "median", "stats", "support"], ())
    for name, arguments in calls.items():
        assert getattr(zois, name)(*arguments, *PARAMETERS) == getattr(thawed, name)(*arguments)


@pytest.mark.parametrize("name", OF_A_VALUE[1:])
def test_kernels_pass_nan_on(name):
    parameters = np.where(np.eye(4), np.nan, PARAMETERS)
    assert np.isnan(getattr(kernels, name)(np.c_[[-1, 0, 0.5, 1]], *parameters.T)).all()
    assert np.isnan(getattr(kernels, name)(np.nan, *PARAMETERS))


def test_invalid_parameters():
    frozen = zois([0.2, -0.1, 0.95, 0.2], 0.1, [0.4, 0.4, 0.4, 1], 2)
    assert_allclose(frozen.mean(), [0.38, np.nan, np.nan, np.nan])
    assert_allclose(frozen.cdf(0), [0.2, np.nan, np.nan, np.nan])
    with pytest.raises(ValueError, match="p0 \\+ p1"):
        frozen.rvs()


def test_wrong_calls():
    with pytest.raises(TypeError, match="either p0 and p1, or pi and rho"):
        zois(p0=0.1, rho=0.5, mu=0.4, sigma2=2)
    with pytest.raises(TypeError, match="mu and sigma2"):
        zois(0.4, 2)
    with pytest.raises(ValueError, match="mvsk"):
        FROZEN.stats("x")
    with pytest.raises(ValueError, match="confidence"):
        FROZEN.interval(95)
