"""The special functions of compiled code, its cache, and who waits for it."""

import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy import special

import pymc_simplex as ps
from pymc_simplex.numerics import compiled
from pymc_simplex.sampling.log_posterior import LogPosterior
from tests.cases import quick_sample, study


def test_the_exponential_has_fourteen_digits_and_keeps_nan():
    exp, x = numba.njit(lambda x: compiled.exp(x)), np.linspace(-60, 60, 2001)
    np.testing.assert_allclose(list(map(exp, x)), np.exp(x), rtol=1e-14)
    assert np.isnan(exp(np.nan)) and exp(-np.inf) < 1e-300 and exp(np.inf) > 1e300


def test_log_gamma_and_digamma():
    x = np.geomspace(1e-30, 1e29, 500)
    found = np.transpose(list(map(compiled.log_gamma, x)))
    np.testing.assert_allclose(found, [special.gammaln(x), special.digamma(x)], 1e-13, 3e-14)


def test_code_is_compiled_where_no_cache_can_be_written(monkeypatch):
    def refuse(*arguments):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    doubled = compiled.c_function(numba.float64(numba.float64), lambda x: 2 * x, "doubled")
    assert doubled.ctypes(4.0) == 8


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (ps.SGBRegression, "a + b + c ~ x"),
        (ps.SimplexTRegression, "y ~ x"),
        (ps.BetaRegression, "y ~ x"),
        (ps.DirichletRegression, "a + b + c ~ x"),
    ],
)
def test_rounding_makes_no_peak_at_enormous_shapes(model, formula):
    model = model(formula, study(30))
    heavy = {
        key: ps.Prior("LogNormal", mu=2, sigma=2) for key in model.default_priors if "shape" in key
    }
    target = LogPosterior(model._joint_prior(heavy, None))
    peak = target.density(np.zeros(target.size))[0]
    points = (
        np.random.default_rng(0).normal(size=(3000, target.size))
        * np.geomspace(5, 60, 3000)[:, None]
    )
    assert not any(target.density(white)[0] > peak + 10 for white in points)


def test_the_cores_change_no_draw():
    model = ps.BetaRegression("grouped ~ x + (1 | id)", study(60))
    one, two = (quick_sample(model, 50, cores=cores).params for cores in (1, 2))
    assert one.equals(two)


@pytest.mark.parametrize(
    ("call", "absent"), [("fit()", "numba"), ("sample(9, progressbar=False)", "pymc")]
)
def test_what_is_not_needed_is_not_imported(call, absent):
    script = (
        "import sys, pymc_simplex as ps\n"
        "data = ps.datasets.simulated_study().assign(id=lambda d: d.index % 9)\n"
        f"ps.BetaRegression('recovery ~ age + (1 | id)', data).{call}\n"
        f"assert {absent!r} not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert done.returncode == 0, done.stderr
