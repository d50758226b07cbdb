"""How a result is shown: its summary, its plots and its dashboard."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd

from pymc_simplex._typing import Label
from pymc_simplex.errors import check_choice, quoted
from pymc_simplex.inference.base import Inference
from pymc_simplex.report import findings, plots
from pymc_simplex.report.dashboard import (
    LARGE_PANEL_SIZE,
    PANEL_SIZE,
    Panel,
    Section,
    Verdict,
    drawn,
)
from pymc_simplex.report.summary import Summary, TextTable, estimate_tables, table_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T", bound=Inference)

_MEANINGS = {"group": "spread of the group effects", "correlation": "working correlation"}


class Report(ABC, Generic[T]):
    """A subclass for each kind of result chooses the facts, the plots and the checks."""

    kinds: ClassVar[Mapping[str, plots.Plot]] = plots.PROPORTION

    def __init__(self, inference: T) -> None:
        self.inference = inference

    @property
    @abstractmethod
    def method(self) -> str:
        """How the result was found, for the title."""

    @abstractmethod
    def frame(self, level: float) -> pd.DataFrame:
        """The summary's estimates."""

    @abstractmethod
    def warnings(self) -> list[str]: ...

    @abstractmethod
    def doubts(self) -> list[str]:
        """Short reasons to distrust whatever is estimated from this result."""

    def misfit_doubts(self) -> list[str]:
        doubt = "The model failed its checks, so these numbers may be wrong. See check()."
        return [doubt] if self.inference.findings else []

    @abstractmethod
    def notes(self) -> list[str]: ...

    @abstractmethod
    def page(self) -> tuple[Verdict, list[Section]]: ...

    def held(self) -> Mapping[Label, str]:
        return self.inference.held

    def facts(self) -> dict[str, str]:
        design = self.inference.spec.design
        facts = {"Formula": design.formula}
        # The first two parts are in the formula itself.
        for name in list(self.inference.spec.formulas)[2:]:
            facts[f"{name.capitalize()} part"] = f"~ {design.parts[name].text}"
        facts["Rows"] = f"{self.inference.nobs:,}"
        if groups := {block.factor: len(block.levels) for block in self.inference.problem.blocks}:
            facts["Groups"] = ", ".join(f"{size:,} of {factor}" for factor, size in groups.items())
        if (clusters := self.inference.problem.clusters) is not None:
            name = design.roles["cluster"].strip("`").replace("(cluster)", "an array")
            facts["Clusters"] = f"{len(clusters.levels):,} of {name}"
        if "weights" in design.roles:
            facts["Weights"] = design.roles["weights"].strip("`").replace("(weights)", "an array")
        return facts

    def tables(self, level: float = 0.95) -> list[TextTable]:
        family, terms = self.inference.family, self.inference.problem.terms
        parts = {part: _MEANINGS.get(part) or family.describe(part) for part in terms}
        return estimate_tables(self.frame(level), parts, self.held(), level)

    def summary(self, level: float = 0.95) -> Summary:
        spec, name = self.inference.spec, self.inference.family.title
        title = f"{name[0].upper()}{name[1:]} regression, {self.method}"
        source = [spec.design.source] if spec.design.source else []
        notes = (*source, *spec.notes, *self.notes(), *filter(None, [spec.family.mean_note]))
        return Summary(
            title,
            self.facts(),
            tuple(self.warnings()),
            notes,
            self.frame(level),
            self.tables(level),
        )

    def plot(self, kind: str, ax: Axes | None, options: Mapping[str, Any]) -> Axes:
        from pymc_simplex.report import figures

        check_choice("For this result, kind", kind, list(self.kinds))
        prepare = self.kinds[kind].prepare
        known = list(inspect.signature(prepare).parameters)[1:]
        if unknown := [name for name in options if name not in known]:
            raise TypeError(
                f"plot({kind!r}) takes {quoted(['ax', *known])}, not {quoted(unknown)}."
            )
        name, arguments = prepare(self.inference, **options)
        return figures.draw(name, arguments, ax)

    def panel(self, kind: str, subject: str = "", **options: Any) -> Panel:
        plot, is_large = self.kinds[kind], kind in ("effect", "groups")
        title = f"{plot.title}: {subject}" if subject else plot.title
        size = LARGE_PANEL_SIZE if is_large else PANEL_SIZE
        image = drawn(lambda ax: self.plot(kind, ax, options), size)
        return Panel(title, plot.reading, image, "large" if is_large else "small")

    def opening(self, tests: Sequence[TextTable] = ()) -> list[Section]:
        """The dashboard's first sections: what was found, and then from what."""
        summary, model = self.summary(), self.inference
        facts = [fact for fact in summary.facts.items() if fact[0] != "Formula"]
        return [
            *findings.figures(model, partial(self.panel, "effect")),
            *findings.tables(model, tests),
            *findings.groups(model, partial(self.panel, "groups")),
            Section("Data and fit", facts=facts, notes=summary.notes),
        ]

    def check_table(self) -> TextTable:
        frame = self.inference.check.to_frame()
        names = [f"{name} ({own})" if own else name for name, own in frame["measure"].items()]
        frame = frame[["figure", "limit"]].assign(passed=np.where(frame["ok"], "yes", "NO"))
        table = table_of("Whether the conclusions hold", frame.set_axis(names))
        return table._replace(strong=set(np.flatnonzero(frame["passed"] == "NO")))

    def priors_section(self) -> Section:
        priors = {
            label: "fixed" if self.inference.held.get(label) == "fixed" else repr(p)
            for label, p in self.inference.priors.items()
        }
        lead = (
            "An adjusted prior is on the coefficient adjusted for the terms after it (for an "
            "intercept, on the average of its predictor), "
            "so that no predictor's units or origin matter."
        )
        table = table_of("", pd.Series(priors).to_frame("prior"))
        return Section("Priors", lead if "adjusted" in str(priors.values()) else "", [table])
