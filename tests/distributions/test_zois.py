import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pymc import testing
from pymc.logprob.utils import ParameterValueError
from scipy import stats

from pymc_simplex import ZOIS, DataError
from pymc_simplex.stats import simplex, zois
from tests.distributions.graphs import assert_gradient

CLOSED = testing.Domain([0, 0.3, 0.9, 1], edges=(0, 1))
DOMAINS = {
    "p0": testing.Domain([0, 0.2, 0.5], edges=(0, 1)),
    "p1": testing.Domain([0, 0.1, 0.5], edges=(0, 1)),
    "mu": testing.Domain([0, 0.1, 0.75, 1]),
    "sigma2": testing.Rplusbig,
}

pytestmark = pytest.mark.filterwarnings("ignore:divide by zero")


def test_logp():
    testing.check_logp(ZOIS, CLOSED, DOMAINS, lambda value, **p: zois.logpdf(value, **p))


def test_logcdf():
    testing.check_logcdf(ZOIS, CLOSED, DOMAINS, lambda value, **p: zois.logcdf(value, **p))


@pytest.mark.parametrize(("function", "name"), [(pm.logccdf, "logsf"), (pm.icdf, "ppf")])
def test_upper_tail_and_quantiles(function, name):
    x = np.c_[[-0.5, 0, 0.1, 0.45, 0.95, 1, 1.5]]
    parameters = {"pi": np.array([0, 0.3, 0.3, 1]), "rho": np.array([0.5, 0, 0.4, 0.3]), "mu": 0.4}
    found = function(ZOIS.dist(**parameters, sigma=3), x).eval()
    assert_allclose(found, getattr(zois, name)(x, **parameters, sigma2=9), atol=1e-14)


@pytest.mark.parametrize(
    ("function", "y"), [(pm.logp, [0, 0.3, 1]), (pm.logcdf, [0, 0.3, 1]), (pm.logccdf, [0, 0.3])]
)
def test_gradients_at_the_point_masses(function, y):
    assert_gradient(lambda *parameters: function(ZOIS.dist(*parameters), y), [0.2, 0.1, 0.4, 2])


@pytest.mark.parametrize("function", [pm.logp, pm.logcdf])
def test_gradients_when_a_mass_is_absent(function):
    def build(pi, eta):
        return function(ZOIS.dist(pi=pi, rho=1, logit_mu=eta, sigma2=2), [0.3, 1])

    assert_gradient(build, [0.2, 0.5])


def test_one_tensor_may_give_both_masses():
    mass = pt.dscalar()
    assert set(ZOIS.dist(mass, mass, 0.4, 2, size=100).eval({mass: 0.5})) == {0, 1}


def test_masses_may_not_exceed_one():
    with pytest.raises(ParameterValueError):
        pm.logp(ZOIS.dist(0.6, 0.5, 0.4, 2), 0).eval()


@pytest.mark.parametrize(("p0", "p1", "expected"), [(0.2, [0, 0.1], [0.4, 0.4]), (0.25, 0.75, 1)])
def test_support_point(p0, p1, expected):
    with pm.Model() as model:
        ZOIS("x", p0, p1, 0.4, 2)
    testing.assert_support_point_is_expected(model, expected)


class TestRandomVariable(testing.BaseTestDistributionRandom):
    pymc_dist = ZOIS
    pymc_dist_params = {"pi": 0.4, "rho": 0.25, "mu": 0.5, "sigma": 3.0}  # noqa: RUF012
    expected_rv_op_params = {"p0": 0.3, "p1": 0.1, "logit_mu": 0.0, "sigma2": 9.0}  # noqa: RUF012
    checks_to_run = ("check_pymc_params_match_rv_op", "check_rv_size")


def test_an_unobserved_variable_gives_forward_draws():
    with pm.Model():
        ZOIS("y", 0.2, 0.1, 0.4, 2, size=5000)
        draws = pm.sample_prior_predictive(2, random_seed=1).prior["y"].to_numpy().ravel()
    counts = [np.sum(draws == 0), np.sum(draws == 1), len(inside := draws[draws % 1 > 0])]
    assert stats.chisquare(counts, [2000, 1000, 7000]).pvalue > 0.01
    assert stats.kstest(inside, simplex(0.4, 2).cdf).pvalue > 0.01


def test_an_unobserved_variable_refuses_mcmc():
    with pm.Model():
        ZOIS("y", 0.2, 0.1, 0.4, 2)
        with pytest.raises(ValueError, match="point masses"):
            pm.sample(progressbar=False)


@pytest.mark.parametrize(
    ("observed", "message"), [([0, np.nan, 1], "1 missing value"), ([0, 40, 100], "by 100")]
)
def test_missing_and_impossible_observations_are_refused(observed, message):
    with pm.Model(), pytest.raises(DataError, match=message):
        ZOIS("y", 0.2, 0.1, 0.4, 2, observed=observed)


def test_truncation_is_refused():
    with pytest.raises(TypeError, match="point masses"):
        pm.Truncated.dist(ZOIS.dist(0.2, 0.1, 0.4, 2), lower=0)


def test_the_masses_come_as_one_pair():
    with pytest.raises(ValueError, match="either p0 and p1, or pi and rho"):
        ZOIS.dist(p0=0.1, rho=0.5, mu=0.4, sigma2=2)
