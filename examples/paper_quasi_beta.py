"""The two analyses of the flexible quasi-beta paper: water quality, and stress against anxiety.

The copy of the paper behind this script lacks the numbers in its tables. So the script checks the
findings that its text states, and compares figures with R's mcglm, which the paper used.
"""

import pandas as pd
from common import beside, figures, is_quick, show

import pymc_simplex as ps

is_quick(__doc__)
MODELS = {
    "beta": ps.BetaRegression,
    "simplex": ps.SimplexRegression,
    "quasi-beta": ps.QuasiBetaRegression,
}


def analyse(title, formula, data):
    fits = {name: model(formula, data).fit() for name, model in MODELS.items()}
    show(f"{title}: the mean", pd.DataFrame({name: f.params["mean"] for name, f in fits.items()}))
    show(f"{title}: the variance", fits["quasi-beta"].summary().to_frame().loc["variance"])
    show(f"{title}: by pseudo log-likelihood", ps.compare(fits))
    return fits


def best(fits, figure, *names):
    return max(names, key=lambda name: getattr(fits[name], figure))


def power_could_be_one(fits):
    lower, upper = fits["quasi-beta"].conf_int().loc["variance", "power"]
    return "yes" if lower < 1 < upper else "no"


scores = ps.datasets.load("StressAnxiety")
water = analyse("Water quality", "y ~ location + C(quarter)", ps.datasets.load("water_quality"))
stress = analyse("Stress", "stress ~ anxiety", scores)

findings = {
    "water: higher likelihood": ("simplex", best(water, "llf", "beta", "simplex")),
    "water: highest pseudo-likelihood": ("quasi-beta", best(water, "pseudo_llf", *MODELS)),
    "water: the power could be the beta's": ("no", power_could_be_one(water)),
    "stress: higher likelihood": ("beta", best(stress, "llf", "beta", "simplex")),
    "stress: higher pseudo-likelihood": ("beta", best(stress, "pseudo_llf", "beta", "simplex")),
    "stress: the power could be the beta's": ("yes", power_could_be_one(stress)),
}
show("The paper's findings", pd.DataFrame(findings, ["published", "ours"]).T)

corrected = ps.QuasiBetaRegression("stress ~ anxiety", scores, bias_correction=True).fit()
beside(
    "Stress, against the output of R's mcglm",
    [
        *figures("mean", "-1.5311 4.8806", corrected.params["mean"]),
        *figures("variance", "0.1572 1.2001", corrected.params["variance"]),
    ],
    "mcglm corrects the variance for the fitted mean by default, hence bias_correction=True.",
    source="mcglm",
)
