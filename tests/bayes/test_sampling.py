"""Posteriors by NUTS."""

import warnings

import arviz as az
import arviz_stats as azs
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats
from scipy.special import expit, logit

import pymc_simplex as ps
from pymc_simplex.sampling import trees
from pymc_simplex.sampling.versions import is_before
from tests.cases import assert_clean, quick_sample, study
from tests.support import real_data

DATA = study(80).set_index(np.arange(100, 180))
MODEL = ps.SimplexRegression("y ~ x | z", DATA)


@pytest.fixture(scope="module")
def posterior():
    return MODEL.sample(500, random_seed=1, progressbar=False)


def test_the_stem_cell_posterior_is_clean(tmp_path):
    model = ps.SimplexRegression("rcd ~ ageadj + chemo | age", real_data("sdac"))
    posterior, fit = model.sample(random_seed=1), model.fit()
    assert_clean(posterior, 2000)
    assert (np.abs(posterior.params - fit.params) < 0.2 * fit.bse).all()
    posterior.dashboard(tmp_path / "report.html")
    assert "The sampler converged" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("formula", "data"),
    [
        ("Gas ~ LogT + LogT2 + Level + (1 | ID)", "retinal"),
        ("y ~ location + C(quarter) + (1 | id)", "water_quality"),
    ],
)
def test_the_mixed_posteriors_are_clean(formula, data):
    model = ps.SimplexRegression(formula, real_data(data))
    posterior, fit = model.sample(random_seed=1, progressbar=False), model.fit()
    assert_clean(posterior, 400)
    assert (np.abs(posterior.params - fit.params) < 0.6 * fit.bse).all()
    effects = [result.group_effects()["estimate"] for result in (posterior, fit)]
    assert effects[0].corr(effects[1]) > 0.99


def test_the_car_market_posterior_is_clean():
    terms = "log(expend) + I(PAC * log(expend)) + log(sent) + log(FBCF) + log(price) + rates"
    model = ps.SGBRegression(
        f"SA + SB + SC + SD + SE ~ {terms}", real_data("carseg"), contrast="adjacent"
    )
    posterior = model.sample(random_seed=1, progressbar=False)
    assert_clean(posterior, 400)
    # The posterior means lie within 0.5% of the fit. Their estimates add Monte Carlo error, which
    # is 0.1% for the least certain share.
    limits = posterior.predict_interval(level=0.6827)
    error = (limits["upper"] - limits["lower"]) / 2 / np.sqrt(posterior.diagnose().ess_bulk)
    fitted = model.fit().predict()
    np.testing.assert_array_less(np.abs(posterior.predict() - fitted), 0.005 * fitted + 3 * error)
    np.testing.assert_allclose(posterior.residuals().mean(), 0, atol=0.05)


def test_a_posterior_known_in_closed_form():
    # With flat priors, a normal linear model has t coefficients and t leave-one-out predictions.
    posterior = ps.LogitNormalRegression("y ~ x", DATA).sample(
        priors="flat", random_seed=1, progressbar=False
    )
    x, t, n = np.column_stack([np.ones(80), DATA["x"]]), logit(DATA["y"].to_numpy()), 80
    inverse = np.linalg.inv(x.T @ x)
    error, leverage = t - x @ inverse @ x.T @ t, ((x @ inverse) * x).sum(axis=1)
    slope = stats.t(n - 2, (inverse @ x.T @ t)[1], np.sqrt(error @ error / (n - 2) * inverse[1, 1]))
    np.testing.assert_allclose(
        posterior.conf_int().loc["mean", "x"], slope.interval(0.95), atol=0.15 * slope.std()
    )
    scale = np.sqrt((error @ error - error**2 / (1 - leverage)) / (n - 3) / (1 - leverage))
    held_out = stats.t(n - 3, scale=scale)
    exact = held_out.logpdf(error / (1 - leverage)) - np.log(DATA["y"] * (1 - DATA["y"]))
    # A row's Monte Carlo error grows with its squared standardised residual.
    allowed = 0.02 * (1 + (error / (1 - leverage) / scale) ** 2)
    np.testing.assert_array_less(np.abs(posterior.loo().elpd_i.to_numpy() - exact), allowed)
    np.testing.assert_allclose(
        posterior._inference.cross_validate(with_pit=True).pit,
        held_out.cdf(error / (1 - leverage)),
        atol=0.01,
    )


@pytest.mark.filterwarnings("ignore:.*Pareto")
def test_the_tree_is_complete_and_named(posterior):
    tree = posterior.idata
    assert isinstance(tree, xr.DataTree)
    assert set(tree.children) == {
        "posterior",
        "sample_stats",
        "observed_data",
        "log_prior",
        "log_likelihood",
        "posterior_predictive",
    }
    assert set(tree["posterior"].data_vars) == {"mean_coef", "dispersion_coef"}
    assert {"diverging", "energy", "tree_depth", "lp"} <= set(tree["sample_stats"].data_vars)
    np.testing.assert_array_equal(tree["observed_data"]["y"].sel(row=DATA.index), DATA["y"])
    one = tree["posterior"].to_dataset().isel(chain=1, draw=7)
    mu = expit(
        float(one["mean_coef"].sel(mean_term="Intercept"))
        + float(one["mean_coef"].sel(mean_term="x")) * DATA["x"]
    )
    sigma2 = np.exp(np.polyval(one["dispersion_coef"].to_numpy()[::-1], DATA["z"]))
    np.testing.assert_allclose(
        tree["log_likelihood"]["y"][1, 7], ps.stats.simplex.logpdf(DATA["y"], mu, sigma2)
    )
    np.testing.assert_allclose(
        tree["posterior_predictive"]["y"].mean(("chain", "draw")), posterior.predict(), atol=0.015
    )
    assert azs.loo(tree).elpd == pytest.approx(posterior.loo().elpd, abs=0.02)


