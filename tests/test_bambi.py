import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logit

import pymc_simplex as ps
from tests.distributions.graphs import uncompiled


class InflatedBeta:
    """The zero-one-inflated beta from its definition, in the style of ``ps.stats``."""

    def __init__(self, p0, p1, mu, phi):
        self.p0, self.p1, self.inside = p0, p1, stats.beta(mu * phi, (1 - mu) * phi)

    def logpdf(self, y):
        inside = (1 - self.p0 - self.p1) * self.inside.pdf(y)
        return np.log(np.select([y == 0, y == 1], [self.p0, self.p1], inside))

    def rvs(self, random_state):
        inside = self.inside.rvs(random_state=random_state)
        uniform = random_state.random(len(inside))
        return np.select([uniform < self.p0, uniform > 1 - self.p1], [0, 1], inside)


def zoib(mu, phi, pi, rho):
    return InflatedBeta(pi * (1 - rho), pi * rho, mu, phi)


def ordered_beta(mu, phi, lower, gap):
    return InflatedBeta(expit(lower - logit(mu)), expit(logit(mu) - lower - gap), mu, phi)


# Each family's distribution, the true values of its constants, and one of them to give a formula.
CASES = {
    "simplex": (ps.stats.simplex, {"sigma2": 2.0}, "sigma2"),
    "simplex_t": (ps.stats.simplex_t, {"sigma2": 2.0, "nu": 3.0}, "sigma2"),
    "zois": (ps.stats.zois, {"sigma2": 2.0, "pi": 0.3, "rho": 0.25}, "pi"),
    "zoib": (zoib, {"phi": 6.0, "pi": 0.3, "rho": 0.25}, "pi"),
    "ordered_beta": (ordered_beta, {"phi": 6.0, "lower": -2.0, "gap": 3.5}, "phi"),
}
cases = pytest.mark.parametrize("name", CASES)


@pytest.fixture
def bmb():
    return pytest.importorskip("bambi")


def family(name):
    return getattr(ps.bambi, f"{name}_family")()


def study(rows, name):
    (law, constants, _), x = CASES[name], np.linspace(-1, 1, rows)
    y = law(mu=expit(x - 0.5), **constants).rvs(random_state=np.random.default_rng(1))
    return pd.DataFrame({"x": x, "y": y})


@cases
def test_fit_and_predict(bmb, name):
    (law, _, varying), data = CASES[name], study(30, name)
    model = bmb.Model(bmb.Formula("y ~ x", f"{varying} ~ x"), data, family=family(name))
    with uncompiled():
        idata = model.fit(
            draws=10,
            tune=10,
            chains=1,
            inference_method="pymc",
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
        new = model.predict(idata, kind="response", data=data[:7], inplace=False, random_seed=1)
        model.predict(idata)
        model.compute_log_likelihood(idata)

    draws = new.posterior_predictive["y"].to_numpy()
    assert draws.shape == (1, 10, 7)
    assert np.all((draws >= 0) & (draws <= 1))
    assert np.any(draws % 1 == 0) == np.any(data["y"] % 1 == 0)

    last = {key: idata.posterior[key][0, -1].to_numpy() for key in model.family.likelihood.params}
    assert_allclose(idata.log_likelihood["y"][0, -1], law(**last).logpdf(data["y"]))


@pytest.mark.slow
@cases
def test_the_posterior_finds_the_truth(bmb, name):
    data = study(1000, name)
    model = bmb.Model("y ~ x", data, family=family(name))
    idata = model.fit(draws=500, tune=500, chains=2, cores=1, random_seed=1, progressbar=False)
    assert not idata.sample_stats["diverging"].any()
    for key, value in ({"Intercept": -0.5, "x": 1} | CASES[name][1]).items():
        assert abs(idata.posterior[key].mean() - value) < 3.5 * idata.posterior[key].std()
    model.predict(idata, kind="response", random_seed=1)
    assert_allclose(idata.posterior_predictive["y"].mean(), data["y"].mean(), atol=0.02)


@cases
def test_weighted_responses(bmb, name):
    (law, constants, _), data = CASES[name], study(30, name).assign(w=np.linspace(1, 2, 30))
    model = bmb.Model("weighted(y, w) ~ 1", data, family=family(name), priors=constants)
    with uncompiled():
        model.build()
        built = model.backend.model
        found = built.compile_logp(built.observed_RVs)({"Intercept": 0.0})
    assert_allclose(found, data["w"] @ law(mu=0.5, **constants).logpdf(data["y"]))


def test_the_cutpoints_are_ordered_in_the_prior(bmb):
    model = bmb.Model("y ~ x", study(30, "ordered_beta"), family=family("ordered_beta"))
    with uncompiled():
        model.build()
        assert (model.prior_predictive(200, random_seed=1).prior["gap"] > 0).all()


def test_an_infinite_gap_leaves_out_the_ones_but_lower_must_be_finite(bmb):
    data, constants = study(30, "ordered_beta").query("y < 1"), {"phi": 6.0, "lower": -2.0}

    def built(**priors):
        model = bmb.Model("y ~ 1", data, family=family("ordered_beta"), priors=constants | priors)
        model.build()
        return model.backend.model

    with uncompiled():
        model = built(gap=np.inf)
        found = model.compile_logp(model.observed_RVs)({"Intercept": 0.0})
        with pytest.raises(ValueError, match="leave lower its prior"):
            built(lower=-np.inf)
    assert_allclose(found, ordered_beta(0.5, **constants, gap=np.inf).logpdf(data["y"]).sum())


def test_zeros_and_ones_point_to_zois(bmb):
    model = bmb.Model("y ~ x", study(30, "zois"), family=ps.bambi.simplex_family())
    with uncompiled(), pytest.raises(ps.DataError, match="ZOIS"):
        model.build()


def test_without_bambi_the_error_gives_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "bambi", None)
    with pytest.raises(ModuleNotFoundError, match="pip install bambi"):
        ps.bambi.simplex_family()
