"""Priors, and the MAP estimate under them."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats
from scipy.special import expit
from statsmodels.tools.numdiff import approx_hess

import pymc_simplex as ps
from pymc_simplex import Prior
from pymc_simplex.priors.prior import density_of, is_positive
from tests.cases import study

DATA = study(60)
MODEL = ps.SimplexRegression("y ~ x + z | z", DATA)
PRIORS = [
    Prior("Normal", mu=1, sigma=0.5),
    Prior("Normal", tau=4),
    Prior("StudentT", nu=3, mu=0.2, sigma=0.5),
    Prior("StudentT", nu=3, lam=9),
    Prior("Cauchy", alpha=-1, beta=2),
    Prior("Laplace", mu=0, b=0.3),
    Prior("HalfNormal", sigma=2),
    Prior("HalfStudentT", nu=4, sigma=2),
    Prior("HalfCauchy", beta=2),
    Prior("Exponential", lam=3),
    Prior("Exponential", scale=3),
    Prior("Gamma", alpha=3, beta=2),
    Prior("Gamma", mu=3, sigma=2),
    Prior("LogNormal", mu=-1, sigma=0.5),
]


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_arguments_mean_what_they_mean_in_pymc(prior):
    law, density = getattr(pm, prior.name).dist(**prior.arguments), density_of(prior)
    x = np.array([0.3, 0.9, 2.5])
    value, slope, bend = density(x)
    kink = np.abs(x) / 0.3 if prior.name == "Laplace" else 0
    np.testing.assert_allclose(
        np.diff(value - kink), np.diff(pm.logp(law, x).eval(mode="FAST_COMPILE")), rtol=1e-6
    )
    up, down = density(x + 1e-6), density(x - 1e-6)
    np.testing.assert_allclose(
        [slope, bend], [(up[0] - down[0]) / 2e-6, (down[1] - up[1]) / 2e-6], rtol=1e-5, atol=1e-8
    )
    draws = density.draw(np.random.default_rng(1), 2000)
    expected = pm.draw(
        getattr(pm, prior.name).dist(**prior.arguments, size=2000),
        random_seed=1,
        mode="FAST_COMPILE",
    )
    assert stats.ks_2samp(np.abs(draws) if is_positive(prior) else draws, expected).pvalue > 0.001


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "priors",
    [
        "flat",
        "default",
        {
            "dispersion": Prior("Normal", mu=0, sigma=2),
            ("mean", "x"): Prior("StudentT", nu=3, sigma=0.1),
        },
        {
            ("mean", "x"): Prior("Gamma", alpha=30, beta=100),
            ("mean", "z"): Prior("LogNormal", mu=-2),
        },
    ],
    ids=["flat", "default", "own", "positive"],
)
@pytest.mark.parametrize("fixed", [None, {("mean", "Intercept"): 0.2}])
def test_fit_agrees_with_find_map(priors, fixed):
    model = ps.SimplexRegression(
        "y ~ x + z + offset(w / 10) | z", DATA, weights=None if fixed else "w"
    )
    pymc_model = model.to_pymc(priors=priors, fixed=fixed)
    # The model's own start is the mode, so begin elsewhere.
    start = {"mean_coef": np.array([0.2, 0.1, 0.1]), "dispersion_coef": np.zeros(2)}
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        found = pm.find_MAP(start, model=pymc_model, progressbar=False, tol=1e-13)
    expected = np.concatenate([found["mean_coef"], found["dispersion_coef"]])
    np.testing.assert_allclose(model.fit(priors=priors, fixed=fixed).params, expected, atol=2e-5)


def test_the_laplace_covariance_is_the_inverse_curvature():
    prior = Prior("StudentT", nu=4, mu=0, sigma=0.3)
    fit = MODEL.fit(priors={"mean": prior, "dispersion": prior})

    def log_posterior(t):
        mu, sigma2 = (
            expit(t[0] + t[1] * DATA["x"] + t[2] * DATA["z"]),
            np.exp(t[3] + t[4] * DATA["z"]),
        )
        return (
            ps.stats.simplex.logpdf(DATA["y"], mu, sigma2).sum()
            + stats.t.logpdf(t, 4, 0, 0.3).sum()
        )

    expected = np.linalg.inv(-approx_hess(fit.params.to_numpy(), log_posterior))
    np.testing.assert_allclose(fit.cov_params(), expected, rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("prior", [Prior("Laplace", mu=0, b=0.001), Prior("HalfNormal", sigma=1)])
def test_a_mode_on_a_kink_or_bound_is_found_exactly(prior):
    model = ps.SimplexRegression("y ~ I(-x)", DATA)
    flat = {"mean": Prior("Flat"), "dispersion": Prior("Flat")}
    with pytest.warns(ps.ConvergenceWarning, match=r"I\(-x\).*bound or kink"):
        fit = model.fit(priors={**flat, ("mean", "I(-x)"): prior})
    assert fit.converged
    np.testing.assert_allclose(
        fit.params, model.fit(fixed={("mean", "I(-x)"): 0.0}).params, atol=1e-8
    )


@pytest.mark.parametrize("prior", [Prior("Gamma", alpha=2, beta=1), Prior("LogNormal", sigma=3)])
def test_a_prior_that_vanishes_at_zero_holds_data_that_lean_below_it(prior):
    model, key = ps.SimplexRegression("y ~ I(-x)", DATA), ("mean", "I(-x)")
    fit = model.fit(priors={key: prior})
    assert 0 < fit.params[key] < 0.05
    np.testing.assert_allclose(
        fit.params, model.fit(priors={key: prior}, start=fit.params * 1.1).params, atol=1e-7
    )


def test_a_prior_that_is_infinite_at_zero_still_whitens():
    model = ps.SimplexRegression("y ~ I(-x)", DATA)
    built = model.to_pymc(priors={("mean", "I(-x)"): Prior("Gamma", alpha=0.5, beta=1)})
    assert 1e-3 < built.rvs_to_transforms[built["mean_coef"]].unknown.root[1, 1] < 1


def test_a_dict_overrides_the_defaults_and_the_result_shows_them():
    own = Prior("Normal", mu=0, sigma=2)
    fit = MODEL.fit(priors={("mean", "x"): Prior("Flat"), "mean": own})
    assert fit.priors == {
        **MODEL.default_priors,
        ("mean", "Intercept"): own,
        ("mean", "z"): own,
        ("mean", "x"): Prior("Flat"),
    }
    assert MODEL.fit(priors=MODEL.default_priors).params.equals(MODEL.fit(priors="default").params)
    assert "Normal(mu=0, sigma=2.5), adjusted" in repr(MODEL)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: MODEL.fit(priors={"Intercpt": Prior("Flat")}),
            r"valid keys.*'dispersion'.*\('mean', 'Intercept'\)",
        ),
        (lambda: MODEL.fit(priors="weak"), "'flat', 'default'"),
        (lambda: MODEL.fit(priors={"mean": Prior("LKJ", eta=2)}), "nothing else"),
        (lambda: MODEL.sample_prior(priors="flat"), "cannot be drawn"),
        (lambda: Prior("Gaussian"), "'Normal'"),
        (lambda: Prior("Normal", sd=1), "takes mu, sigma, tau"),
        (lambda: Prior("Normal", sigma=-1), "positive"),
        (lambda: Prior("Gamma", alpha=1), "alpha and beta"),
    ],
)
def test_bad_priors_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_the_default_prior_predictive_is_wide_and_ignores_units():
    trees = [
        ps.SimplexRegression("y ~ x * arm | x", data).sample_prior(2000, random_seed=1)
        for data in (DATA, DATA.assign(x=1000 * (DATA["x"] + 2000)))
    ]
    first, second = (tree["prior_predictive"]["y"].to_numpy() for tree in trees)
    np.testing.assert_allclose(first, second, atol=1e-7)
    assert 0 < first.min() < first.max() < 1
    assert 0.1 < np.mean(np.abs(first - 0.5) < 0.3) < 0.5
    assert trees[0]["prior"]["mean_coef"].dims == ("chain", "draw", "mean_term")


def test_prior_draws_of_groups_and_shapes():
    prior = ps.SimplexRegression("y ~ x + (x + z | id)", DATA).sample_prior(3000, random_seed=1)[
        "prior"
    ]
    for correlation in prior["group_coef"].to_numpy()[0, :, 3:].T:
        # Each correlation of a 3 × 3 LKJ(2) matrix is a beta(2.5, 2.5) on (−1, 1).
        assert stats.kstest((correlation + 1) / 2, stats.beta(2.5, 2.5).cdf).pvalue > 0.001
    standardised = (
        prior["mean_by_id"].to_numpy()[0, :, 0] / prior["group_coef"].to_numpy()[0, :, :3]
    )
    assert stats.kstest(standardised[:, 1], "norm").pvalue > 0.001
    tree = ps.SGBRegression("a + b + c ~ x", DATA, bound=5).sample_prior(random_seed=1)
    shape = tree["prior"]["shape_coef"].to_numpy()[0]
    assert (shape[:, :1] * shape[:, 1:]).min() >= 5
    np.testing.assert_allclose(tree["prior_predictive"]["composition"].sum("part"), 1)
