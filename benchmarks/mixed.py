"""Mixed beta models, against the same models in R's glmmTMB."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import pymc_simplex as ps
from benchmarks import data
from benchmarks.measure import Row, race, timed

SLOPES, CROSSED = "slopes ~ x + (1 + x | g)", "crossed ~ x + (1 | g) + (1 | h)"
# It prints the median time from the frame to the errors, and the log-likelihood.
_GLMMTMB = """
given <- commandArgs(TRUE)
data <- read.csv(given[1])
run <- function() fit <<- glmmTMB::glmmTMB(as.formula(given[2]), data, glmmTMB::beta_family())
times <- replicate(3, system.time(run())[["elapsed"]])
cat(median(times), format(as.numeric(logLik(fit)), digits = 15))
"""


def _glmmtmb(formula: str, frame: pd.DataFrame) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder) / "data.csv", Path(folder) / "fit.R"
        frame.to_csv(table)
        script.write_text(_GLMMTMB)
        done = subprocess.run(["Rscript", script, table, formula], capture_output=True, check=True)
    return [float(number) for number in done.stdout.split()]


def fit(formula: str, frame: pd.DataFrame, integration: str) -> ps.Fit:
    return ps.BetaRegression(formula, frame).fit(integration=integration)


def against_glmmtmb() -> Iterator[Row | str]:
    if not shutil.which("Rscript"):
        yield "| Mixed models: not run, for want of R with glmmTMB | | | | | |"
        return
    frame = data.grouped(1000)
    for work, formula in [("A random slope", SLOPES), ("Crossed factors", CROSSED)]:
        baseline, llf = _glmmtmb(formula, frame)
        ours, found = timed(partial(fit, formula, frame, "laplace"), 5)
        yield race(f"{work}, by Laplace", ours, baseline, 5, abs(found.llf - llf) < 1e-3)
        if formula == SLOPES:
            ours, found = timed(partial(fit, formula, frame, "quadrature"), 3)
            yield race("The same by quadrature", ours, baseline, 5, found.converged)
