"""How often a model misleads without a warning, on real data: ``python -m benchmarks.trust``.

Arguments choose among ``real``, ``compositions``, ``held-out``, ``many`` and ``cost``. The data are
described in real_data.py.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import pymc_simplex as ps
from benchmarks import real_data
from pymc_simplex.results.base import report_of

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


def _seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _share(model: Callable, formula: str, data: pd.DataFrame, repeats: int) -> tuple[float, float]:
    built = model(formula, data)
    record = report_of(built.fit()).inference
    check = _seconds(lambda: type(record).check.func(record), repeats)
    whole = _seconds(lambda: model(formula, data).fit(), repeats)
    return check / (whole - check), check / (_seconds(built.fit, repeats) - check)


def cost() -> None:
    """The check's time over that of the rest, from the formula and for ``fit()`` alone."""
    warnings.simplefilter("ignore")
    shares = [
        _share(model, formula, data, 9)
        for _, formula, data, models in data_sets(real_data.PROPORTIONS)
        for model in models.values()
    ]
    print("| The check's share | Of formula to fit | Of `fit()` alone |\n|---|--:|--:|")
    for title, summary in (("Real data, median", np.median), ("Real data, most", np.max)):
        print("| {} | {:.0%} | {:.0%} |".format(title, *summary(shares, axis=0)))
    rng = np.random.default_rng(4)
    data = pd.DataFrame(rng.normal(size=(1_000_000, 5)), columns=list("abcde"))
    data["y"] = ps.stats.simplex.rvs(special.expit(data.sum(axis=1) / 5), 2.0, random_state=rng)
    large = _share(ps.SimplexRegression, "y ~ a + b + c + d + e", data, 3)
    print("| Simplex, 1,000,000 rows | {:.0%} | {:.0%} |".format(*large))


if __name__ == "__main__":
    for part in (real, compositions, held_out, many, cost):
        if part.__name__.replace("_", "-") in sys.argv[1:] or len(sys.argv) == 1:
            part()
