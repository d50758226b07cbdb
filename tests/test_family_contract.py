"""The same checks for every family that has a distribution."""

import itertools
import json
from functools import partial

import mpmath
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

from pymc_simplex.families import (
    SGB,
    Beta,
    Dirichlet,
    Family,
    Inflated,
    Law,
    LogisticNormal,
    LogitNormal,
    Ordered,
    Simplex,
    SimplexT,
)
from pymc_simplex.families.compositions.perturbed import Perturbed
from pymc_simplex.families.links import get_link
from pymc_simplex.numerics.dual import partial_derivative
from tests.kumaraswamy import Kumaraswamy

LINKS = ["logit", "probit", "cloglog", "loglog", "cauchit"]
VALUES = {
    "mean": 0.4,
    "dispersion": 0.7,
    "precision": 1.2,
    "zero": -1.0,
    "one": -1.5,
    "r": 0.3,
    "nu": 0.2,
    "lower": -1.0,
    "upper": 2.0,
    "shape:a": 1.5,
    "shape:p[u]": 3.0,
    "shape:p[v]": 2.0,
    "covariance:sd(r)": 0.8,
}
FAMILIES = {
    **{f"simplex-{link}": Simplex(link) for link in LINKS},
    "simplex-t": SimplexT(),
    "simplex-t-probit": SimplexT("probit"),
    "beta": Beta(),
    "beta-cloglog": Beta("cloglog"),
    "logit-normal": LogitNormal(),
    "kumaraswamy": Kumaraswamy(),
    **{
        f"{wrapper.key}-{law.key}": wrapper(law())
        for wrapper in (Inflated, Ordered)
        for law in (Simplex, SimplexT, Beta, LogitNormal)
    },
    "inflated-ones-probit": Inflated(Simplex("probit"), ["one"]),
    "ordered-zeros": Ordered(Beta(), ["zero"]),
    "ordered-neither": Ordered(Beta(), []),
    # With two parts the density has one dimension, like the others.
    "sgb": SGB(["u", "v"], ["r"], [[1.0], [-1.0]], 0.0),
    "dirichlet": Dirichlet(["u", "v"], ["r"], [[1.0], [-1.0]]),
    "logistic-normal": LogisticNormal(["u", "v"], ["r"], [[1.0], [-1.0]]),
}


@pytest.fixture(params=FAMILIES)
def family(request):
    return FAMILIES[request.param]


def predictors(family, n=1):
    return {
        name: np.full(n if name in family.parts else 1, VALUES[name]) for name in family.predictors
    }


def response(family, y):
    y = np.atleast_1d(np.asarray(y, dtype=float))
    return np.column_stack([y, 1 - y]) if family.axes else y


def informed_by_row(family):
    """A covariance's information comes as one block, which the models' tests check."""
    return family.parts if isinstance(family, LogisticNormal) else family.scored


def expect(family, function, upper=1.0):
    """By SciPy's tanh–sinh rule, which suits a density that is a power of y at the ends."""

    def term(y):
        flat = np.clip(np.ravel(y), 1e-30, 1 - 1e-16) if np.ndim(y) > 1 else np.ravel(y)
        density = np.exp(family.loglik(response(family, flat), predictors(family, flat.size)))
        return np.where(density > 0, function(flat) * density, 0).reshape(np.shape(y))

    masses = [value for value in family.point_masses if value <= upper]
    inside = integrate.tanhsinh(lambda y: term(y[None])[0], [0.0], [upper], atol=1e-12).integral[0]
    return inside + sum(term(value) for value in masses)


def test_every_family_is_covered():
    shipped = {k for k, cls in Family.registry.items() if cls.__module__.startswith("pymc_simplex")}
    no_law = {"quasi-beta", "fractional multinomial"}
    assert {f.key for f in FAMILIES.values()} == shipped - no_law | {"kumaraswamy"}


def test_options_rebuild_the_family(family):
    rebuilt = Family.registry[family.key].from_options(json.loads(json.dumps(family.options())))
    assert (rebuilt.title, rebuilt.predictors, rebuilt.options()) == (
        family.title,
        family.predictors,
        family.options(),
    )


def test_density_integrates_to_one(family):
    assert expect(family, lambda y: 1.0) == pytest.approx(1, abs=1e-8)


