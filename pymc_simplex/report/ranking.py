"""The report of a comparison of families."""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pymc_simplex._files import PathLike
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.inference.ranking import Ranking
from pymc_simplex.printing import printable
from pymc_simplex.report.base import Report
from pymc_simplex.report.dashboard import MOST_PANELS, Panel, Section, drawn, write_dashboard
from pymc_simplex.report.summary import TextTable, aligned, number, row_names, table_of


def _ranks(ranking: Ranking) -> TextTable:
    rows = []
    for name, row in ranking.table.iterrows():
        outcome = "not fitted" if name in ranking.failures else "passed" if row["ok"] else "FAILED"
        figures = ["" if np.isnan(row[c]) else f"{row[c]:.1f}" for c in ("aic", "delta_aic")]
        rows.append([f"{name} (chosen)" if name == ranking.best else str(name), *figures, outcome])
    return TextTable("Families, by AIC", ["", "AIC", "behind", "checks"], rows)


def _findings(ranking: Ranking) -> dict[str, str]:
    """Families with the same finding share an entry."""
    findings = ranking.table["findings"]
    return {", ".join(findings.index[findings == text]): text for text in findings.unique() if text}


def _estimates(effects: pd.DataFrame) -> pd.DataFrame:
    return effects.xs("estimate", axis=1, level=1)


def as_text(ranking: Ranking, reword: Callable[[str], str] = str) -> str:
    lines = [*textwrap.wrap(ranking.reason, 92), *aligned([_ranks(ranking)])]
    for name, text in _findings(ranking).items():
        wrapped = textwrap.wrap(printable(f"{name}: {reword(text)}"), 92, subsequent_indent="  ")
        lines += ["", *wrapped]
    return "\n".join(lines)


def effects_table(effects: pd.DataFrame) -> TextTable:
    """Each family's estimate, with a star where its interval excludes zero."""
    lower, upper = (effects.xs(limit, axis=1, level=1) for limit in ("lower", "upper"))
    cells = _estimates(effects).map(number) + np.where((lower > 0) | (upper < 0), "*", " ")
    # The longer side runs down the page.
    if len(cells) < len(cells.columns):
        cells = cells.set_axis(row_names(cells.index, ": ")).T
    return table_of("Average effects by family (* the 95% interval excludes zero)", cells)


def _effects_section(ranking: Ranking) -> list[Section]:
    from pymc_simplex.report.figures.findings import by_family

    effects = ranking.effects()
    if effects.empty or len(ranking.fits) == 1:
        return []
    passed = ranking.table.loc[ranking.names, "ok"].to_numpy()
    names = row_names(effects.index, ": ")[:MOST_PANELS]
    panels = [
        Panel(
            name,
            "Estimates with 95% intervals. Grey families failed their checks.",
            drawn(partial(by_family, table=row.unstack().loc[ranking.names], ok=passed)),
        )
        for name, (_, row) in zip(names, effects.iterrows(), strict=False)
    ]
    lead = "A finding on which the families that passed agree does not depend on the choice."
    if len(effects) > MOST_PANELS:
        lead += f" The figures show the first {MOST_PANELS} effects."
    return [Section("Effects by family", lead, [effects_table(effects)], panels)]


def dashboard(path: PathLike, ranking: Ranking, best: Report[PointEstimate]) -> None:
    """The comparison, and then the chosen fit's own page."""
    (verdict, sections), summary = best.page(), best.summary()
    tables = [_ranks(ranking)]
    if findings := _findings(ranking):
        tables.append(TextTable("Why not", ["", "finding"], list(map(list, findings.items()))))
    own = [s._replace(title=f"Chosen model: {s.title.lower()}") for s in sections]
    write_dashboard(
        path,
        replace(summary, title=f"Comparison of families: {ranking.best}"),
        verdict._replace(evidence=ranking.reason),
        [Section("Families", "", tables), *_effects_section(ranking), *own],
    )
