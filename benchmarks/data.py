"""Seeded data, the same for both sides of each comparison."""

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import pymc_simplex as ps


def terms(count: int) -> str:
    return " + ".join(f"x{k}" for k in range(count))


def predictors(
    n: int, count: int, rng: np.random.Generator, correlation: float = 0.0
) -> pd.DataFrame:
    shared = np.sqrt(correlation) * rng.standard_normal((n, 1))
    values = shared + np.sqrt(1 - correlation) * rng.standard_normal((n, count))
    return pd.DataFrame(values).add_prefix("x")


def regression(n: int, count: int = 10, correlation: float = 0.0) -> pd.DataFrame:
    """``y`` depends on every predictor, and its dispersion on the first three."""
    rng = np.random.default_rng(1)
    frame = predictors(n, count, rng, correlation)
    eta = 0.3 + frame.to_numpy() @ np.linspace(-0.3, 0.3, count)
    sigma2 = np.exp(0.7 + frame.to_numpy()[:, :3] @ [0.3, -0.2, 0.1])
    return frame.assign(y=ps.stats.simplex.rvs(expit(eta), sigma2, random_state=rng))


def screen(responses: int, n: int = 200, count: int = 5) -> tuple[np.ndarray, pd.DataFrame]:
    """Many responses, each with a level, slopes and a dispersion of its own."""
    rng = np.random.default_rng(2)
    frame = predictors(n, count, rng)
    eta = rng.normal(0, 1, responses) + frame.to_numpy() @ rng.normal(0, 0.2, (count, responses))
    sigma2 = np.exp(rng.normal(0.5, 0.5, responses))
    return ps.stats.simplex.rvs(expit(eta), sigma2, random_state=rng), frame


def panel(clusters: int, visits: int = 10) -> pd.DataFrame:
    """Repeated measures: proportions with a random intercept, and a composition without."""
    rng, n = np.random.default_rng(3), clusters * visits
    frame = predictors(n, 3, rng)
    group = np.repeat(np.arange(clusters), visits)
    fixed = 0.3 + frame.to_numpy() @ [0.4, -0.3, 0.2]
    eta = fixed + rng.normal(0, 0.5, clusters)[group]
    y = ps.stats.simplex.rvs(expit(eta), 2.0, random_state=rng)
    inflated = np.choose(rng.choice(3, n, p=[0.8, 0.1, 0.1]), [y, 0.0, 1.0])
    scales = softmax(np.column_stack([fixed, -fixed, 0 * fixed]), axis=1)
    a, b, c = ps.stats.sgb.rvs(1.5, scales, [3.0, 4.0, 5.0], random_state=rng).T
    time = np.tile(np.arange(visits), clusters)
    return frame.assign(id=group, time=time, y=y, inflated=inflated, a=a, b=b, c=c)


def grouped(groups: int) -> pd.DataFrame:
    """Beta responses in groups ``g`` of ten, crossed with 200 of ``h``, and nested in ``top``."""
    rng, n = np.random.default_rng(5), 10 * groups
    g, h, x = np.arange(n) % groups, rng.integers(200, size=n), rng.standard_normal(n)
    own = rng.multivariate_normal([0, 0], [[0.25, 0.04], [0.04, 0.09]], groups)[g]
    others = {
        "slopes": own[:, 1] * x,
        "crossed": rng.normal(0, 0.3, 200)[h],
        "nested": rng.normal(0, 0.3, groups)[g // 2],
    }
    means = {name: expit(0.3 + 0.4 * x + own[:, 0] + other) for name, other in others.items()}
    responses = {name: rng.beta(20 * mu, 20 * (1 - mu)) for name, mu in means.items()}
    return pd.DataFrame({"x": x, "g": g, "h": h, "top": g // 2, **responses})


def composition(rows: int, parts: int) -> pd.DataFrame:
    """Dirichlet shares u0, u1, … that depend on three predictors."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 3))
    means = softmax(x @ rng.normal(0, 0.2, (3, parts)) + rng.normal(0, 0.5, parts), axis=1)
    shares = pd.DataFrame(rng.gamma(10 * parts * means)).add_prefix("u")
    return shares.join(pd.DataFrame(x).add_prefix("x"))
