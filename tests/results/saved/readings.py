"""Files of format version 1 whose formulas mean something else in a new fit.

They were written by running this file with the first release installed. Leave them as they are.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_simplex as ps

FORMULAS = {
    "v1_nesting": "y ~ x %in% g",
    "v1_intercept": "y ~ x + (w - 1) | w + -1",
    "v1_signs": "y ~ x + w + -w",
    "v1_offsets": "y ~ x + offset(w) + offset(w)",
    "v1_precedence": "y ~ I(k * k %in% c(1, 2))",
    "v1_contrasts": (
        "y ~ C(factor(k), contr.treatment(4, base=2)) + C(relevel(g, 'c'), contr.sum)"
        " | relevel(factor(k > 2), 'True') + relevel(factor(k %% 2), 1)"
    ),
    "v1_round": "y ~ round(w, 1)",
    "v1_undefined": "y ~ I(log(x) > -1)",
    "v1_floats": "y ~ cut(narrow, c(0, 0.2, 1)) | I(nullable > 0.2)",
    "v1_zones": "y ~ I(day >= '2024-03-01')",
    "v1_date_bins": "y ~ cut(plain, 2)",
}


def training():
    row = np.arange(45)
    tenths = np.resize([0.1, 0.2, 0.3, 0.2, 0.1], 45)
    days = pd.Timestamp("2024-02-26") + pd.to_timedelta(row % 9, "D")
    return pd.DataFrame(
        {
            "y": 0.1 + 0.8 * (row**2 * np.sqrt(2) % 1),
            "x": np.sin(row + 0.5),
            "w": np.resize([0.15, 0.35, 0.6, 0.82, 0.45, 0.05, 0.9], 45),
            "k": row % 4 + 1,
            "g": np.resize(["a", "b", "c"], 45),
            "narrow": tenths.astype("float32"),
            "nullable": pd.array(tenths, "Float32"),
            "day": days.tz_localize("Europe/Berlin"),
            "plain": days,
        }
    )


def numbers(result):
    """Predictions for rows like the fitted ones, and for the same rows in other types."""
    rows = training().head(9)
    other = rows.astype({"narrow": float, "nullable": "float32"})
    other["day"] = rows["day"].dt.tz_localize(None)
    other["plain"] = pd.Timestamp("2024-03-01 05:00", tz="Asia/Tokyo")
    found = {"params": result.params}
    for kind in ("mean", "variance"):
        found[kind] = pd.concat([result.predict(new, kind) for new in (rows, other)])
    return {name: values.to_numpy().tolist() for name, values in found.items()}


if __name__ == "__main__":
    for name, formula in FORMULAS.items():
        fit, path = ps.SimplexRegression(formula, training()).fit(), Path(__file__).with_stem(name)
        fit.save(path.with_suffix(".nc"))
        path.with_suffix(".json").write_text(json.dumps({"expected": numbers(fit)}) + "\n")
