"""The distributions under numba and nutpie, which the other tests avoid for speed."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pymc.exceptions import ImputationWarning

from pymc_simplex import SGB, ZOIB, ZOIS, OrderedBeta, Simplex, SimplexT
from pymc_simplex.distributions.inflated import Inflated
from pymc_simplex.stats import simplex
from tests.distributions.graphs import uncompiled

pytestmark = pytest.mark.filterwarnings("error:.*object mode")

Y = pytensor.shared(np.array([0.001, 0.3, 0.999]))
WITH_ENDS = pytensor.shared(np.array([0, 0.3, 1]))
SHARES = pytensor.shared(np.array([[0.2, 0.3, 0.5], [0.1, 0.1, 0.8]]))


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def simplex_rv(eta, size=None):
    return Simplex.dist(logit_mu=eta, sigma2=pt.exp(eta), size=size)


def zois_rv(eta, size=None):
    return ZOIS.dist(pi=pt.sigmoid(eta), rho=0.3, logit_mu=eta, sigma2=2, size=size)


def simplex_t_rv(eta, size=None):
    return SimplexT.dist(logit_mu=eta, sigma2=pt.exp(eta), nu=pt.exp(-eta), size=size)


def zoib_rv(eta, size=None):
    return ZOIB.dist(pi=pt.sigmoid(eta), rho=0.3, logit_mu=eta, phi=5, size=size)


def ordered_beta_rv(eta, size=None):
    return OrderedBeta.dist(logit_mu=eta, phi=5, lower=-np.inf, upper=-eta, size=size)


def inflated_rv(eta, size=None):
    logs = {"log_p0": -np.inf, "log_p1": -pt.softplus(-eta), "log_inside": -pt.softplus(eta)}
    return Inflated.dist(pm.LogitNormal.dist(eta, 1.0), **logs, size=size)


def truncated_t_rv(eta):
    return pm.Truncated.dist(simplex_t_rv(eta), lower=0.001)


def sgb_rv(eta, size=None):
    b = pt.special.softmax(eta * np.arange(3.0), axis=-1)
    return SGB.dist(pt.exp(eta), b, pt.exp(eta) * np.ones(3), size=size)


def truncated_rv(eta):
    return pm.Truncated.dist(simplex_rv(eta), lower=0.001)


def censored_rv(eta):
    return pm.Censored.dist(simplex_rv(eta), lower=0.001, upper=0.999)


@pytest.mark.parametrize(
    ("function", "build", "value"),
    [
        (pm.logp, simplex_rv, Y),
        slow(pm.logp, zois_rv, WITH_ENDS),
        slow(pm.logp, simplex_t_rv, Y),
        slow(pm.logp, truncated_t_rv, Y),
        slow(pm.logp, zoib_rv, WITH_ENDS),
        slow(pm.logcdf, zoib_rv, Y),
        slow(pm.logp, ordered_beta_rv, WITH_ENDS[1:]),
        slow(pm.logp, inflated_rv, WITH_ENDS[1:]),
        slow(pm.logp, sgb_rv, SHARES),
        slow(pm.logp, truncated_rv, Y),
        slow(pm.logp, censored_rv, Y),
        slow(pm.logcdf, zois_rv, Y),
        slow(pm.icdf, simplex_rv, Y),
    ],
)
def test_numba_agrees_with_python(function, build, value):
    eta = pt.dscalar()
    with uncompiled():
        total = function(build(eta), value).sum()
        outputs = [total, pytensor.grad(total, eta)]
        expected = pytensor.function([eta], outputs)(-0.7)
        assert_allclose(pm.compile([eta], outputs, mode="NUMBA")(-0.7), expected, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "build", [simplex_rv, simplex_t_rv, zois_rv, ordered_beta_rv, inflated_rv, sgb_rv]
)
def test_numba_draws_match_python_draws_in_the_mean(build):
    rv = build(np.float64(-0.7), size=20_000)
    with uncompiled():
        expected = pm.draw(rv, random_seed=1).mean(axis=0)
    first, second = pm.draw(rv, draws=2, random_seed=2, mode="NUMBA")
    assert_allclose(first.mean(axis=0), expected, atol=0.015)
    assert not np.array_equal(first, second)


@pytest.mark.slow
def test_nuts_recovers_unobserved_variables():
    with pm.Model():
        SGB("u", 1, [1, 1, 1], [1, 1, 1])
        Simplex("free", 0.3, 4)
        pm.Truncated("tail", Simplex.dist(0.3, 4), lower=0.6)
        with pytest.warns(ImputationWarning):
            Simplex("y", 0.8, 2, observed=[0.7, np.nan])
        posterior = pm.sample(
            4000, chains=2, cores=1, nuts_sampler="nutpie", random_seed=1, progressbar=False
        ).posterior
    mean, var = posterior.mean(["chain", "draw"]), posterior.var(["chain", "draw"])
    assert_allclose(mean["u"], 1 / 3, atol=0.015)
    assert_allclose(var["u"], 1 / 18, atol=0.004)
    assert_allclose([mean["free"], var["free"]], simplex.stats(0.3, 4), rtol=0.06)
    assert_allclose(mean["tail"], simplex(0.3, 4).expect(lb=0.6, conditional=True), atol=0.005)
    assert_allclose(mean["y_unobserved"], 0.8, atol=0.005)
