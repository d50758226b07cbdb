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
from pymc_simplex.sampling.log_posterior import plain_target
from tests.cases import study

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


@pytest.fixture(autouse=True)
def no_compiler():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def as_function(model, names):
    """From flat sampler coordinates to the log density, its Jacobian term, and the unknowns."""
    shapes = {
        model.rvs_to_values[v].name: model.rvs_to_transforms[v].white_shape for v in model.free_RVs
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


@pytest.mark.parametrize(
    "priors", ["flat", "default", {"mean": Prior("StudentT", nu=3, sigma=0.2)}]
)
def test_the_uncompiled_target_is_the_same_posterior(priors):
    model = ps.ZOISRegression("ends ~ x + z | x", DATA, zero="~ x", weights="w", link="cloglog")
    prior = model._joint_prior(priors, {("mean", "z"): 0.1})
    target = plain_target(prior)
    points = np.random.default_rng(1).normal(size=(2, target.size))
    gaps = [target.density(w)[0] - log_posterior(prior, target.values(w)) for w in points]
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-9)
    slope = approx_fprime(points[0], lambda w: target.density(w)[0], centered=True)
    np.testing.assert_allclose(target.density(points[0])[1], slope, atol=1e-6)


@pytest.mark.parametrize("model", [ps.InflatedRegression, ps.OrderedRegression])
def test_the_uncompiled_target_has_the_jacobian_of_its_constants(model):
    prior = model("ends ~ x | z", DATA, family="simplex-t")._joint_prior("default", None)
    target, gaps = plain_target(prior), []
    for white in np.random.default_rng(1).normal(size=(2, target.size)):
        log_jacobian = np.linalg.slogdet(approx_fprime(white, target.values, centered=True))[1]
        value, gradient = target.density(white)
        gaps.append(value - log_posterior(prior, target.values(white)) - log_jacobian)
        slope = approx_fprime(white, lambda w: target.density(w)[0], centered=True)
        np.testing.assert_allclose(gradient, slope, atol=1e-5)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-6)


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
