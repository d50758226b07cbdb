"""Average effects, against the fit that they follow."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_simplex as ps
from benchmarks import data
from benchmarks.measure import Row, race, timed


def effects() -> Iterator[Row]:
    """Ours is every effect with its interval. The baseline is ``fit()`` of the model once built."""
    frame = data.regression(5000)
    frame["level"] = np.random.default_rng(0).integers(150, size=len(frame))
    pew = pd.read_csv(Path(os.environ["PYMC_SIMPLEX_DATA"]) / "more/pew.csv").dropna(
        subset="income"
    )
    models = {
        "a factor of 150 levels": ps.SimplexRegression(f"y ~ C(level) + {data.terms(2)}", frame),
        "pew, with regions": ps.ZOISRegression(
            "I(therm / 100) ~ education + income + (1 | region)", pew
        ),
    }
    for title, model in models.items():
        baseline, fit = timed(model.fit, 5)
        ours, _ = timed(fit.effects, 5)
        yield race(f"`effects()` against `fit()`: {title}", ours, baseline, 1 / 3, fit.converged)
