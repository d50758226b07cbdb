"""Coverage and real-data posteriors of the simplex-t, inflated and ordered models."""

import numpy as np
import pytest
from scipy.special import expit

import pymc_simplex as ps
from tests.cases import assert_clean, quick_sample
from tests.support import real_data

pytestmark = pytest.mark.slow


def simplex_t(rng, x, nu=4):
    y = ps.stats.simplex_t.rvs(expit(0.3 + 0.6 * x), np.exp(0.5), nu, random_state=rng)
    return ps.SimplexTRegression, y, [0.3, 0.6, 0.5, nu]


def simplex_t_from_prior(rng, x):
    """The prior on ν is informative, so its interval covers 95% on average over that prior."""
    nus = rng.gamma(2, 10, 20)
    return simplex_t(rng, x, nus[nus > 1][0])


def with_ends(rng, x, p0, p1):
    mu, chance = expit(0.3 + 0.6 * x), rng.random(len(x))
    inner = rng.beta(mu * np.exp(2), (1 - mu) * np.exp(2))
    return np.select([chance < p0, chance > 1 - p1], [0.0, 1.0], inner)


def inflated(rng, x):
    total = 1 + np.exp(-1.5) + np.exp(-2)
    y = with_ends(rng, x, np.exp(-1.5) / total, np.exp(-2) / total)
    return ps.InflatedRegression, y, [0.3, 0.6, 2, -1.5, -2]


def ordered(rng, x):
    y = with_ends(rng, x, expit(-1.5 - (0.3 + 0.6 * x)), expit(0.3 + 0.6 * x - 2))
    return ps.OrderedRegression, y, [0.3, 0.6, 2, -1.5, 2]


@pytest.mark.parametrize(
    ("simulate", "method", "repeats"),
    [(simulate, "fit", 2000) for simulate in (simplex_t, inflated, ordered)]
    + [(simulate, "sample", 200) for simulate in (simplex_t_from_prior, inflated, ordered)],
)
def test_intervals_cover_95_percent(simulate, method, repeats):
    covered = []
    for seed in range(repeats):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=400)
        build, y, truth = simulate(rng, x)
        model = build("y ~ x", {"x": x, "y": y})
        result = (
            model.fit() if method == "fit" else quick_sample(model, 400, tune=150, random_seed=seed)
        )
        limits = result.conf_int()
        covered.append((limits.lower <= truth) & (limits.upper >= truth))
    print("coverage", simulate.__name__, method, np.mean(covered, axis=0))
    # Three Monte Carlo errors, and a point for the Wald interval's own error at 400 rows.
    error = 3 * np.sqrt(0.95 * 0.05 / repeats) + 0.01
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=error)


INSIDE = {
    "sdac": "rcd ~ ageadj + chemo",
    "StressAnxiety": "anxiety ~ stress",
    "water_quality": "y ~ location + C(quarter)",
    "more/GasolineYield": "`yield` ~ C(batch) + temp",
    "more/MockJurors": "confidence ~ verdict * conflict",
    "more/ReadingSkills": "accuracy ~ dyslexia * iq",
    "more/WeatherTask": "agreement ~ priming + eliciting",
    "more/FoodExpenditure": "I(food / income) ~ income + persons",
}
WITH_ENDS = {
    "aep": "I(noinap / los) ~ C(ward) + C(year) + log(los)",
    "more/barley": "I(y / 100) ~ site + gen",
    "more/k401k": "I(prate / 100) ~ mrate + ltotemp + age + sole",
    "more/AlcoholUse": "Percentage ~ C(Grade) * Gender + MedDays",
    "more/pew": "I(therm / 100) ~ education + sex",
}


@pytest.mark.parametrize(
    ("build", "name"),
    [(ps.SimplexTRegression, name) for name in INSIDE]
    + [(b, name) for b in (ps.InflatedRegression, ps.OrderedRegression) for name in WITH_ENDS],
)
def test_default_posteriors_of_real_data_are_clean(build, name):
    model = build((INSIDE | WITH_ENDS)[name], real_data(name))
    assert_clean(model.sample(random_seed=1, progressbar=False), 400)


@pytest.mark.parametrize("simulate", [simplex_t, inflated, ordered])
def test_a_posterior_with_groups_agrees_with_the_fit(simulate):
    rng, g = np.random.default_rng(1), np.arange(600) % 30
    x = rng.normal(size=600)
    build, y, _ = simulate(rng, x + rng.normal(0, 1, 30)[g])
    model = build("y ~ x + (1 | g)", {"x": x, "y": y, "g": g})
    posterior, fit = model.sample(random_seed=1, progressbar=False), model.fit()
    assert_clean(posterior, 400)
    assert (np.abs(posterior.params - fit.params) < posterior.bse).all()
