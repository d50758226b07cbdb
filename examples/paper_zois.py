"""Tables 5 to 8 of the zero-one-inflated simplex paper: inappropriate days in hospital."""

import pandas as pd
from common import beside, figures, is_quick, show

import pymc_simplex as ps

quick = is_quick(__doc__)
replicates = 100 if quick else 1000

data = ps.datasets.load("aep")
data = data.assign(y=data["noinap"] / data["los"], female=data["sex"] - 1, years=data["age"] + 55)
terms = "~ female + years + los"

# By year: the estimates of pi, rho, mu and sigma2, and their bootstrap errors.
WITHOUT_COVARIATES = {
    88: ("0.6267 0.0638 0.4757 6.6739", [0.0177, 0.0111, 0.0127, 0.5503]),
    90: ("0.5703 0.1053 0.3988 7.8180", [0.0196, 0.0164, 0.0095, 0.6650]),
}
REGRESSIONS = {
    88: {
        "zero": "1.5155 0.3361 -0.0057 -0.0774",
        "one": "-1.5618 0.4716 -0.0027 -0.0606",
        "mean": "-0.7223 -0.1392 0.0091 0.0064",
    },
    90: {
        "zero": "2.3062 0.1017 -0.0197 -0.1145",
        "one": "-0.9627 -0.0283 -0.0062 -0.0562",
        "mean": "-0.8810 0.1483 0.0030 0.0078",
    },
}
SCALES = {88: "6.4042", 90: "7.6927"}
NOTES = {88: "The maximum has -0.00556 for years in the zero part.", 90: ""}

for year, (estimates, errors) in WITHOUT_COVARIATES.items():
    mm = ps.fit_mm(data.loc[data["year"] == year, "y"])
    beside(
        f"19{year}, without covariates",
        figures("", estimates, mm.params),
        f"The published mu agrees with the first MM step, {mm.iterates['mu'][1]:.5f}. Ours is the "
        "limit of the steps, which is the maximum.",
    )
    bootstrap = mm.bootstrap(replicates, random_seed=1)
    show(
        f"19{year}, errors from {replicates:,} bootstrap replicates",
        pd.DataFrame({"published": errors, "ours": bootstrap.bse}).join(bootstrap.conf_int()),
    )

for year, published in REGRESSIONS.items():
    model = ps.ZOISRegression(f"y {terms}", data[data["year"] == year], zero=terms, one=terms)
    fit = model.fit()
    rows = [row for part, own in published.items() for row in figures(part, own, fit.params[part])]
    beside(f"19{year}, regression", [*rows, ("sigma^2", SCALES[year], fit.scale)], NOTES[year])

show("1990: average effects on the share of inappropriate days, through all parts", fit.effects())

if not quick:
    posterior = model.sample(random_seed=1)
    show("1990: the posterior", posterior.diagnose())
    posterior.dashboard("hospital_stays.html")
    print("\nWrote hospital_stays.html.")
