"""How often a model misleads without a warning, on real data: ``python -m benchmarks.trust``.

Arguments choose among ``real``, ``compositions``, ``held-out``, ``subsets``, ``many`` and ``cost``.
The data are described in real_data.py.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, product
from unittest import mock

import numpy as np
import pandas as pd
from scipy import special

import pymc_simplex as ps
from benchmarks import real_data
from pymc_simplex.inference.point import PointEstimate

FOR_SHARES = {
    "Dirichlet": ps.DirichletRegression,
    "logistic-normal": ps.LogisticNormalRegression,
    "SGB": ps.SGBRegression,
    "fractional multinomial": ps.FractionalMultinomialRegression,
}
INSIDE = {
    "simplex": ps.SimplexRegression,
    "simplex-t": ps.SimplexTRegression,
    "beta": ps.BetaRegression,
    "logit-normal": ps.LogitNormalRegression,
    "quasi-beta": ps.QuasiBetaRegression,
}
WITH_ENDS = {
    "ZOIS": ps.ZOISRegression,
    "inflated": ps.InflatedRegression,
    "ordered": ps.OrderedRegression,
    "quasi-beta": ps.QuasiBetaRegression,
}
TOSSES = int(os.environ.get("TOSSES", 400))
# Each comparison is five to nine fits, and only their average over the data sets is judged.
COMPARISONS = TOSSES // 4


def fit_and_listen(model: Callable, formula: str, data: pd.DataFrame) -> tuple[ps.Fit, bool]:
    """The fit, and whether it came with any warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = model(formula, data).fit()
    return fit, bool(caught)


def tosses(data: pd.DataFrame, n: int) -> Iterator[pd.DataFrame]:
    rng = np.random.default_rng(1)
    return (data.assign(coin=rng.integers(2, size=len(data))) for _ in range(n))


def finds_coin(fit: ps.Fit) -> bool:
    if "mean" in fit.params:
        return bool(fit.pvalues["mean", "coin"] < 0.05)
    return fit.wald_test("coin").pvalue < 0.05


def one_model(model: Callable, formula: str, data: pd.DataFrame) -> dict[str, float]:
    fit, warned = fit_and_listen(model, formula, data)
    errors = fit.residuals("response")
    y = errors + fit.predict()
    coins = [fit_and_listen(model, f"{formula} + coin", own) for own in tosses(data, TOSSES)]
    row = {
        "warns": warned,
        "coin": np.mean([finds_coin(fit) for fit, _ in coins]),
        "silent coin": np.mean([finds_coin(fit) and not warned for fit, warned in coins]),
        "mean's distance": abs(errors.mean()) / y.sem(),
    }
    if fit.nobs >= 100 and hasattr(fit, "simulate"):
        own = f"simulated ~ {formula.split('~')[1]}"
        draws = fit.simulate(TOSSES, random_seed=2)
        used = data.loc[errors.index]
        alarms = [fit_and_listen(model, own, used.assign(simulated=draws[k]))[1] for k in draws]
        row["false alarms"] = np.mean(alarms)
    return row


def chosen(formula: str, data: pd.DataFrame) -> dict[str, object]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = ps.compare_families(formula, data)
        bests = (
            ps.compare_families(f"{formula} + coin", d).best for d in tosses(data, COMPARISONS)
        )
        name = next(name for name, fit in found.fits.items() if fit is found.best)
        return {"best": name, "its coin": np.mean([finds_coin(fit) for fit in bests])}


def data_sets(formulas: dict[str, str]) -> Iterator[tuple[str, str, pd.DataFrame, dict]]:
    for name, formula in formulas.items():
        data = real_data.read(name)
        try:
            ps.BetaRegression(formula, data)
            models = INSIDE
        except ps.DataError:
            models = WITH_ENDS
        yield real_data.short(name), formula, data, models


