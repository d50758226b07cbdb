from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymc import testing
from pymc.distributions.shape_utils import change_dist_size
from pymc.exceptions import ImputationWarning
from pymc.logprob.utils import ParameterValueError
from scipy import stats

from pymc_simplex import DataError, Simplex
from pymc_simplex.stats import simplex
from tests.distributions.graphs import REWRITTEN, assert_gradient
from tests.stats import exact

# PyMC's checks are absolute, so they get moderate values. The extremes meet mpmath below.
DOMAINS = {"mu": testing.Domain([0, 0.05, 0.5, 0.9, 1]), "sigma2": testing.Rplusbig}


def test_logp():
    testing.check_logp(
        Simplex, testing.Unit, DOMAINS, lambda value, **p: simplex.logpdf(value, **p)
    )


def test_logcdf():
    testing.check_logcdf(
        Simplex, testing.Unit, DOMAINS, lambda value, **p: simplex.logcdf(value, **p)
    )


def test_icdf():
    testing.check_icdf(Simplex, DOMAINS, simplex.ppf, decimal=12, n_samples=10)
    q = [0, 1e-300, 1e-12, 1 - 1e-12, 1]
    assert_allclose(pm.icdf(Simplex.dist(0.3, 2), q).eval(), simplex.ppf(q, 0.3, 2), rtol=1e-12)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", REWRITTEN], ids=["plain", "rewritten"])
