"""Simplex GEE against the reference figures, dense formulas and awkward panels."""

import tracemalloc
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

RHO = ("correlation", "rho")
STRUCTURES = ["independence", "exchangeable", "ar1", "m-dependent"]
INVERSE_LINKS = {
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta)),
    "loglog": lambda eta: np.exp(-np.exp(-eta)),
    "cauchit": stats.cauchy.cdf,
}


def panel(seed=0, clusters=40, most=5, rho=0.4, sigma2=2.0, slope=0.6, least=1):
    """Simplex margins joined by a normal copula, with gaps and clusters of unequal size."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(least, most + 1, clusters)
    g = np.repeat(np.arange(clusters), sizes)
    t = np.concatenate([np.cumsum(rng.choice([1, 1, 3], size)) for size in sizes])
    x, w = rng.normal(size=len(g)), rng.normal(size=clusters)[g]
    noise = np.sqrt(rho) * rng.normal(size=clusters)[g] + np.sqrt(1 - rho) * rng.normal(size=len(g))
    y = ps.stats.simplex(special.expit(0.3 + slope * x), sigma2).ppf(special.ndtr(noise))
    return pd.DataFrame({"y": y, "x": x, "w": w, "g": g, "t": t})


def gee(data, corr="exchangeable", formula="y ~ x + w", time="t", **options):
    return ps.SimplexGEE(formula, data, groups="g", time=time, corr=corr, **options)


def retinal(corr, dispersion, **options):
    formula = f"Gas ~ LogT + LogT2 + Level | {dispersion} | Time"
    return ps.SimplexGEE(formula, real_data("retinal"), groups="ID", corr=corr).fit(**options)


@pytest.mark.parametrize("corr", ["ar1", "exchangeable"])
@pytest.mark.parametrize("kind", ["varying", "constant"])
def test_retinal_exact(corr, kind):
    dispersion = "LogT + Level" if kind == "varying" else "1"
    fit, as_in_r = retinal(corr, dispersion), retinal(corr, dispersion, cov_type="simplexreg")
    exact = REFERENCE[f"retinal_gee_{corr}_{kind}"]["exact"]
    found = {"mean": "mean", "rho": RHO, "dispersion": "dispersion"}
    assert fit.converged
    for name in found.keys() & exact.keys():
        assert_allclose(fit.params[found[name]], exact[name], rtol=1e-5, atol=1e-5)
        errors = (as_in_r if name == "rho" else fit).bse
        assert_allclose(errors[found[name]], exact[f"{name}_se"], atol=1e-4)
    if kind == "constant":
        assert_allclose(fit.scale, exact["scale"], rtol=1e-5)
        assert_allclose(fit.deviance, 181 - 4)


def test_retinal_as_published():
    fit = retinal("AR1", "LogT + Level", cov_type="simplexreg")
    paper = REFERENCE["retinal_gee_ar1_varying"]["published"]
    assert_allclose(fit.params["mean"], paper["mean"], atol=1e-5)
    assert_allclose(fit.bse["mean"], paper["mean_se_simplexreg"], atol=1e-5)
    assert_allclose(fit.params["dispersion"], paper["dispersion"], atol=1e-4)
    assert_allclose(fit.bse["dispersion"], paper["dispersion_se"], atol=1e-4)
    assert_allclose([fit.params[RHO], fit.bse[RHO]], [paper["rho"], paper["rho_se"]], atol=1e-4)
    assert_allclose(fit.deviance, paper["deviance"])
    quartiles = fit.residuals("pearson").quantile([0, 0.25, 0.5, 0.75, 1])
    assert_allclose(quartiles, paper["pearson_quartiles"], atol=1e-4)


@pytest.mark.parametrize(("corr", "name"), [("AR1", "ar1"), ("Exc", "exchangeable")])
def test_retinal_errors_of_the_r_package(corr, name):
    expected = REFERENCE[f"retinal_gee_{name}_constant"]["r_package"]["mean_se_simplexreg"]
    assert_allclose(retinal(corr, "1", cov_type="simplexreg").bse["mean"], expected, atol=1e-5)


def test_retinal_partial_deviance():
    expected = REFERENCE["retinal_gee_ar1_varying"]["r_package"]["partial_deviance"]
    table = retinal("ar1", "LogT + Level").partial_deviance()
    some = table.loc[expected["time"]]
    assert list(some["n"]) == expected["n"]
    assert_allclose(some["deviance"], expected["value"], atol=1e-3)
    assert_allclose(some["critical"], stats.chi2.ppf(0.95, some["n"] - 4))
    assert table.loc[table["n"] <= 4, "critical"].isna().all()


def dense_clusters(fit, data, corr, link="logit"):
    """Each cluster's W, R and r, from the definitions."""
    x = np.column_stack([np.ones(len(data)), data["x"], data["w"]])
    eta, inverse, y = x @ fit.params["mean"].to_numpy(), INVERSE_LINKS[link], data["y"].to_numpy()
    mu, sigma2 = inverse(eta), fit.predict(kind="sigma2").to_numpy()
    kappa, slope = mu * (1 - mu), (inverse(eta + 1e-5) - inverse(eta - 1e-5)) / 2e-5
    u = (y / mu - (1 - y) / (1 - mu)) * (y / mu**2 + (1 - y) / (1 - mu) ** 2) / (y * (1 - y))
    sd = np.sqrt(3 * sigma2**2 / kappa + sigma2 / kappa**3)
    rho = fit.params.get(RHO, 0.0)
    for rows in data.groupby("g").indices.values():
        gaps, lags = (np.abs(np.subtract.outer(v, v)) for v in (data["t"].to_numpy()[rows], rows))
        off = rho**gaps if corr == "ar1" else rho * (lags <= (1 if corr == "m-dependent" else 99))
        w = x[rows] * (sd * slope / sigma2)[rows, None]
        yield w, np.where(lags == 0, 1.0, off), (u / sd)[rows]


