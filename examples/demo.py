"""One whole analysis, on a simulated study: fit, sample, and write the dashboard."""

import pymc_simplex as ps

data = ps.datasets.simulated_study()
model = ps.SimplexRegression("recovery ~ age + dose + treatment | age", data)

fit = model.fit()
print(fit.summary(), end="\n\n")

posterior = model.sample(random_seed=1)
print(posterior.summary(), posterior.effects(), posterior.diagnose(), sep="\n\n")

posterior.dashboard("dashboard.html")
print("\nWrote dashboard.html: open it in a browser.")
