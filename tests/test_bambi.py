import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import pymc_simplex as ps
from tests.distributions.graphs import uncompiled

CASES = {
    "simplex": (ps.bambi.simplex_family, "sigma2 ~ x", 0.0),
    "zois": (ps.bambi.zois_family, "pi ~ x", 0.3),
}
cases = pytest.mark.parametrize(("family", "second_formula", "pi"), CASES.values(), ids=CASES)


@pytest.fixture
def bmb():
    return pytest.importorskip("bambi")


def study(rows, pi):
    x = np.linspace(-1, 1, rows)
    y = ps.stats.zois.rvs(pi=pi, rho=0.25, mu=expit(x - 0.5), sigma2=2, random_state=1)
    return pd.DataFrame({"x": x, "y": y})


@cases
def test_fit_and_predict(bmb, family, second_formula, pi):
    data = study(30, pi)
    model = bmb.Model(bmb.Formula("y ~ x", second_formula), data, family=family())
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
    assert np.any(draws % 1 == 0) == (pi > 0)

    names = model.family.likelihood.params
    last = {name: idata.posterior[name][0, -1].to_numpy() for name in names}
    expected = getattr(ps.stats, model.family.name).logpdf(data["y"], **last)
    assert_allclose(idata.log_likelihood["y"][0, -1], expected)


@pytest.mark.slow
@cases
def test_the_posterior_finds_the_truth(bmb, family, second_formula, pi):
    model = bmb.Model("y ~ x", study(1000, pi), family=family())
    posterior = model.fit(chains=2, cores=1, random_seed=1, progressbar=False).posterior
    truth = {"Intercept": -0.5, "x": 1, "sigma2": 2} | ({"pi": pi, "rho": 0.25} if pi else {})
    for name, value in truth.items():
        assert abs(posterior[name].mean() - value) < 3.5 * posterior[name].std()


@pytest.mark.parametrize(
    ("family", "pi", "priors"),
    [(ps.bambi.simplex_family, 0, {}), (ps.bambi.zois_family, 0.3, {"pi": 0.3, "rho": 0.25})],
)
def test_weighted_responses(bmb, family, pi, priors):
    data = study(30, pi).assign(w=np.linspace(1, 2, 30))
    model = bmb.Model("weighted(y, w) ~ 1", data, family=family(), priors={"sigma2": 2.0} | priors)
    with uncompiled():
        model.build()
        built = model.backend.model
        found = built.compile_logp(built.observed_RVs)({"Intercept": 0.0})
    expected = ps.stats.zois.logpdf(data["y"], pi=pi, rho=0.25, mu=0.5, sigma2=2)
    assert_allclose(found, data["w"] @ expected)


def test_zeros_and_ones_point_to_zois(bmb):
    model = bmb.Model("y ~ x", study(30, 0.3), family=ps.bambi.simplex_family())
    with uncompiled(), pytest.raises(ps.DataError, match="ZOIS"):
        model.build()


def test_without_bambi_the_error_gives_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "bambi", None)
    with pytest.raises(ModuleNotFoundError, match="pip install bambi"):
        ps.bambi.simplex_family()
