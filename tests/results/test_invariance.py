"""Units, origins and spellings of a model change no effect, interval or test."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import pymc_simplex as ps
from tests.cases import quick_sample
from tests.design.sample import simulated

DATA = simulated().assign(year=lambda d: 2010 + np.arange(len(d)) * 7 % 11)
pytestmark = pytest.mark.filterwarnings("ignore:.*(clusters|lower bound|is active|power)")

MODELS = {
    "simplex": lambda t, d: ps.SimplexRegression(f"y ~ {t} | z", d).fit(),
    "weighted": lambda t, d: ps.SimplexRegression(f"y ~ {t}", d, weights="k", link="probit").fit(),
    "map": lambda t, d: ps.SimplexRegression(f"y ~ {t}", d).fit(priors="default"),
    "beta": lambda t, d: ps.BetaRegression(f"y ~ {t}", d, link="cauchit").fit(),
    "logit-normal": lambda t, d: ps.LogitNormalRegression(f"y ~ {t} | {t}", d).fit(),
    "zois": lambda t, d: ps.ZOISRegression(f"ends ~ {t}", d, zero=f"~ {t}").fit(),
    "quasi-beta": lambda t, d: ps.QuasiBetaRegression(f"ends ~ {t}", d, power=1).fit(),
    "gee": lambda t, d: ps.SimplexGEE(f"clustered ~ {t}", d, groups="id").fit(),
    "mixed": lambda t, d: ps.SimplexRegression(f"clustered ~ {t} + (1 | id)", d).fit(),
    "sgb": lambda t, d: ps.SGBRegression(f"s1 + s2 + s3 ~ {t}", d).fit(),
}


def assert_same_findings(fit, data, other, other_data, name, unit=1.0, tolerance=1e-4):
    expected = other.effects(name).to_numpy()
    assert_allclose(fit.effects(name) * unit, expected, atol=tolerance * np.ptp(expected))
    for kind in ("mean", "variance"):
        expected = other.predict_interval(other_data[:3], kind)
        assert_allclose(fit.predict_interval(data[:3], kind), expected, rtol=tolerance)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=3)
@given(power=st.integers(-9, 9), shift=st.floats(-2e4, 2e4))
def test_shifting_and_rescaling_a_predictor(model, power, shift):
    moved = DATA.assign(x=(DATA.x + shift) * 10.0**power)
    fit, plain = (MODELS[model]("x * h + I(x^2)", data) for data in (moved, DATA))
    assert_same_findings(fit, moved, plain, DATA, "x", 10.0**power)
    terms = ["x", "I(x^2)", "x:h"]
    assert fit.wald_test(terms).statistic == pytest.approx(plain.wald_test(terms).statistic, 1e-4)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("raw", ["year + I(year^2) + I(year^3)", "poly(year, 3, raw=TRUE)"])
def test_powers_of_a_calendar_year(model, raw):
    fit, plain = (MODELS[model](f"x + {terms}", DATA) for terms in (raw, "poly(year, 3)"))
    assert_same_findings(fit, DATA, plain, DATA, "year", tolerance=1e-3)
    terms = ["year"] if "poly" in raw else raw.split(" + ")
    assert fit.wald_test(terms).statistic == pytest.approx(plain.wald_test("year").statistic, 1e-3)


def test_a_surface_over_map_coordinates():
    metres = DATA.assign(x=5_400_000 + 300 * DATA.x, z=430_000 + 300 * DATA.z)
    fit, plain = (MODELS["beta"]("x * z + I(x^2) + I(z^2)", data) for data in (metres, DATA))
    assert_same_findings(fit, metres, plain, DATA, ["x", "z"], 300)
    terms = ["x", "I(x^2)", "x:z"]
    assert fit.score_test(terms).pvalue == pytest.approx(plain.score_test(terms).pvalue, 1e-3)


def test_a_saved_fit_keeps_its_well_conditioned_covariance(tmp_path):
    fit = MODELS["beta"]("year + I(year^2) + I(year^3)", DATA)
    fit.save(tmp_path / "fit.nc")
    assert_allclose(ps.load(tmp_path / "fit.nc").effects(), fit.effects(), rtol=1e-12)


def test_the_posterior_of_raw_powers_mixes_and_agrees():
    raw, plain = (
        quick_sample(ps.BetaRegression(f"y ~ x + {terms}", DATA), 500)
        for terms in ("year + I(year^2) + I(year^3)", "poly(year, 3)")
    )
    assert raw.diagnose().ess_bulk > 400
    expected = plain.effects("year").to_numpy()
    assert_allclose(raw.effects("year"), expected, atol=0.1 * np.ptp(expected))


@pytest.mark.parametrize("model", ["simplex", "beta", "logit-normal", "zois", "quasi-beta", "gee"])
def test_reflecting_the_response_mirrors_the_effects(model):
    mirrored = DATA.assign(**{name: 1 - DATA[name] for name in ("y", "ends", "clustered")})
    if model == "zois":
        other = ps.ZOISRegression("ends ~ x + g", mirrored, one="~ x + g").fit()
    else:
        other = MODELS[model]("x + g", mirrored)
    expected = -other.effects().to_numpy()[:, [0, 2, 1]]
    assert_allclose(MODELS[model]("x + g", DATA).effects(), expected, atol=1e-7)


def test_a_response_close_to_one_keeps_its_interval():
    low, high = (
        ps.LogitNormalRegression("y ~ x", DATA.assign(y=y)).fit().effects().to_numpy()
        for y in (DATA.y * 1e-9, 1 - DATA.y * 1e-9)
    )
    assert_allclose(-high[:, [0, 2, 1]], low, rtol=1e-5)


@pytest.mark.parametrize("term", ["v", "scale(v)", "own(v)", "ns(v, 1)", "I(2 * v + 1)"])
def test_a_predictor_that_spans_many_orders_of_magnitude(term):
    data = DATA.assign(v=np.append(1e-16, np.random.default_rng(0).gamma(0.05, 9, len(DATA) - 1)))
    plain = ps.SimplexRegression("y ~ v", data).fit()
    (b0, b1), v = plain.params["mean"], data.v.to_numpy()
    kappa = expit(b0 + b1 * v) * expit(-b0 - b1 * v)
    bend = b1 * kappa * (1 - 2 * expit(b0 + b1 * v))
    gradient = np.array([bend.mean(), (bend * v + kappa).mean()])
    error = np.sqrt(gradient @ plain.cov_params().to_numpy()[:2, :2] @ gradient)
    fit = ps.SimplexRegression(f"y ~ {term}", data, context={"own": lambda v: v + 1}).fit()
    expected = b1 * kappa.mean() + stats.norm.ppf([0.5, 0.025, 0.975]) * error
    assert_allclose(fit.effects(), [expected], rtol=1e-6)


def test_a_users_log_has_the_slope_of_ours():
    data = DATA.assign(v=np.exp(4 * DATA.x))
    ours, own = (
        ps.SimplexRegression(f"y ~ {f}(v)", data, context={"own": np.log}).fit().effects()
        for f in ("log", "own")
    )
    assert_allclose(own, ours, rtol=1e-4)


@pytest.mark.parametrize(
    "spelling", ["0 + g / x", "x * C(g, contr.helmert)", "g * center(x)", "g + g:scale(x)"]
)
def test_spellings_of_one_model(spelling):
    fit, plain = (MODELS["simplex"](terms, DATA) for terms in (spelling, "g * x"))
    assert_same_findings(fit, DATA, plain, DATA, ["g", "x"], tolerance=1e-6)
