"""Hypothesis tests, the bootstrap and the comparison of fits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import logit

import pymc_simplex as ps
from tests.cases import study

DATA = study(300)
FIT = ps.SimplexRegression("y ~ x + arm | z", DATA).fit()


def test_the_three_tests_have_their_closed_forms_in_a_linear_model():
    large, small = (
        ps.LogitNormalRegression(f"y ~ {terms}", DATA).fit() for terms in ("x + arm", "x")
    )
    data, n = DATA.assign(t=logit(DATA["y"])), len(DATA)
    full, reduced = (smf.ols(f"t ~ {terms}", data).fit().ssr for terms in ("x + arm", "x"))
    expected = [
        (n - 4) * (reduced / full - 1),
        n * (1 - full / reduced),
        n * np.log(reduced / full),
    ]
    tests = [large.wald_test("arm"), large.score_test("arm"), large.lr_test(small)]
    for test, value in zip(tests, expected, strict=True):
        assert (test.statistic, test.df) == (pytest.approx(value), 2)
        assert test.pvalue == pytest.approx(stats.chi2.sf(value, 2))


def test_terms_are_named_alone_by_part_or_in_lists():
    fit = ps.SimplexRegression("y ~ x + arm | x", DATA).fit()
    assert fit.wald_test("x").df == 2
    assert fit.wald_test(["arm", ("dispersion", "x")]).df == 3
    assert fit.wald_test(("mean", "x")).pvalue == pytest.approx(fit.pvalues["mean", "x"])
    with pytest.raises(ValueError, match="Did you mean 'arm'"):
        fit.wald_test("arms")


def test_the_score_test_needs_only_the_restricted_fit():
    held = ps.SimplexRegression("y ~ x + arm | z", DATA).fit(fixed={("dispersion", "z"): 0.0})
    assert held.score_test("z").statistic == pytest.approx(FIT.score_test("z").statistic)
    with pytest.raises(ValueError, match="fixed"):
        held.wald_test("z")


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (ps.SimplexRegression("y ~ z", DATA), "nested"),
        (ps.SimplexRegression("y ~ x * arm | z", DATA), "larger fit"),
        (ps.SimplexRegression("y ~ x", DATA, link="probit"), "link"),
        (ps.BetaRegression("y ~ x", DATA), "family"),
        (ps.SimplexRegression("y ~ x", DATA.iloc[1:]), "same rows"),
    ],
)
def test_the_likelihood_ratio_needs_a_nested_fit(other, message):
    with pytest.raises(ValueError, match=message):
        FIT.lr_test(other.fit())


def test_cooks_distance_follows_real_deletions():
    model = "ends ~ x"
    fit = ps.ZOISRegression(model, DATA, zero="~ x").fit()
    parts = ["mean", "zero", "one"]
    precision, table = np.linalg.inv(fit.cov_params().loc[parts, parts]), fit.influence()
    assert table["leverage"].sum() == pytest.approx(5)
    for row, distance in table["cooks_distance"].nlargest(3).items():
        change = (ps.ZOISRegression(model, DATA.drop(row), zero="~ x").fit().params - fit.params)[
            parts
        ]
        assert distance == pytest.approx(change @ precision @ change / 5, rel=0.3)


def test_the_bootstrap_agrees_with_the_information_and_repeats():
    result = FIT.bootstrap(1000, random_seed=1)
    assert (result.samples.shape, result.n_failed) == ((1000, 6), 0)
    np.testing.assert_allclose(result.bse, FIT.bse, rtol=0.1)
    assert result.samples.equals(FIT.bootstrap(1000, random_seed=1).samples)
    assert not result.samples.equals(FIT.bootstrap(1000, random_seed=2).samples)
    np.testing.assert_allclose(
        result.conf_int(level=0.9).T, np.quantile(result.samples, [0.05, 0.95], axis=0)
    )
    np.testing.assert_allclose(
        result.conf_int(kind="normal")["upper"], FIT.params + stats.norm.ppf(0.975) * result.bse
    )


def test_the_bootstrap_of_a_statistic():
    plain = FIT.bootstrap(50, random_seed=1).samples
    odds = FIT.bootstrap(50, random_seed=1, statistic=lambda p: np.exp(p["mean", "x"]))
    np.testing.assert_allclose(odds.samples.iloc[:, 0], np.exp(plain["mean", "x"]))
    named = FIT.bootstrap(50, random_seed=1, statistic=lambda p: p["dispersion"])
    pd.testing.assert_frame_equal(named.samples, plain["dispersion"])


def test_failed_replicates_are_counted():
    # With one 1 in 40 rows, (39/40)^40 = 36% of the replicates have none, and so no estimate.
    fit = ps.ZOISRegression("y ~ 1", {"y": [*DATA["y"][:39], 1.0]}).fit()
    with pytest.warns(ps.ConvergenceWarning, match="of 500 bootstrap refits"):
        result = fit.bootstrap(500, random_seed=1)
    assert result.n_failed + len(result.samples) == 500
    assert result.n_failed / 500 == pytest.approx(0.363, abs=0.07)


def test_compare_ranks_by_aic_or_by_pseudo_aic():
    fits = {"small": ps.BetaRegression("y ~ 1", DATA).fit(), "right": FIT}
    table = ps.compare(fits)
    assert list(table.index) == ["right", "small"]
    assert list(table["bic"]) == [FIT.bic, fits["small"].bic]
    assert table["weight"].sum() == pytest.approx(1)
    table = ps.compare({**fits, "quasi": ps.QuasiBetaRegression("y ~ x", DATA, power=1).fit()})
    assert "aic" not in table
    normal = stats.norm(FIT.predict(), np.sqrt(FIT.predict(kind="variance")))
    assert table.loc["right", "pseudo_llf"] == pytest.approx(normal.logpdf(DATA["y"]).sum())


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (ps.SimplexRegression("y ~ x", DATA.iloc[1:]).fit(), "same rows"),
        (ps.SimplexRegression("grouped ~ x", DATA).fit(), "different responses"),
        (ps.SimplexRegression("y ~ x", DATA, weights="w").fit(), "different weights"),
        (ps.SimplexRegression("y ~ x", DATA).fit(priors="default"), "priors"),
        (ps.SimplexGEE("y ~ x", DATA, groups=DATA.index // 5).fit(), "no likelihood"),
    ],
)
def test_compare_refuses_what_does_not_compare(other, message):
    with pytest.raises(ValueError, match=message):
        ps.compare({"a": FIT, "b": other})
