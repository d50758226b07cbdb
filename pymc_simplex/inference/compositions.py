"""The estimates of compositions."""

from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np
import pandas as pd

from pymc_simplex.diagnostics.goodness import uniformity_table
from pymc_simplex.families.compositions.base import Composition
from pymc_simplex.inference.point import PointEstimate


@dataclass(frozen=True, eq=False, repr=False)
class SharesEstimate(PointEstimate):
    """That of the expected shares alone."""

    @property
    def rsquared(self) -> float:
        problem, fitted = self.problem, self.family.predict("mean", self.fitted)
        return cast(Composition, self.family).rsquared(problem.y, fitted, problem.weights)


@dataclass(frozen=True, eq=False, repr=False)
class CompositionEstimate(SharesEstimate):
    """That of a whole distribution."""

    batch: ClassVar[int] = 20

    def uniformity(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tests of each component against its fitted distribution."""
        if not 0 < alpha < 1:
            raise ValueError(f"alpha must lie between 0 and 1, not {alpha!r}.")
        levels = np.exp(self.problem.distribution.log_tails(self.problem.y, self.fitted)[0])
        return uniformity_table(levels, self.spec.response_names, alpha)
