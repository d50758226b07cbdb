"""Average effects, against hand formulas and differences of predictions."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import pymc_simplex as ps
from tests.design.sample import simulated
from tests.results.saved import make

DATA = simulated()


def fitted(formula, data=DATA, **options):
    return ps.SimplexRegression(formula, data, **options).fit()


def contrast(result, data, name, high, low, weights=None, **options):
    high, low = (result.predict(data.assign(**{name: v}), **options) for v in (high, low))
    return np.average((high - low).to_numpy(), axis=0, weights=weights)


def slope(result, data, name, **options):
    return contrast(result, data, name, data[name] + 1e-6, data[name] - 1e-6, **options) / 2e-6


def test_a_slope_and_its_interval_by_hand():
    fit = fitted("y ~ x", weights="z")
    (b0, b1), x = fit.params["mean"], DATA.x.to_numpy()
    mu, share = expit(b0 + b1 * x), (DATA.z / DATA.z.sum()).to_numpy()
    first, second = mu * (1 - mu), mu * (1 - mu) * (1 - 2 * mu)
    gradient = np.array([b1 * second, b1 * second * x + first]) @ share
    error = np.sqrt(gradient @ fit.cov_params().to_numpy()[:2, :2] @ gradient)
    expected = b1 * first @ share + stats.norm.ppf([0.5, 0.1, 0.9]) * error
    assert_allclose(fit.effects(level=0.8), [expected], rtol=1e-5)


def test_a_posteriors_slope_summarises_its_draws():
    posterior = make.load("posterior")
    b0, b1 = posterior.idata["posterior"]["mean_coef"].to_numpy().reshape(-1, 2).T
    mu = expit(b0 + np.outer(make.training().x, b1))
    slopes = b1 * (mu * (1 - mu)).mean(axis=0)
    expected = [slopes.mean(), *np.quantile(slopes, [0.025, 0.975])]
    assert_allclose(posterior.effects(), [expected], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*outside the fitted range")
@pytest.mark.parametrize("name", [n for n, (_, predicts) in make.RESULTS.items() if predicts])
def test_every_result_has_the_slope_of_its_predictions(name):
    result, data = make.load(name), make.training()
    if name == "empty_cell":
        data = data.assign(h=data.h.mask(data.g == "a", "u"))
    weights = data.k if "Weights" in result.summary().facts else None
    for groups in ("conditional", "typical", "population") if "mixed" in name else ["conditional"]:
        table = result.effects("x", groups=groups)
        expected = slope(result, data, "x", weights=weights, groups=groups)
        assert_allclose(table.estimate, expected, rtol=1e-4, atol=1e-8)
        assert ((table.lower <= table.estimate) & (table.estimate <= table.upper)).all()


@pytest.mark.filterwarnings("ignore:.*outside the fitted range")
@pytest.mark.parametrize(
    "terms",
    [
        "z + I(z^2)",
        "log(z) * g",
        "poly(z, 3)",
        "ns(z, 3) + x:z",
        "bs(z, 4)",
        "offset(z / 9)",
        "f(z)",
        "ifelse(x > 0, z, sqrt(z))",
        "pmax(z, 2) + abs(z - 3) + log(z, base=2)",
        "cr(z, 3) + I(z * (k %in% c(1, 2)))",
        "sqrt(pmax(z - 2, 0))",
        "root(pmax(z - 2, 0))",
        "kink(z)",
        "I((k - 1)^(z / 4))",
        "I((z - mean(z))^2) + scale(as.numeric(z))",
    ],
)
def test_a_slope_goes_through_every_term(terms):
    context = {"f": np.tanh, "root": np.sqrt, "kink": lambda v: np.abs(v - 3)}
    fit = fitted(f"y ~ {terms}", context=context)
    assert_allclose(fit.effects().estimate["z"], slope(fit, DATA, "z"), rtol=1e-4)


def test_a_slope_goes_through_every_part_that_moves_the_mean():
    inflated = ps.ZOISRegression("ends ~ x | k", DATA, zero="~ z", one="~ h").fit()
    expected = [slope(inflated, DATA, name) for name in "xz"]
    assert list(inflated.effects().index) == ["x", "z", "h: v vs u"]
    assert_allclose(
        inflated.effects().estimate, [*expected, contrast(inflated, DATA, "h", "v", "u")]
    )
    assert_allclose(inflated.effects("k"), 0, atol=1e-9)
    normal = ps.LogitNormalRegression("y ~ x | z", DATA).fit()
    assert_allclose(normal.effects().estimate["z"], slope(normal, DATA, "z"), rtol=1e-4)


@pytest.mark.parametrize(
    ("terms", "name", "pairs"),
    [
        ("g * x", "g", ["ba", "ca"]),
        ("C(g, contr.sum)", "g", ["ba", "ca"]),
        ("relevel(g, 'c')", "g", ["ac", "bc"]),
        ("I(g == 'b')", "g", ["ba", "ca"]),
        ("factor(k)", "k", [(2, 1), (3, 1), (4, 1)]),
        ("I(k == 3)", "k", [(2, 1), (3, 1), (4, 1)]),
        ("I(k %% 2)", "k", [(2, 1), (3, 1), (4, 1)]),
        ("I(id > 5)", "id", [(8, 3)]),
        ("cut(id, 3)", "id", [(8, 3)]),
        ("id + I(id > 9)", "id", [(11, 0)]),
        ("sqrt(id)", "id", [(8, 3)]),
        ("band(id)", "id", [(8, 3)]),
        ("step(id)", "id", [(8, 3)]),
    ],
)
def test_what_has_no_slope_gets_contrasts(terms, name, pairs):
    context = {"band": lambda v: np.where(v > 5, "high", "low"), "step": lambda v: (v > 5.5) * 1.0}
    fit = fitted(f"y ~ {terms}", context=context)
    table = fit.effects(name)
    assert list(table.index) == [f"{name}: {high} vs {low}" for high, low in pairs]
    assert_allclose(table.estimate, [contrast(fit, DATA, name, *p) for p in pairs], atol=1e-12)


@pytest.mark.parametrize("below", ["0", "z + 0.01", "z - 0.01"])
def test_a_users_function_with_a_jump_gets_the_contrast_of_ifelse(below):
    context = {"cliff": lambda v, other: np.where(v > 3, v, other)}
    own = fitted(f"y ~ cliff(z, {below})", context=context).effects()
    pd.testing.assert_frame_equal(own, fitted(f"y ~ ifelse(z > 3, z, {below})").effects())


def test_a_slope_follows_its_units():
    days = DATA.assign(day=np.arange(len(DATA)))
    expected = fitted("y ~ day", days).effects()
    assert_allclose(fitted("y ~ day").effects(), expected, rtol=1e-3)
    for factor, shift in [(1e-9, 0), (1e9, 0), (1, 2e6)]:
        moved = fitted("y ~ day", days.assign(day=days.day * factor + shift))
        assert_allclose(moved.effects() * factor, expected, rtol=1e-3)


def test_rows_keep_their_group_when_a_predictor_also_names_it():
    data = DATA.assign(id=DATA.id * 5 % 12, label=DATA.id)
    expected = fitted("clustered ~ id + (1 | label)", data).effects().estimate
    assert_allclose(
        fitted("clustered ~ id + (1 | id)", data).effects().estimate, expected, rtol=1e-6
    )


@pytest.mark.parametrize("name", ["sgb", "sgb_posterior"])
def test_the_changes_in_shares_sum_to_zero(name):
    table = make.load(name).effects("x")
    assert list(table.index) == [("x", "s1"), ("x", "s2"), ("x", "s3")]
    assert table.estimate.sum() == pytest.approx(0, abs=1e-9)


def test_no_predictor_gives_an_empty_table_and_a_wrong_one_an_error():
    assert fitted("y ~ 1 | z").effects().shape == (0, 3)
    with pytest.raises(ValueError, match=r"'X' is no predictor.*Did you mean 'x'"):
        fitted("y ~ x").effects("X")


def test_a_curve_visits_only_values_that_can_be_encoded():
    data = DATA.assign(z=DATA.z + 5 * (DATA.z > 3))
    fit = fitted("y ~ factor(round(z))", data)
    grid, curve = fit.plot("effect", ax=Figure().add_subplot()).lines[0].get_data()
    assert_allclose(curve, fit.predict(pd.DataFrame({"z": grid})))
