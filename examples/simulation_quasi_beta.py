"""The quasi-beta paper's simulation: bias and coverage when the data are simplex or beta.

The design is the paper's: a normal and a 0/1 predictor, and data that run from tight to nearly all
zeros and ones. The numbers are this script's own, because the copy of the paper behind it lacks
them. Each scenario has the same variance under both distributions at mu = 1/2.
"""

import itertools
import warnings

import numpy as np
import pandas as pd
from common import is_quick, show
from scipy.special import expit

import pymc_simplex as ps

replicates, sizes = (25, [250]) if is_quick(__doc__) else (500, [50, 250, 1000])
rng = np.random.default_rng(1)
TRUTH = pd.Series({"Intercept": 0.5, "x": 1.0, "group": -1.0})
DISPERSIONS = {"easy": 1.0, "wide": 50.0, "extreme": 1e5}  # The simplex's sigma^2.


def simplex(mu, sigma2):
    return ps.stats.simplex.rvs(mu, sigma2, random_state=rng)


def beta(mu, sigma2):
    precision = 0.25 / ps.stats.simplex.var(0.5, sigma2) - 1
    return rng.beta(mu * precision, (1 - mu) * precision)


def replicate(generate, sigma2, n):
    x, group = rng.normal(size=n), rng.integers(2, size=n)
    y = generate(expit(TRUTH.to_numpy() @ [np.ones(n), x, group]), sigma2)
    return ps.QuasiBetaRegression("y ~ x + group", {"y": y, "x": x, "group": group}).fit()


# Fits that fail are counted in the table instead.
warnings.simplefilter("ignore", ps.ConvergenceWarning)
rows = {}
for generate, scenario, n in itertools.product([simplex, beta], DISPERSIONS, sizes):
    fits = [replicate(generate, DISPERSIONS[scenario], n) for _ in range(replicates)]
    fits = [fit for fit in fits if fit.converged]
    limits = [fit.conf_int().loc["mean"] for fit in fits]
    covered = pd.DataFrame(TRUTH.between(own["lower"], own["upper"]) for own in limits)
    rows[generate.__name__, scenario, n] = {
        "failed": replicates - len(fits),
        "bias of x": np.mean([fit.params["mean", "x"] for fit in fits]) - TRUTH["x"],
        **covered.mean().add_prefix("covers "),
    }

table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["data", "scenario", "rows"])
show(
    f"Coverage of 95% intervals, from {replicates} replicates",
    table,
    "The paper finds little bias and close to 95% coverage in large samples, and less coverage "
    "in small samples with a large variance.",
)
