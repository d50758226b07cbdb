"""Quasi-beta regression against the reference figures, a GLM and its own definition."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import pymc_simplex as ps
from tests.support import REFERENCE, real_data

POWER = ("variance", "power")
INVERSE_LINKS = {
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta)),
    "loglog": lambda eta: np.exp(-np.exp(-eta)),
    "cauchit": stats.cauchy.cdf,
}


def sample(seed=0, n=200, precision=4.0, slope=0.8):
    rng = np.random.default_rng(seed)
    x, w = rng.normal(size=n), np.arange(n) % 2
    mu = special.expit(0.5 + slope * x - w)
    return pd.DataFrame({"y": rng.beta(mu * precision, (1 - mu) * precision), "x": x, "w": w})


def quasi(data, formula="y ~ x + w", **options):
    return ps.QuasiBetaRegression(formula, data, **options)


def design(data):
    return np.column_stack([np.ones(len(data)), data["x"], data["w"]])


def water():
    data = real_data("water_quality")
    data["location"] = pd.Categorical(data["location"], ["Upstream", "Reservoir", "Downstream"])
    return quasi(data, "y ~ location + C(quarter)")


def stress(**options):
    return quasi(real_data("StressAnxiety"), "stress ~ anxiety", **options)


@pytest.mark.parametrize("model", [stress, water])
def test_reference(model):
    fit, exact = model().fit(), REFERENCE[f"{model.__name__}_quasi_beta"]["exact"]
    expected = [*exact["mean"], exact["phi"], exact["power"]]
    assert fit.converged
    assert_allclose(fit.params, expected, rtol=1e-5, atol=1e-5)
    assert_allclose(fit.bse, [*exact["mean_se"], exact["phi_se"], exact["power_se"]], atol=1e-4)
    assert_allclose(fit.pseudo_llf, exact["pseudo_llf"], rtol=1e-7)
    assert_allclose(fit.pseudo_aic, 2 * len(expected) - 2 * fit.pseudo_llf)
    assert_allclose(fit.pseudo_bic, np.log(fit.nobs) * len(expected) - 2 * fit.pseudo_llf)


def test_bias_correction_is_that_of_mcglm():
    r = REFERENCE["stress_quasi_beta"]["with_bias_correction_from_r_mcglm"]
    expected = [*r["mean"], r["phi"], r["power"]]
    assert_allclose(stress(bias_correction=True).fit().params, expected, rtol=1e-5, atol=1e-5)


def test_loss_aversion_fits_with_its_zeros_and_ones():
    data = real_data("more/LossAversion")
    fit = quasi(data, "invest ~ grade * (arrangement + age) + male").fit()
    assert {0, 1} <= set(data["invest"])
    assert fit.converged
    assert fit.nobs == len(data)
    assert (fit.bse > 0).all()
    assert_allclose(np.mean(fit.residuals() ** 2), 1)


@pytest.mark.parametrize("link", INVERSE_LINKS)
def test_power_one_is_the_quasi_binomial_glm(link):
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    names = {"cloglog": "CLogLog", "loglog": "LogLog", "cauchit": "Cauchy"}
    family = families.Binomial(getattr(families.links, names.get(link, link.title()))())
    data = sample().round({"y": 1})
    glm = GLM(data["y"], design(data), family).fit(scale="X2", tol=1e-13, tol_criterion="params")
    # With the correction, φ divides by n − p as the GLM's scale does.
    fit = quasi(data, link=link, power=1, bias_correction=True).fit()
    assert_allclose(fit.params, [*glm.params, glm.scale, 1], atol=1e-7)
    assert_allclose(fit.bse["mean"], glm.bse, rtol=1e-6)
    assert_allclose(fit.residuals(), glm.resid_pearson / np.sqrt(glm.scale), atol=1e-6)
    leverage = glm.get_hat_matrix_diag(observed=False)
    assert_allclose(fit.influence()["leverage"], leverage, rtol=1e-5)


def differences(function, theta, step=1e-5):
    columns = [function(theta + h) - function(theta - h) for h in step * np.eye(len(theta))]
    return np.stack(columns, axis=-1) / (2 * step)


@pytest.mark.parametrize("cov_type", ["model", "robust"])
@pytest.mark.parametrize("link", INVERSE_LINKS)
def test_root_and_godambe_matrix_by_finite_differences(link, cov_type):
    data = sample()
    fit = quasi(data, link=link).fit(cov_type=cov_type)
    theta = fit.params.to_numpy()

    def moments(theta):
        mu = INVERSE_LINKS[link](design(data) @ theta[:3])
        return np.array([mu, np.log(theta[3]) + theta[4] * np.log(mu * (1 - mu))])

    (mu, log_v), (d, g) = moments(theta), differences(moments, theta)
    e, v = data["y"].to_numpy() - mu, np.exp(log_v)
    functions = np.hstack([d[:, :3] * (e / v)[:, None], g[:, 3:] * (e**2 / v - 1)[:, None]])
    sensitivity = np.vstack([(d[:, :3].T / v) @ d, g[:, 3:].T @ g])
    variability, inverse = functions.T @ functions, np.linalg.inv(sensitivity)
    if cov_type == "model":
        variability[:3, :3] = sensitivity[:3, :3]
    assert_allclose(inverse @ functions.sum(axis=0), 0, atol=1e-7)
    assert_allclose(fit.cov_params(), inverse @ variability @ inverse.T, rtol=1e-5, atol=1e-9)
    assert_allclose(fit.predict(kind="variance"), v)
    assert_allclose(fit.pseudo_llf, stats.norm.logpdf(e, scale=np.sqrt(v)).sum())


@given(seed=st.integers(0, 1000), scale=st.sampled_from([1e-3, 1.0, 1e3]))
def test_mirroring_the_response_and_rescaling_a_term(seed, scale):
    data = sample(seed)
    fit = quasi(data).fit()
    other = quasi(data.assign(y=1 - data["y"], x=(data["x"] + 2000) * scale)).fit()
    assert_allclose(other.predict(), 1 - fit.predict(), atol=1e-7)
    assert_allclose(other.params["variance"], fit.params["variance"], rtol=1e-5)


def test_data_that_are_almost_all_zero_and_one():
    data = sample(n=2000, precision=1e-3).round({"y": 6})
    fit = quasi(data).fit()
    assert data["y"].isin([0, 1]).mean() > 0.98
    assert fit.converged
    assert (np.abs(fit.params - [0.5, 0.8, -1, 1, 1]) < 3 * fit.bse).all()


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ w"])
def test_an_unidentified_power_is_held_and_not_counted(formula):
    # The two groups mirror each other, so their means differ but μ(1 − μ) does not.
    y = sample(slope=0)["y"].to_numpy()[::2]
    data = {"y": np.append(y, 1 - y), "w": np.repeat([0, 1], len(y))}
    with pytest.warns(ps.ConvergenceWarning, match="power is not identified.*held at 1"):
        fit = quasi(data, formula).fit()
    held = quasi(data, formula, power=1).fit()
    assert_allclose(fit.params, held.params)
    assert fit.pseudo_aic == pytest.approx(held.pseudo_aic)
    assert np.isnan(fit.pvalues[POWER])


@pytest.mark.parametrize("link", INVERSE_LINKS)
@pytest.mark.parametrize("power", [None, 2])
def test_separation_names_the_term(link, power):
    data = sample(n=60)
    for y, term in ((data["y"] * (1 - data["w"]), "w"), (1.0 * (data["x"] > 0), "x")):
        with pytest.warns(ps.ConvergenceWarning, match=rf"No finite estimate.*{term} \(mean\)"):
            assert not quasi(data.assign(y=y), link=link, power=power).fit().converged


def test_a_far_off_row_is_not_separation():
    data = sample()
    data.loc[0, ["y", "x"]] = 1.0, 20.0
    fit = quasi(data, link="cloglog", power=1).fit()
    without = quasi(data.drop(0), link="cloglog", power=1).fit()
    assert_allclose(fit.params["mean"], without.params["mean"], atol=1e-7)
    assert np.isfinite(fit.bse).all()


def test_a_power_with_no_stable_root_is_held_and_not_called_separation():
    n_held = 0
    for seed in range(25):
        data = sample(seed, n=20, precision=1e-5).round({"y": 6})
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            held, fit = quasi(data, power=1).fit(), quasi(data).fit()
        assert fit.converged == held.converged
        if any("could not be estimated" in str(w.message) for w in caught):
            n_held += 1
            assert_allclose(fit.params, held.params)
    assert n_held > 0


def test_an_exact_fit_and_a_small_maxiter_get_their_own_advice():
    data = sample()
    with pytest.warns(ps.ConvergenceWarning, match="reproduce the response exactly"):
        quasi(data.assign(y=special.expit(data["x"]))).fit()
    with pytest.warns(ps.ConvergenceWarning, match="Raise maxiter"):
        assert not quasi(data).fit(maxiter=2).converged


def test_fixed_and_start():
    model = quasi(sample())
    fit = model.fit()
    for label, value in fit.params.items():
        held = model.fit(fixed={label: value})
        assert_allclose(held.params, fit.params, atol=1e-7)
        assert held.bse[label] == 0
    assert_allclose(model.fit(start={POWER: 3.0, ("mean", "x"): -1}).params, fit.params, atol=1e-7)
    with pytest.raises(ValueError, match="given twice"):
        quasi(sample(), power=1).fit(fixed={POWER: 2})


def test_wald_and_score_tests_agree_near_the_null():
    data = sample(n=3000).assign(noise=np.random.default_rng(5).normal(size=3000))
    fit = quasi(data, "y ~ x + w + noise").fit()
    assert_allclose(fit.score_test("noise").pvalue, fit.wald_test("noise").pvalue, rtol=0.02)


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.simulate(1),
        lambda fit: fit.predict_quantile(0.5),
        lambda fit: fit.predict_interval(kind="response"),
        lambda fit: fit.gof(),
    ],
)
def test_there_is_no_distribution(call):
    with pytest.raises(ValueError, match="no distribution"):
        call(quasi(sample()).fit())


def test_saving_and_the_dashboard(tmp_path):
    fit = quasi(sample().round({"y": 1}), bias_correction=True).fit()
    fit.save(tmp_path / "fit.nc")
    loaded = ps.load(tmp_path / "fit.nc")
    assert not hasattr(loaded, "aic")
    assert str(loaded.summary()) == str(fit.summary())
    loaded.dashboard(tmp_path / "fit.html")
    assert "Godambe" in (tmp_path / "fit.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_coverage_when_the_data_are_all_but_binary():
    covered = []
    for seed in range(400):
        fit = quasi(sample(seed, n=1000, precision=1e-5)).fit()
        covered.append(np.abs(fit.params["mean"] - [0.5, 0.8, -1]) < 1.96 * fit.bse["mean"])
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.035)
