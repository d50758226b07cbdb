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
