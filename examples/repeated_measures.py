"""Gas left in the eye at visits after surgery: a GEE and a mixed model of the same data.

Use a GEE to ask how the average over all patients changes. Its errors hold even if the working
correlation is wrong, but it needs many patients and says nothing about any one of them.

Use a mixed model to ask how one patient changes, or to predict for a patient. It has a likelihood
and a posterior, at the price of assuming normal patient effects.
"""

import pandas as pd
from common import is_quick, show

import pymc_simplex as ps

quick = is_quick(__doc__)
data = ps.datasets.load("retinal")
formula = "Gas ~ LogT + LogT2 + Level"

gee = ps.SimplexGEE(formula, data, groups="ID", time="Time", corr="ar1").fit()
print(gee.summary())
show("Partial deviance on the first days", gee.partial_deviance().head(4))

model = ps.SimplexRegression(f"{formula} + (1 | ID)", data)
mixed = model.fit()
print(f"\n{mixed.summary()}")
show("The patients who keep most gas", mixed.group_effects().nlargest(3, "estimate"))

visits = data.drop_duplicates("Time").set_index("Time").loc[[1, 8, 15]].assign(Level=0, ID=1)
predictions = {
    "GEE": gee.predict(visits),
    "population": mixed.predict(visits, groups="population"),
    "typical": mixed.predict(visits, groups="typical"),
    "patient 1": mixed.predict(visits),
}
show(
    "Expected share of gas, by day",
    pd.DataFrame(predictions),
    "The GEE and the mixed model's population average answer the same question. The typical "
    "patient, whose effect is zero, lies further from one half than that average.",
)

if not quick:
    posterior = model.sample(random_seed=1)
    show("The mixed model's posterior", posterior.diagnose())
    posterior.dashboard("retinal.html")
    print("\nWrote retinal.html.")
