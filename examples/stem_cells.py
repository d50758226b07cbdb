"""Simplex regression of stem-cell recovery: fit, test, predict, sample, and write the dashboard."""

from common import is_quick, show

import pymc_simplex as ps

quick = is_quick(__doc__)
data = ps.datasets.load("sdac")
model = ps.SimplexRegression("rcd ~ ageadj + chemo | age", data)

fit = model.fit()
print(fit.summary())
constant = ps.SimplexRegression("rcd ~ ageadj + chemo", data).fit()
show("Does the dispersion change with age?", fit.lr_test(constant))

posterior = model.sample(500 if quick else 1000, random_seed=1, progressbar=not quick)
print(f"\n{posterior.summary()}")
show("Can the draws be trusted?", posterior.diagnose())
show("Average effects on the recovery rate", posterior.effects())

patient = {"age": [60], "ageadj": [20], "chemo": [1]}
show("A new patient of 60", posterior.predict_interval(patient, kind="response"))

posterior.dashboard("stem_cells.html")
print("\nWrote stem_cells.html: open it in a browser.")
