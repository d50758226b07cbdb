"""What a point estimate and a posterior sample share."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array, Label, Seed
from pymc_simplex.diagnostics.checks import Check
from pymc_simplex.errors import check_choice, check_count
from pymc_simplex.prediction import new_data
from pymc_simplex.prediction.forecast import Draws, Forecast
from pymc_simplex.prediction.predictor import Predictor
from pymc_simplex.priors.defaults import Priors
from pymc_simplex.problem.arrays import Rows
from pymc_simplex.problem.names import parameter_index


@dataclass(frozen=True, eq=False, repr=False)
class Inference(Predictor):
    """The record behind a result, which reports and storage read."""

    priors: Priors

    @property
    @abstractmethod
    def theta(self) -> Array:
        """The point estimate, with each constant on its link's scale."""

    @property
    @abstractmethod
    def params(self) -> Array:
        """The estimates as they are reported."""

    @property
    @abstractmethod
    def cov(self) -> Array:
        """Their covariance."""

    @property
    @abstractmethod
    def held(self) -> dict[Label, str]:
        """The parameters that have no standard error, and why."""

    @property
    @abstractmethod
    def cautions(self) -> list[str]:
        """Warnings about the data's support for the model."""

    @abstractmethod
    def conf_int(self, level: float) -> pd.DataFrame: ...

    @abstractmethod
    def simulation_draws(self, n: int, rng: np.random.Generator) -> Draws:
        """The parameters of each simulation, with the effects of the groups that keep theirs."""

    def draw(self, n: int, rng: np.random.Generator, rows: Rows | None = None) -> Array:
        """New responses for the training rows or for others, along a first axis."""
        forecast = Forecast(self.problem, self.problem.rows if rows is None else rows)
        eta = forecast.with_new_groups(self.simulation_draws(n, rng), rng)
        return self.problem.distribution.draw(eta, rng)

    @property
    @abstractmethod
    def check(self) -> Check:
        """Whether the conclusions can be trusted."""

    @property
    def findings(self) -> list[str]:
        """What the check adds to the other warnings."""
        return list(self.check.findings)

    @property
    def averaged_means(self) -> Array | None:
        """The fitted means over all groups, if the check should set the data against those."""
        problem = self.problem
        if not problem.blocks or self.family.unbiased_groups == "conditional":
            return None
        rows = replace(problem.rows, codes=[None] * len(problem.blocks))
        return Forecast(problem, rows).averaged("mean", Draws(self.theta[None]))[0]

    @cached_property
    def index(self) -> pd.MultiIndex:
        return parameter_index(self.problem.terms)

    @property
    def row_index(self) -> pd.Index:
        return self.spec.design.table.index.copy()

    def series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, self.index.copy(), name=name, copy=True)

    @property
    def bse(self) -> Array:
        return np.sqrt(np.abs(np.diag(self.cov)))

    @property
    def fitted(self) -> dict[str, Array]:
        """The training rows' predictors at the point estimate."""
        effects = [u.mean(axis=0) for u in self.central.effects]
        return self.problem.predictors(self.theta, effects=effects)

    @property
    def fitted_with_scale(self) -> dict[str, Array]:
        """The same, with the dispersion that the papers' residuals use."""
        return self.fitted

    def residuals(self, kind: str, seed: Seed = None) -> Array:
        check_choice("kind", kind, self.family.residual_kinds)
        eta = self.fitted if kind == "quantile" else self.fitted_with_scale
        return self.family.residuals(kind, self.problem.y, eta, np.random.default_rng(seed))

    def simulate(self, n: int, data: Any, seed: Seed) -> pd.DataFrame:
        check_count("n", n)
        request = new_data.request(self.spec, data, self.family.parts, "conditional", to_draw=True)
        values = np.moveaxis(self.draw(n, np.random.default_rng(seed), request.rows), 0, 1)
        columns = self.family.crossed(pd.RangeIndex(n, name="simulation"))
        table = request.fill(values.reshape(len(values), len(columns)))
        return pd.DataFrame(table, request.index, columns)

    def envelope(self, rng: np.random.Generator) -> Array:
        """Sets of quantile residuals as they would be if the model were right."""
        return rng.standard_normal((99 if self.nobs <= 100_000 else 39, *self.problem.y.shape))
