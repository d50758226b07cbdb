"""The simplex distribution's functions, against the beta's."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

import pymc_simplex as ps
from benchmarks.measure import Row, race, timed


def functions() -> Iterator[Row]:
    rng, n, simplex = np.random.default_rng(4), 1_000_000, ps.stats.simplex
    x, mu, sigma2 = rng.uniform(size=n), 0.3, 4.0
    # The beta distribution with the same mean and variance.
    phi = mu * (1 - mu) / simplex.var(mu, sigma2) - 1
    a, b = mu * phi, (1 - mu) * phi
    contests = {
        "cdf": (partial(simplex.cdf, x, mu, sigma2), partial(stats.beta.cdf, x, a, b), 3),
        "ppf": (partial(simplex.ppf, x, mu, sigma2), partial(stats.beta.ppf, x, a, b), 2),
        "rvs": (
            partial(simplex.rvs, mu, sigma2, size=n, random_state=rng),
            partial(rng.beta, a, b, n),
            1 / 1.5,
        ),
    }
    for name, (ours, baseline, target) in contests.items():
        yield race(f"`{name}`, 1,000,000 values", timed(ours, 5)[0], timed(baseline, 5)[0], target)
