"""Running a parametric bootstrap."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array, Seed
from pymc_simplex.errors import ConvergenceWarning, check_count, listing, warn
from pymc_simplex.parallel import map_blocks, with_progress

Statistic = Callable[[pd.Series], Any]


def run_bootstrap(
    task: Sequence[Any],
    params: pd.Series,
    n: int,
    batch: int,
    statistic: Statistic | None,
    random_seed: Seed,
    executor: Any,
    progressbar: bool,
) -> tuple[pd.Index, Array, Array, int]:
    """The statistic's labels, its estimate, its replicates, and how many refits failed.

    ``task`` is a function and its first arguments; a batch's size and seed complete them.

    Each batch has a seed of its own, so the replicates do not depend on who computes them.
    """
    check_count("n", n, 2)
    estimate = params if statistic is None else _as_series(statistic(params.copy()))
    sizes = [min(batch, n - done) for done in range(0, n, batch)]
    seeds = np.random.SeedSequence(
        np.random.default_rng(random_seed).integers(2**63, size=2)
    ).spawn(len(sizes))
    function, *arguments = task
    batches = map_blocks(
        function, ((*arguments, *own) for own in zip(sizes, seeds, strict=True)), executor
    )
    samples = np.vstack(list(with_progress(batches, len(sizes), "Bootstrap", progressbar)))
    # A failed refit is NaN throughout. A single NaN is a parameter that a sample cannot give.
    samples = samples[~np.isnan(samples).all(axis=1)]
    failed = n - len(samples)
    if failed:
        effect = (
            "so there are no errors or intervals"
            if len(samples) < 2
            else "which makes the intervals too narrow if they are many"
        )
        warn(
            f"{failed:,} of {n:,} bootstrap refits did not converge and are left out, {effect}. "
            "A simpler model or a prior helps.",
            ConvergenceWarning,
        )
    if statistic is None:
        # The fit itself shows which parameters the data leave undefined.
        checked = params.notna().to_numpy()
    else:
        values = [_like(estimate, statistic(pd.Series(row, params.index))) for row in samples]
        samples = np.reshape(values, (len(values), len(estimate)))
        checked = np.ones(len(estimate), bool)
    _warn_unless_finite(samples[:, checked], estimate.index[checked])
    return estimate.index, estimate.to_numpy(copy=True), samples, failed


def _warn_unless_finite(samples: Array, labels: pd.Index) -> None:
    for kind, found, effect in (
        ("NaN", np.isnan, "Errors and intervals describe only the other replicates."),
        ("infinite", np.isinf, "Their bse is infinite, so use percentile intervals."),
    ):
        counts = zip(labels, found(samples).sum(axis=0), strict=True)
        if named := [f"{label} in {n:,} of {len(samples):,}" for label, n in counts if n]:
            warn(f"Some bootstrap values are {kind}: {listing(named)} replicates. {effect}")


def _like(estimate: pd.Series, value: Any) -> Array:
    """A replicate's statistic, in the order of the estimate. A lone NaN stands for all of it."""
    own = _as_series(value)
    if len(own) == 1 and own.isna().all():
        return np.full(len(estimate), np.nan)
    labelled = isinstance(value, pd.Series | Mapping)
    if len(own) != len(estimate) or (labelled and set(own.index) != set(estimate.index)):
        raise ValueError(
            f"statistic gave {listing(estimate.index)} on the data, but {listing(own.index)} on a "
            "replicate. It must always give the same values, with NaN for one that is undefined."
        )
    if labelled and not own.index.equals(estimate.index):
        own = own.reindex(estimate.index)
    return own.to_numpy()


def _as_series(value: Any) -> pd.Series:
    if isinstance(value, pd.Series | Mapping):
        return pd.Series(value, dtype=float)
    return pd.Series(np.ravel(value), None if np.ndim(value) else ["statistic"], dtype=float)
