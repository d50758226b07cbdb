"""One regression for each of many responses."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.build import backtick_hint, build_design
from pymc_simplex.design.expressions import Context
from pymc_simplex.design.table import as_frame, as_number
from pymc_simplex.errors import (
    ConvergenceWarning,
    DataError,
    FormulaError,
    count,
    name_rows,
    quoted,
    warn,
)
from pymc_simplex.families import Law
from pymc_simplex.families.rounding import is_single_precision, nearly_at_ends
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.fitting.scoring.batch import (
    ROUNDED,
    STATUSES,
    Batch,
    Reference,
    block_size,
    fit_block,
)
from pymc_simplex.fitting.scoring.moderation import moderate_batch
from pymc_simplex.models.base import read_formula, refuse_groups
from pymc_simplex.parallel import check_executor, map_blocks, with_progress
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.names import parameter_index
from pymc_simplex.problem.specification import Specification
from pymc_simplex.results import ManyFits

# A Dask array is computed this many blocks at a time, which paces the progress bar.
_DASK_ROUND = 256
# In standard errors. Further digits would cost one more pass over the data.
_TOL = 1e-6


def fit_many(
    responses: Any,
    formula: str,
    data: Any,
    *,
    family: str = "simplex",
    link: str = "logit",
    moderate: bool = False,
    executor: Any = None,
    progressbar: bool = True,
    context: Context | None = None,
) -> ManyFits:
    """Fit one regression for each column of ``responses``, all on one design.

    The estimates equal those of the family's own model on the rows that the response has, except
    that ``scale``, ``poly`` and splines are learnt once, from all rows. The p-values refer to t.

    Parameters
    ----------
    responses : frame, array or Dask array, shaped (rows, responses)
        Proportions, with NaN where one is missing. A response that cannot be fitted is flagged in
        ``status``, and stops nothing. A Dask array is never gathered in one place.
    formula : str
        ``~ mean terms | dispersion terms``.
    data, link, context
        As in ``SimplexRegression``. The rows of ``data`` are those of ``responses``.
    family : {"simplex", "simplex-t", "beta", "logit-normal"}
    moderate : bool
        Whether the errors of the mean draw on all responses' dispersions, as in limma. That gains
        power with few rows. It needs a constant dispersion, and is not for the simplex-t.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        The results are the same for any number of workers.
    progressbar : bool
        Whether a long run shows its progress.

    References
    ----------
    Smyth, G. K. (2004). Linear models and empirical Bayes methods for assessing differential
    expression in microarray experiments. *Statistical Applications in Genetics and Molecular
    Biology* 3, article 3.

    Examples
    --------
    >>> import pymc_simplex as ps
    >>> study = ps.datasets.simulated_study()
    >>> responses = ps.stats.simplex.rvs(0.6, 2.0, size=(len(study), 50), random_state=1)
    >>> fits = ps.fit_many(responses, "~ dose + treatment", study, moderate=True)
    >>> fits.params["mean"].shape  # a row for each response
    (50, 3)
    """
    law = Law.named(family, link)
    if executor is not None:
        check_executor(executor)
    with backtick_hint(formula, data) as frame:
        response, parts = read_formula(formula, law.parts)
        if response:
            raise FormulaError(
                f"The responses are given apart, so the formula starts with '~'; got {formula!r}."
            )
        values, names = _matrix(responses, frame.index, isinstance(data, pd.DataFrame))
        design = build_design(
            formula, [], parts, frame, context, {"position": np.arange(len(frame))}
        )
    refuse_groups(design, "fit_many handles independent rows only")
    problem, rows = Specification(design, law).problem, design.table.columns["(position)"]
    if moderate:
        _check_moderation(problem, law)
    for note in design.notes:
        warn(note)
    size = block_size(len(rows), len(problem.labels))
    if hasattr(values, "to_delayed"):
        batches = _dask_batches(problem, rows, values, size, executor)
    else:
        tasks = (
            (problem, rows, values[:, start : start + size]) for start in range(0, len(names), size)
        )
        batches = map_blocks(_fit_columns, tasks, executor)
    done = with_progress(batches, -(-len(names) // size), "Fitting", progressbar)
    batch = Batch(*map(np.concatenate, zip(*done, strict=True)))
    reference = Reference.of(batch, is_corrected=problem.has_scale())
    if moderate:
        batch, reference = moderate_batch(problem, law, batch, reference)
    result = ManyFits(names, parameter_index(problem.terms), batch, reference)
    if (failed := result.status[~result.converged]).size:
        reasons = ", ".join(f"{n:,} {status}" for status, n in failed.value_counts().items() if n)
        warn(
            f"{count(len(failed), 'response')} of {len(names):,} not fitted ({reasons}). "
            "See .status.",
            ConvergenceWarning,
        )
    if (rounded := np.flatnonzero(result.status == STATUSES[ROUNDED])).size:
        y = np.asarray(values[:, rounded[0]], dtype=float)[rows]
        where = name_rows(design.table.index[nearly_at_ends(y, is_single_precision(y))])
        warn(
            f"The responses {quoted(names[rounded])} come within rounding error of 0 or 1, the "
            f"first of them in {where}. Such a value would decide the fit. Set it to NaN, or round "
            "it and use ZOISRegression."
        )
    return result


def _check_moderation(problem: Problem, law: Law) -> None:
    if law.variance_scale(dict.fromkeys(law.predictors, np.zeros(1))) is None:
        raise ValueError(
            f"moderate=True needs a variance estimate that is close to χ², which the {law.title} "
            "lacks. Use the simplex, beta or logit-normal family."
        )
    if any(p not in problem.plain_intercepts or p in problem.rows.offsets for p in law.parts[1:]):
        raise FormulaError(
            "moderate=True needs one dispersion for each response. Drop the terms after the bar."
        )


def _fit_columns(problem: Problem, rows: Array, columns: Array) -> Batch:
    unset = np.full(len(problem.labels), np.nan)
    if np.ma.isMaskedArray(columns):
        columns = as_number(columns)
    return fit_block(problem, Settings(unset, unset, tol=_TOL), np.asarray(columns)[rows].T)


def _dask_batches(
    problem: Problem, rows: Array, values: Any, size: int, executor: Any
) -> Iterator[Batch]:
    import dask

    shared = [dask.delayed(item, traverse=False) for item in (problem, rows)]
    blocks = values.rechunk((-1, size)).to_delayed().ravel()
    for start in range(0, len(blocks), _DASK_ROUND):
        tasks = [
            dask.delayed(_fit_columns)(*shared, block)
            for block in blocks[start : start + _DASK_ROUND]
        ]
        yield from dask.compute(*tasks, scheduler=executor)


def _matrix(responses: Any, index: pd.Index, labelled: bool) -> tuple[Any, pd.Index]:
    """The responses as a numeric array, and their names."""
    names = None
    if hasattr(responses, "columns") or isinstance(responses, dict):
        frame = as_frame(responses)
        if (
            labelled
            and frame is responses
            and len(frame) == len(index)
            and not frame.index.equals(index)
        ):
            raise DataError(
                "The index of responses differs from the data's in "
                f"{name_rows(index[frame.index != index])}. "
                "Align the two, or pass responses.to_numpy() to match them by position."
            )
        if text := [name for name, dtype in frame.dtypes.items() if dtype.kind not in "iuf"]:
            raise DataError(
                f"The responses {quoted(text)} do not hold numbers. Convert or drop them."
            )
        names, responses = frame.columns.copy(), frame.to_numpy(dtype=float, na_value=np.nan)
    elif isinstance(responses, list | tuple):
        # Rows that are masked arrays keep their masks, which _fit_columns reads.
        responses = np.ma.asarray(responses)
    elif not (np.ma.isMaskedArray(responses) or hasattr(responses, "to_delayed")):
        responses = np.asarray(responses)
    shape = responses.shape
    if (
        len(shape) != 2
        or shape[0] != len(index)
        or not shape[1] > 0
        or responses.dtype.kind not in "iuf"
    ):
        raise DataError(
            f"responses must be numbers with the data's {len(index):,} rows and a column for each "
            f"response; got {responses.dtype} in the shape {shape}. "
            "Transpose it if responses are rows."
        )
    return responses, pd.RangeIndex(shape[1], name="response") if names is None else names
