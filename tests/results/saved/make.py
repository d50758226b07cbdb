"""One saved result of each kind, from simulated data, which every later release must open.

``python -m tests.results.saved.make NAME ...`` writes ``NAME.nc``, and ``NAME.json`` with the
numbers that the result gave before it was saved. Add files for a new kind or format version, and
leave the old ones as they are.
"""

import json
import platform
import sys
from pathlib import Path

import numpy as np

import pymc_simplex as ps
from tests.design.sample import simulated

FOLDER = Path(__file__).parent
CONTEXT = {"squash": np.tanh}
TINY = {"draws": 25, "chains": 2, "random_seed": 1, "progressbar": False}


def training():
    return simulated(48)


def _simplex(data):
    return ps.SimplexRegression("y ~ ns(x, 2) + C(g, contr.sum) + day | scale(z)", data).fit()


def _beta(data):
    return ps.BetaRegression("y ~ bs(x, 4) + offset(z / 9) | h", data, weights="k").fit()


def _logit_normal(data):
    return ps.LogitNormalRegression("y ~ poly(x, 2) + squash(z)", data, context=CONTEXT).fit()


def _map(data):
    priors = {("mean", "x"): ps.Prior("StudentT", nu=3, mu=0, sigma=0.5)}
    model = ps.SimplexRegression("y ~ x + cut(z, c(0, 3, Inf))", data, link="probit")
    return model.fit(priors=priors, fixed={("dispersion", "Intercept"): 0.3})


def _gee(data):
    model = ps.SimplexGEE("clustered ~ x", data, groups="id", time="day", corr="ar1")
    return model.fit(cov_type="bias_reduced")


def _zois(data):
    return ps.ZOISRegression("ends ~ x", data, zero="~ z")


def _mixed(data):
    return ps.SimplexRegression("clustered ~ x + (1 | id)", data)


def _sgb(data):
    return ps.SGBRegression("s1 + s2 + s3 ~ x + h", data, contrast="alr")


def _dirichlet(data):
    return ps.DirichletRegression("s1 + s2 + s3 ~ x | z", data)


def _logistic_normal(data):
    return ps.LogisticNormalRegression("s1 + s2 + s3 ~ x + h", data, contrast="alr")


def _fractional_multinomial(data):
    return ps.FractionalMultinomialRegression("s1 + s2 + ends ~ x", data, cluster="id").fit()


def _simplex_t(data):
    return ps.SimplexTRegression("clustered ~ x", data)


def _inflated(data):
    return ps.InflatedRegression("ends ~ x", data, zero="mean", link="probit")


def _ordered(data):
    return ps.OrderedRegression("ends ~ x", data, family="simplex-t")


def _empty_cell(data):
    filled = data.assign(h=data.h.mask(data.g == "a", "u"))
    return ps.BetaRegression("y ~ x + g * h", filled).fit()


def _clustered(data):
    model = ps.QuasiBetaRegression("ends ~ x", data, power=1, weights="k", cluster="id")
    return model.fit(cov_type="bias_reduced")


def _crossed(data):
    return ps.BetaRegression("clustered ~ x + (1 | id) + (1 | g)", data).fit()


def _groups_in_two_parts(data):
    return ps.SimplexRegression("clustered ~ x + (1 | id) | (1 | id)", data).fit()


def _mixed_dirichlet(data):
    model = ps.DirichletRegression("clustered + s1 + s2 ~ x + (1 | id)", data)
    return model.fit(integration="laplace")


def _moderated(data):
    return ps.fit_many(data[["y", "clustered", "s1"]], "~ x", data, family="beta", moderate=True)


#: How to make each result from the data, and whether it can predict.
RESULTS = {
    "simplex": (_simplex, True),
    "beta": (_beta, True),
    "logit_normal": (_logit_normal, True),
    "map": (_map, True),
    "zois": (lambda data: _zois(data).fit(), True),
    "quasi_beta": (lambda data: ps.QuasiBetaRegression("ends ~ x", data, power=1).fit(), True),
    "gee": (_gee, True),
    "mixed": (lambda data: _mixed(data).fit(), True),
    "sgb": (lambda data: _sgb(data).fit().stepwise(), True),
    "posterior": (lambda data: ps.SimplexRegression("y ~ x | z", data).sample(**TINY), True),
    "zois_posterior": (lambda data: _zois(data).sample(**TINY), True),
    "mixed_posterior": (lambda data: _mixed(data).sample(**TINY), True),
    "sgb_posterior": (lambda data: _sgb(data).sample(**TINY), True),
    "simplex_t": (lambda data: _simplex_t(data).fit(), True),
    "inflated": (lambda data: _inflated(data).fit(), True),
    "ordered": (lambda data: _ordered(data).fit(), True),
    "empty_cell": (_empty_cell, True),
    "simplex_t_posterior": (lambda data: _simplex_t(data).sample(**TINY), True),
    "ordered_posterior": (lambda data: _ordered(data).sample(**TINY), True),
    "clustered": (_clustered, True),
    "dirichlet": (lambda data: _dirichlet(data).fit(), True),
    "logistic_normal": (lambda data: _logistic_normal(data).fit(), True),
    "fractional_multinomial": (_fractional_multinomial, True),
    "logistic_normal_posterior": (lambda data: _logistic_normal(data).sample(**TINY), True),
    "crossed": (_crossed, True),
    "groups_in_two_parts": (_groups_in_two_parts, True),
    "mixed_dirichlet": (_mixed_dirichlet, True),
    "moderated": (_moderated, False),
    "mm": (lambda data: ps.fit_mm(data.ends), False),
    "bootstrap": (lambda data: _zois(data).fit().bootstrap(10, random_seed=1), False),
    "many": (lambda data: ps.fit_many(data[["y", "clustered", "ends"]], "~ x", data), False),
}


def load(name):
    return ps.load(FOLDER / f"{name}.nc", context=CONTEXT)


def numbers(result):
    """What a result must give again once loaded, on rows that no random generator makes."""
    new = {"x": [-1.0, 0.5], "z": [2.0, 4.0], "g": ["b", "c"], "h": ["u", "v"], "id": [3, 99]}
    new["day"] = np.array(["2020-01-05", "2020-03-01"], dtype="datetime64[s]")
    found = {n: getattr(result, n) for n in ("params", "bse", "samples") if hasattr(result, n)}
    if hasattr(result, "predict"):
        found.update({kind: result.predict(new, kind) for kind in ("mean", "link")})
    return {name: values.to_numpy().tolist() for name, values in found.items()}


if __name__ == "__main__":
    for name in sys.argv[1:]:
        result = RESULTS[name][0](training())
        result.save(FOLDER / f"{name}.nc")
        about = {"python": platform.python_version(), "expected": numbers(result)}
        (FOLDER / f"{name}.json").write_text(json.dumps(about) + "\n")
