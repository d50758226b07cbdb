"""Section 4 of Zhang and Qiu (2014): each of three models, fitted to data from each of the three.

There are 500 rows, with the linear predictor 1.5 + 0.5 T - 0.5 S for a 0/1 group T and S uniform
on (0, 5). The simplex has sigma^2 = 16, the beta phi = 16, and logit y has normal errors with SD 1.
"""

import numpy as np
import pandas as pd
from common import is_quick, show
from scipy.special import expit

import pymc_simplex as ps

replicates = 10 if is_quick(__doc__) else 200
rng = np.random.default_rng(1)
ROWS = 500
TRUTH = pd.Series({"Intercept": 1.5, "T": 0.5, "S": -0.5})
MODELS = {
    "simplex": ps.SimplexRegression,
    "beta": ps.BetaRegression,
    "logit-normal": ps.LogitNormalRegression,
}
GENERATORS = {
    "simplex": lambda eta: ps.stats.simplex.rvs(expit(eta), 16.0, random_state=rng),
    "beta": lambda eta: rng.beta(16 * expit(eta), 16 * expit(-eta)),
    "logit-normal": lambda eta: expit(rng.normal(eta, 1.0)),
}
# By the source of the data and then the model: the mean estimates, and the mean squared errors.
TABLE_1 = {
    ("simplex", "simplex"): ([1.5055, 0.5040, -0.5036], [0.0205, 0.0170, 0.0023]),
    ("simplex", "beta"): ([1.2681, 0.4225, -0.4279], [0.3081, 0.0199, 0.0181]),
    ("simplex", "logit-normal"): ([1.9794, 0.6469, -0.6612], [0.2653, 0.0539, 0.0297]),
    ("beta", "simplex"): ([1.5258, 0.5093, -0.5086], [0.0089, 0.0063, 0.0009]),
    ("beta", "beta"): ([1.5029, 0.4989, -0.5005], [0.0065, 0.0043, 0.0006]),
    ("beta", "logit-normal"): ([1.6373, 0.5480, -0.5457], [0.0270, 0.0082, 0.0029]),
    ("logit-normal", "simplex"): ([1.3229, 0.4263, -0.4374], [0.1774, 0.1391, 0.0175]),
    ("logit-normal", "beta"): ([1.2343, 0.3990, -0.4088], [0.1910, 0.1156, 0.0201]),
    ("logit-normal", "logit-normal"): ([1.5225, 0.4971, -0.5046], [0.1722, 0.1570, 0.0164]),
}

estimates = {key: [] for key in TABLE_1}
for _ in range(replicates):
    data = pd.DataFrame({"T": rng.integers(2, size=ROWS), "S": rng.uniform(0, 5, ROWS)})
    eta = data.assign(Intercept=1)[TRUTH.index].to_numpy() @ TRUTH.to_numpy()
    for source, generate in GENERATORS.items():
        data["y"] = generate(eta)
        for name, model in MODELS.items():
            estimates[source, name].append(model("y ~ T + S", data).fit().params["mean"])

tables = {}
for key, (means, errors) in TABLE_1.items():
    own = pd.DataFrame(estimates[key])
    tables[key] = pd.DataFrame(
        {
            "true": TRUTH,
            "published mean": means,
            "our mean": own.mean(),
            "published MSE": errors,
            "our MSE": ((own - TRUTH) ** 2).mean(),
        }
    )
show(
    f"Table 1, from {replicates} replicates",
    pd.concat(tables, names=["data", "model", "term"]),
    "The logit-normal model describes the mean of logit y and the others the logit of the mean, "
    "so some bias between them is by definition. The published mean squared errors are larger "
    "than these settings give: least-squares theory has 0.01 for the logit-normal's own intercept.",
)
