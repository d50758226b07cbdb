"""Section 4 of the zero-one-inflated simplex paper: do the estimators recover the parameters?"""

import numpy as np
import pandas as pd
from common import is_quick, show
from scipy.special import expit, softmax

import pymc_simplex as ps

quick = is_quick(__doc__)
replicates, sizes = (20, [500]) if quick else (1000, [500, 800, 1000])
rng = np.random.default_rng(1)

# Each setting has its true values, and the mean squared errors published for 500 rows.
DISTRIBUTIONS = [
    ({"pi": 0.2, "rho": 0.3, "mu": 0.5, "sigma2": 16.0}, [0.0003, 0.0022, 0.0002, 1.2733]),
    ({"pi": 0.5, "rho": 0.2, "mu": 0.3, "sigma2": 14.0}, [0.0911, 0.0106, 0.0404, 6.7076]),
]
NAMES = [*(f"{name}{k}" for name in ("alpha", "beta", "gamma") for k in (1, 2, 3)), "sigma2"]
REGRESSIONS = [
    (
        dict(zip(NAMES, [1, 0.5, -0.5, 1, 0.5, -0.5, 1.5, 0.5, -0.5, 16], strict=True)),
        [0.0325, 2.3196, 0.0327, 0.0306, 2.2996, 0.0303, 0.0376, 0.0280, 0.0033, 3.3656],
    ),
    (
        dict(zip(NAMES, [1.5, 1, -1, 1.5, 1, -1, 1, -1, 0.5, 14], strict=True)),
        [0.0408, 0.0371, 0.0377, 0.0387, 0.0379, 0.0366, 0.0339, 0.0239, 0.0028, 2.8301],
    ),
]


def without_covariates(truth, n):
    return ps.fit_mm(ps.stats.zois.rvs(**truth, size=n, random_state=rng)).params.to_numpy()


def with_covariates(truth, n):
    alpha, beta, gamma, (sigma2,) = np.split(np.array(list(truth.values())), [3, 6, 9])
    u, v = rng.uniform(-1, 1, (2, 3, n))
    x = np.array([np.ones(n), rng.integers(2, size=n), rng.uniform(0, 5, n)])
    p0, p1, _ = softmax([alpha @ u, beta @ v, np.zeros(n)], axis=0)
    y = ps.stats.zois.rvs(p0, p1, expit(gamma @ x), sigma2, random_state=rng)
    names = ["y", "u1", "u2", "u3", "v1", "v2", "v3", "x2", "x3"]
    data = dict(zip(names, [y, *u, *v, *x[1:]], strict=True))
    ends = {"zero": "~ 0 + u1 + u2 + u3", "one": "~ 0 + v1 + v2 + v3"}
    fit = ps.ZOISRegression("y ~ x2 + x3", data, **ends).fit()
    return [*fit.params["zero"], *fit.params["one"], *fit.params["mean"], fit.scale]


def study(estimate, truth, published):
    table = pd.DataFrame({"true": truth, "published MSE 500": published}, list(truth), dtype=float)
    for n in sizes:
        own = pd.DataFrame([estimate(truth, n) for _ in range(replicates)], columns=list(truth))
        table[f"MSE {n}"] = ((own - table["true"]) ** 2).mean()
        table[f"mean {n}"] = own.mean()
    return table


for title, estimate, settings in [
    ("Table 1", without_covariates, DISTRIBUTIONS),
    ("Table 2", with_covariates, REGRESSIONS),
]:
    for number, setting in enumerate(settings, start=1):
        show(f"{title}, setting {number}, {replicates:,} replicates", study(estimate, *setting))

print(
    "\nSome published errors are too large, as if measured from the wrong true value: those of\n"
    "table 1's second setting from the first's, and those of alpha2 and beta2 in table 2 from -1."
)
