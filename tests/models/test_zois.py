"""Zero-one-inflated simplex regression."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import pymc_simplex as ps
from pymc_simplex.diagnostics.goodness import histogram_table
from tests.cases import assert_clean, assert_reference, study
from tests.support import REFERENCE, real_data

DATA = study(400)


def hospital_model(year):
    data, terms = real_data("aep"), "~ I(sex - 1) + I(age + 55) + los"
    return ps.ZOISRegression(
        f"noinap / los {terms}", data[data["year"] == year], zero=terms, one=terms
    )


@pytest.mark.parametrize("year", [88, 90])
def test_hospital_stays(year):
    fit, case = hospital_model(year).fit(), REFERENCE[f"aep{year}_regression"]
    assert_reference(fit, case["exact"])
    errors = fit.bootstrap(2000, random_seed=1).bse
    # An SD of 1,000 replicates is off by 1/√2000, and ours by 1/√4000: four times both together.
    # The published figures are also rounded to 0.0001.
    for part, published in case["published"]["bootstrap_se"].items():
        np.testing.assert_allclose(errors[part], published, rtol=0.11, atol=5e-5)


def test_the_hospital_posterior_is_clean():
    assert_clean(hospital_model(88).sample(random_seed=1, progressbar=False), 2000)


def test_loss_aversion_fits_as_it_stands():
    data = real_data("more/LossAversion")
    fit = ps.ZOISRegression("invest ~ grade * (arrangement + age) + male", data, one="~ male").fit()
    assert (fit.converged, fit.nobs) == (True, len(data))
    assert fit.predict(kind="p0").mean() == pytest.approx((data["invest"] == 0).mean())


def test_it_separates_into_a_multinomial_logit_and_a_simplex_regression():
    fit = ps.ZOISRegression("ends ~ x | z", DATA, zero="~ x", one="~ x").fit()
    kind = (DATA["ends"] == 0) + 2 * (DATA["ends"] == 1)
    logit = sm.MNLogit(kind, sm.add_constant(DATA["x"])).fit(disp=0)
    inner = ps.SimplexRegression("ends ~ x | z", DATA[kind == 0]).fit()
    np.testing.assert_allclose(
        fit.params, [*inner.params, *logit.params.T.to_numpy().ravel()], atol=1e-7
    )
    np.testing.assert_allclose(fit.bse, [*inner.bse, *logit.bse.T.to_numpy().ravel()], atol=1e-7)
    assert fit.llf == pytest.approx(inner.llf + logit.llf)


def test_a_part_without_cases_is_left_out():
    fit = ps.ZOISRegression("y ~ 1", {"y": [0.2, 0.5, 0.7, 1, 1]}).fit()
    assert list(fit.params.index.unique("part")) == ["mean", "dispersion", "one"]
    np.testing.assert_allclose(fit.predict(kind="p1"), 0.4)
    assert (fit.predict(kind="p0") == 0).all()
    assert fit.aic == pytest.approx(-2 * fit.llf + 6)
    assert "no zeros, so the zero part is left out" in str(fit.summary())


def test_without_zeros_or_ones_it_is_the_simplex_model():
    fits = [model("y ~ x", DATA).fit() for model in (ps.ZOISRegression, ps.SimplexRegression)]
    assert fits[0].aic == pytest.approx(fits[1].aic)
    np.testing.assert_allclose(*(fit.predict_interval(kind="response") for fit in fits))


def test_the_mean_includes_the_point_masses():
    values = {"mean": np.log(0.4 / 0.6), "zero": np.log(0.2 / 0.7), "one": np.log(0.1 / 0.7)}
    fit = ps.ZOISRegression("ends ~ 1", DATA).fit(
        fixed={(p, "Intercept"): v for p, v in values.items()}
    )
    np.testing.assert_allclose(fit.predict(), 0.38)
    assert list(fit.predict_quantile([0.19, 0.91]).iloc[0]) == [0, 1]


@pytest.mark.parametrize("term", ["flag", "score"])
def test_separation_names_the_term_and_a_prior_cures_it(term):
    is_zero = DATA["ends"] == 0
    data = DATA.assign(
        flag=(~is_zero & (DATA["x"] > 1)).astype(float), score=DATA["z"] + 2.001 * is_zero
    )
    model = ps.ZOISRegression("ends ~ x", data, zero=f"~ {term}")
    with pytest.warns(ps.ConvergenceWarning, match=rf"{term} \(zero\).*separation.*prior"):
        fit = model.fit()
    assert not fit.converged
    assert np.isfinite(fit.params).all()
    assert model.fit(priors="default").converged


def test_terms_must_be_estimable_between_the_ends():
    with pytest.raises(ps.DataError, match=r"'flag' is always zero.*between 0 and 1"):
        ps.ZOISRegression("ends ~ flag", DATA.assign(flag=(DATA["ends"] == 0) * 1.0)).fit()
    with pytest.raises(ps.DataError, match="QuasiBeta"):
        ps.ZOISRegression("y ~ 1", {"y": [0, 1, 1, 0, 1, 0]})


def test_quantile_residuals_are_random_only_inside_the_jumps():
    fit = ps.ZOISRegression("ends ~ x", DATA).fit()
    first, second = (fit.residuals(random_seed=seed) for seed in (1, 2))
    assert ((first != second) == DATA["ends"].isin([0, 1])).all()
    assert (stats.norm.cdf(first) <= fit.predict(kind="p0"))[DATA["ends"] == 0].all()
    assert (fit.residuals("deviance").isna() == DATA["ends"].isin([0, 1])).all()


def test_the_histogram_sets_the_masses_apart():
    fit = ps.ZOISRegression("ends ~ x", DATA).fit()
    table = histogram_table(
        fit._inference.family, DATA["ends"].to_numpy(), fit._inference.fitted, 10
    )
    masses = table[table["left"] == table["right"]]
    assert list(masses["left"]) == [0, 1]
    np.testing.assert_allclose(masses["fitted"], masses["observed"])
    np.testing.assert_allclose(table[["observed", "fitted"]].sum(), 1)