def test_tails_and_quantiles_follow_the_density(family):
    below, above = family.log_tails(response(family, 0.6), predictors(family))
    assert np.exp(below).flat[0] == pytest.approx(expect(family, lambda y: 1.0, 0.6), abs=1e-8)
    assert np.exp(below) + np.exp(above) == pytest.approx(1)
    for copies in (1, 3):
        mixture = {part: np.tile(v, (copies, 1)) for part, v in predictors(family).items()}
        quantile = family.quantile(np.exp(below).flat[0], mixture).flat[0]
        assert quantile == pytest.approx(0.6, abs=0.01 if family.axes else 1e-7)


def test_moments_follow_the_density(family):
    mean = expect(family, lambda y: y)
    variance = family.predict("variance", predictors(family)).flat[0]
    # A perturbed composition's variance is simulated, and its centre is the Aitchison mean.
    is_perturbed = isinstance(family, Perturbed)
    assert variance == pytest.approx(
        expect(family, lambda y: (y - mean) ** 2), rel=0.05 if is_perturbed else 1e-7
    )
    if is_perturbed:
        mean = 1 / (1 + np.exp(-expect(family, lambda y: np.log(y / (1 - y)))))
    assert family.predict("mean", predictors(family)).flat[0] == pytest.approx(mean, abs=1e-8)


def test_draws_follow_the_cdf(family):
    rng, eta = np.random.default_rng(1), predictors(family, 20_000)
    residuals = family.residuals("quantile", family.draw(eta, rng), eta, rng)
    assert stats.kstest(residuals.reshape(20_000, -1)[:, 0], "norm").pvalue > 0.001


def test_derivatives_match_finite_differences(family):
    y = response(family, [0.05, 0.4, 0.9, *family.point_masses])
    eta = predictors(family, len(y))
    terms = family.derivatives(y, eta, "observed")
    np.testing.assert_allclose(terms.loglik + family.log_base(y), family.loglik(y, eta))
    for part in family.scored:
        up, down = (
            family.derivatives(y, {**eta, part: eta[part] + h}, "none") for h in (1e-6, -1e-6)
        )
        np.testing.assert_allclose(
            terms.score[part], (up.loglik - down.loglik) / 2e-6, rtol=1e-6, atol=1e-7
        )
        for other in informed_by_row(family) if part in informed_by_row(family) else ():
            stated = terms.information.get((part, other), terms.information.get((other, part), 0))
            np.testing.assert_allclose(
                (down.score[other] - up.score[other]) / 2e-6, stated, rtol=1e-6, atol=1e-7
            )


THREE_PARTS = (["u", "v", "w"], ["r", "t"], [[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]])


@pytest.mark.parametrize(
    "family",
    [*FAMILIES.values(), Dirichlet(*THREE_PARTS), LogisticNormal(*THREE_PARTS)],
    ids=[*FAMILIES, "dirichlet-3", "logistic-normal-3"],
)
def test_any_one_part_may_have_an_axis_of_nodes(family):
    """As under a group term in that part alone. Two nodes could pass for two contrasts."""
    y = response(family, [0.05, 0.4, 0.9, *family.point_masses])
    if family.dimension == 2:
        y = np.column_stack([y[:, 0], 0.3 * y[:, 1], 0.7 * y[:, 1]])
    eta = {
        name: np.full(len(y) if name in family.parts else 1, VALUES.get(name, 0.6))
        for name in family.predictors
    }
    for part, curvature in itertools.product(family.parts, ("observed", "expected")):
        nodes = eta[part] + np.array([[-0.3], [0.2]])
        together = family.derivatives(y, {**eta, part: nodes}, curvature)
        together = together.each(lambda values: np.broadcast_to(values, (2, len(y))))
        for k, node in enumerate(nodes):
            alone = family.derivatives(y, {**eta, part: node}, curvature)
            np.testing.assert_allclose(together.loglik[k], alone.loglik)
            for name, values in alone.score.items():
                np.testing.assert_allclose(together.score[name][k], values)
            for pair, values in alone.information.items():
                np.testing.assert_allclose(together.information[pair][k], values, atol=1e-12)


def test_the_short_way_to_the_means_derivatives_agrees_with_the_long(family):
    y = response(family, [0.05, 0.4, 0.9, *family.point_masses])
    eta, part = predictors(family, len(y)), family.parts[0]
    # The checks give one value for a part that is the same in every row.
    compact = {name: v if name == part else v[:1] for name, v in eta.items()}
    score, observed, expected = family.mean_derivatives(y, compact)
    by_observed, by_expected = (family.derivatives(y, eta, c) for c in ("observed", "expected"))
    for found, wanted in [
        (score[part], by_observed.score[part]),
        (observed[part, part], by_observed.information[part, part]),
        (expected[part, part], by_expected.information[part, part]),
    ]:
        np.testing.assert_allclose(found, wanted, rtol=1e-10, strict=True)