@pytest.mark.parametrize("link", INVERSE_LINKS)
@pytest.mark.parametrize("corr", STRUCTURES)
def test_root_and_covariances_match_dense_formulas(corr, link):
    data = panel(rho=0.3)
    model = gee(data, corr, "y ~ x + w | x", link=link)
    fit = model.fit()
    clusters = list(dense_clusters(fit, data, corr, link))
    bread = np.linalg.inv(sum(w.T @ np.linalg.solve(R, w) for w, R, _ in clusters))
    plain, corrected = [], []
    for w, R, r in clusters:
        left = bread @ np.linalg.solve(R, w).T
        plain.append(left @ r)
        corrected.append(left @ np.linalg.solve(np.eye(len(r)) - w @ left, r))
    assert_allclose(np.sum(plain, axis=0), 0, atol=1e-8)
    for cov_type, terms in (("robust", plain), ("bias_reduced", corrected)):
        cov = model.fit(cov_type=cov_type).cov_params().loc["mean", "mean"]
        assert_allclose(cov, np.transpose(terms) @ terms, rtol=1e-6, atol=1e-10)
    leverages = [np.trace(w @ bread @ np.linalg.solve(R, w).T) for w, R, _ in clusters]
    assert_allclose(fit.influence()["leverage"], leverages, rtol=1e-6)


def test_independence_is_the_ordinary_regression():
    data = panel()
    fit, ordinary = gee(data, "Ind").fit(), ps.SimplexRegression("y ~ x + w", data).fit()
    assert RHO not in fit.params
    assert_allclose(fit.params["mean"], ordinary.params["mean"], atol=1e-7)
    assert_allclose(fit.scale, ordinary.scale)
    assert_allclose(fit.residuals("score"), ordinary.residuals("score"), atol=1e-6)


@pytest.mark.parametrize("corr", STRUCTURES)
def test_order_of_rows_and_names_of_clusters_do_not_matter(corr):
    data = panel(rho=0.3)
    shuffled = data.sample(frac=1, random_state=1).assign(g=lambda d: "id" + (-d["g"]).astype(str))
    fit, other = gee(data, corr).fit(), gee(shuffled, corr).fit()
    assert (data.groupby("g").size() == 1).any()
    assert_allclose(other.params, fit.params, atol=1e-7)
    assert_allclose(other.bse, fit.bse, atol=1e-7)
    pd.testing.assert_series_equal(other.predict(), fit.predict().loc[shuffled.index])


def test_missing_values_keep_groups_and_times_aligned():
    data = panel().astype(float)
    for row, column in enumerate(["y", "x", "g", "t"]):
        data.loc[5 * row, column] = np.nan
    fit = gee(data, "ar1").fit()
    assert fit.nobs == len(data) - 4
    assert_allclose(fit.params, gee(data.dropna(), "ar1").fit().params)