def real(formulas: dict[str, str] = real_data.PROPORTIONS) -> None:
    print("| Data | Model | Coin | Silent | False alarms | Mean | |\n|---|---|--:|--:|--:|--:|---|")
    rows, bests = [], {}
    for name, formula, data, models in data_sets(formulas):
        for title, model in models.items():
            rows.append(row := one_model(model, formula, data))
            alarms = f"{row['false alarms']:.1%}" if "false alarms" in row else ""
            cells = [name, title, f"{row['coin']:.1%}", f"{row['silent coin']:.1%}", alarms]
            cells += [format(row["mean's distance"], ".1f"), "warns" * row["warns"]]
            print(f"| {' | '.join(cells)} |", flush=True)
        bests[name] = chosen(formula, data)
        print(f"| {name} | best: {bests[name]['best']} | {bests[name]['its coin']:.1%} | | | | |")
    table = pd.DataFrame(rows)
    silent = table.loc[~table["warns"], "mean's distance"]
    print(f"\nCoin significant with no warning, at most: {table['silent coin'].max():.1%} (10%)")
    print(f"Fitted mean's distance with no warning, at most: {silent.max():.1f} (4)")
    print(f"Coin under the best, on average: {pd.DataFrame(bests).loc['its coin'].mean():.1%} (8%)")
    print(f"False alarms, at most: {table['false alarms'].max():.1%} (5%)")


def compositions(formulas: dict[str, str] = real_data.COMPOSITIONS) -> None:
    """The coin's test across all the shares: how often it rejects, and how often in silence."""
    print("| Data | " + " | ".join([*FOR_SHARES, "`best`"]) + " |\n|---|" + "--:|" * 5)
    for name, formula in formulas.items():
        data = real_data.read(name).dropna()
        cells, formula = [], f"{formula} + coin"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for model in FOR_SHARES.values():
                try:
                    fits = [fit_and_listen(model, formula, own) for own in tosses(data, TOSSES)]
                except ps.DataError:
                    cells.append("")
                    continue
                found = np.array([finds_coin(fit) for fit, _ in fits])
                silent = found & [not warned for _, warned in fits]
                cells.append(f"{found.mean():.1%} ({silent.mean():.1%})")
            bests = (ps.compare_families(formula, own).best for own in tosses(data, TOSSES))
            cells.append(f"{np.mean([finds_coin(fit) for fit in bests]):.1%}")
        print(f"| {real_data.short(name)} | {' | '.join(cells)} |", flush=True)


def held_out() -> None:
    real(real_data.HELD_OUT_PROPORTIONS)
    compositions(real_data.HELD_OUT_COMPOSITIONS)


def _silent_coin(model: Callable, formula: str, data: pd.DataFrame) -> float:
    """NaN if the model refuses these rows, or already warns without the coin."""
    try:
        if fit_and_listen(model, formula, data)[1]:
            return np.nan
    except ps.DataError:
        return np.nan
    coins = (fit_and_listen(model, f"{formula} + coin", own) for own in tosses(data, TOSSES))
    return np.mean([finds_coin(fit) and not warned for fit, warned in coins])


def subsets() -> None:
    """Small studies, where the checks have least to go on: random rows of every larger data set."""
    found: dict[str, list[float]] = {}
    formulas = {**real_data.PROPORTIONS, **real_data.HELD_OUT_PROPORTIONS}
    for (_, formula, data, models), n in product(data_sets(formulas), (50, 80, 120)):
        if len(data) >= 1.2 * n:
            rows = data.sample(n, random_state=n)
            for title, model in models.items():
                found.setdefault(title, []).append(_silent_coin(model, formula, rows))
    print("| Model | Subsets | With no warning | Coin with no warning, on average | At most |")
    print("|---|--:|--:|--:|--:|")
    for title, rates in found.items():
        cells = f"{np.isfinite(rates).sum()} | {np.nanmean(rates):.1%} | {np.nanmax(rates):.1%}"
        print(f"| {title} | {len(rates)} | {cells} |")


