"""The same checks for every family that has a distribution."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

from pymc_simplex import families
from pymc_simplex.families import Family
from pymc_simplex.families.links import get_link

LINKS = ["logit", "probit", "cloglog", "loglog", "cauchit"]
VALUES = {"mean": 0.4, "dispersion": 0.7, "precision": 2.0, "zero": -1.0, "one": -1.5, "r": 0.3}
FAMILIES = {
    **{f"simplex-{link}": families.Simplex(link) for link in LINKS},
    "beta": families.Beta(),
    "beta-cloglog": families.Beta("cloglog"),
    "logit-normal": families.LogitNormal(),
    "zois": families.ZOISFamily(),
    "zois-ones-probit": families.ZOISFamily("probit", ["one"]),
    # With two parts the density has one dimension, like the others.
    "sgb": families.SGB(["u", "v"], ["r"], [[1.0], [-1.0]], 0.0),
}


@pytest.fixture(params=FAMILIES)
def family(request):
    return FAMILIES[request.param]


def predictors(family, n=1):
    eta = {part: np.full(n, VALUES[part]) for part in family.parts}
    return {**eta, **{part: np.array([1.5, 3.0, 2.0]) for part in family.constants}}


def response(family, y):
    y = np.atleast_1d(np.asarray(y, dtype=float))
    return np.column_stack([y, 1 - y]) if family.components else y


def expect(family, function, upper=1.0):
    def term(y):
        return function(y) * np.exp(family.loglik(response(family, y), predictors(family)))[0]

    masses = sum(term(value) for value in family.point_masses if value <= upper)
    return integrate.quad(term, 0, upper, epsabs=1e-11)[0] + masses


def test_every_family_is_covered():
    shipped = {k for k, cls in Family.registry.items() if cls.__module__.startswith("pymc_simplex")}
    assert {f.key for f in FAMILIES.values()} == shipped - {"quasi-beta"}


def test_density_integrates_to_one(family):
    assert expect(family, lambda y: 1.0) == pytest.approx(1, abs=1e-8)


def test_tails_and_quantiles_follow_the_density(family):
    below, above = family.log_tails(response(family, 0.6), predictors(family))
    assert np.exp(below).flat[0] == pytest.approx(expect(family, lambda y: 1.0, 0.6), abs=1e-8)
    assert np.exp(below) + np.exp(above) == pytest.approx(1)
    for copies in (1, 3):
        mixture = {part: np.tile(v, (copies, 1)) for part, v in predictors(family).items()}
        quantile = family.quantile(np.exp(below).flat[0], mixture).flat[0]
        assert quantile == pytest.approx(0.6, abs=0.01 if family.components else 1e-7)


def test_moments_follow_the_density(family):
    mean = expect(family, lambda y: y)
    variance = family.predict("variance", predictors(family)).flat[0]
    # A composition's variance is simulated, and its centre is the Aitchison mean.
    assert variance == pytest.approx(
        expect(family, lambda y: (y - mean) ** 2), rel=0.05 if family.components else 1e-7
    )
    if family.components:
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
    for part in family.parts:
        up, down = (
            family.derivatives(y, {**eta, part: eta[part] + h}, "none") for h in (1e-6, -1e-6)
        )
        np.testing.assert_allclose(
            terms.score[part], (up.loglik - down.loglik) / 2e-6, rtol=1e-6, atol=1e-7
        )
        for other in family.parts:
            stated = terms.information.get((part, other), terms.information.get((other, part), 0))
            np.testing.assert_allclose(
                (down.score[other] - up.score[other]) / 2e-6, stated, rtol=1e-6, atol=1e-7
            )


def test_expected_information_is_the_variance_of_the_score(family):
    def terms(y):
        return family.derivatives(response(family, y), predictors(family))

    for a, b in terms(0.5).information:
        outer = expect(family, lambda y, a=a, b=b: (terms(y).score[a] * terms(y).score[b])[0])
        stated = expect(family, lambda y, a=a, b=b: terms(y).information[a, b][0])
        assert stated == pytest.approx(outer, rel=1e-6, abs=1e-8)


def test_numpy_and_pytensor_densities_agree(family):
    y = response(family, [0.01, 0.4, 0.97, *family.point_masses])
    eta = predictors(family, len(y))
    with pm.Model():
        variable = family.observe(
            "y", {part: pt.as_tensor(v) for part, v in eta.items()}, observed=y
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
