"""Small samples from the wrong model, whose likelihood has several maxima."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import pymc_simplex as ps

FORMULA = "~ x + z | x + z"


def sample(seed, n=15):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    return pd.DataFrame({"x": x, "z": z, "y": special.expit(x + rng.standard_t(3, n))})


@pytest.mark.parametrize("seed", [95, 103, 108])
def test_the_fit_is_as_high_as_a_global_search_gets(seed):
    data = sample(seed)
    design = np.column_stack([np.ones(len(data)), data.x, data.z])

    def loss(theta):
        mu, sigma2 = special.expit(design @ theta[:3]), np.exp(design @ theta[3:])
        logpdf = ps.stats.simplex.logpdf(data.y.to_numpy()[:, None], mu, sigma2)
        return np.nan_to_num(-logpdf.sum(axis=0), nan=np.inf)

    bounds = [(-4, 4)] * 3 + [(-8, 8)] * 3
    options = {"strategy": "rand1bin", "vectorized": True, "updating": "deferred", "polish": False}
    search = optimize.differential_evolution(loss, bounds, rng=0, tol=1e-4, **options)
    with pytest.warns(UserWarning, match="several maxima"):
        fit = ps.SimplexRegression(f"y {FORMULA}", data).fit()
    assert fit.llf >= -search.fun - 1e-6
    assert fit.llf == pytest.approx(-loss(fit.params.to_numpy()[:, None])[0])
    many = ps.fit_many(np.column_stack([sample(0).y, data.y]), FORMULA, data)
    np.testing.assert_allclose(many.params.iloc[1], fit.params, atol=1e-4)
