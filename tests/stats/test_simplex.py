import pickle
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.special import expit

from pymc_simplex.stats import simplex
from pymc_simplex.stats import simplex_kernels as kernels
from tests.stats import exact
from tests.support import REFERENCE

MEANS = [1e-4, 0.02, 0.3, 0.5, 0.9, 1 - 1e-4]
DISPERSIONS = [1e-9, 1e-4, 0.5, 30, 1e4, 1e6]
OF_A_VALUE = ["logpdf", "cdf", "sf", "logcdf", "logsf", "ppf", "isf"]

means = st.floats(-20, 20).map(expit)
dispersions = st.floats(-9, 12).map(lambda power: 10**power)


def logs(y, mu, sigma2):
    frozen = simplex(mu, sigma2)
    return np.transpose([frozen.logpdf(y), frozen.logcdf(y), frozen.logsf(y)])


@pytest.mark.parametrize("point", REFERENCE["simplex_points"]["exact"])
def test_reference_points(point):
    expected = [point[name] for name in ("logpdf", "logcdf", "logsf")]
    assert_allclose(logs(point["y"], point["mu"], point["sigma2"]), expected, rtol=1e-9)
    assert_allclose(simplex.var(point["mu"], point["sigma2"]), point["var"], rtol=1e-9)


@pytest.mark.parametrize("mu", [1e-12, *MEANS, 1 - 1e-12])
def test_logs_and_variance_match_mpmath(mu):
    for sigma2 in [*DISPERSIONS, 1e20]:
        bulk = simplex.ppf([1e-200, 1e-6, 0.2, 0.7, 1 - 1e-9], mu, sigma2)
        y = np.array([1e-15, 1e-6, 0.01, 0.5, 0.99, 1 - 1e-6, 1 - 1e-15, mu, *bulk[bulk < 1]])
        expected = [exact.simplex_logs(value, mu, sigma2) for value in y]
        assert_allclose(logs(y, mu, sigma2), expected, rtol=1e-9, atol=1e-300)
        assert_allclose(simplex.var(mu, sigma2), exact.simplex_variance(mu, sigma2), rtol=1e-11)


@pytest.mark.parametrize(("mu", "sigma2"), [(0.3, 2), (0.9, 200), (0.5, 0.1)])
def test_closed_forms_are_integrals_of_the_density(mu, sigma2):
    frozen = simplex(mu, sigma2)

    def integral(function, upper=1):
        return integrate.quad(lambda y: function(y) * frozen.pdf(y), 0, upper, epsabs=1e-12)[0]

    central = [integral(lambda y, k=k: (y - mu) ** k) for k in range(5)]
    shape = [central[3] / central[2] ** 1.5, central[4] / central[2] ** 2 - 3]
    assert_allclose(central[:2], [1, 0], atol=1e-9)
    assert_allclose(frozen.stats("mvsk"), [mu, central[2], *shape], atol=1e-7)
    assert_allclose(frozen.cdf(0.45), integral(lambda y: 1, 0.45), rtol=1e-8)
    assert_allclose(frozen.moment(6), integral(lambda y: y**6), rtol=1e-8)
    assert_allclose(frozen.entropy(), -integral(frozen.logpdf), rtol=1e-8)


def test_a_narrow_distribution_is_normal():
    frozen = simplex(0.3, 1e-9)
    assert_allclose(frozen.stats("sk"), 0, atol=1e-4)
    assert_allclose(frozen.entropy(), stats.norm(scale=frozen.std()).entropy(), rtol=1e-9)


@given(st.floats(-300, -1e-9).map(lambda power: 10**power), means, dispersions)
def test_quantiles_invert_the_tails_to_rounding_error(q, mu, sigma2):
    nearby = np.array([1 - 1e-14, 1 + 1e-14])
    less, more = simplex.cdf(simplex.ppf(q, mu, sigma2) * nearby, mu, sigma2)
    assert less * (1 - 1e-9) <= q <= more * (1 + 1e-9)
    more, less = simplex.sf(simplex.isf(q, mu, sigma2) * nearby, mu, sigma2)
    assert less * (1 - 1e-9) <= q <= more * (1 + 1e-9)


