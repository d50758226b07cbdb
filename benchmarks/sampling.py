"""NUTS, against a plain PyMC model and against Bambi."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import arviz_stats as azs
import numpy as np
import nutpie
import pandas as pd
import pymc as pm

import pymc_simplex as ps
from benchmarks import data
from benchmarks.measure import Row, race, timed

_READ = "import sys, pandas\ndata = pandas.read_csv(sys.argv[1])\n"
_OURS = """import pymc_simplex as ps
model = ps.SimplexRegression("rcd ~ ageadj + chemo | age", data)
print(model.sample(random_seed=1).summary().to_frame()["r_hat"].max())
"""
_BAMBI = """import arviz, bambi
model = bambi.Model(bambi.Formula("rcd ~ ageadj + chemo", "kappa ~ age"), data, family="beta")
rhat = arviz.rhat(model.fit(random_seed=1, chains=4))
print(max(float(value.max()) for value in rhat.values()))
"""


def _plain_model(frame: pd.DataFrame) -> pm.Model:
    """What a PyMC user would write."""

    def logp(y: Any, mu: Any, sigma2: Any) -> Any:
        deviance = (y - mu) ** 2 / (y * (1 - y) * mu**2 * (1 - mu) ** 2)
        return -0.5 * (pm.math.log(2 * np.pi * sigma2 * (y * (1 - y)) ** 3) + deviance / sigma2)

    x = np.column_stack([np.ones(len(frame)), frame.drop(columns="y")])
    with pm.Model() as model:
        beta, gamma = (
            pm.Normal("beta", 0, 2.5, shape=x.shape[1]),
            pm.Normal("gamma", 0, 2.5, shape=4),
        )
        mu, sigma2 = pm.math.invlogit(x @ beta), pm.math.exp(x[:, :4] @ gamma)
        pm.CustomDist("y", mu, sigma2, logp=logp, observed=frame["y"].to_numpy())
    return model


def efficiency() -> Iterator[Row]:
    # Measurements are seldom centred, but a careful user of the plain model would centre them.
    yield _efficiency("NUTS, least bulk ESS, 10,000 rows", mean=5.0)
    yield _efficiency("The same with centred predictors", mean=0.0)


def _efficiency(work: str, mean: float) -> Row:
    frame = data.regression(10_000, correlation=0.9)
    frame[frame.columns.drop("y")] += mean
    model = ps.SimplexRegression(f"y ~ {data.terms(10)} | {data.terms(3)}", frame)
    elapsed, posterior = timed(lambda: model.sample(random_seed=1, progressbar=False))
    table = posterior.summary().to_frame()
    compiled = nutpie.compile_pymc_model(_plain_model(frame))
    spent, trace = timed(lambda: nutpie.sample(compiled, chains=4, seed=1, progress_bar=False))
    draws = np.concatenate(
        [trace["posterior"][name].to_numpy() for name in ("beta", "gamma")], axis=2
    )
    axes = {"chain_axis": 0, "draw_axis": 1}
    ours, baseline = table["ess_bulk"].min() / elapsed, azs.ess(draws, **axes).min() / spent
    converged = max(table["r_hat"].max(), azs.rhat(draws, **axes).max()) < 1.01
    rates = (f"{rate:,.0f} a second" for rate in (ours, baseline))
    return Row(work, *rates, ours / baseline, 30, converged)


def fresh_process() -> Iterator[Row]:
    def run(script: str, file: Path) -> float:
        command = [sys.executable, "-c", _READ + script, str(file)]
        return float(subprocess.run(command, capture_output=True, check=True).stdout.split()[-1])

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "sdac.csv"
        ps.datasets.load("sdac").to_csv(file)
        for script in (_OURS, _BAMBI):
            run(script, file)  # Warms the compile cache.
        (ours, r_hat), (baseline, also) = (timed(partial(run, s, file), 5) for s in (_OURS, _BAMBI))
    yield race("Fresh process to posterior, 239 rows", ours, baseline, 2, max(r_hat, also) < 1.01)
