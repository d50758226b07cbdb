"""Table 2 of Zhang and Qiu (2014): simplex, beta and logit-normal models of stem-cell recovery."""

import numpy as np
from common import beside, figures, is_quick, show

import pymc_simplex as ps

is_quick(__doc__)
data = ps.datasets.load("sdac")
formula = "rcd ~ ageadj + chemo"
fits = {
    "logit-normal": ps.LogitNormalRegression(formula, data).fit(),
    "simplex": ps.SimplexRegression(formula, data).fit(),
    # The table's dispersion intercept is that of the youngest patient, who is 18.
    "simplex by age": ps.SimplexRegression(f"{formula} | I(age - 18)", data).fit(),
    "beta": ps.BetaRegression(formula, data).fit(),
}
TABLE_2 = {
    "logit-normal": ("1.170 0.017 0.243", "0.142 0.007 0.127", ""),
    "simplex": ("1.100 0.014 0.266", "0.141 0.007 0.125", ""),
    "simplex by age": ("1.116 0.013 0.252", "0.141 0.006 0.122", ""),
    "beta": (
        "1.042 0.014 0.214",
        "0.112 0.005 0.102",
        "The intercept's error is 0.11147, which gives 0.112 only if it is rounded twice.",
    ),
}

for name, (estimates, errors, note) in TABLE_2.items():
    fit = fits[name]
    rows = figures("mean", estimates, fit.params["mean"])
    beside(f"Table 2: {name}", rows + figures("error of", errors, fit.bse["mean"]), note)

beside(
    "Dispersion",
    [
        ("constant sigma^2", "6.397", np.exp(fits["simplex"].params["dispersion"]["Intercept"])),
        *figures("by age:", "2.337 -0.015", fits["simplex by age"].params["dispersion"]),
        *figures("error of", "0.249 0.007", fits["simplex by age"].bse["dispersion"]),
    ],
)
beside(
    "AIC",
    [
        ("simplex", "246.04", fits["simplex"].aic),
        ("simplex by age", "245.00", fits["simplex by age"].aic),
    ],
    "The published values could not be reproduced from the public data. They rest on equation "
    "(3.3), which gives log sigma^2 the wrong sign, but that alone does not account for them.",
)
show(
    "The four models by AIC",
    ps.compare(fits),
    "The paper does not compare the families by likelihood. On these data the beta fits best.",
)
