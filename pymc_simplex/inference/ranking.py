"""The fits of several families to one formula, and the choice among them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.prediction.effects import effects


@dataclass(frozen=True, eq=False)
class Ranking:
    """``fits`` holds those that converged, and ``failures`` the reason for each of the others."""

    fits: Mapping[str, PointEstimate]
    failures: Mapping[str, str]
    fallback: str  #: The model of the mean alone.

    @cached_property
    def table(self) -> pd.DataFrame:
        rows: dict[str, tuple[object, ...]] = {
            name: (
                fit.criteria(fit.estimate.llf)[0],
                fit.size,
                not fit.objections,
                " ".join(fit.objections),
            )
            for name, fit in self.fits.items()
        }
        rows.update({name: (np.nan, None, False, why) for name, why in self.failures.items()})
        table = pd.DataFrame(rows.values(), list(rows), ["aic", "n_params", "ok", "findings"])
        table.insert(1, "delta_aic", table["aic"] - table["aic"].min())
        table = table.astype({"n_params": "Int64"}).sort_values("aic", kind="stable")
        return table.rename_axis("family")

    @property
    def names(self) -> list[str]:
        """Those of the fits, by AIC."""
        return [name for name in self.table.index if name in self.fits]

    @cached_property
    def best(self) -> str:
        # The fallback has no AIC, so it comes after every likelihood.
        passed = [name for name in self.names if not self.fits[name].objections]
        return (
            passed[0] if passed else self.fallback if self.fallback in self.fits else self.names[0]
        )

    @property
    def reason(self) -> str:
        fit = self.fits[self.best]
        if self.best == self.fallback:
            is_alone = len(self.fits) == 1
            cause = "with a distribution could be fitted" if is_alone else "passed its checks"
            errors = "bias-reduced" if fit.problem.clusters is None else "bias-reduced, clustered"
            return (
                f"No family {cause}, so the choice is the {self.best} with {errors} errors, "
                "which assumes only that the mean is right."
            )
        if not fit.objections:
            return f"The {self.best} model has the least AIC of those that passed their checks."
        return (
            f"No family passed its checks, and the {self.fallback} could not be fitted. The "
            f"{self.best} model has the least AIC."
        )

    def effects(self, **options: Any) -> pd.DataFrame:
        tables = {name: effects(self.fits[name], **options) for name in self.names}
        return pd.concat(tables, axis=1, names=["family"])
