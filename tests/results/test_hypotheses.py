"""Linear hypotheses and the test of each term: against car, and against refits."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pymc_simplex as ps
from tests.results.r.generate import HERE, trial
from tests.results.test_estimates import FIT, FORMULA, fractional

pytestmark = pytest.mark.filterwarnings("ignore::pymc_simplex.MisfitWarning")

R = json.loads((HERE / "reference.json").read_text())
DATA = trial()
GAPS = DATA.query("not (arm == 'c' and sex == 'm')")
TWO_PARTS = ps.SimplexRegression("y ~ arm + x | arm + z", DATA).fit()


def test_the_test_of_each_term_is_that_of_car():
    table = ps.LogitNormalRegression("y ~ arm * sex * x + I(x^2)", DATA).fit().anova()
    assert_allclose(table[list(R["anova"])].T, list(R["anova"].values()), rtol=1e-5, atol=1e-9)
    # car adjusts a term for its interactions by the sandwich too, so only the others agree.
    table = fractional("ends ~ arm * sex + place", weights="w", cluster="id").anova()
    assert_allclose(table["statistic"][2:], R["anova_clustered"]["statistic"][2:], rtol=1e-5)


def test_a_term_under_interactions_keeps_its_level_with_few_clusters():
    rng, data = np.random.default_rng(0), DATA.assign(id=DATA.index % 20)
    fits = (
        fractional("noise ~ arm * sex * x", data.assign(noise=y), "bias_reduced", cluster="id")
        for y in rng.uniform(size=(100, len(data)))
    )
    assert np.mean([fit.anova()["pvalue"][:3] < 0.05 for fit in fits]) < 0.06


@given(
    st.permutations("abc"),
    st.sampled_from(["treatment", "sum", "helmert", "poly"]),
    st.sampled_from(["1 + ", "0 + "]),
    st.floats(-2000, 2000),
    st.booleans(),
)
def test_no_coding_or_origin_changes_a_terms_test(order, scheme, start, origin, has_gaps):
    data = GAPS if has_gaps else DATA
    expected = fractional("ends ~ arm * sex + arm * x", data).anova()
    data = data.assign(arm=pd.Categorical(data["arm"], order), x=data["x"] + origin)
    arm = f"C(arm, contr.{scheme})"
    found = fractional(f"ends ~ {start}{arm} * sex + {arm} * x", data).anova()
    assert_allclose(found, expected, rtol=1e-5)
    assert found["df"].iloc[3] == 2 - has_gaps


def test_a_term_in_no_interaction_has_its_wald_test_in_each_part():
    fit = ps.SimplexRegression("y ~ arm + x | arm + z", DATA).fit(cov_type="bias_reduced")
    table = fit.anova()
    assert len(table) == 4
    for label, row in table.iterrows():
        test = fit.wald_test(label)
        assert_allclose(row, [test.statistic, test.df, test.df_denominator, test.pvalue])
    assert ps.SimplexRegression("y ~ 1", DATA).fit().anova().shape == (0, 4)


@pytest.mark.filterwarnings("ignore::pymc_simplex.ConvergenceWarning")
def test_a_compositions_term_is_tested_across_its_shares():
    fits = [
        ps.SGBRegression(f"{parts} ~ arm * x", DATA, contrast=contrast).fit()
        for parts, contrast in (("a + b + c", "ilr"), ("c + a + b", "adjacent"))
    ]
    assert list(fits[0].anova()["df"]) == [4, 2, 4]
    assert_allclose(fits[0].anova(), fits[1].anova(), rtol=1e-3)
    tests = [fit.wald_test("arm[T.b] = arm[T.c]") for fit in fits]
    assert (tests[0].df, tests[0].statistic) == (2, pytest.approx(tests[1].statistic, rel=1e-3))


def test_a_term_is_tested_by_its_free_coefficients():
    fixed = {("mean", "arm[T.b]:x"): 0.0, ("mean", "z"): 0.1}
    fit = ps.SimplexRegression("y ~ arm * x + z", DATA).fit(fixed=fixed)
    table = fit.anova().loc["mean"]
    assert list(table["df"]) == [2, 1, 0, 1]
    assert list(table["pvalue"].isna()) == [False, False, True, False]
    assert table["pvalue"]["arm:x"] == pytest.approx(fit.pvalues["mean", "arm[T.c]:x"])


@pytest.mark.filterwarnings("ignore:No more than about three")
def test_a_term_with_more_coefficients_than_clusters_is_nan_with_a_warning():
    fit = fractional("ends ~ C(site) + x", cluster="arm")
    with pytest.warns(UserWarning, match=r"C\(site\) \(mean\) is singular"):
        assert list(fit.anova()["pvalue"].isna()) == [True, False]


@pytest.mark.parametrize(
    "hypothesis",
    [
        "arm[T.b] = arm[T.c], 2 * x - sex[T.m] = 0.5",
        ["arm[T.c]-arm[ T.b ]==0", ("mean", "x = (`sex[T.m]` + 5e-1) / 2")],
        "arm[T.b] = arm[T.c] = arm[T.b] + 2*x - sex[T.m] - .5, -arm[T.c] = -arm[T.b] (mean)",
    ],
)
def test_a_linear_hypothesis_is_that_of_car_however_it_is_spelt(hypothesis):
    test = FIT.wald_test(hypothesis)
    assert (test.df, test.statistic) == (2, pytest.approx(R["hypothesis"]["statistic"][0]))


def test_an_equation_applies_in_each_part_that_has_its_names():
    data = DATA.assign(arm=pd.Categorical(DATA["arm"], list("bac")))
    refit = ps.SimplexRegression("y ~ arm + x | arm + z", data).fit()
    for ours, theirs in [
        ("arm[T.c] = arm[T.b]", "arm[T.c]"),
        (("dispersion", "arm[T.c] = arm[T.b]"), ("dispersion", "arm[T.c]")),
        (["x", "arm[T.c] (mean) = arm[T.b] (mean)"], ["x", ("mean", "arm[T.c]")]),
    ]:
        found, expected = TWO_PARTS.wald_test(ours), refit.wald_test(theirs)
        assert (found.df, found.pvalue) == (expected.df, pytest.approx(expected.pvalue, rel=1e-5))
    labels, weights = [("mean", "x"), ("dispersion", "z")], np.array([1, -1])
    variance = weights @ TWO_PARTS.cov_params().loc[labels, labels] @ weights
    expected = (weights @ TWO_PARTS.params[labels]) ** 2 / variance
    assert TWO_PARTS.wald_test("arm[T.b] = 0, x = 0").df == 2
    assert TWO_PARTS.wald_test("x = z").statistic == pytest.approx(expected)


def test_names_may_hold_signs_and_the_description_says_where_a_test_applies():
    data = DATA.replace({"arm": {"b": "dose = 1, low", "c": "x - 2"}}).rename(columns={"z": "x z"})
    fit = fractional(FORMULA + " + `x z` + I(w == 1)", data)
    plain = fractional(FORMULA + " + z + I(w == 1)")
    found = fit.wald_test("arm[T.dose = 1, low] - `x z` = arm[T.x - 2] + I(x^2)")
    assert found.pvalue == pytest.approx(plain.wald_test("arm[T.b] - z = arm[T.c] + I(x^2)").pvalue)
    assert found.description.endswith("in mean, at sex = f and at x = 0")
    assert fit.wald_test("I(w == 1)").df == fit.wald_test("arm[T.dose = 1, low]").df == 1
    assert FIT.wald_test("x + x:arm[T.b] = 0").description.endswith("= 0, in mean")
    threefold = fractional("ends ~ arm * x * sex").wald_test("arm[T.b] + arm[T.b]:sex[T.m] = 0")
    assert threefold.description.endswith("in mean, at x = 0")


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("arm[T.a] = arm[T.b]", r"no coefficient 'arm\[T.a\]'.*write 0"),
        ("xx = 1", "no coefficient 'xx'"),
        ("_0 = x", "no coefficient"),
        ("__import__('os').getcwd() = x", "no coefficient"),
        ("x * x = 1", "Cannot read"),
        ("1 / x = 1", "Cannot read"),
        ("x = 9 ** 9 ** 9", "Cannot read"),
        ("x = 1e999", "Cannot read"),
        ("x >= 1", "Cannot read"),
        ("x = ", "Cannot read"),
        ("x = 1, z", "Cannot read"),
        ("x = x", "says nothing"),
        ("x = 1, x = 2", "contradict"),
        ("arm[T.b] = 1", r"Say which, as in 'arm\[T.b\] \(mean\)'"),
        ([("zero", "x = 1")], "no part 'zero'"),
    ],
)
def test_a_bad_hypothesis_says_what_to_write(hypothesis, message):
    with pytest.raises(ValueError, match=message):
        TWO_PARTS.wald_test(hypothesis)


def test_what_has_no_such_test_is_refused():
    with pytest.raises(ValueError, match="use wald_test"):
        TWO_PARTS.score_test("x = 1")
    mixed = ps.BetaRegression("grouped ~ x + (1 | id)", DATA).fit()
    with pytest.raises(ValueError, match="cannot enter a linear hypothesis"):
        mixed.wald_test(f"{mixed.params['group'].index[0]} = 0.5")
    fit = fractional("ends ~ arm * sex", DATA.query("not (arm == 'a' and sex == 'm')"))
    assert fit.wald_test("arm[T.b] = arm[T.c]").df == 1
    with pytest.raises(ValueError, match="cells that have no rows"):
        fit.wald_test("sex[T.m] = 0")
