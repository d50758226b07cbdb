"""Simulated data, and small helpers that several test files share."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import pymc_simplex as ps


def study(n=150, seed=0, groups=15):
    """One response for each family, with a random intercept by ``id`` in ``grouped``."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "x": rng.normal(size=n),
            "z": rng.uniform(1, 3, n),
            "arm": rng.choice(["a", "b", "c"], n),
            "id": np.arange(n) % groups,
            "site": rng.integers(6, size=n),
            "w": rng.integers(1, 4, n),
        }
    )
    eta = 0.3 + 0.5 * frame["x"].to_numpy() + 0.4 * (frame["arm"] == "b").to_numpy()
    sigma2 = np.exp(0.3 * frame["z"].to_numpy())
    y = ps.stats.simplex.rvs(expit(eta), sigma2, random_state=rng)
    effects = rng.normal(0, 0.6, groups)[frame["id"]]
    grouped = ps.stats.simplex.rvs(expit(eta + effects), sigma2, random_state=rng)
    end = rng.choice(3, n, p=[0.65, 0.2, 0.15])
    scales = softmax(np.column_stack([eta, -eta, effects]), axis=1)
    a, b, c = ps.stats.sgb.rvs(1.5, scales, [3.0, 4.0, 5.0], random_state=rng).T
    return frame.assign(
        y=y, grouped=grouped, ends=np.choose(end, [grouped, 0.0, 1.0]), a=a, b=b, c=c
    )


def slopes_data(cov, groups=40, visits=8, seed=1):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(groups * visits, 2)), columns=["x", "z"])
    frame["id"] = np.repeat(np.arange(groups), visits)
    u = rng.multivariate_normal(np.zeros(3), cov, groups)[frame["id"]]
    t = (
        0.2
        + u[:, 0]
        + (0.5 + u[:, 1]) * frame["x"]
        + u[:, 2] * frame["z"]
        + rng.normal(0, 0.4, len(u))
    )
    return frame.assign(t=t, y=expit(t))


def assert_exact(actual, expected, tolerance=1e-5):
    """The reference's rule: within tolerance · (1 + |value|)."""
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance)


def assert_printed(actual, printed):
    """Equal to the last digit that each figure shows."""
    for value, figure in zip(np.ravel(actual), np.ravel(printed), strict=True):
        digits = len(np.format_float_positional(float(figure), trim="-").partition(".")[2])
        assert abs(value - figure) <= 0.5001 * 10.0**-digits, (value, figure)


def assert_reference(fit, case):
    """Every part, error and figure that an exact case gives."""
    for part in fit.params.index.unique("part"):
        if isinstance(case.get(part), list):
            assert_exact(fit.params[part], case[part])
        if f"{part}_se" in case:
            assert_exact(fit.bse[part], case[f"{part}_se"], 1e-4)
    if "sigma2_mle" in case:
        assert_exact(np.exp(fit.params["dispersion"]), case["sigma2_mle"])
    for name in {"scale", "llf"} & set(case):
        assert_exact(getattr(fit, name), case[name])
    assert fit.converged


def assert_peer(fit, case):
    """A case from a plain solver, whose keys are parts or the terms of a part without a formula."""
    for name in (name for name in case if f"{name}_se" in case):
        level = "part" if name in fit.params else "term"
        assert_exact(fit.params.xs(name, level=level), case[name])
        np.testing.assert_allclose(fit.bse.xs(name, level=level), case[f"{name}_se"], rtol=1e-3)
    assert_exact(fit.llf, case["llf"])
    assert fit.converged


@contextmanager
def short_chains():
    """Few draws rightly bring a warning of a small effective sample."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.ConvergenceWarning)
        yield


def quick_sample(model, draws=250, **options):
    with short_chains():
        return model.sample(
            draws, **{"tune": 200, "chains": 2, "random_seed": 1, "progressbar": False, **options}
        )


def assert_clean(posterior, least_ess):
    diagnosis = posterior.diagnose()
    assert diagnosis.divergences == 0
    assert diagnosis.r_hat < 1.01
    assert diagnosis.ess_bulk > least_ess
