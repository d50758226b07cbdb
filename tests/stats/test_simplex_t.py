import json
import pickle
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.special import expit

from pymc_simplex.stats import simplex, simplex_kernels, simplex_t
from pymc_simplex.stats import simplex_t_kernels as kernels
from tests.stats import exact

POINTS = json.loads(Path(__file__).with_name("simplex_t_points.json").read_text())
OF_A_VALUE = ["logpdf", "cdf", "sf", "logcdf", "logsf", "ppf", "isf"]


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


def logs(y, *parameters):
    frozen = simplex_t(*parameters)
    return np.transpose([frozen.logpdf(y), frozen.logcdf(y), frozen.logsf(y)])


@pytest.mark.parametrize("point", POINTS)
def test_reference_points(point):
    parameters = point["mu"], point["sigma2"], point["nu"]
    expected = [point[name] for name in ("logpdf", "logcdf", "logsf")]
    assert_allclose(logs(point["y"], *parameters), expected, rtol=1e-9, atol=1e-50)
    assert_allclose(simplex_t.var(*parameters), point["var"], rtol=1e-9)


@pytest.mark.parametrize(
    ("nu", "rtol"), [(0.01, 1e-3), (0.5, 1e-7), (1, 1e-9), (3.3, 1e-9), (41, 1e-9), (301.3, 1e-9)]
)
def test_logs_and_variance_match_mpmath(nu, rtol):
    for mu, sigma2 in product([1e-4, 0.3, 1 - 1e-4], [1e-9, 1, 1e9]):
        bulk = simplex_t.ppf([1e-6, 0.2, 0.7], mu, sigma2, nu)
        y = np.array([1e-15, 0.5, 1 - 1e-9, mu, *bulk[(bulk > 1e-300) & (bulk < 1)]])
        expected = [exact.simplex_t_logs(value, mu, sigma2, nu) for value in y]
        assert_allclose(logs(y, mu, sigma2, nu), expected, rtol=rtol, atol=1e-300)
        expected = exact.simplex_t_variance(mu, sigma2, nu)
        assert_allclose(simplex_t.var(mu, sigma2, nu), expected, rtol=10 * rtol)


@pytest.mark.parametrize(("mu", "sigma2", "nu"), [(0.3, 2, 3), (0.9, 200, 8), (0.5, 0.1, 2)])
def test_formulas_are_integrals_of_the_density(mu, sigma2, nu):
    frozen = simplex_t(mu, sigma2, nu)

    def integral(function, upper=1):
        return integrate.tanhsinh(lambda y: function(y) * frozen.pdf(y), 0, upper).integral

    central = [integral(lambda y, k=k: (y - mu) ** k) for k in range(5)]
    shape = [central[3] / central[2] ** 1.5, central[4] / central[2] ** 2 - 3]
    assert_allclose(central[:2], [1, 0], atol=1e-9)
    assert_allclose(frozen.stats("mvsk"), [mu, central[2], *shape], atol=1e-7)
    assert_allclose(frozen.cdf(0.45), integral(lambda y: 1, 0.45), rtol=1e-8)
    assert_allclose(frozen.moment(6), integral(lambda y: y**6), rtol=1e-8)
    assert_allclose(frozen.entropy(), -integral(frozen.logpdf), rtol=1e-8)


def test_moments_reach_the_heaviest_tails():
    nu = np.array([0.01, 0.3, 1e9, np.inf])
    raw = simplex_t.var(0.3, 2, nu) + 0.3**2
    assert_allclose(simplex_t._munp(2, 0.3, 2, nu), raw, rtol=1e-8)


@pytest.mark.parametrize("name", OF_A_VALUE)
def test_infinite_nu_is_the_simplex_and_large_nu_is_near_it(name):
    x, kernel = np.c_[[1e-4, 0.1, 0.3, 0.8, 0.99]], getattr(kernels, name)
    found = kernel(x, 0.3, 2, [np.inf, 1e20, 1e300, 3])
    expected = getattr(simplex_kernels, name)(x, 0.3, 2)
    assert_array_equal(found[:, :1], expected)
    assert_allclose(found[:, 1:3], np.tile(expected, 2), rtol=1e-9)
    assert_allclose(found[:, 3:], kernel(x, 0.3, 2, 3), rtol=1e-14)


def test_infinite_nu_has_the_moments_and_draws_of_the_simplex():
    frozen, limit = simplex_t(0.3, 2, np.inf), simplex(0.3, 2)
    assert frozen.var() == limit.var()
    assert_allclose([*frozen.stats("sk"), frozen.entropy()], [*limit.stats("sk"), limit.entropy()])
    assert_array_equal(frozen.rvs(5, random_state=1), limit.rvs(5, random_state=1))


