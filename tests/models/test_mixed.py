"""Group terms by adaptive quadrature."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import expit, logit, logsumexp
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import pymc_simplex as ps
from pymc_simplex.fitting.mixed.coordinates import Coordinates
from pymc_simplex.fitting.mixed.search import Modes
from pymc_simplex.fitting.mixed.settling import SCHEDULES, QuadratureSearch
from pymc_simplex.problem.effects import Effects
from tests.cases import assert_exact, slopes_data, study
from tests.support import REFERENCE, real_data

DATA = study(200, groups=25)
SD = ("group", "sd(mean:Intercept|id)")
GRID = np.linspace(-7, 7, 701)


def on_a_grid(theta):
    """Each group's joint log density along GRID, for ``grouped ~ x + (1 | id)``."""
    eta = (theta[0] + theta[1] * DATA["x"]).to_numpy()[:, None] + theta[3] * GRID
    rows = ps.stats.simplex.logpdf(DATA[["grouped"]].to_numpy(), expit(eta), np.exp(theta[2]))
    return pd.DataFrame(rows).groupby(DATA["id"]).sum().to_numpy() + stats.norm.logpdf(GRID)


def marginal(theta):
    return (logsumexp(on_a_grid(theta), axis=1) + np.log(GRID[1] - GRID[0])).sum()


@pytest.mark.parametrize(("name", "term"), [("intercept", "1"), ("slope", "1 + LogT")])
def test_retinal(name, term):
    case = REFERENCE[f"retinal_random_{name}"]["exact"]
    fit = ps.SimplexRegression(
        f"Gas ~ LogT + LogT2 + Level + ({term} | ID)", real_data("retinal")
    ).fit()
    expected = np.hstack([case["mean"], case["dispersion"], case["sd"], case.get("corr", [])])
    np.testing.assert_allclose([*fit.params, fit.llf], [*expected, case["llf"]], atol=2e-3)
    if "mean_se" in case:
        np.testing.assert_allclose(fit.bse["mean"], case["mean_se"], atol=2e-3)
    assert fit.converged


def test_against_brute_force_integration():
    fit = ps.SimplexRegression("grouped ~ x + (1 | id)", DATA).fit()
    theta = fit.params.to_numpy()
    assert fit.llf == pytest.approx(marginal(theta), abs=1e-3)
    assert np.abs(approx_fprime(theta, marginal, centered=True) * fit.bse).max() < 2e-3
    np.testing.assert_allclose(
        fit.bse, np.sqrt(np.diag(np.linalg.inv(-approx_hess(theta, marginal)))), rtol=2e-3
    )
    weights = np.exp(on_a_grid(theta))
    means = theta[3] * (weights @ GRID) / weights.sum(axis=1)
    np.testing.assert_allclose(fit.group_effects()["estimate"], means, atol=1e-3)


@pytest.mark.parametrize("terms", ["1", "1 + x", "1 + x + z"])
def test_logit_normal_is_a_linear_mixed_model(terms):
    data = slopes_data([[0.5, 0.1, 0.05], [0.1, 0.2, 0.0], [0.05, 0.0, 0.15]])
    fit = ps.LogitNormalRegression(f"y ~ x + ({terms} | id)", data).fit()
    other = smf.mixedlm("t ~ x", data, groups="id", re_formula=terms).fit(reml=False, gtol=1e-8)
    assert fit.llf == pytest.approx(other.llf - np.log(data["y"] * (1 - data["y"])).sum(), abs=1e-4)
    sds = np.sqrt(np.diag(other.cov_re))
    correlations = (other.cov_re.to_numpy() / np.outer(sds, sds))[np.triu_indices(len(sds), 1)]
    assert_exact(fit.params["group"], [*sds, *correlations], 1e-3)
    assert_exact(fit.params["mean"], other.fe_params, 1e-4)
    assert_exact(
        fit.group_effects()["estimate"], pd.DataFrame(other.random_effects).to_numpy().ravel(), 1e-3
    )


