"""Running a parametric bootstrap, and its result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array, Seed
from pymc_simplex.errors import (
    ConvergenceWarning,
    check_choice,
    check_count,
    check_level,
    listing,
    warn,
)
from pymc_simplex.parallel import map_blocks, with_progress
from pymc_simplex.printing import printable
from pymc_simplex.results.records import Record
from pymc_simplex.results.storage import Saveable
from pymc_simplex.results.uncertainty import critical_value

Statistic = Callable[[pd.Series], Any]


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Saveable):
    """Bootstrap replicates of the parameters, or of a statistic of them.

    A value that is NaN in a replicate stays in ``samples``, and is left out of its own column's
    error and interval. An infinite value counts in the percentiles, and makes ``bse`` infinite.
    Both bring a warning, and are counted when the result is printed.

    Attributes
    ----------
    n_failed : int
        The replicates whose refit did not converge. They are left out of ``samples``.
    """

    _labels: pd.Index
    _estimate: Array
    _samples: Array
    n_failed: int

    _key: ClassVar[str] = "bootstrap"

    @property
    def estimate(self) -> pd.Series:
        """The value on the original data."""
        return pd.Series(self._estimate, self._labels.copy(), name="estimate", copy=True)

    @property
    def samples(self) -> pd.DataFrame:
        """A row for each replicate that converged."""
        return pd.DataFrame(self._samples, columns=self._labels.copy(), copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard deviation over the replicates."""
        infinite = np.isinf(self.samples)
        return self.samples.mask(infinite).std().mask(infinite.any(), np.inf).rename("bse")

    def conf_int(self, *, kind: str = "percentile", level: float = 0.95) -> pd.DataFrame:
        """``percentile`` intervals, or ``normal`` ones: the estimate ± z · ``bse``."""
        check_choice("kind", kind, ("percentile", "normal"))
        check_level(level)
        if kind == "normal":
            reach = critical_value(level, np.inf) * self.bse
            return pd.DataFrame({"lower": self.estimate - reach, "upper": self.estimate + reach})
        tails = np.array([1 - level, 1 + level]) / 2
        limits = [_quantiles(column, tails) for column in self._samples.T]
        return pd.DataFrame(limits, self._labels.copy(), ["lower", "upper"])

    def __repr__(self) -> str:
        table = pd.concat([self.estimate, self.bse, self.conf_int()], axis=1)
        for name, found in (("n_nan", np.isnan), ("n_infinite", np.isinf)):
            if (counts := found(self._samples).sum(axis=0)).any():
                table[name] = counts
        head = f"Bootstrap: {len(self._samples):,} replicates, {self.n_failed:,} failed"
        return printable(f"{head}\n{table}")

    def _record(self) -> Record:
        record = Record(
            {"n_failed": self.n_failed}, {"estimate": self._estimate, "samples": self._samples}, {}
        )
        record.put_index("labels", self._labels)
        return record

    @classmethod
    def _from_record(cls, record: Record, context: Mapping[str, Any]) -> Self:
        return cls(
            record.get_index("labels"),
            record.arrays["estimate"],
            record.arrays["samples"],
            record.facts["n_failed"],
        )


def run_bootstrap(
    task: Sequence[Any],
    params: pd.Series,
    n: int,
    batch: int,
    statistic: Statistic | None,
    random_seed: Seed,
    executor: Any,
    progressbar: bool,
) -> Bootstrap:
    """``task`` is a function and its first arguments; a batch's size and seed complete them.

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
    return Bootstrap(estimate.index, estimate.to_numpy(copy=True), samples, failed)


def _warn_unless_finite(samples: Array, labels: pd.Index) -> None:
    for kind, found, effect in (
        ("NaN", np.isnan, "Errors and intervals describe only the other replicates."),
        ("infinite", np.isinf, "Their bse is infinite, so use percentile intervals."),
    ):
        counts = zip(labels, found(samples).sum(axis=0), strict=True)
        if named := [f"{label} in {n:,} of {len(samples):,}" for label, n in counts if n]:
            warn(f"Some bootstrap values are {kind}: {listing(named)} replicates. {effect}")


def _quantiles(values: Array, levels: Array) -> Array:
    """Linearly interpolated quantiles, without the NaNs. Next to an infinity they are infinite."""
    values = np.sort(values[~np.isnan(values)])
    if len(values) < 2:
        return np.full(len(levels), np.nan)
    position = levels * (len(values) - 1)
    below, above = values[np.floor(position).astype(int)], values[np.ceil(position).astype(int)]
    with np.errstate(invalid="ignore"):
        between = below + (position % 1) * (above - below)
    return np.where(np.isinf(below), below, np.where(np.isinf(above), above, between))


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
