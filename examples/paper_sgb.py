"""Section 4 of Graf, "SGB multivariate regression": the shares of five car market segments."""

import numpy as np
from common import beside, figures, is_quick, show

import pymc_simplex as ps

quick = is_quick(__doc__)
data = ps.datasets.load("carseg")
parts = ["SA", "SB", "SC", "SD", "SE"]
formula = (
    f"{' + '.join(parts)} ~ "
    "log(expend) + I(PAC * log(expend)) + log(sent) + log(FBCF) + log(price) + rates"
)
model = ps.SGBRegression(formula, data, contrast="adjacent")
fit = model.fit()

beside(
    "The full model",
    [
        *figures("SA/SB", "-2.350 0.826 0.047 -0.598 -0.651 0.529 0.104", fit.params["SA/SB"]),
        *figures("shape", "2.359 16.04 28.93 35.92 15.57 7.75", fit.params["shape"]),
        ("kernel", "401.4177", fit.kernel),
        ("R^2", "0.8650", fit.rsquared),
        *figures("KS of", "0.041 0.039 0.039 0.055 0.060", fit.gof()["ks"]),
    ],
    "R's optimiser stopped on a ridge, short of the maximum. With a held at the published value "
    f"the kernel is {model.fit(fixed={('shape', 'a'): 2.358761}).kernel:.4f}.",
)
errors = model.fit(cov_type="model").bse["shape"]
beside(
    "Standard error from the Hessian",
    [("a", "0.075", errors["a"])],
    "The published errors of the shapes are far too small: the likelihood is almost flat along "
    "the ridge. Ours come from exact second derivatives.",
)

chosen = fit.stepwise()
show("Backward elimination", chosen.steps[["part", "term", "pvalue", "kernel_aic", "kept"]])
beside(
    "The chosen model",
    [
        ("coefficients fixed", "4", chosen.steps["kept"].sum() - 1),
        ("AIC of the kernel", "-741.65", chosen.steps["kernel_aic"].min()),
    ],
    "Coefficients leave in the order of their p-values, so other errors give another order.",
)


def kernel_aic(model, positions):
    """With these coefficients at zero. The paper counts from a = 1, and then term by term."""
    labels = model.fit().params.drop("shape").index
    by_term = [(part, term) for term in labels.unique("term") for part in labels.unique("part")]
    held = model.fit(fixed={by_term[position - 2]: 0.0 for position in positions})
    return -2 * held.kernel + 2 * (len(held.params) - len(positions))


ilr = ps.SGBRegression(formula, data, contrast="ilr")
beside(
    "The AIC of the paper's own choices, and of the search in ilr contrasts",
    [
        ("adjacent, 4 fixed", "-741.65", kernel_aic(model, [12, 19, 25, 16])),
        ("ilr, 7 fixed", "-745.10", kernel_aic(ilr, [15, 19, 2, 23, 24, 16, 28])),
        ("ilr, our search", "-745.10", ilr.fit().stepwise().steps["kernel_aic"].min()),
    ],
    "So the likelihood is the paper's. The differences above come from where R's optimiser "
    "stopped, and from its errors, which also change the coefficients' p-values.",
)

gappy = data.head(3).copy()
gappy.loc[0, "SB"] = gappy.loc[1, ["SB", "SC"]] = gappy.loc[2, parts] = np.nan
imputed = fit.impute(gappy)
beside(
    "Imputation",
    [
        *figures("row 1,", "0.07 0.35 0.33 0.15 0.09", imputed.loc[0]),
        *figures("row 2,", "0.07 0.33 0.37 0.15 0.08", imputed.loc[1]),
        *figures("row 3,", "0.07 0.34 0.36 0.16 0.07", imputed.loc[2]),
    ],
    "With two parts missing, R reads their scales from the wrong cells. Ours is equation (4).",
)
show("Average effect of interest rates on each share", fit.effects("rates"))

if not quick:
    posterior = model.sample(random_seed=1)
    show("The posterior", posterior.diagnose())
    show("Row 2, imputed with intervals", posterior.impute(gappy).loc[1].unstack(0))
    posterior.dashboard("car_market.html")
    print("\nWrote car_market.html.")
