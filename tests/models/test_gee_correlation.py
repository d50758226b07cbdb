"""The working correlations against dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from pymc_simplex.fitting.gee.correlation import STRUCTURES

SIZES = st.lists(st.integers(1, 7), max_size=5).map(lambda sizes: [*sizes, 3])
CASES = [("exchangeable", 1), ("ar1", 1), ("m-dependent", 1), ("m-dependent", 2)]


def dense(name, rho, time, m):
    visits = np.abs(np.subtract.outer(*[np.arange(len(time))] * 2))
    if name == "ar1":
        return rho ** np.abs(np.subtract.outer(time, time))
    return np.where(visits == 0, 1.0, rho * (visits <= (m if name == "m-dependent" else np.inf)))


def build(name, m, sizes, rng):
    times = [np.cumsum(rng.uniform(0.2, 3, size)) for size in sizes]
    codes = np.repeat(np.arange(len(sizes)), sizes)
    return STRUCTURES[name](codes, np.concatenate(times), m), times


def rho_within(structure, share):
    low, high = structure.valid
    return low + share * (high - low)


@pytest.mark.parametrize(("name", "m"), CASES)
@given(sizes=SIZES, share=st.floats(0.02, 0.98), ridge=st.sampled_from([0.0, 0.5]))
def test_solve_is_the_dense_inverse(name, m, sizes, share, ridge):
    rng = np.random.default_rng(sizes)
    structure, times = build(name, m, sizes, rng)
    rho, values = rho_within(structure, share), rng.normal(size=(sum(sizes), 2))
    matrix = block_diag(*(dense(name, rho, time, m) for time in times))
    expected = np.linalg.solve(matrix + ridge * np.eye(len(matrix)), values)
    assert_allclose(structure.solve(structure.from_rho(rho), values, ridge), expected, atol=1e-9)


@pytest.mark.parametrize(("name", "m"), CASES)
@given(sizes=SIZES, share=st.floats(0.02, 0.98))
def test_equation_is_the_sum_over_pairs(name, m, sizes, share):
    rng = np.random.default_rng(sizes)
    structure, times = build(name, m, sizes, rng)
    t, residuals = structure.from_rho(rho_within(structure, share)), rng.normal(size=sum(sizes))
    expected = []
    for time, r in zip(times, np.split(residuals, np.cumsum(sizes)[:-1]), strict=True):
        behind, here, ahead = (
            dense(name, structure.rho(t + h)[0], time, m) for h in (-1e-6, 0, 1e-6)
        )
        slope = np.triu(ahead - behind, 1) / 2e-6
        expected.append([(slope * (np.outer(r, r) - here)).sum(), (slope**2).sum()])
    assert_allclose(np.transpose(structure.equation(t, residuals)), expected, atol=1e-6)


@pytest.mark.parametrize(("name", "m"), [CASES[0], *CASES[2:], ("m-dependent", 40)])
@pytest.mark.parametrize("size", [2, 9, 501])
def test_the_valid_range_ends_where_the_matrix_turns_singular(name, m, size):
    structure, (time,) = build(name, m, [size], np.random.default_rng(0))
    for rho in structure.valid:
        assert -1e-9 < np.linalg.eigvalsh(dense(name, rho, time, m)).min() < 0.05
