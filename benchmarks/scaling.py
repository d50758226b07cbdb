"""How time and memory grow with ten times the rows, groups or responses."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import pymc_simplex as ps
from benchmarks import data, mixed
from benchmarks.measure import peak_bytes, seconds, timed
from benchmarks.trust import FOR_SHARES
from pymc_simplex.sampling.log_posterior import LogPosterior

CLUSTERS = 2000
X = data.terms(3)
MODELS: dict[str, Callable[[Any], Any]] = {
    "Simplex": partial(ps.SimplexRegression, f"y ~ {X} | x0"),
    "ZOIS": partial(ps.ZOISRegression, f"inflated ~ {X}", zero="~ x0", one="~ x1"),
    "Beta": partial(ps.BetaRegression, f"y ~ {X}"),
    "Logit-normal": partial(ps.LogitNormalRegression, f"y ~ {X}"),
    "Quasi-beta": partial(ps.QuasiBetaRegression, f"inflated ~ {X}"),
    "SGB": partial(ps.SGBRegression, f"a + b + c ~ {X}"),
    "GEE, AR(1)": partial(ps.SimplexGEE, f"y ~ {X}", groups="id", time="time", corr="ar1"),
    "Random intercept": partial(ps.SimplexRegression, f"y ~ {X} + (1 | id)"),
}
CROSSED = partial(ps.SimplexRegression, f"y ~ {X} + (1 + x0 | id) + (1 | time)")


def _line(work: str, small: Callable[[], Any], big: Callable[[], Any], repeats: int = 3) -> str:
    (before, _), (after, _) = timed(small, repeats), timed(big, repeats)
    memory = peak_bytes(big) / peak_bytes(small)
    return (
        f"| {work} | {seconds(before)} | {seconds(after)} | {after / before:.1f} | {memory:.1f} |"
    )


def _fit(make: Callable[[Any], Any], frame: Any) -> None:
    if not make(frame).fit().converged:
        raise RuntimeError("A benchmark fit did not converge.")


def _gradient(model: Any) -> Callable[[], Any]:
    target = LogPosterior(model._joint_prior("default", None))
    call = partial(target.density, np.zeros(target.size))
    call()
    return call


def compositions() -> Iterator[str]:
    frames = [data.composition(rows, 30) for rows in (10_000, 100_000)]
    formula = f"{' + '.join(f'u{k}' for k in range(30))} ~ {X}"
    for name, model in FOR_SHARES.items():
        calls = (partial(_fit, partial(model, formula), frame) for frame in frames)
        yield _line(f"{name}, 30 parts and 10,000 rows: `fit`", *calls, repeats=1)


def groups() -> Iterator[str]:
    frames = [data.grouped(size) for size in (1000, 10_000)]
    nested = "nested ~ x + (1 | top/g)"
    for name, formula in {
        "Slope": mixed.SLOPES,
        "Crossed": mixed.CROSSED,
        "Nested": nested,
    }.items():
        calls = (partial(mixed.fit, formula, frame, "laplace") for frame in frames)
        yield _line(f"{name}, 10,000 rows in 1,000 groups: `fit` by Laplace", *calls)


def growth() -> Iterator[str]:
    frames = [data.panel(CLUSTERS), data.panel(10 * CLUSTERS)]
    for name, make in MODELS.items():
        yield _line(f"{name}: `fit`", *(partial(_fit, make, frame) for frame in frames))
    long = [frame.assign(id=frame["id"] % 40, time=np.arange(len(frame))) for frame in frames]
    yield _line(
        "GEE, AR(1), 40 growing clusters: `fit`",
        *(partial(_fit, MODELS["GEE, AR(1)"], f) for f in long),
    )
    yield _line("`fit_mm`", *(partial(ps.fit_mm, frame["inflated"]) for frame in frames))
    screens = [data.screen(size) for size in (5000, 50_000)]
    calls = [
        partial(ps.fit_many, y, f"~ {data.terms(5)}", x, progressbar=False) for y, x in screens
    ]
    yield _line("`fit_many`, 5,000 responses", *calls)
    for name, make in {**MODELS, "Crossed, with a slope": CROSSED}.items():
        if hasattr(make(frames[0]), "sample"):
            yield _line(f"{name}: one gradient", *(_gradient(make(f)) for f in frames), repeats=21)
