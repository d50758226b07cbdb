"""Filling in the missing parts of compositions."""

from typing import Any, cast

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.table import as_frame, copy_columns
from pymc_simplex.errors import DataError, quoted, warn
from pymc_simplex.families.compositions.base import CompositionLaw
from pymc_simplex.prediction.forecast import FEWER_DRAWS, row_blocks
from pymc_simplex.prediction.predictor import Predictor


def _observed_parts(model: Predictor, data: Any) -> Array:
    """The parts as given, with NaN for those that are missing."""
    design, frame = model.spec.design, as_frame(data)
    needed, present = design.columns_in(design.response), [str(name) for name in frame.columns]
    if absent := [name for name in needed if name not in present]:
        raise DataError(
            f"The data lack the parts {quoted(absent)}. Add them, with NaN where they are missing."
        )
    table = copy_columns(frame, needed)
    values = np.full((len(table), len(design.response)), np.nan)
    for column, source in zip(values.T, design.response, strict=True):
        seen = ~table.missing(design.columns_in([source]))
        column[seen] = design.numbers(source, table.take(seen)) if seen.any() else []
    cast(CompositionLaw, model.family).check_values(values, model.spec.response_names, table.index)
    return values


def impute(model: Predictor, data: Any, level: float | None) -> list[pd.DataFrame]:
    """The imputed compositions, and with a level their limits too."""
    family, values = cast(CompositionLaw, model.family), _observed_parts(model, data)
    request, forecast = model.request(data, "mean", "conditional")
    out = np.repeat(values[None], 1 if level is None else 3, axis=0)
    gappy = np.asarray(np.isnan(values).any(axis=1))
    out[:, gappy] = np.nan
    places, draws = np.flatnonzero(request.complete), model.central.thin(FEWER_DRAWS)
    for rows in row_blocks(np.flatnonzero(gappy[places]), len(draws.theta)):
        imputed = family.impute(values[places[rows]], forecast.take(rows).mixture(draws))
        out[0, places[rows]] = imputed.mean(axis=0)
        if level is not None:
            out[1:, places[rows]] = np.quantile(imputed, [(1 - level) / 2, (1 + level) / 2], axis=0)
    totals = values[~gappy].sum(axis=1)
    if gappy.any() and (np.abs(totals - 1) > 0.05).any():
        warn(
            "Imputed rows are shares that sum to 1, but the complete rows, which are unchanged, "
            "do not. Divide each row of the result by its sum."
        )
    return [pd.DataFrame(own, request.index, list(family.components)) for own in out]
