import mpmath as mp
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymc.logprob.utils import ParameterValueError
from scipy import stats

from pymc_simplex import Simplex
from pymc_simplex.stats import simplex
from tests.distributions.graphs import assert_gradient
from tests.stats import exact

# The far cases hold a probability of about exp(-5000), which no double can.
CASES = {
    "middle": (0.2, 0.5, 0.4),
    "far above": (0.999, None, 0.9990001),
    "far below": (None, 2e-4, 1.9999e-4),
    "far above, two bounds": (0.999, 0.9990002, 0.9990001),
    "far below, two bounds": (1.9998e-4, 2e-4, 1.9999e-4),
    "bounds beyond the support": (-1, 2, 0.4),
}
cases = pytest.mark.parametrize(("lower", "upper", "y"), CASES.values(), ids=CASES)


def truncated(lower, upper, mu=0.3, sigma2=1, **options):
    return pm.Truncated.dist(Simplex.dist(mu, sigma2), lower=lower, upper=upper, **options)


def log_mass(lower, upper):
    side = 2 if (lower or 0) > 0.3 else 1
    at_lower, at_upper = (
        mp.exp(exact.simplex_logs(y, 0.3, 1)[side]) if y and 0 < y < 1 else beyond
        for y, beyond in ((lower, side == 2), (upper, side == 1))
    )
    return float(mp.log(abs(at_upper - at_lower)))


@cases
def test_logs_match_mpmath(lower, upper, y):
    rv = truncated(lower, upper)
    found = [function(rv, y).eval() for function in (pm.logp, pm.logcdf, pm.logccdf)]
    expected = [exact.simplex_logs(y, 0.3, 1)[0], log_mass(lower, y), log_mass(y, upper)]
    assert_allclose(found, np.array(expected) - log_mass(lower, upper), atol=1e-9)


@pytest.mark.parametrize("case", ["far above", "far below", "far above, two bounds"])
def test_gradients(case):
    lower, upper, y = CASES[case]
    assert_gradient(
        lambda mu, sigma2: pm.logp(truncated(lower, upper, mu, sigma2), y),
        [0.3, 1],
        step=1e-4,
        rtol=1e-5,
    )


@pytest.mark.filterwarnings("error:.*object mode")
@pytest.mark.parametrize(
    ("rows", "mode"), [(50, "FAST_COMPILE"), pytest.param(5000, "NUMBA", marks=pytest.mark.slow)]
)
def test_draws_follow_the_cdf(rows, mode):
    lower, upper = [0.2, 0.999, 0, 0.999], [0.5, 1, 2e-4, 0.9990002]
    draws = pm.draw(truncated(lower, upper, size=(rows, 4)), random_seed=1, mode=mode)
    levels = np.exp(pm.logcdf(truncated(lower, upper), draws).eval())
    assert stats.kstest(levels, "uniform").pvalue.min() > 0.01 / 4


def test_beyond_the_bounds():
    rv, y = truncated(0.2, 0.5), [0.1, 0.6]
    assert_array_equal(pm.logp(rv, y).eval(), -np.inf)
    assert_array_equal(pm.logcdf(rv, y).eval(), [-np.inf, 0])
    assert_array_equal(pm.logccdf(rv, y).eval(), [0, -np.inf])
    with pytest.raises(ParameterValueError):
        pm.logp(truncated(0.5, 0.2), 0.3).eval()


def test_an_unobserved_variable_starts_and_stays_inside():
    with pm.Model() as model:
        pm.Truncated("y", Simplex.dist(0.3, 20), lower=0.9)
    logp = model.compile_logp(jacobian=False)
    assert np.isfinite(logp(model.initial_point()))
    expected = simplex.logpdf(0.95, 0.3, 20) - simplex.logsf(0.9, 0.3, 20)
    assert_allclose(logp({"y_interval__": 0.0}), expected)


def test_the_shape_comes_from_the_variable_and_the_bounds():
    rv = pm.Truncated.dist(Simplex.dist(0.3, 1, size=3), lower=[[0.1], [0.2]])
    assert pm.draw(rv).shape == (2, 3)