def test_no_valid_arguments_give_nan():
    y, mu = [5e-324, 1e-100, 0.5, 1 - 1e-16], [1e-300, 1e-12, 0.5, 1 - 1e-16]
    grid = np.transpose(list(product(y, mu, [1e-300, 1, 1e200], [1e-8, 1, 1e8, 1e300])))
    for name in OF_A_VALUE:
        assert not np.isnan(getattr(kernels, name)(*grid)).any(), name
    assert np.isfinite(kernels.variance(*grid[1:])).all()


@given(
    powers_of_ten(-100, -1e-9),
    st.floats(-20, 20).map(expit),
    powers_of_ten(-9, 12),
    powers_of_ten(0, 6),
)
def test_quantiles_invert_the_tails(q, mu, sigma2, nu):
    frozen, nearby = simplex_t(mu, sigma2, nu), np.array([1 - 1e-13, 1 + 1e-13])
    less, more = frozen.cdf(frozen.ppf(q) * nearby)
    assert less * (1 - 1e-9) <= q <= more * (1 + 1e-9)
    more, less = frozen.sf(frozen.isf(q) * nearby)
    assert less * (1 - 1e-9) <= q <= more * (1 + 1e-9)


def test_quantiles_of_many_rows_keep_their_places():
    rng = np.random.default_rng(1)
    q, mu, nu = rng.random((3, 4000)), rng.uniform(0.01, 0.99, 4000), [[2], [np.inf], [30]]
    assert_allclose(kernels.cdf(kernels.ppf(q, mu, 3, nu), mu, 3, nu), q, rtol=1e-8)


def test_draws_follow_the_cdf():
    grid = np.transpose(list(product([1e-4, 0.3, 0.9], [1e-6, 2, 1e4], [1, 4, np.inf])))
    draws = simplex_t.rvs(*grid, size=(3000, 27), random_state=np.random.default_rng(2))
    assert stats.kstest(simplex_t.cdf(draws, *grid), "uniform").pvalue.min() > 0.01 / 27


def test_draws_stay_inside_the_interval_at_any_parameters():
    grid = np.transpose(list(product([0, 0.5, 1], [0, 1, np.inf], [1e-9, 1, np.inf])))
    draws = kernels.draw(*grid, np.random.default_rng(3), (200, 27))
    assert np.all((draws > 0) & (draws < 1))


@pytest.mark.parametrize("source", [simplex_t, kernels])
def test_the_ends_and_beyond(source):
    y = [-np.inf, -1, 0, 1, 2, np.inf]
    assert_array_equal(source.logpdf(y, 0.3, 2, 3), -np.inf)
    assert_array_equal(source.cdf(y, 0.3, 2, 3), [0, 0, 0, 1, 1, 1])
    assert_array_equal(source.logsf(y, 0.3, 2, 3), [0] * 3 + [-np.inf] * 3)
    assert_array_equal(source.ppf([-0.1, 0, 1, 1.1], 0.3, 2, 3), [np.nan, 0, 1, np.nan])
    assert_array_equal(source.isf([-0.1, 0, 1, 1.1], 0.3, 2, 3), [np.nan, 1, 0, np.nan])


@pytest.mark.parametrize("name", OF_A_VALUE)
def test_kernels_broadcast_and_pass_nan_on(name):
    kernel = getattr(kernels, name)
    assert kernel(0.4, 0.3, 2, 3).shape == ()
    assert kernel([], 0.3, 2, 3).shape == (0,)
    parameters = np.where(np.eye(3, 4, 1), np.nan, np.c_[[0.3, 2, 3]])
    result = kernel(np.c_[[np.nan, 0, 0.4, 1]], *parameters)
    assert np.isnan(result[0]).all()
    assert np.isnan(result[:, 1:]).all()
    assert_allclose(result[2, 0], kernel(0.4, 0.3, 2, 3), rtol=1e-14)


def test_invalid_parameters():
    assert np.isnan(simplex_t.cdf(0.5, [0, 0.5, 0.5, 0.5], [1, 0, 1, 1], [1, 1, 0, -1])).all()
    with pytest.raises(ValueError, match="Domain error"):
        simplex_t.rvs(0.3, 1, 0)


@pytest.mark.parametrize("nu", [1.5, 4])
def test_fit_recovers_the_parameters(nu):
    draws = simplex_t.rvs(0.3, 4, nu, size=4000, random_state=4)
    assert_allclose(simplex_t.fit(draws, floc=0, fscale=1)[:3], [0.3, 4, nu], rtol=0.15)


def test_pickling():
    frozen = simplex_t(mu=0.3, sigma2=4, nu=3)
    assert pickle.loads(pickle.dumps(frozen)).rvs(random_state=1) == frozen.rvs(random_state=1)
