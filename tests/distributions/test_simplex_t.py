from itertools import product

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymc import testing
from pymc.exceptions import ImputationWarning
from pymc.logprob.utils import ParameterValueError
from scipy import stats

from pymc_simplex import DataError, SimplexT
from pymc_simplex.stats import simplex, simplex_t
from tests.distributions.graphs import REWRITTEN, assert_gradient
from tests.stats import exact

LOGS = (pm.logp, pm.logcdf, pm.logccdf)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", REWRITTEN], ids=["plain", "rewritten"])
def test_logs_match_mpmath(mode):
    grid = list(product([1e-12, 0.4, 1 - 1e-9], [-9, 0, 3], [1e-3, 1, 1e6], [0.7, 3.3, 41]))
    y, logit_mu, sigma2, nu = inputs = pt.dvectors(4)
    rv = SimplexT.dist(logit_mu=logit_mu, sigma2=sigma2, nu=nu)
    found = pytensor.function(inputs, [f(rv, y) for f in LOGS], mode=mode)(*np.transpose(grid))
    expected = [exact.simplex_t_logs(y, exact.expit(eta), *rest) for y, eta, *rest in grid]
    assert_allclose(np.transpose(found), expected, rtol=1e-9, atol=1e-300)


def test_infinite_nu_is_the_simplex():
    y, rv = [1e-4, 0.3, 0.8], SimplexT.dist(0.3, 2, np.inf)
    expected = [simplex.logpdf(y, 0.3, 2), simplex.logcdf(y, 0.3, 2), simplex.logsf(y, 0.3, 2)]
    assert_allclose([function(rv, y).eval() for function in LOGS], expected, rtol=1e-9)
    assert_gradient(lambda *p: pm.logcdf(SimplexT.dist(*p, np.inf), y[1:]), [0.3, 2])


def test_icdf():
    q, nu = [0, 1e-12, 0.2, 0.9, 1], [3, 1, np.inf, 5, 3]
    found = pm.icdf(SimplexT.dist(0.3, 2, nu), q).eval()
    assert_allclose(found, simplex_t.ppf(q, 0.3, 2, nu), rtol=1e-9)


def test_the_ends_and_beyond():
    rv, y = SimplexT.dist(0.3, 2, 3), [-np.inf, 0, 1, np.inf]
    assert_array_equal(pm.logp(rv, y).eval(), -np.inf)
    assert_array_equal(pm.logcdf(rv, y).eval(), [-np.inf, -np.inf, 0, 0])
    assert_array_equal(pm.logccdf(rv, y).eval(), [0, 0, -np.inf, -np.inf])


@pytest.mark.parametrize(
    "function", [pm.logp, pm.logcdf, pytest.param(pm.icdf, marks=pytest.mark.slow)]
)
def test_gradients_at_the_mean_and_on_both_sides(function):
    def build(y, eta, sigma2, nu):
        eta, nu = eta + np.array([0, 1, -0.5]), nu * np.array([1, 0.2, 30])
        return function(SimplexT.dist(logit_mu=eta, sigma2=sigma2, nu=nu), y)

    assert_gradient(build, [0.5, 0, 2, 3])


def test_censored_far_in_both_tails():
    def logp(*parameters):
        rv = pm.Censored.dist(SimplexT.dist(*parameters), lower=1e-9, upper=0.999999)
        return pm.logp(rv, [1e-9, 0.3, 0.999999])

    law = simplex_t(0.3, 1, 200)
    expected = [law.logcdf(1e-9), law.logpdf(0.3), law.logsf(0.999999)]
    assert_allclose(logp(0.3, 1, 200).eval(), expected, rtol=1e-12)
    assert_gradient(logp, [0.3, 1, 200])


def test_truncated_far_in_a_tail():
    def truncated(*parameters):
        return pm.Truncated.dist(SimplexT.dist(*parameters), lower=0.999)

    law = simplex_t(0.3, 1, 40)
    expected = law.logpdf(0.9991) - law.logsf(0.999)
    assert_allclose(pm.logp(truncated(0.3, 1, 40), 0.9991).eval(), expected, rtol=1e-10)
    assert_gradient(lambda *p: pm.logp(truncated(*p), 0.9991), [0.3, 1, 40], step=1e-4, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*object mode")
def test_truncated_draws_follow_the_cdf():
    law = simplex_t(0.3, 1, 40)
    rv = pm.Truncated.dist(SimplexT.dist(0.3, 1, 40), lower=0.999, size=2000)
    draws = pm.draw(rv, random_seed=1, mode="NUMBA")
    assert stats.kstest(law.sf(draws) / law.sf(0.999), "uniform").pvalue > 0.01


def test_unobserved_variables_start_inside():
    with pm.Model() as model:
        SimplexT("x", 0.3, [1, 2], 3)
        pm.Truncated("tail", SimplexT.dist(0.3, 2, 3), lower=0.9)
    point = model.initial_point()
    assert_allclose(point["x_logodds__"], [np.log(3 / 7)] * 2)
    assert set(point) == {"x_logodds__", "tail_interval__"}
    assert np.isfinite(model.compile_logp()(point))


class TestRandomVariable(testing.BaseTestDistributionRandom):
    pymc_dist = SimplexT
    pymc_dist_params = {"mu": 0.25, "sigma": 3.0, "nu": 4.0}  # noqa: RUF012
    expected_rv_op_params = {"logit_mu": -np.log(3), "sigma2": 9.0, "nu": 4.0}  # noqa: RUF012
    checks_to_run = ("check_pymc_params_match_rv_op", "check_rv_size")


def test_draws_follow_the_cdf():
    grid = np.transpose(list(product([1e-4, 0.7], [1e-6, 20], [1, 5, np.inf])))
    draws = pm.draw(SimplexT.dist(*grid, size=(5000, 12)), random_seed=1)
    assert stats.kstest(simplex_t.cdf(draws, *grid), "uniform").pvalue.min() > 0.01 / 12


@pytest.mark.filterwarnings("ignore:overflow")
def test_draws_stay_inside_the_interval_with_the_heaviest_tails():
    draws = pm.draw(SimplexT.dist(0.5, [1e-9, 1e9], 1e-6, size=(100, 2)), random_seed=1)
    assert np.all((draws > 0) & (draws < 1))


def test_missing_values_are_imputed_inside_the_interval():
    with pm.Model() as model, pytest.warns(ImputationWarning):
        SimplexT("y", 0.3, 2, 3, observed=[0.2, np.nan, 0.6])
    logp = model.compile_logp()({"y_unobserved_logodds__": [0.0]})
    assert_allclose(logp, simplex_t.logpdf([0.2, 0.5, 0.6], 0.3, 2, 3).sum() + np.log(0.25))


def test_zeros_are_refused():
    with pm.Model(), pytest.raises(DataError, match=r"1 zero.*OrderedBeta"):
        SimplexT("y", 0.3, 2, 3, observed=[0, 0.3])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("parameters", [(1, 2, 3), (0.3, 0, 3), (0.3, 2, 0), (0.3, 2, -1)])
def test_invalid_parameters(parameters):
    with pytest.raises(ParameterValueError):
        pm.logp(SimplexT.dist(*parameters), 0.5).eval()


def test_nu_is_required():
    with pytest.raises(ValueError, match="Specify nu"):
        SimplexT.dist(0.3, 2)
