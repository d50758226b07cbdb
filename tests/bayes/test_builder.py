"""The PyMC model: its density on the user's scale, and the transforms that whiten it."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.pytensorf import join_nonshared_inputs
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

import pymc_simplex as ps
from pymc_simplex import Prior
from pymc_simplex.problem.group_covariance import effect_covariance
from pymc_simplex.sampling.log_posterior import LogPosterior
from tests.cases import study
from tests.kumaraswamy import Kumaraswamy

DATA = study(48, groups=4)
CASES = {
    "positive prior": (
        ps.BetaRegression("y ~ x + z | x", DATA, link="probit", weights="w"),
        {"priors": {("mean", "x"): Prior("HalfNormal", sigma=1)}, "fixed": {("mean", "z"): 0.1}},
    ),
    "three correlated effects": (ps.SimplexRegression("grouped ~ x + (x + z | id)", DATA), {}),
    "nested, crossed, in every part": (
        ps.ZOISRegression("ends ~ (1 | id/arm) + (x || site) | (1 | id)", DATA, zero="~ (1 | id)"),
        {},
    ),
    "a fixed correlation": (
        ps.LogitNormalRegression("grouped ~ x + (z | id)", DATA),
        {"fixed": {("group", "corr(mean:Intercept,mean:z|id)"): 0.3}},
    ),
    "ordered simplex-t in groups": (
        ps.OrderedRegression("ends ~ x + (1 | id)", DATA, family="simplex-t"),
        {},
    ),
    "a fixed nu and a positive cutpoint": (
        ps.OrderedRegression("ends ~ x", DATA, family="simplex-t", weights="w"),
        {
            "fixed": {("shape", "nu"): 4.0},
            "priors": {("cutpoint", "upper"): Prior("HalfNormal", sigma=3)},
        },
    ),
    "a Dirichlet with groups in both parts": (
        ps.DirichletRegression("a + b + c ~ x + (1 | id) | z + (1 | site)", DATA),
        {},
    ),
    "a logistic-normal of four parts": (
        ps.LogisticNormalRegression("a + b + c + z ~ x", DATA, contrast="alr", weights="w"),
        {"priors": {"covariance": Prior("LKJ", eta=3)}, "fixed": {("covariance", "sd(b/z)"): 0.7}},
    ),
    "a logistic-normal of two parts in groups": (
        ps.LogisticNormalRegression("a + b ~ x + (1 | id)", DATA),
        {},
    ),
    "compositions in groups": (
        ps.SGBRegression("a + b + c ~ x + (1 | id)", DATA, contrast="alr"),
        {"fixed": {("shape", "p[b]"): 4.0}},
    ),
}
PRIORS = {
    ("mean", "x"): Prior("Laplace", mu=0.1, b=0.5),
    ("mean", "z"): Prior("StudentT", nu=3, sigma=0.2),
    ("mean", "arm[T.b]"): Prior("LogNormal", mu=-1, sigma=1),
    ("dispersion", "Intercept"): Prior("Gamma", alpha=2, beta=2),
    "group": Prior("Exponential", lam=2),
}
LONG = study(601, groups=9)
MORE = {
    "every prior": (
        ps.SimplexRegression("y ~ x + z + arm + (1 | id)", DATA, link="cloglog"),
        {"priors": PRIORS},
    ),
    "several tiles, an offset and flat priors": (
        ps.SimplexTRegression("y ~ x + offset(z / 9) | x", LONG, link="loglog", weights="w"),
        {"priors": {"mean": Prior("Flat")}},
    ),
    "ones alone": (
        ps.InflatedRegression("ends ~ x | z", DATA[DATA["ends"] > 0], link="cauchit", one="~ x"),
        {},
    ),
    "one cutpoint": (ps.OrderedRegression("ends ~ x", DATA[DATA["ends"] < 1]), {}),
    "no zeros or ones": (ps.OrderedRegression("y ~ x", DATA, family="logit-normal"), {}),
    "fixed spreads and coefficients": (
        ps.BetaRegression("grouped ~ 1 + (1 | id)", DATA),
        {"fixed": {("group", "sd(mean:Intercept|id)"): 0.5, ("mean", "Intercept"): 0.1}},
    ),
    "an SGB": (ps.SGBRegression("a + b + c ~ x", DATA, weights="w"), {}),
    "a law without a kernel": (
        ps.InflatedRegression("ends ~ x + (1 | id) | z", DATA, family=Kumaraswamy.key),
        {},
    ),
}


@pytest.fixture(autouse=True)
def no_compiler():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def as_function(model, names):
    """From flat sampler coordinates to the log density, its Jacobian term, and the unknowns."""
    shapes = {
        model.rvs_to_values[v].name: model.rvs_to_transforms[v].unknown.white_shape
        for v in model.free_RVs
    }
    values = model.replace_rvs_by_values([model[name] for name in names.variables])
    plain = model.logp(jacobian=False)
    outputs = [plain, model.logp() - plain, pt.concatenate([v.ravel() for v in values])]
    point = {name: np.zeros(shape) for name, shape in shapes.items()}
    outputs, white = join_nonshared_inputs(point, outputs, model.value_vars)
    return pytensor.function([white], outputs, mode=pytensor.compile.Mode("py", "merge")), sum(
        v.size for v in point.values()
    )


def log_posterior(prior, flat):
    """From the NumPy family and prior, and SciPy's normal for the effects."""
    problem, size = prior.problem, len(prior.fixed)
    theta, rest, effects, total = problem.linked(flat[:size]), flat[size:], [], 0.0
    for block in problem.blocks:
        own, rest = np.split(rest, [len(block.levels) * len(block.effects)])
        effects.append(own.reshape(len(block.levels), -1))
        total += (
            stats.multivariate_normal(cov=effect_covariance(problem, block, theta))
            .logpdf(effects[-1])
            .sum()
        )
    rows = problem.family.loglik(problem.y, problem.predictors(theta, effects=effects))
    return (
        total + np.average(rows, weights=problem.weights) * len(rows) + prior(theta[None]).value[0]
    )


