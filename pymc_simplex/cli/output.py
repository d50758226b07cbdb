"""Results as text, JSON and CSV."""

import json
import textwrap
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex.cli.messages import reword
from pymc_simplex.report import ranking as rankings
from pymc_simplex.report import summary as summaries
from pymc_simplex.report.summary import aligned, table_of
from pymc_simplex.results import Fit, Posterior
from pymc_simplex.results.base import report_of
from pymc_simplex.results.families import FamilyComparison, ranking_of

# A spreadsheet runs a cell that starts with one of these as a formula.
_ACTIVE = ("=", "+", "-", "@", "\t", "\r")
_FIGURES = ("converged", "llf", "aic", "bic", "scale", "pseudo_llf", "pseudo_aic", "pseudo_bic")


def as_text(result: Fit | Posterior | FamilyComparison) -> str:
    if isinstance(result, FamilyComparison):
        lines = [rankings.as_text(ranking_of(result), reword)]
        if len(by_family := result.effects()):
            lines += aligned([rankings.effects_table(by_family)])
        return "\n".join([*lines, "", as_text(result.best)])
    lines = [summaries.as_text(result.summary(), report_of(result).tables(), reword)]
    if len(effects := result.effects()):
        mean = report_of(result).inference.family.mean_name
        title = f"Average effects on the {mean} (per unit or day, or between levels)"
        lines += aligned([table_of(title, effects, {"lower": "2.5%", "upper": "97.5%"})])
    if isinstance(result, Posterior):
        diagnosis = result.diagnose()
        lines += ["", diagnosis.verdict, diagnosis.evidence]
    for caution in _cautions(result):
        lines += ["", *textwrap.wrap(f"Caution: {caution}", 92)]
    return "\n".join(lines)


def _cautions(result: Fit | Posterior) -> list[str]:
    """What the report's verdict would add to the warnings."""
    cautions = result.diagnose().cautions if isinstance(result, Posterior) else ()
    return [reword(message) for message in cautions]


def as_json(result: Fit | Posterior | FamilyComparison, model: str) -> str:
    if isinstance(result, FamilyComparison):
        table = result.table.astype({"n_params": float})
        families = table.assign(findings=table["findings"].map(reword)).reset_index()
        document = {
            **_document(result.best, model),
            "best": ranking_of(result).best,
            "reason": result.reason,
            "families": families.to_dict("records"),
        }
    else:
        document = _document(result, model)
    return json.dumps(_finite(document), indent=2, ensure_ascii=False, allow_nan=False)


def _document(result: Fit | Posterior, model: str) -> dict[str, Any]:
    summary = result.summary()
    figures = {name: getattr(result, name) for name in _FIGURES if hasattr(result, name)}
    if isinstance(result, Posterior):
        diagnosis = result.diagnose()
        names = ("r_hat", "ess_bulk", "ess_tail", "divergences", "pareto_k")
        figures = {"converged": diagnosis.ok, **{name: getattr(diagnosis, name) for name in names}}
    return {
        "model": model,
        "formula": summary.facts["Formula"],
        "nobs": result.nobs,
        **figures,
        "params": summary.to_frame().reset_index().to_dict("records"),
        "effects": result.effects().reset_index().to_dict("records"),
        "check": {
            "ok": result.check().ok,
            "findings": [reword(finding) for finding in result.check().findings],
        },
        "warnings": [reword(message) for message in summary.warnings],
        "cautions": _cautions(result),
        "notes": [reword(message) for message in summary.notes],
    }


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not np.isfinite(value) else value


def as_csv(data: pd.DataFrame, predictions: pd.DataFrame) -> str:
    """The rows beside their predictions, with users' text kept as text."""
    names = ["_".join(name[::-1]) if isinstance(name, tuple) else name for name in predictions]
    while set(names) & set(data):
        names = [f"predicted_{name}" for name in names]
    table = pd.concat([data.apply(_whole), predictions.set_axis(names, axis=1)], axis=1)
    if not isinstance(data.index, pd.RangeIndex):
        table = table.reset_index(names="", allow_duplicates=True)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(position, table.iloc[:, position].map(_inert))
    return table.rename(columns=_inert).to_csv(index=False, lineterminator="\n")


def _whole(column: pd.Series) -> pd.Series:
    """Write the id 7 as 7, also where a gap or the file's format has made a float of it."""
    if column.dtype.kind != "f":
        return column
    given = column.dropna()
    is_whole = ((given == given.round()) & (given.abs() < 2**53)).all()
    return column.astype("Int64") if is_whole else column


def _inert(cell: Any) -> Any:
    is_active = isinstance(cell, str) and (
        cell.startswith(_ACTIVE) or cell.lstrip().startswith(_ACTIVE)
    )
    return f"'{cell}" if is_active else cell