def test_expected_information_is_the_variance_of_the_score(family):
    def terms(y):
        return family.derivatives(response(family, y), predictors(family, np.size(y)))

    for a, b in itertools.combinations_with_replacement(informed_by_row(family), 2):
        outer = expect(family, lambda y, a=a, b=b: terms(y).score[a] * terms(y).score[b])
        stated = 0.0
        if terms(0.5).pair(a, b) is not None:
            stated = expect(family, lambda y, a=a, b=b: terms(y).pair(a, b))
        assert stated == pytest.approx(outer, rel=1e-6, abs=1e-8)


def test_every_quantity_has_exact_derivatives(family):
    eta = predictors(family)
    for kind, quantity in family.quantities().items():
        for name in family.predictors:
            up, down = (quantity.compute({**eta, name: eta[name] + h}) for h in (1e-5, -1e-5))
            slope = partial_derivative(quantity.compute, eta, name)
            np.testing.assert_allclose(
                slope, (up - down) / 2e-5, rtol=1e-4, atol=1e-8, err_msg=kind
            )
            assert name in quantity.predictors or not slope.any()


@pytest.mark.parametrize(
    "law", [Beta("probit"), LogitNormal(), Simplex(), SimplexT()], ids=lambda f: f.key
)
def test_the_generic_quantiles_and_variance_agree_with_a_laws_own(law):
    eta = predictors(law, 2)
    q = np.array([1e-6, 0.8])
    np.testing.assert_allclose(Law.ppf(law, q, eta), law.ppf(q, eta), rtol=1e-7)
    mean = Law.expectation(law, lambda y: y, eta)
    np.testing.assert_allclose(mean, law.mean(eta), rtol=1e-5)


@pytest.mark.parametrize("tau", [0.0, 1e-9, 1e-3, 0.0249, 0.0251, 0.3, 1.0])
def test_the_simplex_ts_derivatives_hold_down_to_the_simplex(tau):
    y = np.array([1e-7, 0.3, 0.6, 0.99])
    eta = {"mean": np.full(4, 0.4), "dispersion": np.full(4, 0.7), "nu": np.array([tau])}
    terms = SimplexT().derivatives(y, eta, "observed")

    def exact(y, tau):
        mu = 1 / (1 + mpmath.exp(-0.4))
        a2 = (y - mu) ** 2 / (mu * (1 - mu)) ** 2 / (y * (1 - y)) / mpmath.exp(0.7)
        nu = 1 / tau
        peak = mpmath.loggamma((nu + 1) / 2) - mpmath.loggamma(nu / 2) - mpmath.log(nu / 2) / 2
        return peak - 0.35 - (nu + 1) / 2 * mpmath.log1p(a2 / nu)

    with mpmath.workdps(120):
        at = mpmath.mpf(tau) + mpmath.mpf("1e-25")
        for order, found in enumerate([terms.loglik, terms.score["nu"], -terms.pair("nu", "nu")]):
            expected = [float(mpmath.diff(partial(exact, mpmath.mpf(v)), at, order)) for v in y]
            np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_numpy_and_pytensor_densities_agree(family):
    y = response(family, [0.01, 0.4, 0.97, *family.point_masses])
    eta = predictors(family, len(y))
    with pm.Model():
        variable = family.observe(
            "y",
            {k: pt.as_tensor(v if k in family.parts else v[0]) for k, v in eta.items()},
            observed=y,
        )
    logp = pm.logp(variable, y).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(logp, family.loglik(y, eta), rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        *zip(
            LINKS,
            [stats.logistic, stats.norm, stats.gumbel_l, stats.gumbel_r, stats.cauchy],
            strict=True,
        )
    ],
)
def test_links_are_scipys_distributions_far_into_both_tails(name, law):
    link, eta = get_link(name), np.array([-30, -4, -0.3, 0, 1, 5, 30.0])
    eta = eta[np.abs(eta) < 6] if "loglog" in name else eta
    np.testing.assert_allclose(
        link.log_odds(eta), law.logcdf(eta) - law.logsf(eta), rtol=1e-10, atol=1e-15
    )
    mu = np.array([1e-9, 0.2, 0.7, 1 - 1e-6])
    np.testing.assert_allclose(link(mu), law.ppf(mu), rtol=1e-9)