@given(exponent=st.integers(-6, 18))
def test_unit_of_time_changes_only_rho(exponent):
    data, unit = panel(), 10.0**exponent
    fit, other = gee(data, "ar1").fit(), gee(data.assign(t=data["t"] * unit), "ar1").fit()
    assert_allclose(other.params.drop(RHO), fit.params.drop(RHO), atol=1e-7)
    assert_allclose(other.bse.drop(RHO), fit.bse.drop(RHO), atol=1e-7)
    assert_allclose(other.params[RHO], fit.params[RHO] ** (1 / unit), atol=1e-7)
    assert_allclose(other.conf_int().loc[RHO], fit.conf_int().loc[RHO] ** (1 / unit), atol=1e-7)
    assert_allclose(other.score_test("w").statistic, fit.score_test("w").statistic, rtol=1e-6)
    assert "at bound" not in str(other.summary())


def test_a_rho_that_rounds_to_one_is_explained():
    data = panel()
    rho = gee(data, "ar1").fit().params[RHO]
    summary = gee(data.assign(t=data["t"] * 86_400 * 10**9), "ar1").fit().summary()
    assert f"the correlation is {rho:.3f}" in summary.notes[-1]
    assert np.isnan(summary.to_frame().loc[RHO, "pvalue"])


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_dates_count_in_days(zone):
    data = panel()
    dates = pd.Timestamp("2020-02-25", tz=zone) + pd.to_timedelta(data["t"], unit="D")
    fit = gee(data.assign(t=dates), "ar1").fit()
    assert_allclose(fit.params, gee(data, "ar1").fit().params, atol=1e-7)
    assert isinstance(fit.partial_deviance().index, pd.DatetimeIndex)


def test_time_in_the_formula_or_as_arrays():
    data = panel()
    expected = gee(data, "ar1").fit().params
    assert_allclose(gee(data, "ar1", "y ~ x + w | 1 | t", time=None).fit().params, expected)
    arrays = {"groups": data["g"].to_numpy(), "time": data["t"].to_numpy()}
    assert_allclose(ps.SimplexGEE("y ~ x + w", data, corr="ar1", **arrays).fit().params, expected)


@pytest.mark.parametrize("corr", ["ar1", "m-dependent"])
def test_tied_times_are_named(corr):
    data = panel(least=3)
    data.loc[1, "t"] = data.loc[0, "t"]
    with pytest.raises(ps.DataError, match=r"'t' has tied times.*rows 0, 1.*exchangeable"):
        gee(data, corr)
    assert gee(data).fit().converged