def test_quantiles_of_many_rows_keep_their_places():
    rng = np.random.default_rng(1)
    q, mu, sigma2 = rng.random((3, 9000)), rng.uniform(0.01, 0.99, 9000), [[0.01], [3], [1e3]]
    assert_allclose(simplex.cdf(simplex.ppf(q, mu, sigma2), mu, sigma2), q, rtol=1e-9)


def test_draws_follow_the_cdf():
    mu, sigma2 = np.transpose(list(product(MEANS, DISPERSIONS)))
    draws = simplex.rvs(mu, sigma2, size=(5000, len(mu)), random_state=np.random.default_rng(2))
    pvalues = stats.kstest(simplex.cdf(draws, mu, sigma2), "uniform").pvalue
    assert pvalues.min() > 0.01 / len(mu)


def test_draws_stay_inside_the_interval_at_any_parameters():
    mu, sigma2 = np.transpose(list(product([0, 1e-300, 0.5, 1], [0, 1e-300, 1, 1e300, np.inf])))
    draws = kernels.draw(mu, sigma2, np.random.default_rng(3), (200, len(mu)))
    assert np.all((draws > 0) & (draws < 1))


def test_size_must_hold_the_parameters():
    with pytest.raises(ValueError, match="cannot hold"):
        kernels.draw([[0.2], [0.3]], 1, np.random.default_rng(0), 4)


@pytest.mark.parametrize("source", [simplex, kernels])
def test_the_ends_and_beyond(source):
    y = [-np.inf, -1, 0, 1, 2, np.inf]
    assert_array_equal(source.logpdf(y, 0.3, 2), -np.inf)
    assert_array_equal(source.cdf(y, 0.3, 2), [0, 0, 0, 1, 1, 1])
    assert_array_equal(source.sf(y, 0.3, 2), [1, 1, 1, 0, 0, 0])
    assert_array_equal(source.logcdf(y, 0.3, 2), [-np.inf] * 3 + [0] * 3)
    assert_array_equal(source.logsf(y, 0.3, 2), [0] * 3 + [-np.inf] * 3)
    assert_array_equal(source.ppf([-0.1, 0, 1, 1.1], 0.3, 2), [np.nan, 0, 1, np.nan])
    assert_array_equal(source.isf([-0.1, 0, 1, 1.1], 0.3, 2), [np.nan, 1, 0, np.nan])


@pytest.mark.parametrize("name", OF_A_VALUE)
def test_kernels_broadcast_and_pass_nan_on(name):
    kernel = getattr(kernels, name)
    assert kernel(0.4, 0.3, 2).shape == ()
    assert kernel([], 0.3, 2).shape == (0,)
    result = kernel(np.c_[[np.nan, 0, 0.4, 1]], [0.3, np.nan, 0.3], [2, 2, np.nan])
    assert np.isnan(result[0]).all()
    assert np.isnan(result[:, 1:]).all()
    assert result[2, 0] == kernel(0.4, 0.3, 2)


def test_invalid_parameters():
    assert np.isnan(simplex.cdf(0.5, [0, 1, 0.5, 0.5], [1, 1, 0, np.inf])).all()
    with pytest.raises(ValueError, match="Domain error"):
        simplex.rvs(1.2, 1)


@pytest.mark.parametrize("scale", [1, 100])
def test_fit_recovers_the_parameters(scale):
    draws = simplex.rvs(0.3, 4, scale=scale, size=2000, random_state=4)
    assert_allclose(simplex.fit(draws, floc=0, fscale=scale)[:2], [0.3, 4], rtol=0.1)


def test_pickling():
    assert pickle.loads(pickle.dumps(simplex)).cdf(0.4, 0.3, 4) == simplex.cdf(0.4, 0.3, 4)
    frozen = simplex(mu=0.3, sigma2=4)
    assert pickle.loads(pickle.dumps(frozen)).rvs(random_state=1) == frozen.rvs(random_state=1)


def test_kernels_import_nothing_heavy():
    code = (
        "import sys; from pymc_simplex.stats import sgb_kernels, simplex_t_kernels, zois_kernels;"
        "print({'scipy.stats', 'pymc', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
