"""A simulated frame with a column of every kind, and short ways to look at a model's design."""

import numpy as np
import pandas as pd
from scipy import special

import pymc_simplex as ps


def simulated(n=120, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "x": rng.normal(size=n),
            "z": rng.uniform(1, 5, n),
            "k": rng.permutation(np.arange(n) % 4 + 1),
            "g": rng.permutation(np.resize(["a", "b", "c"], n)),
            "h": rng.permutation(np.resize(["u", "v"], n)),
            "id": np.arange(n) % 12,
            "day": pd.date_range("2020-01-01", periods=n),
        }
    )
    eta = 0.2 + 0.5 * data.x - 0.1 * data.z + 0.4 * (data.g == "b")
    data["y"] = ps.stats.simplex.rvs(special.expit(eta), 1.5, random_state=rng)
    shifted = special.expit(eta + np.linspace(-1, 1, 12)[data.id])
    data["clustered"] = ps.stats.simplex.rvs(shifted, 1.5, random_state=rng)
    chance = rng.random(n)
    data["ends"] = np.select([chance < special.expit(data.z - 4.5), chance > 0.88], [0, 1], data.y)
    scales = np.exp(np.outer(data.x, [0.4, 0.0, -0.3]))
    shares = rng.gamma([3.0, 4.0, 5.0], size=(n, 3)) ** 0.7 * scales
    data[["s1", "s2", "s3"]] = shares / shares.sum(axis=1, keepdims=True)
    return data


def design(terms, data, **options):
    """The mean's design matrix, with its labels."""
    problem = ps.SimplexRegression(f"y ~ {terms}", data, **options)._spec.problem
    return pd.DataFrame(problem.rows.matrices["mean"], columns=list(problem.terms["mean"]))


def same_span(left, right):
    rank = np.linalg.matrix_rank
    return rank(left) == rank(right) == rank(np.column_stack([left, right]), tol=1e-8)
