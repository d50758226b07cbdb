"""Section 5.2 of Zhang and Qiu (2014): refit three models without the five most influential rows.

The paper does not list its rows. It describes them as the five most influential in the
logit-normal model, with studentised residuals above 2.5, and that is the rule here.
"""

import numpy as np
import pandas as pd
from common import beside, figures, is_quick, show

import pymc_simplex as ps

is_quick(__doc__)
data = ps.datasets.load("sdac")
formula = "rcd ~ ageadj + chemo"
MODELS = {
    "logit-normal": ps.LogitNormalRegression,
    "simplex": ps.SimplexRegression,
    "beta": ps.BetaRegression,
}
TABLE_3 = {
    "logit-normal": "1.153 0.016 0.257",
    "simplex": "1.087 0.013 0.277",
    "beta": "1.028 0.014 0.225",
}

before = {name: model(formula, data).fit() for name, model in MODELS.items()}
rows = before["logit-normal"].influence()
rows["studentised"] = before["logit-normal"].residuals("deviance") / np.sqrt(1 - rows["leverage"])
outliers = rows[rows["studentised"].abs() > 2.5].nlargest(5, "cooks_distance")
show("The rows left out", data.join(outliers, how="right"))

after = {name: model(formula, data.drop(outliers.index)).fit() for name, model in MODELS.items()}
beside(
    "Table 3",
    [row for name in MODELS for row in figures(name, TABLE_3[name], after[name].params["mean"])],
    "Table 3 is not reproduced. Its standard errors hardly differ from those of all 239 rows, "
    "whereas leaving out these five lowers the logit-normal's and the simplex's by over a tenth.",
)

chemo = ("mean", "chemo")
changes = {
    name: {
        "before": before[name].params[chemo],
        "after": after[name].params[chemo],
        "shift in errors": (after[name].params - before[name].params)[chemo]
        / before[name].bse[chemo],
        "p before": before[name].pvalues[chemo],
        "p after": after[name].pvalues[chemo],
    }
    for name in MODELS
}
show(
    "The effect of chemo",
    pd.DataFrame(changes).T,
    "As in the paper, the logit-normal estimate moves most and the simplex one least. Unlike "
    "there, all three fall, and none stays significant at 5%.",
)
