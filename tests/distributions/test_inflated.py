import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pymc import testing
from pymc.distributions.shape_utils import change_dist_size
from scipy import stats
from scipy.special import expit, logit

from pymc_simplex import DataError, Simplex, SimplexT
from pymc_simplex.distributions.inflated import Inflated
from pymc_simplex.stats import simplex, simplex_t
from tests.distributions.graphs import assert_gradient

MASSES = {"log_p0": np.log(0.2), "log_p1": np.log(0.1), "log_inside": np.log(0.7)}

# Each law as a function of one predictor, with its log density and CDF where that is ½.
LAWS = {
    "beta": (
        lambda eta: pm.Beta.dist(4 * eta, 3),
        stats.beta(2, 3).logpdf,
        stats.beta(2, 3).cdf,
    ),
    "simplex": (
        lambda eta: Simplex.dist(logit_mu=eta, sigma2=2),
        simplex(expit(0.5), 2).logpdf,
        simplex(expit(0.5), 2).cdf,
    ),
    "simplex-t": (
        lambda eta: SimplexT.dist(logit_mu=eta, sigma2=2, nu=6 * eta),
        simplex_t(expit(0.5), 2, 3).logpdf,
        simplex_t(expit(0.5), 2, 3).cdf,
    ),
    "logit-normal": (
        lambda eta: pm.LogitNormal.dist(eta, 2 * eta),
        lambda y: stats.norm(0.5).logpdf(logit(y)) - np.log(y * (1 - y)),
        lambda y: stats.norm(0.5).cdf(logit(y)),
    ),
    "kumaraswamy": (
        lambda eta: pm.Kumaraswamy.dist(4 * eta, 6 * eta),
        lambda y: np.log(6 * y * (1 - y**2) ** 2),
        lambda y: 1 - (1 - y**2) ** 3,
    ),
}
laws = pytest.mark.parametrize(("law", "logpdf", "cdf"), LAWS.values(), ids=LAWS)


@laws
def test_in_a_model_whose_data_change(law, logpdf, cdf):
    y, x = pytensor.shared(np.array([0, 0.3, 1])), pytensor.shared(np.ones(3))
    with pm.Model() as model:
        eta = pm.Normal("eta", 0.5, 1e-9)
        rv = Inflated("y", law(eta * x), **MASSES, observed=y)
    logp = model.compile_logp([rv], sum=False)
    assert_allclose(logp({"eta": 0.5})[0], np.log([0.2, 0.7, 0.1]) + np.r_[0, logpdf(0.3), 0])
    assert np.isfinite(model.compile_dlogp()({"eta": 0.5})).all()

    y.set_value(np.full(2500, 0.6))
    x.set_value(np.ones(2500))
    assert_allclose(logp({"eta": 0.5})[0], np.full(2500, np.log(0.7) + logpdf(0.6)))
    with model:
        prior = pm.sample_prior_predictive(2, random_seed=1).prior["eta"].to_dataset()
        found = pm.sample_posterior_predictive(prior, progressbar=False, random_seed=1)
    first, second = draws = found.posterior_predictive["y"].to_numpy()[0]
    assert not np.array_equal(first == 0, second == 0)
    counts = [np.sum(draws == 0), np.sum(draws == 1), len(inside := draws[draws % 1 > 0])]
    assert stats.chisquare(counts, [1000, 500, 3500]).pvalue > 0.002
    assert stats.kstest(inside, cdf).pvalue > 0.002


@laws
def test_gradients_at_a_mass_when_the_other_is_absent(law, logpdf, cdf):
    def logp(eta, odds):
        logs = {"log_p0": -np.inf, "log_p1": -pt.softplus(-odds), "log_inside": -pt.softplus(odds)}
        return pm.logp(Inflated.dist(law(eta), **logs), [0.3, 1])

    assert_gradient(logp, [0.5, -1])


@laws
def test_the_support_point_is_inside(law, logpdf, cdf):
    with pm.Model() as model:
        Inflated("y", law(np.float64(0.5)), **MASSES, size=2, default_transform=None)
    point = model.initial_point()["y"]
    assert point.shape == (2,)
    assert np.all((cdf(point) > 0.3) & (cdf(point) < 0.7))


def test_without_an_interior_the_support_point_is_an_end():
    with pm.Model() as model:
        Inflated("x", pm.Beta.dist(2, 3), log_p0=-np.inf, log_p1=0, log_inside=-np.inf)
    testing.assert_support_point_is_expected(model, 1)


def test_interior_draws_never_round_to_an_end():
    law = pm.LogitNormal.dist([-1000, 1000], 1)
    draws = pm.draw(Inflated.dist(law, log_p0=-np.inf, log_p1=-np.inf, log_inside=0), 5)
    assert np.all((draws > 0) & (draws < 1))


def test_the_law_is_drawn_afresh_for_each_row_of_the_masses():
    rv = Inflated.dist(pm.Beta.dist(2, 3), log_p0=-np.inf, log_p1=-np.inf, log_inside=np.zeros(3))
    assert len(set(pm.draw(rv))) == 3
    assert len(np.unique(pm.draw(change_dist_size(rv, 2, expand=True)))) == 6


def test_refusals():
    with pm.Model():
        with pytest.raises(TypeError, match="univariate distribution"):
            Inflated("a", 0.3, **MASSES)
        with pytest.raises(ValueError, match="already registered"):
            Inflated("b", pm.Beta("named", 2, 3), **MASSES)
        with pytest.raises(DataError, match="1 missing value"):
            Inflated("c", pm.Beta.dist(2, 3), **MASSES, observed=[0, np.nan])
        Inflated("free", pm.Beta.dist(2, 3), **MASSES)
        with pytest.raises(ValueError, match=r"'free' cannot be sampled.*point masses"):
            pm.sample(progressbar=False)
