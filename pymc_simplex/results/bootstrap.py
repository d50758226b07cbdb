"""Running a parametric bootstrap, and its result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array, Seed
from pymc_simplex.errors import ConvergenceWarning, check_choice, check_count, check_level, warn
from pymc_simplex.parallel import map_blocks, with_progress
from pymc_simplex.results.records import Record
from pymc_simplex.results.storage import Saveable
from pymc_simplex.results.uncertainty import critical_value

Statistic = Callable[[pd.Series], Any]


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Saveable):
    """Bootstrap replicates of the parameters, or of a statistic of them.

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
        return self.samples.std().rename("bse")

    def conf_int(self, *, kind: str = "percentile", level: float = 0.95) -> pd.DataFrame:
        """``percentile`` intervals, or ``normal`` ones: the estimate ± z · ``bse``."""
        check_choice("kind", kind, ("percentile", "normal"))
        check_level(level)
        if kind == "normal":
            reach = critical_value(level, np.inf) * self.bse
            return pd.DataFrame({"lower": self.estimate - reach, "upper": self.estimate + reach})
        return self.samples.quantile([(1 - level) / 2, (1 + level) / 2]).T.set_axis(
            ["lower", "upper"], axis=1
        )

    def __repr__(self) -> str:
        table = pd.concat([self.estimate, self.bse, self.conf_int()], axis=1)
        return f"Bootstrap: {len(self._samples):,} replicates, {self.n_failed:,} failed\n{table}"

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
    samples = samples[~np.isnan(samples[:, 0])]
    if failed := n - len(samples):
        warn(
            f"{failed:,} of {n:,} bootstrap refits did not converge and are left out, which makes "
            "the intervals too narrow if they are many. A simpler model or a prior helps.",
            ConvergenceWarning,
        )
    if statistic is not None:
        values = [_as_series(statistic(pd.Series(row, params.index))).to_numpy() for row in samples]
        samples = np.reshape(values, (-1, len(estimate)))
    return Bootstrap(estimate.index, estimate.to_numpy(copy=True), samples, failed)


def _as_series(value: Any) -> pd.Series:
    if isinstance(value, pd.Series | Mapping):
        return pd.Series(value, dtype=float)
    return pd.Series(np.ravel(value), None if np.ndim(value) else ["statistic"], dtype=float)