@pytest.mark.parametrize("name", CASES)
def test_the_density_and_the_jacobian_are_right(name):
    model, options = CASES[name]
    prior = model._joint_prior(options.get("priors", "default"), options.get("fixed"))
    pymc_model = model.to_pymc(**options)
    function, size = as_function(pymc_model, model._spec.names)
    gaps = []
    for white in np.random.default_rng(1).normal(size=(2, size)):
        logp, log_jacobian, flat = function(white)
        free = np.append(prior.free, np.ones(len(flat) - len(prior.free), dtype=bool))
        numerical = approx_fprime(white, lambda w: function(w)[2], centered=True)[free]
        gaps.append(
            [logp - log_posterior(prior, flat), log_jacobian - np.linalg.slogdet(numerical)[1]]
        )
        np.testing.assert_allclose(flat[~free], prior.problem.reported(prior.fixed)[~prior.free])
    # Each may differ by a constant.
    np.testing.assert_allclose(gaps[0], gaps[1], atol=1e-5)
    # The start is the origin, which it can only be if each transform inverts.
    for value in pymc_model.initial_point().values():
        np.testing.assert_allclose(value, 0, atol=1e-6)


@pytest.mark.parametrize("name", [*CASES, *MORE])
def test_the_compiled_posterior_is_the_pymc_models(name):
    model, options = {**CASES, **MORE}[name]
    target = LogPosterior(
        model._joint_prior(options.get("priors", "default"), options.get("fixed"))
    )
    function, size = as_function(model.to_pymc(**options), model._spec.names)
    assert size == target.size

    def expected(white):
        return sum(function(white)[:2])

    gaps, rng = [], np.random.default_rng(1)
    for white in rng.normal(size=(2, size)):
        value, gradient = target.density(white)
        gaps.append(value - expected(white))
        np.testing.assert_allclose(target.values(white), function(white)[2], rtol=1e-9, atol=1e-10)
        step = 1e-5 * rng.normal(size=size)
        rise = expected(white + step) - expected(white - step)
        assert 2 * gradient @ step == pytest.approx(rise, rel=1e-6, abs=1e-10)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-9)


def test_it_is_an_ordinary_model_to_extend_and_draw_from():
    model = ps.SimplexRegression("y ~ x + (1 | id)", DATA).to_pymc(
        priors={"mean": Prior("Normal", mu=1, sigma=0.5)}
    )
    assert model.named_vars_to_dims["mean_coef"] == ("mean_term",)
    assert model.coords["mean_term"] == ("Intercept", "x")
    assert [variable.name for variable in model.observed_RVs] == ["y"]
    with model:
        pm.Deterministic("odds_ratio", pm.math.exp(model["mean_coef"][1]))
        drawn = pm.sample_prior_predictive(
            300, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    assert (
        stats.kstest(
            np.log(drawn["prior"]["odds_ratio"]).to_numpy()[0], stats.norm(1, 0.5).cdf
        ).pvalue
        > 0.001
    )
    assert drawn["prior_predictive"]["y"].shape == (1, 300, len(DATA))


@pytest.mark.parametrize("name", ["three correlated effects", "compositions in groups"])
def test_posterior_predictive_draws_reuse_every_unknown(name, caplog):
    model, options = CASES[name]
    draws = model.sample_prior(5, random_seed=1)["prior"].to_dataset()
    with model.to_pymc(**options) as pymc_model, caplog.at_level("INFO", "pymc"):
        pm.sample_posterior_predictive(
            draws, progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    assert f"Sampling: [{pymc_model.observed_RVs[0].name}]" in caplog.text


@pytest.mark.parametrize("response", ["a/b", "chain", "mean_coef", "row"])
def test_any_response_name_gives_a_valid_variable(response):
    model = ps.SimplexRegression(
        f"`{response}` ~ x", DATA.rename(columns={"y": response})
    ).to_pymc()
    assert model.observed_RVs[0].name.startswith(response.replace("/", "_"))
