"""``check()`` finds what misleads, and leaves a right model alone."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import pymc_simplex as ps
from pymc_simplex.diagnostics.checks import means, rows
from pymc_simplex.diagnostics.checks.spread import factor_spread
from pymc_simplex.families import QuasiBeta
from tests.cases import study
from tests.support import real_data

DATA = study(300, groups=40)
pytestmark = pytest.mark.filterwarnings("ignore::pymc_simplex.MisfitWarning")


def failed(result):
    table = result.check().to_frame()
    return list(table.index[~table["ok"]])


def beta_data(n, seed=0, phi=3.0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    mu = expit(0.5 + 0.5 * x)
    return pd.DataFrame({"x": x, "y": rng.beta(mu * phi, (1 - mu) * phi).clip(1e-9, 1 - 1e-9)})


@pytest.mark.parametrize(
    ("name", "model", "formula", "expected"),
    [
        ("CarTask", ps.SimplexRegression, "probability ~ task + NFCCscale", {"mean", "errors"}),
        ("MockJurors", ps.SimplexRegression, "confidence ~ verdict * conflict", {"errors"}),
        ("pew", ps.ZOISRegression, "I(therm / 100) ~ education + sex", {"mean", "zeros and ones"}),
        ("AlcoholUse", ps.ZOISRegression, "Percentage ~ C(Grade) * Gender + MedDays", {"terms"}),
        ("barley", ps.QuasiBetaRegression, "I(y / 100) ~ site + gen", {"sample size"}),
    ],
)
def test_real_misfit_gets_one_warning_and_shows_everywhere(name, model, formula, expected):
    with pytest.warns(ps.MisfitWarning) as caught:
        fit = model(formula, real_data(f"more/{name}")).fit()
    assert [w.category for w in caught].count(ps.MisfitWarning) == 1
    assert expected <= set(failed(fit))
    assert not fit.check().ok
    assert set(fit.check().findings) <= set(fit.summary().warnings)


def test_harmless_misfit_passes():
    fit = ps.BetaRegression("I(therm / 102 + 0.01) ~ sex", real_data("more/pew")).fit()
    assert fit.gof().loc["quantile residuals", "pvalue"] < 1e-6
    assert "errors" not in failed(fit)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "formula", "n"),
    [
        (ps.SimplexRegression, "y ~ x + arm | z", 60),
        (ps.BetaRegression, "y ~ x + arm", 60),
        (ps.ZOISRegression, "ends ~ x + arm", 60),
        (ps.OrderedRegression, "ends ~ x + arm", 60),
        (ps.SimplexRegression, "grouped ~ x + (1 | id)", 20),
    ],
)
def test_data_from_the_fitted_model_seldom_fail(model, formula, n):
    draws = model(formula, DATA).fit().simulate(n, random_seed=1)
    response = formula.split()[0]
    checks = [model(formula, DATA.assign(**{response: draws[k]})).fit().check() for k in draws]
    assert np.mean([not check.ok for check in checks]) <= 0.05


def test_the_factor_is_the_spread_of_an_unrelated_coefficient():
    data, rng = beta_data(1500, phi=6.0), np.random.default_rng(1)
    factor = ps.SimplexRegression("y ~ x", data).fit().check().to_frame().loc["errors", "figure"]
    z = [
        ps.SimplexRegression("y ~ x + u", data.assign(u=rng.normal(size=1500))).fit().tvalues
        for _ in range(150)
    ]
    assert factor > 1.2
    assert pd.DataFrame(z)["mean", "u"].std() == pytest.approx(factor, rel=0.2)


def test_the_means_figure_is_the_t_statistic_of_the_raw_residuals():
    fit = ps.SimplexRegression("y ~ x", beta_data(500)).fit()
    raw = fit.residuals("response")
    figure = fit.check().to_frame().loc["mean", "figure"]
    assert figure == pytest.approx(abs(raw.sum()) / np.linalg.norm(raw))


def test_a_spread_that_grows_along_a_term_is_found_and_the_remedy_mends_it():
    rng = np.random.default_rng(0)
    rare = np.arange(1000) < 150
    data = {"y": expit(rng.normal(size=1000) * np.where(rare, 0.9, 0.3)), "rare": rare}
    model = ps.LogitNormalRegression("y ~ rare", data)
    assert "error of rare[T.True] is about 1.9" in " ".join(model.fit().check().findings)
    assert "errors of terms" not in failed(model.fit(cov_type="bias_reduced"))


def test_a_slope_that_differs_between_groups_is_found():
    rng, ids = np.random.default_rng(0), np.arange(1200) % 60
    x = rng.normal(size=1200)
    eta = rng.normal(0, 0.5, 60)[ids] + rng.normal(0, 0.4, 60)[ids] * x + rng.normal(0, 0.4, 1200)
    data = {"y": expit(eta), "x": x, "id": ids}
    assert "errors of terms" in failed(ps.LogitNormalRegression("y ~ x + (1 | id)", data).fit())
    assert ps.LogitNormalRegression("y ~ x + (1 + x | id)", data).fit().check().ok


def test_a_mixed_model_of_the_wrong_law_fails():
    data = beta_data(600, phi=2.0).assign(id=np.arange(600) % 30)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.ConvergenceWarning)
        assert "errors" in failed(ps.SimplexRegression("y ~ x + (1 | id)", data).fit())


def test_a_biased_mean_is_found_among_four_groups_and_no_sandwich_is_advised():
    data = real_data("more/pew")
    with pytest.warns(ps.MisfitWarning, match="too low on average") as caught:
        ps.ZOISRegression("I(therm / 100) ~ sex + (1 | region)", data).fit()
    assert "robust" not in str(caught[-1].message)


def test_few_groups_for_a_predictor_between_them_are_found():
    data = study(160, groups=8).assign(treated=lambda d: d["id"] % 2)
    assert "sample size" in failed(ps.BetaRegression("grouped ~ treated + (1 | id)", data).fit())
    assert "sample size" not in failed(ps.BetaRegression("grouped ~ x + (1 | id)", data).fit())


def test_the_row_that_decides_a_fit_is_named_by_its_label():
    data = DATA.set_axis(DATA.index + 1000)
    data.loc[data["x"].idxmax(), "y"] = 1e-3
    fit = ps.SimplexRegression("y ~ x", data).fit()
    assert f"Leaving out row {data['x'].idxmax()} would move x" in " ".join(fit.check().findings)


def test_a_predictor_of_the_zeros_is_found_until_the_model_has_it():
    rng = np.random.default_rng(0)
    data = DATA.assign(y=DATA["y"] * (rng.random(300) > expit(DATA["x"] - 1)))
    assert "zero='mean'" in " ".join(ps.ZOISRegression("y ~ x", data).fit().check().findings)
    assert ps.ZOISRegression("y ~ x", data, zero="mean").fit().check().ok


@pytest.mark.filterwarnings("ignore::pymc_simplex.ConvergenceWarning")
def test_a_composition_is_checked_share_by_share():
    clean = ps.SGBRegression("a + b + c ~ x + arm", DATA).fit()
    assert clean.check().ok
    held = {clean.params.index[0]: 3.0, ("shape", "a"): 1.0}
    held |= {("shape", f"p[{name}]"): 5.0 for name in "abc"}
    wrong = ps.SGBRegression("a + b + c ~ x + arm", DATA).fit(fixed=held)
    assert "log-ratio of" in wrong.check().to_frame().loc["mean", "finding"]


def test_a_fit_that_did_not_converge_fails_with_no_second_warning():
    with pytest.warns(ps.ConvergenceWarning) as caught:
        fit = ps.BetaRegression("y ~ x", DATA).fit(maxiter=1)
    assert len(caught) == 1
    assert failed(fit) == ["convergence"]


def test_a_sample_of_many_rows_gives_the_figures_of_all(monkeypatch):
    data = study(30_000)
    data.loc[12_345, "y"] = 1e-6
    sampled = ps.SimplexRegression("y ~ x + arm", data).fit().check().to_frame()
    monkeypatch.setattr(rows, "_SAMPLE", 10**6)
    whole = ps.SimplexRegression("y ~ x + arm", data).fit().check().to_frame()
    assert "row 12345 " in sampled.loc["influence", "finding"]
    assert_allclose(sampled["figure"], whole["figure"], rtol=0.1)


@pytest.mark.parametrize("weights", [None, "w"])
def test_no_figure_depends_on_the_tiles(weights, monkeypatch):
    model = ps.ZOISRegression("ends ~ x + arm", DATA, zero="z", weights=weights)
    whole = model.fit().check().to_frame()
    monkeypatch.setattr("pymc_simplex.diagnostics.checks.evidence._TILE", 23)
    pd.testing.assert_frame_equal(model.fit().check().to_frame(), whole)
    assert "zeros and ones" in whole.index


@given(st.floats(-1e4, 1e4), st.floats(1e-3, 1e3), st.booleans())
def test_no_figure_depends_on_units_or_on_which_end_is_which(shift, scale, reflect):
    data = beta_data(200)
    moved = data.assign(x=shift + scale * data["x"], y=1 - data["y"] if reflect else data["y"])
    a, b = (ps.SimplexRegression("y ~ x", d).fit().check().to_frame() for d in (data, moved))
    assert_allclose(a["figure"], b["figure"], rtol=1e-4)


def test_the_verdict_is_green_only_if_the_model_passes(tmp_path):
    path, data = tmp_path / "page.html", beta_data(300)
    ps.BetaRegression("y ~ x", data).fit().dashboard(path)
    assert "verdict good" in path.read_text(encoding="utf-8")
    with pytest.warns(ps.MisfitWarning):
        posterior = ps.SimplexRegression("y ~ x", data).sample(random_seed=1, progressbar=False)
    posterior.dashboard(path)
    assert posterior.diagnose().ok
    assert "conclusions may be wrong" in path.read_text(encoding="utf-8")
    assert "verdict good" not in path.read_text(encoding="utf-8")


def test_the_factor_is_what_an_unrelated_predictor_shows_beside_an_outlier():
    data, rng = study(100), np.random.default_rng(1)
    data.loc[0, "y"] = 0.02
    fits = [
        ps.SimplexRegression("y ~ x + z + coin", data.assign(coin=rng.normal(size=100))).fit()
        for _ in range(200)
    ]
    spread = np.std([fit.tvalues["mean", "coin"] for fit in fits])
    item = ps.SimplexRegression("y ~ x + z", data).fit().check().to_frame().loc["errors"]
    assert item["figure"] == pytest.approx(spread, rel=0.12) and not item["ok"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "options", "response"),
    [
        (ps.SimplexRegression, {"link": "probit"}, "y"),
        (ps.SimplexTRegression, {}, "heavy"),
        (ps.BetaRegression, {}, "y"),
        (ps.ZOISRegression, {}, "ends"),
        (ps.OrderedRegression, {"family": "simplex"}, "ends"),
    ],
)
def test_the_factor_varies_under_the_model_as_the_delta_method_says(model, options, response):
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    y = ps.stats.simplex.rvs(expit(x / 2), 12.0, random_state=rng)
    heavy = ps.stats.simplex_t.rvs(expit(x / 2), 6.0, 4.0, random_state=rng)
    data = {"x": x, "y": y, "heavy": heavy, "ends": y * (rng.random(300) > 0.1)}
    fit = model(f"{response} ~ x", data, **options).fit()
    draws = fit.simulate(80, random_seed=1)
    checks = [model("y ~ x", {"x": x, "y": draws[k]}, **options).fit().check() for k in draws]
    spread = np.log([check.to_frame().loc["errors", "figure"] for check in checks]).std()
    assert factor_spread(fit._inference.evidence) == pytest.approx(spread, rel=0.25)


def test_a_normal_laws_factor_has_no_spread():
    fit = ps.LogitNormalRegression("y ~ x", DATA).fit()
    assert factor_spread(fit._inference.evidence) < 1e-6


@pytest.mark.filterwarnings("ignore")
def test_outliers_do_not_raise_the_limit_that_they_are_judged_by():
    data = real_data("more/LossAversion").sample(100, random_state=100)
    rng, formula = np.random.default_rng(1), "invest ~ grade + arrangement + male + coin"
    fits = [
        ps.ZOISRegression(formula, data.assign(coin=rng.integers(2, size=100))).fit()
        for _ in range(100)
    ]
    found = [fit for fit in fits if fit.pvalues["mean", "coin"] < 0.05]
    assert len(found) > 12
    assert sum(fit.check().ok for fit in found) <= 3


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_the_quasi_betas_observed_information_is_the_slope_of_its_score(link):
    family, y = QuasiBeta(link), np.array([0.0, 0.2, 0.9])
    eta = {"mean": np.array([-1.0, 0.3, 1.2]), "phi": 0.2, "power": 2.5}
    ahead, behind = (
        family.derivatives(y, {**eta, "mean": eta["mean"] + step}).score["mean"]
        for step in (1e-6, -1e-6)
    )
    observed = family.derivatives(y, eta, "observed").information["mean", "mean"]
    np.testing.assert_allclose(observed, (behind - ahead) / 2e-6, rtol=1e-6)


def test_an_ordered_model_of_inflated_data_is_found_biased():
    meadows, formula = ps.datasets.simulated_meadows(), "cover ~ grazing + rainfall"
    with pytest.warns(ps.MisfitWarning, match=r"grazing\[T.heavy\] on the fitted mean is 0.07"):
        ordered = ps.OrderedRegression(formula, meadows).fit()
    true = ps.InflatedRegression(formula, meadows, zero="mean", one="mean").fit()
    assert true.check().ok
    effect = "grazing: heavy vs none"
    assert true.effects().loc[effect, "estimate"] < ordered.effects().loc[effect, "lower"]


@pytest.mark.filterwarnings("ignore::pymc_simplex.MisfitWarning")
def test_the_limit_for_a_gap_is_the_spread_that_it_has_under_the_model(monkeypatch):
    monkeypatch.setattr(means, "_HARMLESS", 1e-9)
    rng = np.random.default_rng(0)
    x = rng.normal(size=1000)
    frames = [
        ps.SimplexRegression("y ~ x", {"x": x, "y": y}).fit().check().to_frame()
        for y in ps.stats.simplex.rvs(expit(x), 8.0, size=(150, 1000), random_state=rng)
    ]
    figures, limits = np.array([f.loc[["mean", "terms"], ["figure", "limit"]] for f in frames]).T
    spread = np.sqrt((figures**2).mean(axis=1))
    assert (spread < 0.8).all()
    assert_allclose(limits.mean(axis=1) / stats.norm.isf(0.0025), spread, rtol=0.15)


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (ps.SimplexTRegression, "y ~ 1"),
        (ps.LogitNormalRegression, "y ~ x + arm | z"),
        (ps.OrderedRegression, "ends ~ x + arm"),
        (ps.QuasiBetaRegression, "ends ~ x"),
        (ps.DirichletRegression, "a + b + c ~ x"),
        (ps.LogisticNormalRegression, "a + b + c ~ 1"),
        (ps.SGBRegression, "a + b + c ~ x"),
    ],
)
@pytest.mark.filterwarnings("ignore::pymc_simplex.ConvergenceWarning")
def test_the_variance_of_the_fitted_total_is_that_of_the_overall_mean(model, formula, monkeypatch):
    monkeypatch.setattr("pymc_simplex.diagnostics.checks.evidence._TILE", 128)
    fit = model(formula, DATA).fit()
    evidence = fit._inference.evidence
    to_slopes = np.zeros((0, evidence.mean_columns.matrix.shape[1]))
    residuals = [means._Residuals.of(evidence, to_slopes, rows) for rows in evidence.tiles]
    found = np.sqrt(means._modelled(evidence, to_slopes, residuals)[:, 0]) / fit.nobs
    overall = fit.means()
    expected = overall.to_frame()["se"].to_numpy()
    if model in (ps.LogisticNormalRegression, ps.SGBRegression):
        # Their gaps are in centred log-ratios, to which the shares' covariance carries over.
        shares = overall.to_frame()["estimate"].to_numpy()
        slopes = (np.eye(3) - 1 / 3) / shares
        expected = np.sqrt(np.diag(slopes @ overall.cov().to_numpy() @ slopes.T))
    assert_allclose(found, expected, rtol=0.1 if model is ps.SGBRegression else 1e-6)