def many() -> None:
    """5,000 responses in two equal groups. Where there are effects, a tenth have one of 1."""
    print("| Rows | Moderated | Discoveries among nulls alone | Power | False among discoveries |")
    print("|--:|---|--:|--:|--:|")
    rng, real_effect = np.random.default_rng(3), np.arange(5000) < 500
    for n in (6, 12):
        x, base, sigma2 = np.arange(n) % 2, rng.normal(0, 0.7, 5000), rng.lognormal(-0.7, 0.5, 5000)
        null, mixed = (
            ps.stats.simplex.rvs(special.expit(base + np.outer(x, size)), sigma2, random_state=rng)
            for size in (0.0 * real_effect, 1.0 * real_effect)
        )
        for moderate in (False, True):
            screen = partial(ps.fit_many, formula="~ x", data={"x": x}, moderate=moderate)
            false, found = (screen(y).pvalues_fdr["mean", "x"] < 0.05 for y in (null, mixed))
            share = (found & ~real_effect).sum() / max(found.sum(), 1)
            cells = f"{false.sum()} | {found[real_effect].mean():.0%} | {share:.1%}"
            print(f"| {n} | {'yes' if moderate else 'no'} | {cells} |")


def _shares(model: Callable, formula: str, data: pd.DataFrame, repeats: int) -> np.ndarray:
    """The check's milliseconds, and its time over that of the rest, with the formula and without.

    It is timed within each fit. Run again alone it would be quicker, with its code in the cache.
    """
    check, found, spent = PointEstimate.check.func, [], []

    def timed(record: PointEstimate) -> object:
        start = time.perf_counter()
        outcome = check(record)
        spent.append(time.perf_counter() - start)
        return outcome

    with mock.patch.object(PointEstimate.check, "func", timed):
        for _ in range(repeats):
            start = time.perf_counter()
            built = model(formula, data)
            middle = time.perf_counter()
            if not built.fit().converged:
                return np.full(3, np.nan)  # Such a fit is not checked.
            end = time.perf_counter() - spent[-1]
            found.append(spent[-1] / np.array([1e-3, end - start, end - middle]))
    return np.median(found, axis=0)


def _real_shares() -> Iterator[tuple[str, list[np.ndarray]]]:
    sets = data_sets(real_data.PROPORTIONS)
    found = [
        _shares(model, f, data, 15) for _, f, data, models in sets for model in models.values()
    ]
    yield "Real proportions", found
    found = []
    for (name, formula), model in product(real_data.COMPOSITIONS.items(), FOR_SHARES.values()):
        with suppress(ps.DataError):
            found.append(_shares(model, formula, real_data.read(name).dropna(), 15))
    yield "Real compositions", found


def _simulated_shares() -> Iterator[tuple[str, list[np.ndarray]]]:
    """Five predictors of a simplex response, which has zeros and ones for the models of those."""
    rng = np.random.default_rng(4)
    for n in (1000, 15_000, 100_000, 1_000_000):
        data = pd.DataFrame(rng.normal(size=(n, 5)), columns=list("abcde"))
        data["y"] = ps.stats.simplex.rvs(special.expit(data.sum(axis=1) / 5), 2.0, random_state=rng)
        data["ends"] = np.where(rng.random(n) < 0.2, rng.integers(2, size=n), data["y"])
        models = [(model, "y") for model in INSIDE.values()]
        models += [(model, "ends") for model in WITH_ENDS.values()]
        repeats = 3 if n > 100_000 else 9
        yield f"{n:,} rows", [_shares(m, f"{y} ~ a+b+c+d+e", data, repeats) for m, y in models]


def cost() -> None:
    """The median over the models and data sets, and in brackets the most."""
    warnings.simplefilter("ignore")
    print("| Data | Milliseconds | Added from formula to fit | Added to `fit()` alone |")
    print("|---|--:|--:|--:|")
    for title, found in chain(_real_shares(), _simulated_shares()):
        figures = np.column_stack([np.nanmedian(found, 0), np.nanmax(found, 0)]).ravel()
        cells = "{:.1f} ({:.1f}) | {:.0%} ({:.0%}) | {:.0%} ({:.0%})".format(*figures)
        print(f"| {title} | {cells} |", flush=True)


if __name__ == "__main__":
    for part in (real, compositions, held_out, subsets, many, cost):
        if part.__name__.replace("_", "-") in sys.argv[1:] or len(sys.argv) == 1:
            part()
