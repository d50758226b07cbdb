"""ZOIB and OrderedBeta, against SciPy's beta distribution and their definitions."""

import mpmath as mp
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from pymc import testing
from pymc.logprob.utils import ParameterValueError
from scipy import stats
from scipy.special import expit, logit

from pymc_simplex import ZOIB, DataError, OrderedBeta
from tests.distributions.graphs import assert_gradient

MU, PHI = 0.4, 5
INSIDE = stats.beta(MU * PHI, (1 - MU) * PHI)


def zoib(p0, p1):
    return ZOIB, {"p0": p0, "p1": p1}, p0, p1


def ordered(lower, upper):
    masses = expit(lower - logit(MU)), expit(logit(MU) - upper)
    return OrderedBeta, {"lower": lower, "upper": upper}, *masses


CASES = {
    "zoib": zoib(0.2, 0.1),
    "zoib without zeros": zoib(0.0, 0.3),
    "ordered": ordered(-2.0, 1.0),
    "ordered without zeros": ordered(-np.inf, 1.0),
    "ordered without ones": ordered(-2.0, np.inf),
    "ordered without either": ordered(-np.inf, np.inf),
}
cases = pytest.mark.parametrize(("dist", "ends", "p0", "p1"), CASES.values(), ids=CASES)
each = pytest.mark.parametrize(
    ("dist", "ends"), [CASES["zoib"][:2], CASES["ordered"][:2]], ids=["zoib", "ordered"]
)

pytestmark = pytest.mark.filterwarnings("ignore:divide by zero")


@cases
def test_density_tails_and_quantiles(dist, ends, p0, p1):
    rv, mass = dist.dist(mu=MU, phi=PHI, **ends), 1 - p0 - p1
    y = np.array([1e-9, 0.3, 0.7, 1 - 1e-9])
    expected = {
        pm.logp: [0, p0, *mass * INSIDE.pdf(y), p1, 0],
        pm.logcdf: [0, p0, *p0 + mass * INSIDE.cdf(y), 1, 1],
        pm.logccdf: [1, 1 - p0, *p1 + mass * INSIDE.sf(y), 0, 0],
    }
    for function, values in expected.items():
        assert_allclose(np.exp(function(rv, np.r_[-1, 0, y, 1, 2]).eval()), values, rtol=1e-10)
    levels = np.r_[p0 / 2, p0 + mass * INSIDE.cdf([0.3, 0.7]), 1 - p1 / 2, 1.5]
    assert_allclose(pm.icdf(rv, levels).eval(), [0, 0.3, 0.7, 1, np.nan], rtol=1e-10)


@cases
def test_gradients(dist, ends, p0, p1):
    y = [0.3, 0.8] + [0] * int(p0 > 0) + [1] * int(p1 > 0)
    free = {name: value for name, value in ends.items() if 0 < abs(value) < np.inf}

    def logp(eta, phi, *values):
        given = ends | dict(zip(free, values, strict=True))
        return pm.logp(dist.dist(logit_mu=eta, phi=phi, **given), y)

    # Both of the beta's shapes are exactly 1 here.
    assert_gradient(logp, [0, 2, *free.values()])


def test_censored_gradients():
    def logp(*parameters):
        rv = pm.Censored.dist(OrderedBeta.dist(*parameters, np.inf), lower=0.05, upper=0.9)
        return pm.logp(rv, [0.05, 0.3, 0.9])

    assert_gradient(logp, [MU, PHI, -2], rtol=1e-5)


def test_quantiles_of_a_narrow_beta():
    found = pm.icdf(ZOIB.dist(0, 0, 0.3, 1e6), [1e-100, 0.5, 0.99]).eval()
    assert_allclose(found, stats.beta.ppf([1e-100, 0.5, 0.99], 3e5, 7e5), rtol=1e-9)


@pytest.mark.parametrize("eta", [-50, 50])
def test_the_interior_keeps_its_digits_far_beyond_the_cutpoints(eta):
    with mp.workdps(80):
        mu = mp.sigmoid(eta)
        mass = mp.sigmoid(eta + 2) - mp.sigmoid(eta - 1)
        expected = float(mp.log(mass * 0.5 ** (PHI - 2) / mp.beta(mu * PHI, (1 - mu) * PHI)))
    rv = OrderedBeta.dist(logit_mu=eta, phi=PHI, lower=-2, upper=1)
    assert_allclose(pm.logp(rv, 0.5).eval(), expected, rtol=1e-12)


@cases
def test_draws(dist, ends, p0, p1):
    draws = pm.draw(dist.dist(mu=MU, phi=PHI, **ends, size=10_000), random_seed=1)
    for end, mass in enumerate([p0, p1]):
        assert stats.binomtest(np.sum(draws == end), 10_000, mass).pvalue > 0.001
    assert stats.kstest(draws[draws % 1 > 0], INSIDE.cdf).pvalue > 0.001


def test_interior_draws_never_round_to_an_end():
    rv = ZOIB.dist(0, 0, logit_mu=np.c_[[-900, 0, 900]], phi=[1e-9, 1e9], size=(100, 3, 2))
    draws = pm.draw(rv, random_seed=1)
    assert np.all((draws > 0) & (draws < 1))


@each
def test_support_point(dist, ends):
    with pm.Model() as model:
        dist("x", mu=MU, phi=[1, 2], **ends)
    testing.assert_support_point_is_expected(model, [MU, MU])


@each
def test_what_point_masses_rule_out(dist, ends):
    with pm.Model():
        with pytest.raises(DataError, match="1 missing value"):
            dist("a", mu=MU, phi=PHI, **ends, observed=[0, np.nan])
        with pytest.raises(DataError, match="by 100"):
            dist("b", mu=MU, phi=PHI, **ends, observed=[0, 40])
        with pytest.raises(TypeError, match="point masses"):
            pm.Truncated.dist(dist.dist(mu=MU, phi=PHI, **ends), lower=0)
        dist("free", mu=MU, phi=PHI, **ends)
        with pytest.raises(ValueError, match="point masses"):
            pm.sample(progressbar=False)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("dist", "parameters"),
    [
        (ZOIB, (0.6, 0.5, MU, PHI)),
        (ZOIB, (-0.1, 0.5, MU, PHI)),
        (ZOIB, (0.2, 0.1, 1, PHI)),
        (OrderedBeta, (MU, 0, -1, 1)),
        (OrderedBeta, (MU, PHI, 1, -1)),
        (OrderedBeta, (MU, PHI, np.inf, np.inf)),
    ],
)
def test_invalid_parameters(dist, parameters):
    with pytest.raises(ParameterValueError):
        pm.logp(dist.dist(*parameters), 0).eval()


def test_missing_parameters_are_named():
    with pytest.raises(ValueError, match="Specify lower and upper"):
        OrderedBeta.dist(MU, PHI)
