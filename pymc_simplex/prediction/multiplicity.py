"""P-values and intervals for a family of comparisons, adjusted as in emmeans."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_simplex._typing import Array
from pymc_simplex.prediction.uncertainty import critical_value

#: Each adjustment, and what it does.
ADJUSTMENTS = {
    "holm": "Holm's p-values and Bonferroni's intervals",
    "tukey": "Tukey's p-values and intervals",
    "fdr": "False-discovery p-values and Bonferroni's intervals",
    "none": "No adjustment",
}


class Comparisons(NamedTuple):
    """The tests of all pairs of some means."""

    statistics: Array  #: Without those that are NaN.
    df: float
    adjust: str

    @property
    def _means(self) -> int:
        """The k for which there are k(k − 1)/2 pairs."""
        return int(np.ceil((1 + np.sqrt(1 + 8 * len(self.statistics))) / 2))

    def pvalues(self) -> Array:
        size, count = np.abs(self.statistics), len(self.statistics)
        plain = 2 * (special.ndtr(-size) if np.isinf(self.df) else special.stdtr(self.df, -size))
        if self.adjust == "none" or count < 2:
            return plain
        from scipy import stats

        if self.adjust == "fdr":
            return stats.false_discovery_control(plain)
        if self.adjust == "holm":
            # The j-th smallest is multiplied by the number not yet rejected (Holm 1979).
            order = np.argsort(plain)
            stepped = np.maximum.accumulate(plain[order] * np.arange(count, 0, -1))
            return np.minimum(stepped, 1.0)[np.argsort(order)]
        # SciPy's tail is 1 minus an integral, so far out Bonferroni's bound is the more accurate.
        found = np.minimum(plain * count, 1.0)
        near = found > 1e-8
        tails = stats.studentized_range.sf(np.sqrt(2) * size[near], self._means, self.df)
        found[near] = np.clip(tails, plain[near], found[near])
        return found

    def critical_value(self, level: float) -> float:
        """The reach, in standard errors, of intervals that all hold together."""
        count = len(self.statistics)
        if self.adjust == "none" or count < 2:
            return critical_value(level, self.df)
        if self.adjust == "tukey":
            return _studentized_range(level, self._means, self.df) / np.sqrt(2)
        return critical_value(1 - (1 - level) / count, self.df)


@lru_cache(maxsize=64)
def _studentized_range(level: float, means: int, df: float) -> float:
    from scipy import stats

    return float(stats.studentized_range.ppf(level, means, df))
