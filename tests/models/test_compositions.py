"""The Dirichlet, logistic-normal and fractional multinomial models."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, softmax
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

import pymc_simplex as ps
from pymc_simplex.cli import main
from pymc_simplex.fitting.scoring.likelihood import Likelihood
from pymc_simplex.prediction.forecast import Draws, Forecast
from pymc_simplex.sampling.log_posterior import LogPosterior
from tests.cases import assert_clean, assert_exact, assert_peer, quick_sample, study
from tests.support import PEERS, data_file, real_data

pytestmark = pytest.mark.filterwarnings("ignore::pymc_simplex.MisfitWarning")

Dirichlet, LogisticNormal = ps.DirichletRegression, ps.LogisticNormalRegression
Fractional = ps.FractionalMultinomialRegression
LAWS, MODELS = [Dirichlet, LogisticNormal], [Dirichlet, LogisticNormal, Fractional]
PARTS = ["a", "b", "c", "d"]
DATA = study(120).assign(d=lambda own: own["y"] * own["a"])
SHARES = DATA[PARTS].div(DATA[PARTS].sum(axis=1), axis=0)
FORMULA = "a + b + c + d ~ x + arm"
REAL = {
    "carseg": "SA + SB + SC + SD + SE ~ log(expend) + log(sent) + log(price) + rates",
    "more/arc": "sand + silt + clay ~ log(depth)",
    "more/Biomass": "ldm_mg + sdm_mg + rdm_mg ~ species * trt + day",
    "more/BloodSamples": "Albumin + Pre.Albumin + Globulin.A + Globulin.B ~ Disease",
}
TILLS = "Red.Sandstone + Gray.Sandstone + Crystalline + Miscellaneous ~ Pcount"


def covariance_of(fit):
    values, size = fit.params["covariance"].to_numpy(), fit.predict(kind="link").shape[1]
    matrix = np.eye(size) / 2
    matrix[np.triu_indices(size, 1)] = values[size:]
    return (matrix + matrix.T) * np.outer(values[:size], values[:size])


def test_the_dirichlet_references():
    blood = Dirichlet(REAL["more/BloodSamples"], real_data("more/BloodSamples"), contrast="alr")
    assert_peer(blood.fit(), PEERS["blood_dirichlet"])
    arc = Dirichlet("sand + silt + clay ~ depth | depth", real_data("more/arc"), contrast="alr")
    assert_peer(arc.fit(), PEERS["arc_dirichlet"])


def test_the_logistic_normal_reference():
    fit = LogisticNormal(REAL["more/arc"], real_data("more/arc"), contrast="alr").fit()
    case = PEERS["arc_logistic_normal"]
    assert_exact(fit.llf, case["llf"])
    assert_exact(
        [fit.params["sand/clay"], fit.params["silt/clay"]], [case["sand/clay"], case["silt/clay"]]
    )
    assert_exact(covariance_of(fit), case["covariance_matrix"])


def test_the_fractional_reference():
    data, case = real_data("more/GlacialTills"), PEERS["tills_fractional"]
    fit = Fractional(TILLS, data, contrast="alr").fit()
    for part in fit.params.index.unique("part"):
        assert_exact(fit.params[part], case[part])
        assert_allclose(fit.bse[part], case[f"{part}_se"], rtol=1e-3)
    shares = data.iloc[:, :4].div(data.iloc[:, :4].sum(axis=1), axis=0)
    assert_exact((shares * np.log(fit.predict())).to_numpy().sum(), case["objective"])


def test_the_likelihoods_are_scipys():
    fit = Dirichlet(f"{FORMULA} | z", DATA).fit()
    alpha = fit.predict().mul(fit.predict(kind="phi"), axis=0).to_numpy()
    rows = zip(SHARES.to_numpy(), alpha, strict=True)
    assert fit.llf == pytest.approx(sum(stats.dirichlet.logpdf(u, own) for u, own in rows))
    margins = stats.beta(alpha, alpha.sum(axis=1, keepdims=True) - alpha)
    assert_allclose(fit.predict(kind="variance"), margins.var())
    assert_allclose(fit.predict_quantile(0.9), margins.ppf(0.9))
    assert_allclose(fit.residuals(), stats.norm.ppf(margins.cdf(SHARES)), atol=1e-8)

    fit = LogisticNormal(FORMULA, DATA, contrast="alr").fit()
    errors = np.log(DATA[PARTS[:3]].div(DATA["d"], axis=0)) - fit.predict(kind="link").to_numpy()
    normal = stats.multivariate_normal(cov=covariance_of(fit)).logpdf(errors).sum()
    assert fit.llf == pytest.approx(normal - np.log(SHARES).to_numpy().sum())
    assert_allclose(fit.residuals().std(ddof=0), 1)


@pytest.mark.parametrize(
    ("model", "single", "options"),
    [
        (Dirichlet, ps.BetaRegression, {}),
        (LogisticNormal, ps.LogitNormalRegression, {}),
        (Fractional, ps.QuasiBetaRegression, {"power": 1}),
    ],
)
@pytest.mark.parametrize("cov_type", ["robust", "bias_reduced"])
def test_two_parts_are_one_proportion(model, single, options, cov_type):
    roles = {"weights": "w", "cluster": "id"}
    fit = model("y + I(1 - y) ~ x + arm", DATA, contrast="alr", **roles).fit(cov_type=cov_type)
    other = single("y ~ x + arm", DATA, **roles, **options).fit(cov_type=cov_type)
    assert_allclose(fit.params.iloc[:4], other.params["mean"], rtol=1e-6)
    assert_allclose(fit.bse.iloc[:4], other.bse["mean"], rtol=1e-5)
    # The logistic-normal predicts the centre, which for one proportion is the median.
    kind = "link" if model is LogisticNormal else "mean"
    found, expected = fit.predict_interval(), other.predict_interval(kind=kind)
    if kind == "link":
        expected = expit(expected)
    assert_allclose(found.xs("y", axis=1, level=1), expected, rtol=1e-5)
    assert_allclose(found["lower"].iloc[:, 1], 1 - expected["upper"], rtol=1e-5)


@pytest.mark.parametrize("model", LAWS)
def test_the_score_and_the_information_are_the_likelihoods_derivatives(model):
    formula = "a + b + c + d ~ x" + " | z" * (model is Dirichlet)
    record = model(formula, DATA, contrast="adjacent", weights="w").fit()._inference
    problem = record.problem
    likelihood = Likelihood.of(problem, record.settings, problem.y[None])
    theta = record.theta + np.random.default_rng(0).normal(0, 0.02, len(record.theta))

    def value(theta):
        return problem.weights @ record.family.loglik(problem.y, problem.predictors(theta))

    point = likelihood(theta[None], np.zeros(1, dtype=int), curvature="observed")
    assert_allclose(point.gradient[0], approx_fprime(theta, value, centered=True), rtol=1e-5)
    assert_allclose(point.information[0], -approx_hess3(theta, value), rtol=1e-3, atol=1e-2)

    # The expected information is the observed one's average over data from the model.
    eta = problem.predictors(np.tile(theta, (400, 1)))
    many = Likelihood.of(
        problem, record.settings, record.family.draw(eta, np.random.default_rng(1))
    )
    observed = many(np.tile(theta, (400, 1)), np.arange(400), curvature="observed").information
    expected = likelihood(theta[None], np.zeros(1, dtype=int), curvature="expected").information[0]
    assert (np.abs(observed.mean(axis=0) - expected) < 4 * observed.std(axis=0) / 20 + 1e-6).all()


def findings_of(fit):
    found = [fit.predict()[PARTS], fit.effects().sort_index(), fit.anova(), fit.influence()]
    found += [fit.check().to_frame()["figure"], fit.residuals()[PARTS], [fit.rsquared]]
    if hasattr(fit, "llf"):
        gappy = DATA.head(4).mask(np.eye(4, DATA.shape[1], DATA.columns.get_loc("a"), dtype=bool))
        found += [[fit.llf], fit.impute(gappy.assign(d=np.nan))[PARTS]]
        found.append(fit.predict_quantile(0.1, DATA.head(2))[PARTS])
    return np.concatenate([np.ravel(own) for own in found])


@pytest.mark.parametrize("model", MODELS)
@given(order=st.permutations(PARTS), seed=st.integers(0, 99))
@example(order=PARTS, seed=35)  # Its contrasts are nearly collinear.
@settings(max_examples=6)
def test_no_result_depends_on_the_contrast_or_the_order_of_the_parts(model, order, seed):
    matrix = np.random.default_rng(seed).normal(size=(4, 3))
    contrast = ["alr", "adjacent", pd.DataFrame(matrix - matrix.mean(axis=0), PARTS)][seed % 3]
    cov_type = "bias_reduced" if seed % 2 else None
    fit = model(f"{' + '.join(order)} ~ x + arm", DATA, contrast=contrast).fit(cov_type=cov_type)
    expected = findings_of(model(FORMULA, DATA).fit(cov_type=cov_type))
    assert_allclose(findings_of(fit), expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("model", LAWS)
def test_variances_quantiles_and_imputations_are_those_of_simulated_rows(model):
    fit, row = model(FORMULA, DATA).fit(), DATA.head(1)
    drawn = fit.simulate(200_000, data=row, random_seed=0).to_numpy().reshape(-1, 4)
    assert_allclose(fit.predict(row, "variance").iloc[0], drawn.var(axis=0), rtol=0.1)
    assert_allclose(fit.predict_quantile(0.8, row).iloc[0], np.quantile(drawn, 0.8, 0), rtol=0.03)
    limits = fit.predict_interval(row, "variance")
    assert (limits["lower"] < limits["upper"]).all(axis=None)
    near = drawn[np.abs(np.log(drawn[:, 0] / drawn[:, 1]) - 0.9) < 0.03]
    centre = near.mean(axis=0) if model is Dirichlet else softmax(np.log(near).mean(axis=0))
    imputed = fit.impute(row.assign(a=np.exp(0.9), b=1.0, c=np.nan, d=np.nan))
    assert_allclose(imputed.iloc[0], centre, rtol=0.03)
    assert_allclose(fit.impute(row.assign(**dict.fromkeys(PARTS, np.nan))), fit.predict(row))


@pytest.mark.parametrize("model", LAWS)
def test_the_bootstrap_and_the_three_tests_agree_with_the_errors(model):
    data = DATA.assign(**model(FORMULA, DATA).fit().simulate(random_seed=3)[0])
    fit = model(f"{FORMULA} + z", data).fit()
    assert_allclose(fit.bootstrap(300, random_seed=0).bse, fit.bse, rtol=0.25)
    tests = [fit.wald_test("z"), fit.score_test("z"), fit.lr_test(model(FORMULA, data).fit())]
    assert [test.df for test in tests] == [3, 3, 3]
    assert_allclose([test.statistic for test in tests], tests[0].statistic, rtol=0.1)
    assert fit.check().ok
    assert_allclose(model(f"{FORMULA} + z", data).fit(priors="default").bse, fit.bse, rtol=0.05)


def test_the_mean_names_every_contrast_in_a_test():
    fit = Dirichlet(f"{FORMULA} | x", DATA).fit()
    test, row = fit.wald_test(("mean", "x")), fit.anova().loc["mean", "x"]
    assert (test.df, fit.wald_test("x").df) == (3, 4)
    assert test.statistic == pytest.approx(row["statistic"])
    assert fit.score_test([("mean", "arm")]).df == 6


def test_results_say_what_each_contrast_and_the_mean_are():
    for model, is_geometric in ((Dirichlet, False), (LogisticNormal, True)):
        fit = model(FORMULA, DATA).fit()
        assert ": c against a, b)" in str(fit.summary())
        for printed in (fit.summary(), fit.means()):
            assert ("Aitchison" in str(printed)) == is_geometric


def test_a_group_term_in_the_precision_alone_gives_the_integrated_likelihood():
    rng, ids = np.random.default_rng(0), np.arange(150) % 15
    shares = rng.gamma(np.outer(np.exp(rng.normal(3, 0.7, 15))[ids], [0.5, 0.3, 0.2]))
    shares /= shares.sum(axis=1, keepdims=True)
    data = pd.DataFrame(shares, columns=["a", "b", "c"]).assign(id=ids)
    fit = Dirichlet("a + b + c ~ 1 | 1 + (1 | id)", data).fit()
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    phi = np.exp(fit.params["precision", "Intercept"] + fit.params["group"].item() * z)
    mean = fit.predict().to_numpy()[0]
    by_row = np.array([stats.dirichlet.logpdf(shares.T, mean * own) for own in phi])
    by_group = weights @ np.exp(by_row.reshape(80, 10, 15).sum(axis=1)) / weights.sum()
    assert fit.llf == pytest.approx(np.log(by_group).sum(), abs=1e-3)


def test_a_new_groups_variance_is_that_of_its_simulated_rows():
    model = LogisticNormal("a + b + c ~ x + (1 | id)", DATA)
    problem, row = model._spec.problem, DATA.head(1)
    rows = problem.rows.take(np.arange(1))
    theta = np.array([0.3, 0.2, -0.5, 0.1, 0.4, 0.6, 0.3, 0.9, 0.5, -0.4])
    assert [part for part, _ in problem.labels[-6:]] == ["covariance"] * 3 + ["group"] * 3
    forecast = Forecast(problem, replace(rows, codes=[None]))
    found = forecast.averaged("variance", Draws(theta[None]))
    cov = sum(
        np.array([[a * a, a * b * r], [a * b * r, b * b]]) for a, b, r in theta[4:].reshape(2, 3)
    )
    mean = theta[:4].reshape(2, 2) @ [1, row["x"].item()]
    ratios = stats.multivariate_normal(mean, cov).rvs(200_000, random_state=0)
    assert_allclose(found[0, 0], softmax(ratios @ problem.family.inverse, 1).var(0), rtol=0.06)


def test_a_fixed_correlation_leaves_the_others_room():
    model = LogisticNormal(FORMULA, DATA, contrast="alr")
    fit = model.fit(fixed={("covariance", "corr(a/d,b/d)"): -0.9})
    assert fit.converged
    assert model.fit().lr_test(fit).df == 1
    with pytest.raises(ValueError, match="all the correlations of the covariance or none"):
        model.to_pymc(fixed={("covariance", "corr(a/d,b/d)"): 0.0})


def test_the_samplers_density_has_its_gradient_and_the_priors_jacobian():
    model = LogisticNormal("a + b + c + d ~ x", DATA.head(20), contrast="alr")
    prior = model._joint_prior({"covariance": ps.Prior("LKJ", eta=3)}, None)
    target, problem, gaps = LogPosterior(prior), prior.problem, []
    for white in np.random.default_rng(0).normal(size=(2, target.size)):
        (value, gradient), theta = target.density(white), target.values(white)
        numerical = approx_fprime(white, lambda w: target.density(w)[0], centered=True)
        assert_allclose(gradient, numerical, rtol=1e-5, atol=1e-6)
        volume = np.linalg.slogdet(approx_fprime(white, target.values, centered=True))[1]
        loglik = problem.family.loglik(problem.y, problem.predictors(theta)).sum()
        gaps.append(value - loglik - prior(theta[None]).value[0] - volume)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-5)
    drawn = model.sample_prior(4000, priors={"covariance": ps.Prior("LKJ", eta=3)}, random_seed=0)
    # Under LKJ each correlation has the variance 1/(2η + K − 1).
    assert_allclose(drawn["prior"]["covariance_coef"][0, :, 3:].var("draw"), 1 / 8, rtol=0.1)


@pytest.mark.parametrize("model", LAWS)
def test_a_posterior_agrees_with_the_fit_and_has_a_dashboard(model, tmp_path):
    built = model("a + b + c ~ x", DATA)
    fit, posterior = built.fit(), quick_sample(built, 150)
    assert (np.abs(posterior.params - fit.params) < 0.6 * fit.bse).all()
    assert_allclose(posterior.bse, fit.bse, rtol=0.25)
    assert posterior.impute(DATA.head(1).assign(a=np.nan)).shape == (1, 9)
    posterior.dashboard(tmp_path / "page.html")
    assert 'alt="Ternary plot"' in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("model", LAWS)
def test_pymc_draws_from_the_same_law(model):
    import pymc as pm

    fit = model("a + b + c ~ 1", DATA).fit()
    built = model("a + b + c ~ 1", DATA).to_pymc(fixed=fit.params)
    drawn = pm.draw(built["composition"], 40, random_seed=0, mode="FAST_COMPILE").reshape(-1, 3)
    own = fit.simulate(40, random_seed=0).to_numpy().reshape(-1, 3)
    assert min(stats.ks_2samp(drawn, own).pvalue) > 0.001


def test_a_dirichlet_with_the_wrong_covariance_fails_its_check():
    found = ps.compare_families(REAL["more/Biomass"], real_data("more/Biomass"))
    assert "use LogisticNormalRegression" in " ".join(found.fits["dirichlet"].check().findings)
    assert found.best is found.fits["logistic-normal"]
    likelihoods = {name: fit for name, fit in found.fits.items() if hasattr(fit, "llf")}
    assert list(ps.compare(likelihoods).index) == ["logistic-normal", "sgb", "dirichlet"]
    assert found.fits["sgb"].check().ok
    assert "ended on a bound" in found.table.loc["sgb", "findings"]
    assert not found.table.loc["sgb", "ok"]
    few_rows = Dirichlet(REAL["more/arc"], real_data("more/arc")).fit()
    assert not few_rows.check().to_frame().loc["errors of log-ratios", "ok"]


def test_a_comparison_names_each_figure_by_its_effect_and_share(tmp_path):
    ps.compare_families("a + b + c ~ x", DATA).dashboard(tmp_path / "page.html")
    assert 'alt="x: b"' in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("model", LAWS)
def test_data_from_the_fitted_model_seldom_fail(model):
    drawn = model(FORMULA, DATA).fit().simulate(60, random_seed=0)
    assert sum(not model(FORMULA, DATA.assign(**drawn[k])).fit().check().ok for k in range(60)) <= 3


def test_shares_with_zeros_go_from_the_command_line_to_a_report(tmp_path, capsys):
    for name in ("auto", "fractional-multinomial"):
        path, report = data_file("more/GlacialTills.csv"), tmp_path / f"{name}.html"
        assert main(["fit", str(path), TILLS, "--model", name, "--report", str(report)]) == 0
        assert "Fractional multinomial regression" in capsys.readouterr().out
        assert "Predicted response: Pcount" in report.read_text(encoding="utf-8")
    assert main(["fit", str(path), TILLS, "--model", "dirichlet"]) != 0
    assert "Use --model fractional-multinomial" in capsys.readouterr().err


def test_a_comparison_fits_every_family_to_the_same_rows_and_clusters_the_groups():
    data = DATA.assign(z=DATA["z"].mask(DATA.index < 5))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.ConvergenceWarning)
        found = ps.compare_families(f"{FORMULA} | z", data)
        fits = ps.compare_families(f"{FORMULA} + (1 | id)", DATA).fits
    assert {fit.nobs for fit in found.fits.values()} == {115}
    assert "z" in found.fits["dirichlet"].params["precision"]
    assert set(fits) == {"dirichlet", "logistic-normal", "fractional multinomial"}
    best = fits["fractional multinomial"]
    assert best.bse.equals(Fractional(FORMULA, DATA, cluster="id").fit(cov_type="bias_reduced").bse)


def test_a_part_that_a_level_lacks_has_no_finite_estimate():
    data = DATA.assign(d=DATA["d"].mask(DATA["arm"] == "c", 0))
    with pytest.warns(ps.ConvergenceWarning, match=r"arm\[T.c\].*merge parts that are zero"):
        assert not Fractional(FORMULA, data).fit().converged


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Fractional(FORMULA, DATA.assign(d=0)), "'d' are zero in every row"),
        (lambda: Fractional("ends + I(ends * a) ~ x", DATA), "no shares there"),
        (lambda: Fractional(f"{FORMULA} + (1 | id)", DATA), "Use cluster="),
        (lambda: Fractional(FORMULA, DATA).fit(cov_type="model"), "'robust', 'bias_reduced'"),
        (lambda: Fractional(FORMULA, DATA).fit(priors="default"), "takes no priors"),
        (lambda: Fractional(FORMULA, DATA).fit().aic, "no likelihood"),
        (lambda: Fractional(FORMULA, DATA).fit().predict_interval(kind="response"), "no distrib"),
        (lambda: LogisticNormal(f"{FORMULA} | z", DATA), "has 2 parts"),
        (lambda: LogisticNormal(FORMULA, DATA.assign(d=2 * DATA["a"])).fit(), "move together"),
        (lambda: LogisticNormal(FORMULA, DATA.head(6)).fit(), "fewer rows"),
        (
            lambda: Dirichlet(
                "a + b ~ x", DATA, contrast=pd.DataFrame({"precision": {"a": 1, "b": -1}})
            ),
            "No contrast may be named 'precision'",
        ),
    ],
)
def test_bad_input_gets_a_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_sgb_on_a_bound_gives_one_warning_with_what_holds_and_what_to_use():
    for name, holds in (
        ("more/arc", "but not their tests"),
        ("more/Biomass", "tests of terms hold"),
    ):
        with pytest.warns(ps.ConvergenceWarning, match=f"{holds}.*Use LogisticNormal") as caught:
            ps.SGBRegression(REAL[name], real_data(name)).fit()
        assert [own.category for own in caught].count(ps.ConvergenceWarning) == 1


def test_sgb_warns_when_the_likelihood_is_higher_as_a_grows():
    shares = ps.stats.sgb.rvs(4.0, np.ones((25, 3)), [0.8, 1.0, 1.2], random_state=0)
    model = ps.SGBRegression("a + b + c ~ 1", pd.DataFrame(shares, columns=list("abc")))
    with pytest.warns(ps.ConvergenceWarning, match="only a local maximum"):
        fit = model.fit()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert model.fit(fixed={("shape", "a"): 200.0}).llf > fit.llf


@pytest.mark.slow
@pytest.mark.parametrize("model", LAWS)
@pytest.mark.parametrize("name", REAL)
def test_the_posteriors_of_real_data_are_clean(model, name):
    assert_clean(model(REAL[name], real_data(name)).sample(random_seed=1, progressbar=False), 1000)


@pytest.mark.slow
@pytest.mark.parametrize("model", LAWS)
def test_a_posterior_recovers_the_spread_of_groups(model):
    data, rng = study(400, groups=40), np.random.default_rng(0)
    logs = np.outer(data["x"], [0.5, 0, -0.5]) + rng.normal(0, 0.5, (40, 3))[data["id"]]
    noisy = (
        rng.gamma(30 * softmax(logs, axis=1)) if model is Dirichlet else rng.lognormal(logs, 0.3)
    )
    data[["a", "b", "c"]] = noisy
    posterior = model("a + b + c ~ x + (1 | id)", data).sample(random_seed=1, progressbar=False)
    assert_clean(posterior, 400)
    assert posterior.check().ok
    assert (np.abs(posterior.params["group"] - [0.5, 0.5, 0]) < 3 * posterior.bse["group"]).all()
