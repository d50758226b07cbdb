"""The fitters, against statsmodels."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import statsmodels.api as sm
from statsmodels.othermod.betareg import BetaModel

import pymc_simplex as ps
from benchmarks import data
from benchmarks.measure import Row, peak_bytes, race, timed

SMALL = ("rcd ~ ageadj + chemo", "age")
CARS = (
    "SA + SB + SC + SD + SE ~ log(expend) + I(PAC * log(expend)) + log(sent) + log(FBCF) "
    "+ log(price) + rates"
)
# The loop of baseline fits runs over this many of the responses, and is scaled up.
LOOPED = 1000


def our_fit(mean: str, dispersion: str, frame: Any, model: Any = ps.SimplexRegression) -> bool:
    fit = model(f"{mean} | {dispersion}", frame).fit()
    return fit.converged and bool(np.isfinite(fit.bse).all())


def beta_fit(mean: str, precision: str, frame: Any) -> bool:
    fit = BetaModel.from_formula(mean, frame, exog_precision_formula=precision).fit(disp=0)
    return fit.mle_retvals["converged"] and bool(np.isfinite(fit.bse).all())


def beta_loop(responses: np.ndarray, x: np.ndarray, z: np.ndarray | None = None) -> float:
    """The mean time of the fits that converge. They start from arrays, which spares the formula."""
    runs = [timed(lambda y=y: BetaModel(y, x, exog_precision=z).fit(disp=0)) for y in responses.T]
    return float(np.mean([time for time, fit in runs if fit.mle_retvals["converged"]]))


def large() -> Iterator[Row]:
    frame, formulas = data.regression(1_000_000), (f"y ~ {data.terms(10)}", data.terms(3))
    ours, converged = timed(lambda: our_fit(*formulas, frame), 5)
    baseline, also = timed(lambda: beta_fit(*formulas, frame), 3)
    beta, too = timed(lambda: our_fit(*formulas, frame, ps.BetaRegression), 5)
    yield race("Beta, 1,000,000 rows, frame to errors", beta, baseline, 10, too and also)
    yield race("Simplex, against that beta fit", ours, baseline, 30, converged and also)
    extra, design = peak_bytes(lambda: our_fit(*formulas, frame)), 8 * len(frame) * (11 + 4)
    sizes = (f"{size / 1e6:.0f} MB" for size in (extra, 3 * design))
    yield Row("its extra memory, against 3 design matrices", *sizes, 3 * design / extra, 1)


def small() -> Iterator[Row]:
    sdac, cars = ps.datasets.load("sdac"), ps.datasets.load("carseg")
    ours, converged = timed(lambda: our_fit(*SMALL, sdac), 101)
    baseline, also = timed(lambda: beta_fit(*SMALL, sdac), 101)
    yield race("239 rows, frame to errors", ours, baseline, 3, converged and also)
    ours, fit = timed(lambda: ps.SGBRegression(CARS, cars).fit(), 51)
    yield race("SGB on the car market, against that", ours, baseline, 0.5, fit.converged and also)


def bootstrap() -> Iterator[Row]:
    sdac = ps.datasets.load("sdac")
    fit = ps.SimplexRegression(" | ".join(SMALL), sdac).fit()
    ours, result = timed(lambda: fit.bootstrap(1000, random_seed=1), 5)
    x, z = (
        sm.add_constant(sdac[names].to_numpy(float)) for names in (["ageadj", "chemo"], ["age"])
    )
    responses = fit.simulate(1000, random_seed=1).to_numpy()
    baseline = 1000 * beta_loop(responses, x, z)
    yield race("1,000 bootstrap replicates", ours, baseline, 50, not result.n_failed)


def many() -> Iterator[Row]:
    responses, frame = data.screen(20_000)
    x, formula = sm.add_constant(frame.to_numpy()), f"~ {data.terms(5)}"
    # The two sides take turns, so that a change in the machine's load falls on both.
    ours, baseline = [], []
    for some in np.split(responses[:, :LOOPED], 10, axis=1):
        time, result = timed(lambda: ps.fit_many(responses, formula, frame, progressbar=False))
        ours.append(time)
        baseline.append(responses.shape[1] * beta_loop(some, x))
    medians = (float(np.median(times)) for times in (ours, baseline))
    yield race("`fit_many`, 20,000 responses", *medians, 200, result.converged.all())


def repeated() -> Iterator[Row]:
    frame, formula = data.panel(1000), f"y ~ {data.terms(3)}"

    def binomial_gee() -> Any:
        options = {"family": sm.families.Binomial(), "cov_struct": sm.cov_struct.Autoregressive()}
        return sm.GEE.from_formula(formula, "id", frame, time="time", **options).fit()

    baseline, reference = timed(binomial_gee, 3)
    ours, fit = timed(
        lambda: ps.SimplexGEE(formula, frame, groups="id", time="time", corr="ar1").fit(), 5
    )
    yield race(
        "AR(1) GEE, 1,000 clusters of 10", ours, baseline, 5, fit.converged and reference.converged
    )
    ours, fit = timed(lambda: ps.SimplexRegression(f"{formula} + (1 | id)", frame).fit(), 5)
    yield race(
        "Random intercept, against that", ours, baseline, 1, fit.converged and reference.converged
    )
