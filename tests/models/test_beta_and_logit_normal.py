"""The two models that the simplex is compared with."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logit
from statsmodels.genmod.families import links
from statsmodels.othermod.betareg import BetaModel

import pymc_simplex as ps
from pymc_simplex.families import LogitNormal
from tests.cases import assert_exact, assert_reference, study
from tests.support import REFERENCE, real_data

DATA = study()


@pytest.mark.parametrize(
    ("name", "formula", "data"),
    [
        ("sdac_beta", "rcd ~ ageadj + chemo", "sdac"),
        ("stress_beta", "stress ~ anxiety", "StressAnxiety"),
    ],
)
def test_beta_reference(name, formula, data):
    fit, case = ps.BetaRegression(formula, real_data(data)).fit(), REFERENCE[name]["exact"]
    assert_reference(fit, case)
    assert_exact(np.exp(fit.params["precision"]), case["precision"])


def test_logit_normal_reference():
    fit = ps.LogitNormalRegression("rcd ~ ageadj + chemo", real_data("sdac")).fit()
    assert_reference(fit, REFERENCE["sdac_logit_normal"]["exact"])


@pytest.mark.parametrize(("name", "link"), [("logit", links.Logit()), ("probit", links.Probit())])
def test_beta_agrees_with_statsmodels(name, link):
    fit = ps.BetaRegression("y ~ arm + x | z", DATA, link=name).fit()
    other = BetaModel.from_formula("y ~ arm + x", DATA, exog_precision_formula="z", link=link)
    other = other.fit(disp=0, gtol=1e-9)
    np.testing.assert_allclose(fit.params, other.params, atol=1e-6)
    assert fit.aic == pytest.approx(other.aic)
    assert fit.pseudo_rsquared("cox_snell") == pytest.approx(other.prsquared, rel=1e-6)


def test_logit_normal_is_least_squares_on_the_logit():
    fit = ps.LogitNormalRegression("y ~ arm + x", DATA).fit()
    other = smf.ols("t ~ arm + x", DATA.assign(t=logit(DATA["y"]))).fit()
    np.testing.assert_allclose(fit.params["mean"], other.params)
    np.testing.assert_allclose(fit.bse["mean"], other.bse)
    assert fit.scale == pytest.approx(other.scale)
    assert fit.llf == pytest.approx(other.llf - np.log(DATA["y"] * (1 - DATA["y"])).sum())
    assert fit.pseudo_rsquared("link") == pytest.approx(other.rsquared)
    influence = other.get_influence()
    np.testing.assert_allclose(fit.influence()["leverage"], influence.hat_matrix_diag)
    np.testing.assert_allclose(fit.influence()["cooks_distance"], influence.cooks_distance[0])


@pytest.mark.parametrize("sd", [0.1, 1.0, 8.0, 39.0, 90.0])
@pytest.mark.parametrize("location", [-400.0, -30.0, 0.7, 400.0])
def test_the_logit_normals_mean_is_its_integral_at_any_scale(location, sd):
    z = np.linspace(-9, 9, 200_001)
    expected = np.trapezoid(expit(location + sd * z) * stats.norm.pdf(z), z)
    eta = {"mean": np.array([location]), "dispersion": np.log([sd**2])}
    assert_allclose(LogitNormal().mean(eta), expected, rtol=1e-9, atol=1e-14)


@pytest.mark.filterwarnings("ignore::pymc_simplex.MisfitWarning")
@pytest.mark.parametrize("model", [ps.BetaRegression, ps.LogitNormalRegression])
def test_a_column_named_intercept_is_a_column_like_any_other(model):
    data = study().assign(Intercept=lambda frame: frame["z"])
    named, plain = (model(f"y ~ x | 0 + {name}", data).fit() for name in ("Intercept", "z"))
    assert_allclose([named.params, named.bse], [plain.params, plain.bse])
    assert_allclose(*(fit.check().to_frame()["figure"] for fit in (named, plain)))