def test_pymc_predicts_from_the_tree_and_not_from_the_prior(posterior):
    tree = az.from_datatree(posterior.idata) if is_before("arviz", 1) else posterior.idata
    assert len(az.summary(tree)) == 4
    drawn = pm.sample_posterior_predictive(
        tree,
        MODEL.to_pymc(),
        random_seed=1,
        progressbar=False,
        compile_kwargs={"mode": "FAST_COMPILE"},
    )
    np.testing.assert_allclose(
        drawn["posterior_predictive"]["y"].mean(("chain", "draw")), posterior.predict(), atol=0.015
    )


def test_arviz_finds_a_prior_that_drives_an_estimate(posterior):
    tight = quick_sample(MODEL, 500, priors={("mean", "x"): ps.Prior("Laplace", mu=0, b=0.02)})
    slopes = [own.idata["posterior"]["mean_coef"].sel(mean_term="x") for own in (posterior, tight)]
    power = [
        azs.psense(own.idata, var_names=["mean_coef"])["mean_coef"].sel(mean_term="x")
        for own in (posterior, tight)
    ]
    assert power[0] < 0.05 < power[1]
    # The intercept's prior is almost constant over its posterior.
    rest = tight.idata["log_prior"]["mean_coef"] + np.abs(slopes[1]) / 0.02
    assert rest.std() < 0.02


def test_changing_the_tree_changes_no_result():
    posterior = quick_sample(MODEL)
    posterior.idata["posterior"]["mean_coef"].values[:] = 0
    assert posterior.predict().equals(quick_sample(MODEL).predict())


@pytest.mark.filterwarnings("ignore:.*Pareto")
def test_large_groups_are_thinned_and_loo_is_not(monkeypatch):
    expected = quick_sample(MODEL).loo().elpd
    monkeypatch.setattr(trees, "MOST_VALUES", 8000)
    posterior = quick_sample(MODEL)
    assert list(posterior.idata["log_likelihood"]["draw"][:3]) == [0, 5, 10]
    assert posterior.idata["posterior_predictive"]["y"].size == 8000
    assert posterior.loo().elpd == expected


def test_units_and_origin_change_no_posterior(posterior):
    moved = ps.SimplexRegression("y ~ x | z", DATA.assign(x=1000 * DATA["x"], z=DATA["z"] + 2000))
    other = moved.sample(500, random_seed=1, progressbar=False)
    assert_clean(other, 1000)
    # Two means of 1,000 effective draws differ by 0.045 SDs, and this allows four times that.
    limits = posterior.predict_interval(level=0.6827)
    sd = (limits["upper"] - limits["lower"]) / 2
    np.testing.assert_array_less(np.abs(other.predict() - posterior.predict()), 0.18 * sd)


def test_pymcs_own_sampler_gives_the_same_posterior(posterior):
    other = quick_sample(MODEL, 400, nuts_sampler="pymc", cores=1, target_accept=0.85)
    assert (np.abs(other.params - posterior.params) < 0.2 * posterior.bse).all()
    np.testing.assert_allclose(other.bse, posterior.bse, rtol=0.15)
    assert set(other.idata["posterior"].data_vars) == {"mean_coef", "dispersion_coef"}


def test_options_reach_the_sampler():
    stats = quick_sample(MODEL, 50, target_accept=0.999, max_treedepth=2).idata["sample_stats"]
    assert stats["tree_depth"].max() == 2
    assert stats["acceptance_rate"].mean() > 0.98
    with pytest.raises(TypeError, match="var_names"):
        MODEL.sample(var_names=["mean_coef"])


def test_trouble_gets_a_warning_with_a_remedy():
    with pytest.warns(ps.ConvergenceWarning) as caught:
        posterior = MODEL.sample(60, tune=100, target_accept=0.02, random_seed=1, progressbar=False)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "diverged" in messages and "target_accept=0.99" in messages and "more draws" in messages
    assert not posterior.diagnose().ok
    assert "do not rely" in str(posterior.diagnose())
    assert "diverged" in str(posterior.summary())


def test_fixed_parameters_stay_fixed():
    posterior = quick_sample(MODEL, fixed={("dispersion", "z"): 0.3})
    assert (posterior.params["dispersion", "z"], posterior.bse["dispersion", "z"]) == (0.3, 0)
    assert np.isfinite(posterior.diagnose().r_hat)


def test_weights_give_a_pseudo_posterior_and_say_so():
    model = ps.SimplexRegression("y ~ x", DATA, weights=1 + 9.0 * (DATA["y"] > 0.6))
    with pytest.warns(UserWarning, match="pseudo-posterior"):
        posterior = quick_sample(model)
    assert (np.abs(posterior.params - model.fit().params) < 0.4 * posterior.bse).all()
    assert "pseudo-posterior" in str(posterior.summary())
    with pytest.raises(ValueError, match="weights"):
        posterior.loo()


def test_compare_ranks_posteriors_by_loo(posterior):
    worse = quick_sample(ps.BetaRegression("y ~ 1", DATA))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.ConvergenceWarning)
        table = ps.compare({"constant": worse, "right": posterior})
        gap = worse.loo().elpd - posterior.loo().elpd
    assert list(table.index) == ["right", "constant"]
    assert list(table["elpd_diff"]) == [0, pytest.approx(gap)]
    assert table["weight"].sum() == pytest.approx(1)
    with pytest.raises(ValueError, match="do not mix"):
        ps.compare({"fit": MODEL.fit(), "posterior": posterior})
