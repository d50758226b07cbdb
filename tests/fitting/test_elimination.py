"""The sparse factorisation, against dense algebra on random structures."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymc_simplex.numerics.elimination import Factorisation, Pattern

SETS = st.lists(
    st.tuples(st.integers(1, 40), st.integers(1, 3), st.booleans()), min_size=1, max_size=4
)


def structure(sets, seed, rows=90):
    """Each set has some groups of some width, and may gather whole groups of the set before it."""
    rng, columns, start, codes = np.random.default_rng(seed), [], 0, np.arange(rows)
    for groups, width, is_outer in sets:
        codes = rng.integers(groups, size=rows)[codes if is_outer else slice(None)]
        codes = np.unique(codes, return_inverse=True)[1]
        columns.append(start + codes * width + np.arange(width)[:, None])
        start = columns[-1].max() + 1
    columns = np.vstack(columns)
    x = rng.normal(size=columns.shape) * (rng.random(rows) > 0.2)
    return columns, np.repeat(range(len(sets)), [s[1] for s in sets]), x[:, None] * x


def dense(columns, entries):
    matrix = np.eye(columns.max() + 1)
    np.add.at(matrix, (columns[:, None], columns), entries)
    return matrix


@settings(max_examples=60, deadline=None, derandomize=True)
@given(SETS, st.integers(0, 1000), st.booleans())
def test_it_is_the_dense_factorisation(sets, seed, is_decoupled):
    columns, owners, entries = structure(sets, seed)
    found = Factorisation(Pattern(columns, owners, is_decoupled), entries)
    kept = (owners[:, None] == owners)[..., None] if is_decoupled else 1
    whole, factored = dense(columns, entries), dense(columns, entries * kept)
    inverse, identity = np.linalg.inv(factored), np.eye(len(whole))
    assert found.log_det == pytest.approx(np.linalg.slogdet(factored)[1])
    np.testing.assert_allclose(
        found.inverse_by_row(), inverse[columns[:, None], columns], atol=1e-10
    )
    np.testing.assert_allclose(found.backward(identity), found.forward(identity).T, atol=1e-10)
    np.testing.assert_allclose(found.backward(found.forward(identity)), inverse, atol=1e-10)
    np.testing.assert_allclose(whole @ found.solve(identity[0]), identity[0], atol=1e-6)


def test_nested_groups_need_no_large_dense_block():
    inner = np.arange(30_000) // 3
    columns = np.stack([inner, 10_000 + inner // 2, 15_000 + inner // 10])
    assert Pattern(columns, np.arange(3)).largest == 6


def test_an_indefinite_matrix_has_no_determinant_and_still_gives_a_step_uphill():
    columns, owners, entries = structure([(9, 2, False), (4, 1, False)], 0)
    found, gradient = Factorisation(Pattern(columns, owners), -entries), np.arange(22.0)
    assert np.isnan(found.log_det)
    assert gradient @ found.solve(gradient) > 0
