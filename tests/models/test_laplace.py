"""Any group terms, by Laplace's approximation."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit, logit, logsumexp
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import pymc_simplex as ps
from pymc_simplex.fitting.mixed import estimator
from pymc_simplex.fitting.mixed.coordinates import Coordinates
from pymc_simplex.fitting.mixed.search import LaplaceSearch
from pymc_simplex.problem.effects import Effects
from tests.cases import assert_exact, slopes_data, study
from tests.support import PEERS, real_data

DATA = study(200, groups=25)
ALCOHOL = "Percentage ~ C(Grade) + Gender + MedDays + (1 | County)"


def raters(seed=0, subjects=24, judges=9, rows=170):
    """Crossed and nested factors, with normal noise in ``t`` and in two log-ratios."""
    rng = np.random.default_rng(seed)
    g, h = np.arange(rows) % subjects, rng.integers(judges, size=rows)
    frame = pd.DataFrame({"x": rng.normal(size=rows), "g": g, "h": h, "top": g // 3})
    u = rng.normal(0, [0.6, 0.3], (subjects, 2))[g]
    t = 0.2 + u[:, 0] + (0.5 + u[:, 1]) * frame["x"] + rng.normal(0, 0.5, judges)[h]
    t += rng.normal(0, 0.6, subjects)[g // 3] + rng.normal(0, 0.4, rows)
    s = 0.5 * t + rng.normal(0, 0.5, subjects)[g] + rng.normal(0, 0.4, judges)[h]
    return frame.assign(t=t, y=expit(t), a=np.exp(t), b=np.exp(s + rng.normal(0, 0.3, rows)), c=1.0)


RATERS = raters()
X = np.column_stack([np.ones(len(RATERS)), RATERS["x"]])


def same(name):
    return np.equal.outer(*[RATERS[name].to_numpy()] * 2) * 1.0


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("water_nested", "y ~ location + C(quarter) + (1 | id/quarter)"),
        ("water_crossed", "y ~ location + (1 | id) + (1 | quarter)"),
    ],
)
def test_water_quality_matches_glmmtmb(name, formula):
    fit, case = ps.BetaRegression(formula, real_data("water_quality")).fit(), PEERS[name]
    assert_exact(
        [*fit.params["mean"], *fit.params["precision"]], [*case["mean"], case["precision"]]
    )
    assert_exact(sorted(fit.params["group"]), sorted(case["sd_mean"].values()))
    assert_exact([*fit.bse["mean"], fit.llf], [*case["mean_se"], case["llf"]], 1e-6)
    assert "Laplace's approximation" in str(fit.summary())
    assert fit.check().to_frame().loc["Laplace", "ok"]


def test_groups_in_two_parts_match_glmmtmb_and_say_that_laplace_is_poor():
    data, case = real_data("more/AlcoholUse"), PEERS["alcohol_groups_in_two_parts"]
    model = ps.InflatedRegression(ALCOHOL, data, zero="~ MedDays + (1 | County)")
    with pytest.warns(ps.MisfitWarning, match=r"Laplace's approximation is too poor.*zero"):
        fit = model.fit(integration="laplace")
    sds = [case[name]["County"] for name in ("sd_mean", "sd_zero")]
    assert_exact(fit.params, [*case["mean"], case["precision"], *case["zero"], *sds])
    assert_exact([*fit.bse["mean"], fit.llf], [*case["mean_se"], case["llf"]], 1e-6)


def test_quadrature_in_two_parts_is_the_sum_of_the_parts_integrals():
    rng, data = np.random.default_rng(1), DATA.copy()
    is_zero = rng.random(200) < expit(-1 + rng.normal(0, 2, 25)[data["id"]])
    data["y"] = np.where(is_zero, 0.0, data["grouped"])
    fit = ps.ZOISRegression("y ~ x + (1 | id)", data, zero="~ (1 | id)").fit()
    inside = ps.SimplexRegression("y ~ x + (1 | id)", data[~is_zero]).fit()
    zeros, grid = np.bincount(data["id"], is_zero)[:, None], np.linspace(-8, 8, 801)

    def loss(theta):
        eta = theta[0] + theta[1] * grid
        joint = zeros * eta - 8 * np.logaddexp(0, eta) + stats.norm.logpdf(grid)
        return -np.sum(logsumexp(joint, axis=1) + np.log(grid[1] - grid[0]))

    best = optimize.minimize(loss, [-1, 1])
    assert "quadrature" in str(fit.summary())
    assert fit.llf == pytest.approx(inside.llf - best.fun, abs=3e-3)
    assert_exact(fit.params.iloc[[0, 1, 2, 4, 3, 5]], [*inside.params, *best.x], 2e-3)


def normal_covariance(theta):
    """That of ``t ~ x + (1 + x | g) + (1 | h) + (1 | top)``, given the effects and the noise."""
    sd, slope, corr, judge, top = theta[3:]
    spread = np.array([[sd**2, sd * slope * corr], [sd * slope * corr, slope**2]])
    effects = X @ spread @ X.T * same("g") + judge**2 * same("h") + top**2 * same("top")
    return effects, effects + np.exp(theta[2]) * np.eye(len(X))


def normal_loglik(theta):
    jacobian = np.log(RATERS["y"] * (1 - RATERS["y"])).sum()
    residuals, cov = RATERS["t"] - X @ theta[:2], normal_covariance(theta)[1]
    terms = residuals @ np.linalg.solve(cov, residuals) + np.linalg.slogdet(2 * np.pi * cov)[1]
    return -terms / 2 - jacobian


@pytest.fixture(scope="module")
def normal_fit():
    return ps.LogitNormalRegression("y ~ x + (1 + x | g) + (1 | h) + (1 | top)", RATERS).fit()


def test_logit_normal_is_the_exact_linear_mixed_model(normal_fit):
    theta = normal_fit.params.to_numpy()
    assert normal_fit.llf == pytest.approx(normal_loglik(theta), abs=1e-8)
    assert np.abs(approx_fprime(theta, normal_loglik, centered=True) * normal_fit.bse).max() < 1e-5
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess(theta, normal_loglik))))
    np.testing.assert_allclose(normal_fit.bse, errors, rtol=2e-4)
    assert normal_fit.check().to_frame().loc["Laplace", "figure"] < 1e-6


def test_predictions_carry_the_correlation_between_factors(normal_fit):
    # Henderson's prediction error variance, which independent groups would overstate.
    theta = normal_fit.params.to_numpy()
    effects, total = normal_covariance(theta)
    gain = effects @ np.linalg.inv(total)
    rest = X - gain @ X
    error = (
        effects - gain @ effects + rest @ normal_fit.cov_params().iloc[:2, :2].to_numpy() @ rest.T
    )
    rows = normal_fit.predict_interval(kind="link")
    assert_exact(rows["estimate"], X @ theta[:2] + gain @ (RATERS["t"] - X @ theta[:2]))
    widths = (rows["upper"] - rows["lower"]) / 2 / 1.96
    np.testing.assert_allclose(widths, np.sqrt(np.diag(error)), rtol=0.09)
    overall = normal_fit.means(kind="link").to_frame()["se"].item()
    assert overall == pytest.approx(np.sqrt(error.mean()), rel=1e-6)


def test_a_profile_limit_is_where_the_exact_likelihood_has_fallen_by_1_92(normal_fit):
    table, theta = normal_fit.conf_int(method="profile"), normal_fit.params.to_numpy()
    pd.testing.assert_frame_equal(table.iloc[:3], normal_fit.conf_int().iloc[:3])
    for position, side in [(6, "lower"), (5, "upper")]:
        limit = table[side].iloc[position]

        def loss(rest, position=position, limit=limit):
            return -normal_loglik(np.insert(rest, position, limit))

        best = optimize.minimize(loss, np.delete(theta, position), method="SLSQP", tol=1e-5)
        assert 2 * (normal_fit.llf + best.fun) == pytest.approx(3.8415, abs=0.02)


def test_profiles_reach_the_bounds_and_any_correlation():
    data = pd.concat([DATA.iloc[:10].assign(id=k) for k in range(8)])
    with pytest.warns(ps.ConvergenceWarning, match="at zero, which is a valid fit"):
        fit = ps.BetaRegression("y ~ x + (1 + x | id)", data).fit(integration="laplace")
    table = fit.conf_int(method="profile").loc["group"].to_numpy()
    assert table[:, 0].tolist() == [0, 0, -1]
    assert (table[:2, 1] > 0.01).all() and (table[:2, 1] < 0.5).all() and table[2, 1] == 1
    model = ps.LogitNormalRegression("y ~ x + (1 + x + z | id)", slopes_data(np.eye(3) / 4, 20))
    fit, last = model.fit(integration="laplace"), ("group", "corr(mean:x,mean:z|id)")
    held = model.fit(integration="laplace", fixed={last: fit.params[last]})
    assert_exact([*held.params, held.llf], [*fit.params, fit.llf])


def test_a_logistic_normal_is_the_exact_multivariate_model():
    formula = "a + b + c ~ x + (1 | g) + (1 | h)"
    fit = ps.LogisticNormalRegression(formula, RATERS, contrast="alr").fit()
    ratios = np.log(RATERS[["a", "b"]]).to_numpy()
    jacobian = (
        np.log(RATERS[["a", "b", "c"]].pipe(lambda u: u.div(u.sum(axis=1), axis=0)))
        .to_numpy()
        .sum()
    )

    def loglik(theta):
        pairs = ([[a * a, a * b * r], [a * b * r, b * b]] for a, b, r in theta[4:].reshape(3, 3))
        cov = sum(map(np.kron, [np.eye(len(X)), same("g"), same("h")], pairs))
        errors = (ratios - X @ theta[:4].reshape(2, 2).T).ravel()
        terms = errors @ np.linalg.solve(cov, errors) + np.linalg.slogdet(2 * np.pi * cov)[1]
        return -terms / 2 - jacobian

    theta = fit.params.to_numpy()
    assert fit.llf == pytest.approx(loglik(theta), abs=1e-7)
    assert np.abs(approx_fprime(theta, loglik, centered=True) * fit.bse).max() < 1e-4
    assert ps.LogisticNormalRegression(formula, RATERS).fit().llf == pytest.approx(fit.llf)


@pytest.mark.parametrize("integration", ["quadrature", "laplace"])
def test_a_dirichlet_of_two_parts_is_the_beta(integration):
    data = DATA.assign(rest=1 - DATA["grouped"])
    beta = ps.BetaRegression("grouped ~ x + (1 | id)", data).fit(integration=integration)
    model = ps.DirichletRegression("grouped + rest ~ x + (1 | id)", data, contrast="alr")
    fit = model.fit(integration=integration)
    assert_exact([*fit.params, *fit.bse, fit.llf], [*beta.params, *beta.bse, beta.llf])


LAWS = ["simplex", "simplex-t", "beta", "logit-normal"]
TERMS = "x + (1 + z | id) + (1 | site) | z + (1 | id)"
MODELS = [
    (ps.SimplexRegression, f"grouped ~ {TERMS}", {"link": "cloglog"}),
    (ps.SimplexTRegression, f"grouped ~ {TERMS}", {"link": "probit"}),
    (ps.BetaRegression, f"grouped ~ {TERMS}", {"link": "cauchit"}),
    (ps.LogitNormalRegression, f"grouped ~ {TERMS}", {}),
    (ps.ZOISRegression, "ends ~ x", {"zero": "~ x + (1 | id)", "one": "~ (1 | site/arm)"}),
    *((ps.InflatedRegression, f"ends ~ {TERMS}", {"family": f, "one": "~ (1 | id)"}) for f in LAWS),
    *((ps.OrderedRegression, f"ends ~ {TERMS}", {"family": law}) for law in LAWS),
    (ps.DirichletRegression, f"a + b + c ~ {TERMS}", {}),
    (ps.LogisticNormalRegression, "a + b + c ~ x + (1 + z || id) + (1 | site)", {}),
]


@pytest.mark.parametrize(("model", "formula", "options"), MODELS)
def test_the_gradient_is_exact_for_every_family(model, formula, options):
    with pytest.warns(ps.ConvergenceWarning, match="raise maxiter"):
        fit = model(formula, DATA, **options).fit(maxiter=2)._inference
    coordinates = Coordinates(fit.problem, fit.settings, Effects.of(fit.problem))
    search, u = LaplaceSearch(coordinates), coordinates.from_params(fit.theta) + 0.01
    gradient = search.value_and_gradient(u)[1]
    for step in 1e-4 * np.random.default_rng(0).normal(size=(2, len(u))):
        rise = search.value_and_gradient(u + step)[0] - search.value_and_gradient(u - step)[0]
        assert gradient @ step == pytest.approx(rise / 2, rel=1e-4, abs=1e-8)


def small_groups(sd, sigma2, rows, seed=2):
    rng = np.random.default_rng(seed)
    g, x = np.arange(150 * rows) % 150, rng.normal(size=150 * rows)
    mu = expit(1 + 0.5 * x + rng.normal(0, sd, 150)[g])
    return pd.DataFrame({"y": ps.stats.simplex.rvs(mu, sigma2, random_state=rng), "x": x, "g": g})


@pytest.mark.parametrize(
    ("formula", "data", "is_poor"),
    [
        ("Gas ~ LogT + LogT2 + Level + (1 | ID)", lambda: real_data("retinal"), True),
        ("Gas ~ LogT + LogT2 + Level + (1 + LogT | ID)", lambda: real_data("retinal"), True),
        ("y ~ x + (1 | g)", lambda: small_groups(1.5, 20.0, 2), True),
        ("y ~ x + (1 | g)", lambda: small_groups(0.5, 0.5, 8), False),
    ],
)
def test_the_error_is_estimated_as_quadrature_finds_it(formula, data, is_poor):
    model = ps.SimplexRegression(formula, data())
    rough, exact = model.fit(integration="laplace"), model.fit(integration="quadrature")
    item, actual = (
        rough.check().to_frame().loc["Laplace"],
        (exact.params - rough.params) / rough.bse,
    )
    assert item["ok"] != is_poor
    assert 0.6 < item["figure"] / actual.abs().max() < 1.7
    assert ("integration='quadrature', or sample()" in item["finding"]) == is_poor
    at_rough = model.fit(fixed=rough.params, integration="quadrature").llf
    assert model.fit(fixed=rough.params, integration="laplace").llf == pytest.approx(rough.llf)
    assert rough._inference.llf_error == pytest.approx(at_rough - rough.llf, rel=0.1)


def test_the_error_of_nested_factors_is_found_too():
    rng, data = np.random.default_rng(3), small_groups(0.5, 1.0, 4)
    data["top"] = data["g"] // 5
    eta = -1 + rng.normal(0, 3, 150)[data["g"]] + rng.normal(0, 2.5, 30)[data["top"]]
    data.loc[rng.random(len(data)) < expit(eta), "y"] = 0.0
    with pytest.warns(ps.MisfitWarning, match=r"Laplace.*; use sample\(\)\."):
        fit = ps.ZOISRegression("y ~ x", data, zero="~ (1 | top/g)").fit()
    zeros, grid = np.bincount(data["g"], data["y"] == 0)[:, None, None], np.linspace(-6, 6, 81)
    weights = np.log(stats.norm.pdf(grid) * (grid[1] - grid[0]))
    eta = fit.params["zero"].item() + np.add.outer(*np.outer(fit.params["group"], grid))
    inner = logsumexp(zeros * eta - 4 * np.logaddexp(0, eta) + weights, axis=2)
    exact = logsumexp(inner.reshape(30, 5, -1).sum(axis=1) + weights, axis=1).sum()
    exact += ps.SimplexRegression("y ~ x", data[data["y"] > 0]).fit().llf
    assert fit._inference.llf_error == pytest.approx(exact - fit.llf, rel=0.3)


def test_a_likelihood_ratio_says_when_the_approximation_distorts_it():
    data, terms = real_data("retinal"), "LogT + LogT2 + (1 | ID)"
    large = ps.SimplexRegression(f"Gas ~ Level + {terms}", data).fit(integration="laplace")
    with pytest.warns(ps.MisfitWarning, match=r"this statistic, .* about 4\.\d too high"):
        large.lr_test(ps.SimplexRegression(f"Gas ~ {terms}", data).fit())


def test_groups_that_differ_in_their_zeros_are_not_to_be_dropped():
    data = pd.concat([DATA.iloc[:20].assign(id=k) for k in range(10)], ignore_index=True)
    zeros = data[(data["id"] < 4)].assign(y=0.0)
    with pytest.warns(ps.ConvergenceWarning, match=r"do differ in the zero part, so put \(1 \| id"):
        ps.ZOISRegression("y ~ x + (1 | id)", pd.concat([data, zeros])).fit()
    with pytest.warns(ps.ConvergenceWarning, match="Drop the effect"):
        ps.ZOISRegression("y ~ x + (1 | id)", pd.concat([data, data.assign(y=0.0)])).fit()


def without_slopes(seed, n=120):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"a": np.arange(n) % 10, "b": rng.integers(6, size=n)})
    frame["x"], frame["z"] = rng.normal(size=(2, n))
    mu = expit(0.4 * frame["x"] + rng.normal(0, 0.5, 10)[frame["a"]])
    return frame.assign(y=rng.beta(20 * mu, 20 * (1 - mu)))


@pytest.mark.filterwarnings("ignore:.*a valid fit")
@pytest.mark.parametrize("seed", range(6))
def test_a_singular_fit_is_a_maximum_and_no_group_stands_out_of_a_zero_spread(seed):
    model = ps.BetaRegression("y ~ x + (1 + x + z | a) + (1 | b)", without_slopes(seed))
    fit = model.fit()
    assert fit.converged
    assert model.fit(start=fit.params.drop("group")).llf == pytest.approx(fit.llf, abs=1e-4)
    if fit.params.iloc[-1] == 0:
        assert not fit.group_effects().xs("b").to_numpy().any()


def test_a_search_leaves_a_zero_covariance_that_is_no_maximum():
    # The groups differ only along intercept − slope, which a positive correlation cannot show.
    data = pd.concat([DATA.iloc[:20].assign(id=k) for k in range(12)], ignore_index=True)
    data["x"] = (data["x"] - data["x"].mean()) / data["x"].std()
    data["y"] = expit(logit(data["y"]) + 0.1 * (-1) ** data["id"] * (1 - data["x"]))
    model = ps.LogitNormalRegression("y ~ x + (1 + x | id)", data)
    with pytest.warns(ps.ConvergenceWarning, match="singular"):
        fit = model.fit(integration="laplace")._inference
    coordinates = Coordinates(fit.problem, fit.settings, Effects.of(fit.problem))
    stuck = np.append(coordinates.from_params(fit.theta)[:3], [0.0, 0.0, 0.5])
    found = LaplaceSearch(coordinates).approach(stuck, 1e-8, 100).z[0]
    assert_exact(coordinates.to_params(found), fit.theta, 1e-3)


def test_a_profile_says_when_it_finds_a_higher_maximum():
    data = real_data("more/barley")
    fit = ps.ZOISRegression("I(y / 100) ~ (1 | site) + (1 | gen)", data).fit()
    assert not fit.check().to_frame().loc["Laplace", "ok"]
    with pytest.warns(ps.ConvergenceWarning) as caught:
        fit.conf_int(method="profile")
    assert any("only a local maximum" in str(warning.message) for warning in caught)


def test_a_factor_that_is_also_a_fixed_term_is_named_as_such():
    with pytest.warns(ps.ConvergenceWarning, match="already give each group of arm its own"):
        ps.BetaRegression("grouped ~ arm + (1 | id) + (1 | arm)", DATA).fit()


def test_heavy_tails_do_not_hide_the_error():
    model = ps.SimplexTRegression("Gas ~ LogT + Level + (1 | ID)", real_data("retinal"))
    rough = model.fit(integration="laplace")
    exact = model.fit(fixed=rough.params, integration="quadrature")
    assert rough._inference.llf_error == pytest.approx(exact.llf - rough.llf, rel=0.15)


def test_each_factor_on_a_bound_is_named():
    data = pd.concat([DATA.assign(copy=k) for k in range(3)], ignore_index=True)
    with pytest.warns(ps.ConvergenceWarning, match=r"^sd\(mean:Intercept\|copy\) is estimated at"):
        fit = ps.BetaRegression("grouped ~ x + (1 | id) + (1 | copy)", data).fit()
    smaller = ps.BetaRegression("grouped ~ x + (1 | id)", data).fit(integration="laplace")
    assert fit.converged and fit.params.iloc[-1] == 0
    assert_exact([*fit.bse.iloc[:-1], fit.llf], [*smaller.bse, smaller.llf], 1e-4)
    assert_exact(fit.predict(), smaller.predict())


def test_nested_factors_have_a_sandwich_and_crossed_ones_say_why_not():
    fit = ps.LogitNormalRegression("y ~ x + (1 | top/g)", RATERS).fit(cov_type="robust")
    theta = fit.params.to_numpy()

    def by_cluster(theta):
        cov = np.exp(theta[2]) * np.eye(len(X)) + theta[3] ** 2 + theta[4] ** 2 * same("g")
        errors, rows = RATERS["t"].to_numpy() - X @ theta[:2], RATERS.groupby("top").indices
        return np.array(
            [stats.multivariate_normal.logpdf(errors[r], cov=cov[r][:, r]) for r in rows.values()]
        )

    half = approx_fprime(theta, by_cluster) @ np.linalg.inv(
        approx_hess(theta, lambda t: by_cluster(t).sum())
    )
    np.testing.assert_allclose(fit.bse, np.linalg.norm(half, axis=0), rtol=1e-3)
    with pytest.raises(ValueError, match="robust"):
        fit.conf_int(method="profile")
    with pytest.raises(ValueError, match="are crossed"):
        ps.BetaRegression("y ~ x + (1 | g) + (1 | h)", RATERS).fit(cov_type="robust")


def test_the_influence_of_an_outer_group_is_that_of_leaving_it_out():
    formula = "y ~ x + (1 | top/g)"
    fit = ps.LogitNormalRegression(formula, RATERS).fit()
    table, held = fit.influence().loc["top"], fit.params.iloc[2:]
    without = ps.LogitNormalRegression(formula, RATERS[RATERS["top"] != 3]).fit(fixed=held)
    given = ps.LogitNormalRegression(formula, RATERS).fit(fixed=held)
    change = (without.params - fit.params).iloc[:2].to_numpy()
    distance = change @ np.linalg.solve(given.cov_params().iloc[:2, :2], change) / 2
    assert table["cooks_distance"].iloc[3] == pytest.approx(distance, rel=1e-3)
    assert table["leverage"].sum() == pytest.approx(2)


@pytest.mark.parametrize(
    ("model", "response"), [(ps.BetaRegression, "y"), (ps.DirichletRegression, "a + b + c")]
)
def test_a_crossed_fit_has_all_that_a_fit_has(model, response, tmp_path):
    data, terms = RATERS.assign(z=np.cos(np.arange(len(X)))), "x + (1 | g) + (1 | h)"
    fit, smaller = (model(f"{response} ~ {more}{terms}", data).fit() for more in ("z + ", ""))
    tests = [fit.wald_test("z"), fit.score_test("z"), fit.lr_test(smaller)]
    np.testing.assert_allclose([t.statistic for t in tests], tests[0].statistic, rtol=0.05)
    assert fit.group_effects().index.unique("factor").tolist() == ["g", "h"]
    new = pd.DataFrame({"x": 0.0, "z": 0.0, "g": [0, 0, 99], "h": [0, 99, 99]})
    table = fit.predict_interval(new)
    assert (np.diff((table["upper"] - table["lower"]).to_numpy(), axis=0) > 0).all()
    assert_exact(fit.predict(new).iloc[2], fit.predict(new, groups="population").iloc[0])
    assert np.isfinite(fit.predict(new, kind="variance").to_numpy()).all()
    assert np.isfinite(fit.effects(groups="typical").to_numpy()).all()
    assert len(fit.simulate(2, random_seed=0)) == len(data)
    assert np.isfinite(fit.bootstrap(3, random_seed=0).bse).all()
    fit.save(tmp_path / "fit.nc")
    again = ps.load(tmp_path / "fit.nc")
    assert str(again.summary()) == str(fit.summary())
    pd.testing.assert_frame_equal(again.predict_interval(new), table)


def test_the_order_of_rows_and_of_terms_changes_nothing():
    before = ps.SimplexRegression("y ~ x + (1 | g) + (1 + x | h)", RATERS).fit()
    shuffled = RATERS.sample(frac=1, random_state=1).assign(x=lambda d: 100 * d["x"] + 2000)
    after = ps.SimplexRegression("y ~ (1 + x | h) + (1 | g) + x", shuffled).fit()
    assert_exact(after.predict().sort_index(), before.predict())


@pytest.mark.parametrize(
    ("formula", "integration", "message"),
    [
        ("y ~ x", "laplace", "only to a model with group terms"),
        ("y ~ x + (1 | id)", "exact", "quadrature"),
        ("y ~ x + (1 | id) + (1 | site)", "quadrature", "one grouping factor, .* id.* site"),
        ("y ~ (x + z | id) | (1 | id)", "quadrature", "up to 3 effects .* has 4"),
        ("y ~ x + (1 | id) + (1 | twin)", "auto", "'id' and 'twin' divide the rows into the same"),
    ],
)
def test_what_cannot_be_fitted_is_refused(formula, integration, message):
    with pytest.raises(ValueError, match=message):
        ps.BetaRegression(formula, DATA.assign(twin=-DATA["id"])).fit(integration=integration)


def test_two_very_large_crossed_factors_are_refused_before_any_search(monkeypatch):
    monkeypatch.setattr(estimator, "first_guess", None)
    rng = np.random.default_rng(0)
    g, h = rng.integers(5000, size=(2, 30_000))
    data = {"y": rng.beta(2, 2, 30_000), "g": g, "h": h}
    with pytest.raises(ps.DataError, match=r"link 4,9\d\d effects, and the limit is 4,000"):
        ps.BetaRegression("y ~ (1 | g) + (1 | h)", data).fit()


def simplex_study(terms, seed, rows=600, groups=60, others=20):
    rng = np.random.default_rng(seed)
    g = np.arange(rows) % groups
    h = g % others if "/" in terms else rng.integers(others, size=rows)
    frame = pd.DataFrame({"g": g, "h": h, "x": rng.normal(size=rows), "arm": g // others % 2})
    eta = 0.3 + 0.5 * frame["x"] - 0.4 * frame["arm"]
    eta += rng.normal(0, 0.5, groups)[g] + rng.normal(0, 0.4, others)[h]
    return frame.assign(y=ps.stats.simplex.rvs(expit(eta), 1.5, random_state=rng))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pymc_simplex.ConvergenceWarning")
@pytest.mark.parametrize("terms", ["(1 | h) + (1 | g)", "(1 | h/g)"])
def test_intervals_cover_and_the_checks_are_quiet(terms):
    truth, wald, profile, alarms = np.array([0.3, 0.5, -0.4, np.log(1.5), 0.4, 0.5]), [], [], []
    for seed in range(300):
        data = simplex_study(terms, seed, 900, 120, 40)
        fit = ps.SimplexRegression(f"y ~ x + arm + {terms}", data).fit()
        assert fit.converged
        alarms.append(not fit.check().ok)
        for method, covered in [("wald", wald), ("profile", profile)][: 2 if seed < 80 else 1]:
            lower, upper = fit.conf_int(method=method).to_numpy().T
            covered.append((lower <= truth) & (truth <= upper))
    spreads = np.mean(profile, axis=0)[-2:]
    print(terms, np.mean(wald, axis=0), spreads, np.mean(alarms))
    # Three standard errors of the simulation.
    np.testing.assert_allclose(np.mean(wald, axis=0), 0.95, atol=0.038)
    np.testing.assert_allclose(spreads, 0.95, atol=0.073)
    assert np.mean(alarms) <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("terms", ["(1 | h) + (1 | g)", "(1 | h/g)"])
def test_on_large_data_the_fit_is_its_posterior(terms):
    data = simplex_study(terms, 0, 6000, 600, 150)
    model = ps.SimplexRegression(f"y ~ x + arm + {terms}", data)
    fit, posterior = model.fit(), model.sample(chains=2, random_seed=1, progressbar=False)
    assert (np.abs(fit.params - posterior.params) / posterior.bse).max() < 0.3
    np.testing.assert_allclose(fit.bse, posterior.bse, rtol=0.12)
    effects = [own.group_effects()["estimate"] for own in (fit, posterior)]
    assert np.abs(effects[0] - effects[1]).max() < 0.05
