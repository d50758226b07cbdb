"""NUTS, against a plain PyMC model and against Bambi."""

import os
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
from benchmarks.fits import CARS, SMALL
from benchmarks.measure import Row, race, seconds, timed

_READ = "import sys, pandas\ndata = pandas.read_csv(sys.argv[1])\n"
_RETINAL = "Gas ~ LogT + LogT2 + Level + (1 | ID)"
# Each script prints the largest R-hat of the parameters.
_OURS = """import pymc_simplex as ps
print(ps.{}.sample(random_seed=1).summary().to_frame()["r_hat"].max())
"""
_BAMBI = f"""import arviz, bambi
posterior = bambi.Model({_RETINAL!r}, data, family="beta").fit(random_seed=1, chains=4)
print(max(float(value.max()) for value in arviz.rhat(posterior).values() if value.size == 1))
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
    # The median leaves out compiling, as the baseline's time does.
    elapsed, posterior = timed(lambda: model.sample(random_seed=1, progressbar=False), 3)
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


def _in_fresh_process(script: str, name: str, caches: Path) -> tuple[float, bool]:
    """The time of a script on a paper's data, with every compiler's cache in the given folder."""
    caches.mkdir(exist_ok=True)
    ps.datasets.load(name).to_csv(caches / "data.csv")
    environment = {
        **os.environ,
        "NUMBA_CACHE_DIR": str(caches / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={caches / 'pytensor'}",
    }
    command = [sys.executable, "-c", _READ + script, str(caches / "data.csv")]
    run = partial(subprocess.run, command, capture_output=True, check=True, env=environment)
    elapsed, done = timed(run)
    return elapsed, float(done.stdout.split()[-1]) < 1.02


def fresh_process() -> Iterator[Row]:
    beta = _OURS.format(f"BetaRegression({_RETINAL!r}, data)")
    sgb = _OURS.format(f"SGBRegression({CARS!r}, data, contrast='adjacent')")
    with tempfile.TemporaryDirectory() as folder:
        # The first of these turns finds the caches empty.
        turns = [
            [
                _in_fresh_process(script, "retinal", Path(folder) / side)
                for side, script in (("ours", beta), ("bambi", _BAMBI))
            ]
            for _ in range(4)
        ]
        cars, converged = _in_fresh_process(sgb, "carseg", Path(folder) / "cars")
    times, clean = np.moveaxis(np.array(turns), -1, 0)
    yield race("Fresh process to a mixed beta posterior, caches empty", *times[0], 3, clean.all())
    yield race("The same, caches warm", *np.median(times[1:], axis=0), 3, clean.all())
    yield race("SGB on the car market, caches empty, against that", cars, times[0, 1], 2, converged)


def dashboards() -> Iterator[Row]:
    stem = ps.SimplexRegression(" | ".join(SMALL), ps.datasets.load("sdac"))
    cars = ps.SGBRegression(CARS, ps.datasets.load("carseg"), contrast="adjacent")
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for model in (stem, stem, cars):  # The first pays for the imports.
            posterior = timed(partial(model.sample, random_seed=1, progressbar=False))[1]
            times.append(timed(partial(posterior.dashboard, Path(folder) / "page.html"))[0])
    yield race("The car-market dashboard, against the stem cells'", times[2], times[1], 0.5)


def many_groups() -> Iterator[str]:
    """Run it alone, since its memory is the peak of the whole process."""
    import resource

    model = ps.SimplexRegression(f"y ~ {data.terms(3)} + (1 | id)", data.panel(10_000))
    sampling, posterior = timed(lambda: model.sample(random_seed=1, progressbar=False))
    with tempfile.TemporaryDirectory() as folder:
        drawing = timed(lambda: posterior.dashboard(Path(folder) / "page.html"))[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    cells = [seconds(sampling), seconds(drawing), f"{peak:.1f} GB", posterior.diagnose().evidence]
    yield f"| 100,000 rows in 10,000 groups | {' | '.join(cells)} |"
