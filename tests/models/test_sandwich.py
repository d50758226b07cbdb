"""Clustered and bias-reduced errors, against statsmodels and their definitions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import pymc_simplex as ps
from tests.cases import study
from tests.support import PEERS, real_data

DATA = study(240, groups=40)
MODELS = [
    (ps.SimplexRegression, "y ~ x + arm | z"),
    (ps.SimplexTRegression, "grouped ~ x + arm"),
    (ps.BetaRegression, "y ~ x + arm"),
    (ps.LogitNormalRegression, "y ~ x + arm"),
    (ps.ZOISRegression, "ends ~ x + arm"),
    (ps.InflatedRegression, "ends ~ x + arm"),
    (ps.OrderedRegression, "ends ~ x + arm"),
    (ps.QuasiBetaRegression, "y ~ x + arm"),
    (ps.SGBRegression, "a + b + c ~ x + arm"),
]
pytestmark = pytest.mark.filterwarnings("ignore:The (shape|constraint)")


def assert_mean(fit, case):
    assert_allclose(fit.params["mean"], case["mean"], rtol=1e-5)
    assert_allclose(fit.bse["mean"], case["mean_se"], rtol=1e-5)


def fractional(formula="ends ~ x + arm", data=DATA, **options):
    return ps.QuasiBetaRegression(formula, data, power=1, **options)


def test_the_fractional_probit_of_a_panel_matches_its_reference():
    panel, formula = real_data("more/mathpnl").dropna(), "I(math4 / 100) ~ lrexpp + lunch + lenrol"
    fit = fractional(f"{formula} + C(year)", panel, link="probit", cluster="distid").fit()
    assert_mean(fit, PEERS["mathpnl_clustered"])
    assert fit.cov_type == "robust"
    assert "fractional probit" in fit.summary().title


def test_the_bias_reduced_fractional_logit_matches_its_reference():
    model = fractional("I(prate / 100) ~ mrate + ltotemp + age + sole", real_data("more/k401k"))
    assert_mean(model.fit(cov_type="bias_reduced"), PEERS["k401k_bias_reduced"])


def test_a_logit_normal_has_the_errors_of_least_squares():
    ols = smf.ols("np.log(y / (1 - y)) ~ arm + x", DATA)
    plain = ps.LogitNormalRegression("y ~ arm + x", DATA)
    assert_allclose(plain.fit(cov_type="bias_reduced").bse["mean"], ols.fit(cov_type="HC3").bse)
    clustered = ps.LogitNormalRegression("y ~ arm + x", DATA, cluster="id").fit()
    cr0 = ols.fit(cov_type="cluster", cov_kwds={"groups": DATA["id"], "use_correction": False})
    assert_allclose(clustered.bse["mean"], cr0.bse * np.sqrt(40 / 39))


def test_bias_reduced_clusters_are_mancl_and_derouens():
    uneven = DATA.assign(id=np.minimum(DATA["id"], 30))
    fit = fractional("ends ~ arm + x", uneven, cluster="id").fit(cov_type="bias_reduced")
    gee = smf.gee("ends ~ arm + x", "id", uneven, family=sm.families.Binomial())
    assert_allclose(fit.bse["mean"], gee.fit(cov_type="bias_reduced").bse, rtol=1e-5)


def test_bias_reduced_rows_allow_for_information_between_the_parts():
    fit = ps.BetaRegression("y ~ x | z", DATA).fit(cov_type="bias_reduced")
    a, b = (fit.predict(kind="phi") * own for own in (fit.predict(), 1 - fit.predict()))
    mean, precision = (np.c_[np.ones(len(DATA)), DATA[column]] for column in "xz")
    shared = (a * b / (a + b)).to_numpy()[:, None] * mean
    da = np.c_[shared, a.to_numpy()[:, None] * precision]
    db = np.c_[-shared, b.to_numpy()[:, None] * precision]
    sides = ((da, a), (db, b))
    own = sum(np.einsum("i,ij,ik->ijk", special.polygamma(1, s), d, d) for d, s in sides)
    own -= np.einsum("i,ij,ik->ijk", special.polygamma(1, a + b), da + db, da + db)
    scores = sum(
        d * (np.log(y) - special.digamma(s) + special.digamma(a + b)).to_numpy()[:, None]
        for (d, s), y in zip(sides, (DATA["y"], 1 - DATA["y"]), strict=True)
    )
    corrected = np.linalg.solve(own.sum(axis=0) - own, scores[..., None])[..., 0] @ own.sum(axis=0)
    plain = ps.BetaRegression("y ~ x | z", DATA).fit(cov_type="robust").cov_params().to_numpy()
    # The plain sandwich is B·F·B, which gives the bread B for the known filling F.
    root = linalg.sqrtm(scores.T @ scores)
    bread = linalg.inv(root) @ linalg.sqrtm(root @ plain @ root) @ linalg.inv(root)
    assert_allclose(fit.cov_params(), bread @ corrected.T @ corrected @ bread, rtol=1e-5)


def test_quasi_beta_weights_act_as_repeated_rows():
    weighted = ps.QuasiBetaRegression("y ~ x + arm", DATA, weights="w").fit()
    repeated = DATA.loc[DATA.index.repeat(DATA["w"])].reset_index()
    same = ps.QuasiBetaRegression("y ~ x + arm", repeated, cluster="index").fit()
    assert weighted.cov_type == "robust"
    assert_allclose(weighted.params, same.params, rtol=1e-6)
    assert_allclose(weighted.bse, same.bse * np.sqrt(239 / 240), rtol=1e-6)


@pytest.mark.parametrize(("model", "formula"), MODELS)
def test_copies_of_a_row_in_one_cluster_add_nothing(model, formula):
    twice = pd.concat([DATA, DATA]).reset_index()
    for cov_type, factor in (("robust", np.sqrt(240 / 239)), ("bias_reduced", 1.0)):
        once = model(formula, DATA).fit(cov_type=cov_type)
        copied = model(formula, twice, cluster="index").fit(cov_type=cov_type)
        assert_allclose(copied.bse, once.bse * factor, rtol=1e-4)


@pytest.mark.parametrize(("model", "formula"), MODELS)
def test_t_reaches_tests_intervals_and_saved_files(model, formula, tmp_path):
    fit = model(formula, DATA, cluster="id").fit(cov_type="bias_reduced")
    label, t = (fit.params.index[0][0], "x"), stats.t(40 - 4)
    assert fit.pvalues[label] == pytest.approx(2 * t.sf(abs(fit.tvalues[label])))
    assert fit.wald_test(label).pvalue == pytest.approx(fit.pvalues[label])
    reach = fit.conf_int().loc[label, "upper"] - fit.params[label]
    assert reach == pytest.approx(t.ppf(0.975) * fit.bse[label])
    wide, narrow = (fit.effects("x", level=p).eval("upper - lower") for p in (0.99, 0.5))
    assert_allclose(wide / narrow, t.ppf(0.995) / t.ppf(0.75))
    assert 0 <= fit.score_test(label).pvalue < 0.05
    fit.save(tmp_path / "fit.nc")
    assert str(ps.load(tmp_path / "fit.nc").summary()) == str(fit.summary())


def test_clusters_hold_the_size_of_a_test_between_them():
    rng, ids, rejected = np.random.default_rng(0), np.arange(96) % 12, []
    for _ in range(200):
        y = stats.norm.cdf(rng.normal(size=12)[ids] + rng.normal(size=96))
        model = fractional("y ~ x", {"y": y, "x": ids % 2, "id": ids}, cluster="id")
        rejected.append(model.fit(cov_type="bias_reduced").pvalues["mean", "x"] < 0.05)
    assert np.mean(rejected) < 0.08


def test_a_level_with_one_row_keeps_a_finite_error_and_is_named():
    data = DATA.assign(arm=np.where(DATA.index == 0, "lone", DATA["arm"]))
    with pytest.warns(UserWarning, match="One row alone"):
        fit = ps.BetaRegression("y ~ arm", data).fit(cov_type="bias_reduced")
    modelled = ps.BetaRegression("y ~ arm", data).fit()
    assert 0.8 < (fit.bse / modelled.bse)["mean", "arm[T.lone]"] < 1.5


def test_a_level_that_one_weight_dominates_is_named():
    data = DATA.assign(rare=DATA.index < 10, w=np.where(DATA.index == 0, 50.0, 1.0))
    with pytest.warns(UserWarning, match=r"about three rows determine rare\[T.True\]"):
        ps.BetaRegression("y ~ rare", data, weights="w").fit()


def test_what_would_ignore_the_clusters_is_refused():
    model = ps.BetaRegression("y ~ x", DATA, cluster="id")
    smaller = ps.BetaRegression("y ~ 1", DATA, cluster="id").fit()
    for call in (model.sample, model.fit().bootstrap, lambda: model.fit().lr_test(smaller)):
        with pytest.raises(ValueError, match="cluster"):
            call()
    with pytest.raises(ps.FormulaError, match="cannot be combined with group terms"):
        ps.BetaRegression("y ~ x + (1 | site)", DATA, cluster="id")
    with pytest.raises(ps.DataError, match="'id' has one cluster"):
        ps.BetaRegression("y ~ x", DATA.assign(id=1), cluster="id")
    with pytest.raises(ps.DataError, match="4 coefficients and the data only 3 clusters"):
        ps.BetaRegression("y ~ x + z + w", DATA, cluster="arm").fit(cov_type="bias_reduced")
    with pytest.raises(ValueError, match="cov_type must be one of"):
        ps.BetaRegression("y ~ x + (1 | id)", DATA).fit(cov_type="bias_reduced")


def test_a_panel_with_zeros_is_pointed_to_the_fractional_logit():
    with pytest.raises(ps.DataError, match="fractional logit"):
        ps.SimplexGEE("ends ~ x", DATA, groups="id")
    with pytest.raises(ps.FormulaError, match="fractional logit"):
        fractional("ends ~ x + (1 | id)")
