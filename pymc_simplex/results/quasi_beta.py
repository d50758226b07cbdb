"""The fit of a quasi-beta regression."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from pymc_simplex.fitting.chaser import Chaser
from pymc_simplex.fitting.estimate import Estimator
from pymc_simplex.report.summary import Table
from pymc_simplex.results import plots
from pymc_simplex.results.fit import Fit


@dataclass(frozen=True, eq=False, repr=False)
class QuasiBetaFit(Fit):
    """A ``Fit`` of a mean and a variance alone. Compare it by ``pseudo_aic``."""

    _key: ClassVar[str] = "quasi-beta fit"
    _estimator: ClassVar[Estimator] = Chaser()
    _checks: ClassVar[tuple[str, ...]] = ("residuals", "link", "fitted", "influence")
    _plots: ClassVar[Mapping[str, plots.Plot]] = {
        kind: Fit._plots[kind] for kind in (*_checks, "effect")
    }

    @property
    def _method(self) -> str:
        return "estimating functions"

    @property
    def _size(self) -> int:
        # A power that the data could not identify was held, and not estimated.
        return len(self._theta) - len(self._held)

    def gof(self) -> pd.DataFrame:
        """Not available: there is no distribution to test."""
        self._unavailable(
            "test of fit",
            "it assumes no distribution. See plot('residuals') for its variance function",
        )

    def _facts(self) -> dict[str, str]:
        facts = super()._facts()
        facts["Covariance"] = "Godambe" if self.cov_type == "model" else self.cov_type
        values = {"log-likelihood": self.pseudo_llf, "AIC": self.pseudo_aic, "BIC": self.pseudo_bic}
        facts.update({f"Pseudo {name}": f"{value:.6g}" for name, value in values.items()})
        return {
            **facts,
            "Bias correction": "yes" if self._family.options()["bias_correction"] else "no",
        }

    def _cautions(self) -> list[str]:
        return []

    def _check_tables(self) -> list[Table]:
        return []