def test_independent_effects_are_a_correlation_fixed_at_zero():
    data = slopes_data(np.diag([0.5, 0.2, 0.0]))
    apart = ps.SimplexRegression("y ~ x + (1 + x || id)", data).fit()
    model = ps.SimplexRegression("y ~ x + (1 + x | id)", data)
    held = model.fit(fixed={("group", "corr(mean:Intercept,mean:x|id)"): 0.0})
    assert_exact(apart.params, held.params.iloc[:-1], 1e-3)
    assert model.fit().lr_test(apart).df == 1


def test_a_slope_variables_units_and_origin_change_nothing():
    data = slopes_data(np.diag([0.5, 0.2, 0.0]))
    moved = data.assign(x=1000 * (data["x"] + 2000))
    before, after = (ps.SimplexRegression("y ~ x + (1 + x | id)", d).fit() for d in (data, moved))
    np.testing.assert_allclose(after.predict(), before.predict(), atol=1e-4)
    assert after.llf == pytest.approx(before.llf, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "formula", "options"),
    [
        (ps.ZOISRegression, "ends ~ x + (1 + z | id) | z", {"link": "probit"}),
        (ps.BetaRegression, "grouped ~ x + (1 + z | id) | z", {"link": "probit"}),
        (ps.InflatedRegression, "ends ~ x + (1 | id) | (1 | id)", {"zero": "~ z + (1 | id)"}),
        (ps.OrderedRegression, "ends ~ x + (1 | id) | (1 | id)", {"family": "simplex-t"}),
        (ps.DirichletRegression, "a + b + c ~ x + (1 | id) | z", {}),
    ],
)
def test_the_derivatives_are_those_of_the_value(model, formula, options):
    with pytest.warns(ps.ConvergenceWarning):
        fit = model(formula, DATA, **options).fit(priors="default", maxiter=2)._inference
    coordinates = Coordinates(fit.problem, fit.settings, Effects.of(fit.problem))
    search = QuadratureSearch(coordinates, Modes(coordinates))
    u = coordinates.from_params(fit.theta) + 0.03
    grid = search.adapt(u, (3,) * len(coordinates.effects.parts), refinements=1)
    point = search.evaluate(u, grid).point
    slope = approx_fprime(u, lambda v: search.evaluate(v, grid).point.value, centered=True)
    bend = approx_fprime(u, lambda v: search.evaluate(v, grid).point.gradient, centered=True)
    np.testing.assert_allclose(point.gradient, slope, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(point.information, -bend, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("term", ["1", "1 + x", "1 + x |"])
@pytest.mark.parametrize("priors", ["flat", "default", {"group": ps.Prior("Exponential", lam=1)}])
def test_a_variance_at_zero_is_reported(term, priors):
    # Identical groups leave nothing for a group effect to explain.
    data = pd.concat([DATA.iloc[:10].assign(id=k) for k in range(8)])
    with pytest.warns(ps.ConvergenceWarning, match=r"sd\(mean:Intercept\|id\).* at zero"):
        fit = ps.SimplexRegression(f"y ~ x + ({term}| id)", data).fit(priors=priors)
    assert fit.converged
    assert fit.params[SD] == 0
    assert "at bound" in str(fit.summary())
    plain = ps.SimplexRegression("y ~ x", data).fit(
        priors="flat" if priors == "flat" else "default"
    )
    assert fit.llf == pytest.approx(plain.llf, abs=1e-5)
    assert np.isfinite(fit.predict_interval(groups="population")).all(axis=None)


def test_a_correlation_of_one_is_reported():
    data = slopes_data(np.zeros((3, 3)), groups=1).drop(columns="id")
    data = pd.concat(
        [
            data.assign(id=k, y=expit(logit(data["y"]) + (k - 5) / 5 * (1 + data["x"])))
            for k in range(11)
        ]
    )
    with pytest.warns(ps.ConvergenceWarning, match="singular"):
        fit = ps.LogitNormalRegression("y ~ x + (1 + x | id)", data).fit()
    assert fit.params["group"].iloc[-1] == pytest.approx(1)


def test_known_groups_give_an_average_slope_no_less_certain_than_the_populations():
    fit = ps.SimplexRegression("y ~ x + (x | id)", slopes_data(np.diag([0.5, 0.2, 0.0]))).fit()
    known, population = (fit.effects(groups=g).iloc[0] for g in ("conditional", "population"))
    assert known["upper"] - known["lower"] < population["upper"] - population["lower"]


@pytest.mark.parametrize(("terms", "held"), [("x", ["x"]), ("x + z", ["x", "z"])])
def test_an_effect_fixed_not_to_vary_is_no_effect(terms, held):
    fixed = {("group", f"sd(mean:{name}|id)"): 0.0 for name in held}
    fit = ps.SimplexRegression(f"grouped ~ x + ({terms} | id)", DATA).fit(fixed=fixed)
    assert fit.aic == pytest.approx(
        ps.SimplexRegression("grouped ~ x + (1 | id)", DATA).fit().aic, abs=1e-2
    )


def test_the_score_test_of_a_group_level_term_has_its_linear_form():
    data = slopes_data(np.diag([0.5, 0.0, 0.0]), groups=15)
    data["arm"] = (data["t"].groupby(data["id"]).transform("mean") > 0.2) * 1.0
    means = data.groupby("id")[["t", "arm"]].mean()
    # With balanced groups it is the number of groups times the R² of their means.
    fit = ps.LogitNormalRegression("y ~ arm + (1 | id)", data).fit()
    assert fit.score_test("arm").statistic == pytest.approx(
        15 * means.corr().iloc[0, 1] ** 2, rel=1e-3
    )


def test_row_order_and_group_labels_change_nothing():
    formula, shuffled = "grouped ~ x + (1 | id)", DATA.sample(frac=1, random_state=1)
    before = ps.SimplexRegression(formula, DATA).fit()
    after = ps.SimplexRegression(
        formula, shuffled.assign(id=shuffled["id"].map("g{}".format))
    ).fit()
    np.testing.assert_allclose(after.predict().sort_index(), before.predict(), atol=1e-7)


def test_tests_influence_and_the_bootstrap():
    fit = ps.SimplexRegression("grouped ~ x + z + (1 | id)", DATA).fit()
    smaller = ps.SimplexRegression("grouped ~ x + (1 | id)", DATA).fit()
    statistics = [
        test.statistic for test in (fit.wald_test("z"), fit.score_test("z"), fit.lr_test(smaller))
    ]
    np.testing.assert_allclose(statistics, statistics[0], rtol=0.05)
    assert (
        "conservative"
        in smaller.lr_test(ps.SimplexRegression("grouped ~ x", DATA).fit()).description
    )
    assert fit.influence()["leverage"].sum() == pytest.approx(3)
    np.testing.assert_allclose(smaller.bootstrap(40, random_seed=1).bse, smaller.bse, rtol=0.4)


def test_group_terms_refuse_weights():
    with pytest.raises(ValueError, match="weights"):
        ps.SimplexRegression("y ~ x + (1 | id)", DATA, weights="w")


def test_more_iterations_are_advised_only_if_they_ran_out(monkeypatch):
    model = ps.BetaRegression("grouped ~ x + (1 | id)", study(100))
    with pytest.warns(ps.ConvergenceWarning, match="raise maxiter"):
        model.fit(maxiter=2)
    # With one node count there is no second fit to agree with.
    monkeypatch.setitem(SCHEDULES, 1, (7,))
    with pytest.warns(ps.ConvergenceWarning, match=r"7 nodes. Use sample\(\), or simplify"):
        model.fit()