def opposed_pairs():
    rng = np.random.default_rng(0)
    noise = rng.multivariate_normal([0, 0], [[1, -0.5], [-0.5, 1]], 400).ravel()
    y = ps.stats.simplex(0.5, 1.0).ppf(special.ndtr(noise))
    return pd.DataFrame({"y": y, "g": np.arange(800) // 2, "t": np.arange(800) % 2})


def test_exchangeable_correlation_can_be_negative():
    fit = gee(opposed_pairs(), formula="y ~ 1").fit()
    assert abs(fit.params[RHO] + 0.5) < 2 * fit.bse[RHO] < 0.15


def test_ar1_says_that_it_cannot_be_negative():
    with pytest.warns(ps.ConvergenceWarning, match="no positive correlation"):
        fit = gee(opposed_pairs(), "ar1", "y ~ 1").fit()
    independent = gee(opposed_pairs(), "independence", "y ~ 1").fit()
    assert_allclose(fit.bse["mean"], independent.bse["mean"], rtol=1e-3)


@pytest.mark.parametrize("corr", STRUCTURES[1:])
def test_duplicated_rows_run_to_the_limit_and_give_a_usable_fit(corr):
    once = panel(clusters=300, most=1)
    with pytest.warns(ps.ConvergenceWarning, match="ran to its limit"):
        fit = gee(pd.concat([once.assign(t=0), once.assign(t=1)]), corr, "y ~ x + w | x").fit(
            fixed={("dispersion", "Intercept"): 0.0}
        )
    single = gee(once, "independence", "y ~ x + w | x").fit(
        fixed={("dispersion", "Intercept"): 0.0}
    )
    assert fit.converged
    assert "at bound" in str(fit.summary())
    assert_allclose(fit.params["mean"], single.params["mean"], atol=1e-6)
    assert_allclose(fit.bse["mean"], single.bse["mean"], rtol=1e-5)
    assert_allclose(fit.score_test("w").statistic, single.score_test("w").statistic, rtol=1e-4)


@pytest.mark.parametrize("corr", ["exchangeable", "ar1"])
def test_a_strong_correlation_never_carries_the_mean_away(corr):
    n_held, found, anchors, variances = 0, [], [], []
    for seed in range(12):
        data = panel(seed, most=8, rho=0.97, sigma2=30.0)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit, anchor = gee(data, corr).fit(), gee(data, "independence").fit()
        n_held += any("under independence" in str(w.message) for w in caught)
        assert fit.converged
        found.append(fit.params["mean"])
        anchors.append(anchor.params["mean"])
        variances.append(anchor.bse["mean"] ** 2)
    # The fit under independence cannot be carried away, and its errors are the yardstick. A more
    # efficient estimate varies less than it, and so does their difference (Hausman, 1978).
    found, anchors, truth = np.array(found), np.array(anchors), [0.3, 0.6, 0]
    assert np.abs((found - anchors) / np.sqrt(variances)).max() < 3.5
    error_of_mean = np.sqrt(np.mean(variances, axis=0) / 12)
    assert np.abs((found.mean(axis=0) - truth) / error_of_mean).max() < 3
    # x varies within clusters, so a strong correlation must sharpen its slope.
    assert np.mean((found[:, 1] - 0.6) ** 2) < np.mean((anchors[:, 1] - 0.6) ** 2)
    assert n_held > 0


@pytest.mark.parametrize("corr", STRUCTURES[1:])
def test_memory_is_linear_in_a_cluster_of_5000(corr):
    large = panel(clusters=1, least=5000, most=5000, rho=0.1).assign(g=-1)
    model = gee(pd.concat([panel(rho=0.1), large]), corr, "y ~ x")
    tracemalloc.start()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*ran to its limit")
            fit = model.fit(cov_type="bias_reduced")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert fit.converged
    assert peak < 5e6  # One dense matrix would take 2e8 bytes.


@pytest.mark.parametrize("corr", STRUCTURES[1:])
def test_fixed_and_start(corr):
    data = panel(rho=0.3)
    model = gee(data, corr)
    fit = model.fit()
    assert model.fit(start=fit.params).iterations <= 2
    assert_allclose(model.fit(start={RHO: 0.1, ("mean", "x"): 0.0}).params, fit.params, atol=1e-7)
    held = model.fit(fixed={RHO: fit.params[RHO]})
    assert_allclose(held.params, fit.params, atol=1e-7)
    assert held.bse[RHO] == 0
    independent = gee(data, "independence").fit()
    assert_allclose(model.fit(fixed={RHO: 0.0}).params.drop(RHO), independent.params, atol=1e-7)
    without = model.fit(fixed={("mean", "w"): 0.0}).params.drop(("mean", "w"))
    assert_allclose(without, gee(data, corr, "y ~ x").fit().params, atol=1e-7)
    with pytest.raises(ValueError, match="needs a rho between"):
        model.fit(fixed={RHO: -0.9})


def test_wald_and_score_tests():
    data = panel()
    fit = gee(data).fit()
    assert_allclose(fit.wald_test("w").pvalue, fit.pvalues["mean", "w"])
    independent = dense_clusters(gee(data, "independence").fit(), data, "independence")
    products = np.array([np.triu(np.outer(r, r), 1).sum() for _, _, r in independent])
    expected = products.sum() ** 2 / (products @ products)
    assert_allclose(fit.score_test("rho").statistic, expected, rtol=1e-6)
    clusters = list(dense_clusters(gee(data).fit(fixed={("mean", "w"): 0.0}), data, "exchangeable"))
    bread = np.linalg.inv(sum(w.T @ np.linalg.solve(R, w) for w, R, _ in clusters))
    terms = np.array([bread[2] @ w.T @ np.linalg.solve(R, r) for w, R, r in clusters])
    assert_allclose(fit.score_test("w").statistic, terms.sum() ** 2 / (terms @ terms), rtol=1e-6)


def test_eight_clusters_warn_unless_corrected():
    model = gee(panel(clusters=8, least=4))
    with pytest.warns(UserWarning, match="only 8 clusters.*bias_reduced"):
        plain = model.fit()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = model.fit(cov_type="bias_reduced")
    assert (fit.bse["mean"] > plain.bse["mean"]).all()
    assert_allclose(fit.pvalues, 2 * stats.t.sf(np.abs(fit.tvalues), 8 - 3))
    assert fit.wald_test(["x", "w"]).df_denominator == 5


def test_the_correction_refuses_what_it_cannot_do():
    with pytest.raises(ps.DataError, match="only 3 clusters"):
        gee(panel(clusters=3, least=5)).fit(cov_type="bias_reduced")
    with pytest.raises(ps.DataError, match="One cluster alone \\(7\\)"):
        gee(panel(), formula="y ~ x + I(g == 7)").fit(cov_type="bias_reduced")


def test_a_small_maxiter_is_reported():
    with pytest.warns(ps.ConvergenceWarning, match="did not converge in 2 iterations"):
        assert not gee(panel()).fit(maxiter=2).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"corr": "ar1", "time": None}, "needs each row's time"),
        ({"formula": "y ~ x | 1 | t"}, "given twice"),
        ({"formula": "y ~ x + (1 | g)"}, "group terms"),
        ({"corr": "unstructured"}, "corr must be one of"),
        ({"m": 2}, "only to corr='m-dependent'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        gee(panel(), **options)


def test_bad_clusters():
    with pytest.raises(ps.DataError, match="has one row"):
        gee(panel(most=1))
    with pytest.raises(ps.DataError, match="has one cluster"):
        gee(panel().assign(g=1))


def test_there_is_no_likelihood():
    fit = gee(panel()).fit()
    assert not hasattr(fit, "aic")
    with pytest.raises(ValueError, match="no distribution to draw from"):
        fit.simulate(1)
    with pytest.raises(ValueError, match="no likelihood"):
        fit.bootstrap(10)


def test_lag_residuals_pair_the_visits_of_a_cluster():
    data = panel().sample(frac=1, random_state=0)
    fit = gee(data).fit()
    ordered = data.assign(r=fit.residuals("score")).sort_values(["g", "t"])
    pairs = ordered.assign(later=ordered.groupby("g")["r"].shift(-2)).dropna()
    table = fit.lag_residuals(2).sort_index(kind="stable")
    assert_allclose(table, pairs[["r", "later"]])
    assert list(table.index) == list(pairs["g"])


def test_lags_in_time_pair_rows_however_many_visits_lie_between():
    data = panel().sample(frac=1, random_state=0)
    data["t"] = data.groupby("g")["t"].rank() ** 2 / 10  # 0.1, 0.4, 0.9, …
    fit = gee(data).fit()
    wide = data.assign(r=fit.residuals("score")).pivot(index="g", columns="t", values="r")
    pairs = fit.lag_residuals(0.8, unit="time").sort_index()
    assert_allclose(pairs, wide[[0.1, 0.9]].dropna())
    with pytest.raises(ValueError, match="positive number"):
        fit.lag_residuals(0, unit="time")


def test_saving_and_the_dashboard(tmp_path):
    fit = gee(panel(), "ar1").fit(cov_type="bias_reduced")
    fit.save(tmp_path / "fit.nc")
    loaded = ps.load(tmp_path / "fit.nc")
    assert str(loaded.summary()) == str(fit.summary())
    loaded.dashboard(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "Partial deviance" in page
    assert "Residuals at a lag" in page


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With only")
@pytest.mark.filterwarnings("ignore::pymc_simplex.ConvergenceWarning")
def test_eight_clusters_reject_about_five_percent():
    rejections = []
    for seed in range(1000):
        data = panel(seed, clusters=8, least=6, most=6, slope=0.0)
        model = gee(data.assign(w=data["g"] % 2), formula="y ~ w")
        fits = (model.fit(cov_type=kind) for kind in ("robust", "bias_reduced"))
        rejections.append([fit.pvalues["mean", "w"] < 0.05 for fit in fits])
    plain, corrected = np.mean(rejections, axis=0)
    assert plain > 0.1
    assert 0.025 < corrected < 0.07