def test_logs_match_mpmath(mode):
    grid = list(product([1e-12, 1e-3, 0.4, 0.99, 1 - 1e-12], [-9, -1, 0, 3, 9], [1e-9, 1, 1e6]))
    y, logit_mu, sigma2 = inputs = pt.dvectors(3)
    rv = Simplex.dist(logit_mu=logit_mu, sigma2=sigma2)
    outputs = [function(rv, y) for function in (pm.logp, pm.logcdf, pm.logccdf)]
    found = pytensor.function(inputs, outputs, mode=mode)(*np.transpose(grid))
    expected = [exact.simplex_logs(y, exact.expit(eta), sigma2) for y, eta, sigma2 in grid]
    assert_allclose(np.transpose(found), expected, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize("logit_mu", [-30, 30])
def test_logp_is_accurate_where_the_mean_nearly_rounds(logit_mu):
    y = [1e-13, 0.5, 1 - 1e-13]
    expected = [exact.simplex_logs(value, exact.expit(logit_mu), 1e12)[0] for value in y]
    assert_allclose(
        pm.logp(Simplex.dist(logit_mu=logit_mu, sigma2=1e12), y).eval(), expected, 1e-13
    )


def test_python_numbers_lose_no_digits():
    expected = exact.simplex_logs(0.5, 0.25, 2.25)[0]
    assert_allclose(pm.logp(Simplex.dist(mu=0.25, sigma=1.5), 0.5).eval(), expected, rtol=1e-14)


def test_parameters_broadcast_against_the_value():
    mu, y = np.c_[[0.2, 0.6]], [0.1, 0.5, 0.7]
    assert_allclose(pm.logp(Simplex.dist(mu, 2), y).eval(), simplex.logpdf(y, mu, 2))


@pytest.mark.parametrize("size", [None, 2])
def test_resizing(size):
    rv = Simplex.dist([0.2, 0.6], 1e-12, size=size)
    assert_allclose(change_dist_size(rv, 3, expand=True).eval(), [[0.2, 0.6]] * 3, rtol=1e-4)
    assert change_dist_size(rv, (4, 2)).eval().shape == (4, 2)


def test_the_ends_and_beyond():
    rv, y = Simplex.dist(0.3, 2), [-np.inf, 0, 1, np.inf]
    assert_array_equal(pm.logp(rv, y).eval(), -np.inf)
    assert_array_equal(pm.logcdf(rv, y).eval(), [-np.inf, -np.inf, 0, 0])
    assert_array_equal(pm.logccdf(rv, y).eval(), [0, 0, -np.inf, -np.inf])


@pytest.mark.parametrize("function", [pm.logp, pm.logcdf, pm.logccdf, pm.icdf])
def test_gradients_at_the_mean_and_on_both_sides(function):
    def build(y, eta, sigma2):
        return function(Simplex.dist(logit_mu=eta + np.array([0, 1, -0.5]), sigma2=sigma2), y)

    assert_gradient(build, [0.5, 0, 2])


def test_censored_far_in_both_tails():
    def logp(mu, sigma2):
        rv = pm.Censored.dist(Simplex.dist(mu, sigma2), lower=1e-4, upper=0.999)
        return pm.logp(rv, [1e-4, 0.3, 0.999])

    expected = [
        simplex.logcdf(1e-4, 0.3, 1),
        simplex.logpdf(0.3, 0.3, 1),
        simplex.logsf(0.999, 0.3, 1),
    ]
    assert_allclose(logp(0.3, 1).eval(), expected, rtol=1e-12)
    assert_gradient(logp, [0.3, 1])


def test_mixture():
    components = [Simplex.dist(0.2, 1), Simplex.dist(0.8, 3)]
    with pm.Model() as model:
        rv = pm.Mixture("y", [0.3, 0.7], components)
    expected = 0.3 * simplex.pdf(0.5, 0.2, 1) + 0.7 * simplex.pdf(0.5, 0.8, 3)
    assert_allclose(np.exp(pm.logp(rv, 0.5).eval()), expected)
    assert list(model.initial_point()) == ["y_logodds__"]
    draws = pm.draw(pm.Mixture.dist([0.3, 0.7], components, size=5000), random_seed=1)
    assert_allclose(draws.mean(), 0.62, atol=0.015)


@pytest.mark.parametrize(
    ("mu", "sigma2", "size", "expected"),
    [(0.3, 1, None, 0.3), (0.3, [1, 2], None, [0.3, 0.3]), ([0.2, 0.6], 1, (1, 2), [[0.2, 0.6]])],
)
def test_support_point(mu, sigma2, size, expected):
    with pm.Model() as model:
        Simplex("x", mu, sigma2, size=size)
    testing.assert_support_point_is_expected(model, expected)


class TestRandomVariable(testing.BaseTestDistributionRandom):
    pymc_dist = Simplex
    pymc_dist_params = {"mu": 0.25, "sigma": 3.0}  # noqa: RUF012
    expected_rv_op_params = {"logit_mu": -np.log(3), "sigma2": 9.0}  # noqa: RUF012
    checks_to_run = ("check_pymc_params_match_rv_op", "check_rv_size")


def test_draws_follow_the_cdf():
    mu, sigma2 = np.transpose(list(product([1e-4, 0.3, 0.9], [1e-9, 2, 1e6])))
    draws = pm.draw(Simplex.dist(mu, sigma2, size=(50_000, 9)), random_seed=1)
    assert stats.kstest(simplex.cdf(draws, mu, sigma2), "uniform").pvalue.min() > 0.01 / 9


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_draws_stay_inside_the_interval_at_any_parameters():
    rv = Simplex.dist(np.c_[[0, 0.5, 1]], [0, 1e300, np.inf], size=(100, 3, 3))
    draws = pm.draw(rv, random_seed=1)
    assert np.all((draws > 0) & (draws < 1))


def test_predictive_draws_follow_dims_and_new_data():
    with pm.Model(coords={"row": range(2)}):
        x = pm.Data("x", [0.0, 1.0], dims="row")
        slope = pm.Normal("slope", 2, 1e-6)
        Simplex("y", logit_mu=slope * x, sigma2=1e-6, observed=[0.4, 0.8], dims="row")
        prior = pm.sample_prior_predictive(5, random_seed=1)
        pm.set_data({"x": [-1.0, 0.0, 1.0]}, coords={"row": range(3)})
        new = pm.sample_posterior_predictive(
            prior.prior["slope"].to_dataset(),
            predictions=True,
            progressbar=False,
            random_seed=1,
        )
    assert_allclose(prior.prior_predictive["y"].mean(["chain", "draw"]), [0.5, 0.881], atol=1e-3)
    assert_allclose(new.predictions["y"].mean(["chain", "draw"]), [0.119, 0.5, 0.881], atol=1e-3)


@pytest.mark.parametrize("container", [np.array, pd.Series])
def test_missing_values_are_imputed_inside_the_interval(container):
    with pm.Model() as model, pytest.warns(ImputationWarning):
        Simplex("y", 0.3, 2, observed=container([0.2, np.nan, 0.6]))
    logp = model.compile_logp()({"y_unobserved_logodds__": [0.0]})
    assert_allclose(logp, simplex.logpdf([0.2, 0.5, 0.6], 0.3, 2).sum() + np.log(0.25))


@pytest.mark.parametrize(
    ("observed", "message"),
    [([0, 0.3, 1], "'y' has 1 zero and 1 one.*ZOIS"), ([12, 40, 85], "3 values.*by 100")],
)
def test_impossible_observations_are_refused(observed, message):
    with pm.Model(), pytest.raises(DataError, match=message):
        Simplex("y", 0.3, 2, observed=observed)


@pytest.mark.parametrize(
    "parameters",
    [
        {"mu": 0.3},
        {"sigma": 1},
        {"mu": 0.3, "logit_mu": 0, "sigma": 1},
        {"mu": 0.3, "sigma": 1, "sigma2": 1},
    ],
)
def test_each_parameter_is_given_once(parameters):
    with pytest.raises(ValueError, match="exactly one"):
        Simplex.dist(**parameters)


def test_a_negative_sigma_is_invalid():
    with pytest.raises(ParameterValueError):
        pm.logp(Simplex.dist(0.3, sigma=-1), 0.5).eval()
