"""log Γ and its derivatives, against mpmath."""

import mpmath
import numpy as np
import pytest

from pymc_simplex.numerics import gamma

X = np.concatenate([np.geomspace(1e-60, 1e29, 150), np.linspace(0.05, 12, 150)])


def exact(x, order):
    return float(mpmath.psi(order - 1, x) if order else mpmath.loggamma(x))


@pytest.mark.parametrize("count", range(1, 6))
@pytest.mark.parametrize("x", [X, X[::9], np.append(X, 1e80)], ids=["series", "few", "huge"])
def test_all_terms_have_thirteen_digits(x, count, monkeypatch):
    monkeypatch.setattr(gamma, "_FEW", 100)
    monkeypatch.setattr(gamma, "_FEW_WITHOUT", 100)
    found = gamma.log_gamma_terms(x, count)
    assert len(found) == count
    expected = [exact(value, count - 1) for value in x]
    # log Γ and ψ pass through zero.
    np.testing.assert_allclose(found[-1], expected, rtol=1e-13, atol=2e-14 * (count < 3))
