"""A simulated methylation screen: one simplex regression for each site, all on one design."""

import numpy as np
import pandas as pd
from common import is_quick, show
from scipy.special import expit

import pymc_simplex as ps

sites = 500 if is_quick(__doc__) else 20_000
rng = np.random.default_rng(1)

people = pd.DataFrame({"age": rng.uniform(30, 80, 200), "exposed": np.arange(200) % 2})
affected = np.arange(sites) < sites // 10
mu = expit(rng.normal(0, 1, sites) + np.outer(people["exposed"], 0.5 * affected))
levels = pd.DataFrame(ps.stats.simplex.rvs(mu, 2.0, random_state=rng)).add_prefix("site")
levels = levels.mask(rng.random(levels.shape) < 0.02)  # Each site has its own missing values.

result = ps.fit_many(levels, "~ age + exposed", people)
print(result)

exposed = ("mean", "exposed")
columns = {"estimate": result.params, "error": result.bse, "adjusted p": result.pvalues_fdr}
table = pd.DataFrame({name: frame[exposed] for name, frame in columns.items()})
show("The first sites, whose true effect is 0.5", table.head())

found = table["adjusted p"].to_numpy() < 0.05
print(f"\nAt a false discovery rate of 5%: {(found & affected).sum()} of {affected.sum()} found,")
print(f"and {(found & ~affected).sum()} false among {found.sum()} discoveries.")
