"""What the data cannot determine is named, left out or refused, and never reported as certain."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import logit

import pymc_simplex as ps
from tests.cases import quick_sample, study

DATA = study(240, groups=40)
RARE = DATA.assign(kind=["rare"] + ["usual"] * 239, clinic=np.where(DATA.id == 7, "rare", "usual"))


def error_of(fit, term):
    return fit.bse.xs(term, level="term").iloc[0]


@pytest.mark.parametrize(
    ("build", "formula"),
    [
        (ps.SimplexRegression, "y ~ x + kind"),
        (ps.BetaRegression, "y ~ x + kind"),
        (ps.ZOISRegression, "y ~ x + kind"),
        (ps.QuasiBetaRegression, "y ~ x + kind"),
        (ps.SGBRegression, "a + b + c ~ x + kind"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(lower bound|is active|power)")
def test_a_level_of_one_row_takes_the_models_variance(build, formula):
    model = build(formula, RARE)
    with pytest.warns(UserWarning, match=r"One row alone \(0\) determines.*kind.*Merge rare"):
        fit = model.fit(cov_type="robust")
    plain = model.fit(cov_type="model")
    assert error_of(fit, "kind[T.usual]") == pytest.approx(error_of(plain, "kind[T.usual]"), 0.3)
    assert any("One row alone" in message for message in fit.summary().warnings)


def test_that_variance_is_a_single_rows_whatever_its_weight():
    with pytest.warns(UserWarning, match="One row alone"):
        fit = ps.LogitNormalRegression("y ~ 0 + kind", RARE, weights="w").fit()
    sd = np.exp(fit.params["dispersion", "Intercept"] / 2)
    assert sd * (1 - 1e-9) <= fit.bse["mean", "kind[rare]"] < 1.05 * sd


def test_a_level_of_one_cluster():
    mixed = ps.SimplexRegression("grouped ~ x + clinic + (1 | id)", RARE)
    expected = error_of(mixed.fit(), "clinic[T.usual]")
    gee = ps.SimplexGEE("grouped ~ x + clinic", RARE, groups="id")
    for model, noun in ((gee, "cluster"), (mixed, "group")):
        with pytest.warns(UserWarning, match=rf"One {noun} alone \(7\) determines.*clinic"):
            fit = model.fit(cov_type="robust")
        # The sandwich alone gives a fifth of the mixed model's error.
        assert 0.6 < error_of(fit, "clinic[T.usual]") / expected < 1.5
    with pytest.raises(ps.DataError, match=r"One cluster alone \(7\) determines.*clinic"):
        gee.fit(cov_type="bias_reduced")


def test_a_level_of_two_rows_is_named_and_a_common_one_is_not():
    data = DATA.assign(kind=np.where(DATA.index < 2, "rare", "common"))
    with pytest.warns(UserWarning, match=r"three rows determine kind\[T.rare\] \(mean\)\."):
        ps.SimplexRegression("y ~ x + kind", data, weights="w").fit()
    assert not ps.SimplexRegression("y ~ x + arm", data, weights="w").fit().summary().warnings


GROUPED = DATA.assign(treated=np.where(DATA.id % 2, "yes", "no"), age=np.sqrt(DATA.id))


@pytest.mark.parametrize("term", ["(1 + treated | id)", "(0 + treated | id)"])
def test_a_slope_that_is_constant_within_groups_needs_a_prior(term):
    model = ps.SimplexRegression(f"grouped ~ treated + {term}", GROUPED)
    with pytest.raises(ps.DataError, match=r"treated.*within any group of 'id'.*\(1 \| id\)"):
        model.fit()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.ConvergenceWarning)
        assert "prior alone" in " ".join(model.fit(priors="default").summary().notes)


@pytest.mark.filterwarnings("ignore::pymc_simplex.ConvergenceWarning")
def test_a_number_that_is_constant_within_groups_is_named():
    with pytest.warns(UserWarning, match="'age' does not vary within any group"):
        ps.SimplexRegression("grouped ~ age + (1 + age | id)", GROUPED).fit()


def test_a_spread_for_each_arm_is_a_sound_model():
    fit = ps.SimplexRegression("grouped ~ treated + (0 + treated || id)", GROUPED).fit()
    assert not fit.summary().warnings


@pytest.mark.filterwarnings("ignore::pymc_simplex.ConvergenceWarning")
def test_groups_with_no_more_rows_than_effects():
    data = DATA.assign(row=DATA.index, pair=DATA.index // 2, visit=DATA.index % 2)
    for term in ("(1 | row)", "(1 + visit | pair)"):
        with pytest.raises(ps.DataError, match="no more rows than effects"):
            ps.LogitNormalRegression(f"y ~ x + {term}", data).fit()
    with pytest.warns(UserWarning, match="no more rows than effects.*shape"):
        ps.BetaRegression("y ~ x + (1 | row)", data).fit()


CELLS = DATA.assign(
    h=np.resize(list("uuvv"), 240),
    m=np.resize(list("pq"), 240),
    plot=DATA.arm + DATA.site.astype(str),
)
EMPTY = CELLS.query("not (arm == 'c' and h == 'v')")
NO_REFERENCE = CELLS.query("not (arm == 'a' and h == 'u')")
CORNERS = CELLS.query("arm != 'c' and arm + h + m not in ['aup', 'bvq']")


@pytest.mark.parametrize(
    ("terms", "data"),
    [
        ("arm * h", EMPTY),
        ("arm * h", NO_REFERENCE),
        ("0 + m + arm * h", NO_REFERENCE),
        ("0 + arm:h", EMPTY),
        ("arm * h * x", EMPTY),
        ("z + arm * h * m", EMPTY),
        ("arm * h * m", CORNERS),
        ("arm / plot", CELLS),
    ],
)
@pytest.mark.filterwarnings("ignore:.*rank")
def test_empty_cells_fit_as_least_squares_does_with_a_pseudo_inverse(terms, data):
    fit = ps.LogitNormalRegression(f"y ~ {terms}", data).fit()
    ols = smf.ols(f"t ~ {terms}", data.assign(t=logit(data.y))).fit()
    assert len(fit.params["mean"]) == len(data) - ols.df_resid
    found, expected = fit.predict_interval(data, "link"), ols.get_prediction()
    assert_allclose(found.estimate, expected.predicted_mean, atol=1e-7)
    assert_allclose((found.upper - found.estimate) / 1.959964, expected.se_mean, rtol=1e-5)
    assert "redundant column" in " ".join(fit.summary().notes)


@pytest.mark.parametrize("method", ["fit", "sample"])
def test_what_rests_on_an_empty_cell_is_nan(method, tmp_path):
    model = ps.SimplexRegression("y ~ x + arm * h", EMPTY)
    (model.fit() if method == "fit" else quick_sample(model, 50)).save(tmp_path / "saved.nc")
    result = ps.load(tmp_path / "saved.nc")
    assert "arm = c and h = v" in str(result.summary().notes)
    new = pd.DataFrame({"x": 0.0, "arm": ["c", "c", "b"], "h": ["u", "v", "v"]})
    for kind in ("mean", "response"):
        with pytest.warns(UserWarning, match="NaN for row 1"):
            table = result.predict_interval(new, kind)
        assert table.isna().sum(axis=1).tolist() == [0, 3, 0]
    with pytest.warns(UserWarning, match="'arm: c vs a', 'h: v vs u' would average over cells"):
        assert result.effects().isna().sum(axis=1).tolist() == [0, 0, 3, 3]


def test_an_interaction_is_tested_on_the_columns_that_remain():
    large, small = (ps.BetaRegression(f"y ~ {t}", EMPTY).fit() for t in ("arm * h", "arm + h"))
    assert large.wald_test("arm:h").df == large.lr_test(small).df == 1
    with pytest.raises(ValueError, match="Empty cells leave no column"):
        ps.BetaRegression("y ~ arm * h", EMPTY.query("arm != 'b'")).fit().wald_test("arm:h")


@pytest.mark.parametrize(
    "terms", ["arm + plot", "arm * copy", "both + arm * h", "x * h + I(2 * x)"]
)
def test_other_collinearity_is_an_error(terms):
    data = CELLS.assign(copy=CELLS.arm, both=(CELLS.arm == "b") & (CELLS.h == "v"))
    with pytest.raises(ps.DataError, match="collinear"):
        ps.SimplexRegression(f"y ~ {terms}", data)


def test_a_term_that_only_the_prior_determines():
    model = ps.ZOISRegression(
        "ends ~ arm", DATA.assign(ends=DATA.ends * (DATA.arm != "c")), zero="~ arm"
    )
    with pytest.raises(ps.DataError, match=r"'arm\[T.c\]' is always zero.*priors='default'"):
        model.fit()
    for result in (model.fit(priors="default"), quick_sample(model)):
        assert result.predict({"arm": ["c"]}).iloc[0] < 0.05
        assert result.bse["mean", "arm[T.c]"] > 2
        assert "only the prior" in " ".join(result.summary().notes)


@pytest.mark.parametrize(
    ("terms", "place"),
    [
        ("arm * h", ", at h = u"),
        ("arm * relevel(h, 'v')", ", at relevel(h, 'v') = v"),
        ("arm * C(h, contr.sum)", ", averaged over the levels of C(h, contr.sum)"),
        ("arm * x", ", at x = 0"),
        ("arm + h", ""),
    ],
)
def test_a_test_under_an_interaction_says_where_it_applies(terms, place):
    fit = ps.SimplexRegression(f"y ~ {terms}", CELLS).fit()
    for test in (fit.wald_test, fit.score_test):
        assert test("arm").description.endswith(f"arm[T.c] (mean){place}")


def test_a_columns_name_stands_for_the_terms_made_from_it():
    fit = ps.SimplexRegression("y ~ factor(site) + log(z) + I(z^2) + x + I(x^2)", DATA).fit()
    assert fit.wald_test("site") == fit.wald_test("factor(site)")
    assert [fit.wald_test(name).df for name in ("site", "z", "x")] == [5, 2, 1]


@pytest.mark.parametrize(
    ("terms", "data", "tested"),
    [
        ("arm * h", NO_REFERENCE, "h"),
        ("arm * h", NO_REFERENCE, "arm[T.b]:h[T.v]"),
        ("arm * h", NO_REFERENCE.query("arm != 'c'"), "h"),
        ("arm / plot", CELLS, "arm"),
        ("arm * C(h, contr.sum)", EMPTY, "arm"),
    ],
)
def test_a_hypothesis_about_an_empty_cell_is_refused(terms, data, tested):
    if "[" in tested:
        data = data.assign(arm=data.arm.where(data.site > 0, "d"))
    fit = ps.BetaRegression(f"y ~ {terms}", data).fit()
    for test in (fit.wald_test, fit.score_test):
        with pytest.raises(ValueError, match="cells that have no rows, such as arm = "):
            test(tested)


def test_a_hypothesis_clear_of_the_empty_cells_is_tested():
    fit = ps.LogitNormalRegression("y ~ arm * h", EMPTY).fit()
    ols = smf.ols("t ~ 0 + cell", EMPTY.assign(t=logit(EMPTY.y), cell=EMPTY.arm + EMPTY.h)).fit()
    test = fit.wald_test("h")
    assert test.description.endswith("at arm = a")
    assert test.statistic == pytest.approx(ols.f_test("cell[av] = cell[au]").fvalue)
    assert ps.BetaRegression("y ~ arm * h", NO_REFERENCE).fit().wald_test(["h", "arm:h"]).df == 2


@pytest.mark.parametrize(
    "model", [ps.OrderedRegression, partial(ps.InflatedRegression, zero="mean")]
)
def test_an_empty_cell_brings_no_warning_from_numpy(model, tmp_path):
    fit = model("ends ~ arm * h", EMPTY).fit()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert fit.effects().estimate.isna().tolist() == [False, True, True]
        fit.dashboard(tmp_path / "report.html")
    assert RuntimeWarning not in {warning.category for warning in caught}
