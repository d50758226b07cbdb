"""Simulation studies of interval coverage and parameter recovery."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pymc_simplex as ps
from tests.cases import assert_clean, quick_sample

pytestmark = pytest.mark.slow
TRUTH = np.array([0.5, -0.4, 1.0, 0.5])


def simulated(seed, n=200):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    y = ps.stats.simplex.rvs(
        expit(TRUTH[0] + TRUTH[1] * x), np.exp(TRUTH[2] + TRUTH[3] * z), random_state=rng
    )
    return ps.SimplexRegression("y ~ x | z", {"y": y, "x": x, "z": z})


@pytest.mark.parametrize(
    ("estimate", "repeats"),
    [
        (lambda model, seed: model.fit(), 2000),
        (lambda model, seed: quick_sample(model, 400, random_seed=seed), 300),
    ],
    ids=["fit", "sample"],
)
def test_intervals_cover_95_percent(estimate, repeats):
    limits = np.array([estimate(simulated(seed), seed).conf_int() for seed in range(repeats)])
    coverage = ((limits[..., 0] <= TRUTH) & (limits[..., 1] >= TRUTH)).mean(axis=0)
    print("coverage", coverage)
    # Three Monte Carlo errors, and a point for the Wald interval's own error at 200 rows.
    np.testing.assert_allclose(coverage, 0.95, atol=3 * np.sqrt(0.95 * 0.05 / repeats) + 0.01)


def assert_recovered(model, truth, **options):
    posterior = model.sample(random_seed=1, progressbar=False, **options)
    print(posterior.summary())
    assert_clean(posterior, 400)
    assert (np.abs(posterior.params - truth) < 3 * posterior.bse).all()


def test_a_crossed_design_is_recovered():
    rng = np.random.default_rng(1)
    data = pd.MultiIndex.from_product([range(40), range(20)], names=["person", "item"]).to_frame(
        index=False
    )
    data["x"] = rng.normal(size=len(data))
    person = rng.multivariate_normal([0, 0], [[0.49, 0.105], [0.105, 0.09]], 40)[data["person"]]
    eta = (
        0.3 + person[:, 0] + (0.5 + person[:, 1]) * data["x"] + rng.normal(0, 0.4, 20)[data["item"]]
    )
    data["y"] = ps.stats.simplex.rvs(expit(eta), 2.0, random_state=rng)
    model = ps.SimplexRegression("y ~ x + (1 + x | person) + (1 | item)", data)
    assert_recovered(model, [0.3, 0.5, np.log(2), 0.7, 0.3, 0.5, 0.4])


def test_a_zois_model_with_group_terms_is_recovered():
    rng = np.random.default_rng(2)
    group, x = np.repeat(np.arange(50), 20), rng.normal(size=1000)
    mean, dispersion, zero = (rng.normal(0, sd, 50)[group] for sd in (0.5, 0.4, 0.8))
    odds0, odds1 = np.exp(-1 + 0.5 * x + zero), np.exp(-1.5)
    p0, p1 = odds0 / (1 + odds0 + odds1), odds1 / (1 + odds0 + odds1)
    y = ps.stats.zois.rvs(
        p0, p1, expit(0.2 + 0.4 * x + mean), np.exp(0.7 + dispersion), random_state=rng
    )
    model = ps.ZOISRegression(
        "y ~ x + (1 | g) | (1 | g)", {"y": y, "x": x, "g": group}, zero="~ x + (1 | g)"
    )
    assert_recovered(model, [0.2, 0.4, 0.7, -1, 0.5, -1.5, 0.5, 0.4, 0.8])


@pytest.mark.parametrize(("groups", "size"), [(150, 2), (12, 300), (12, 500)])
def test_groups_of_few_rows_and_of_many_both_sample_well(groups, size):
    # The last is large enough to go through pm.sample.
    rng = np.random.default_rng(3)
    group, x = np.repeat(np.arange(groups), size), rng.normal(size=groups * size)
    y = ps.stats.simplex.rvs(
        expit(0.2 + 0.4 * x + rng.normal(0, 0.5, groups)[group]), 2.0, random_state=rng
    )
    assert_recovered(
        ps.SimplexRegression("y ~ x + (1 | g)", {"y": y, "x": x, "g": group}),
        [0.2, 0.4, np.log(2), 0.5],
    )


def test_a_nested_design_is_recovered():
    rng = np.random.default_rng(4)
    school, room = np.repeat(np.arange(15), 40), np.repeat(np.arange(60), 10)
    eta = 0.2 + rng.normal(0, 0.5, 15)[school] + rng.normal(0, 0.3, 60)[room]
    data = {
        "y": ps.stats.simplex.rvs(expit(eta), 2.0, random_state=rng),
        "school": school,
        "room": room % 4,
    }
    assert_recovered(
        ps.SimplexRegression("y ~ (1 | school/room)", data), [0.2, np.log(2), 0.5, 0.3]
    )
