"""The optimiser and its linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from pymc_simplex.numerics.newton import Constraints, Point, maximise, single, solve
from pymc_simplex.parallel import one_blas_thread


@given(seed=st.integers(0, 10_000), batch=st.sampled_from([1, 70]), size=st.integers(1, 14))
def test_solve_agrees_with_lapack(seed, batch, size):
    rng = np.random.default_rng(seed)
    root, right = rng.normal(size=(batch, size, size + 3)), rng.normal(size=(batch, size, 2))
    matrices = root @ root.swapaxes(1, 2)
    np.testing.assert_allclose(
        solve(matrices, right), np.linalg.solve(matrices, right), rtol=1e-7, atol=1e-9
    )


def test_one_indefinite_matrix_does_not_disturb_its_batch():
    matrices = np.tile(np.diag([2.0, 4.0]), (70, 1, 1))
    matrices[3, 1, 1] = -4.0
    np.testing.assert_allclose(solve(matrices, np.ones((70, 2, 1)))[..., 0], [[0.5, 0.25]] * 70)


@given(seed=st.integers(0, 10_000))
def test_bounds_and_kinks_end_at_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    root, centre = rng.normal(size=(6, 8)), rng.normal(size=6)
    bend, slope = root @ root.T, np.array([0, 0, 0, 2.0, 2.0, 5.0])
    lower, upper = np.array([0, -0.3, *[-np.inf] * 4]), np.array([np.inf, 0.3, *[np.inf] * 4])

    def objective(z):
        return Point(-(z - centre) @ bend @ (z - centre) / 2, bend @ (centre - z), bend)

    constraints = Constraints(lower, upper, np.zeros(6), slope)
    ascent = maximise(
        single(objective),
        rng.normal(size=(1, 6)),
        metric=np.eye(6),
        tol=1e-10,
        maxiter=50,
        constraints=constraints,
    )
    z = ascent.z[0]
    # The optimum is the fixed point of a proximal gradient step.
    moved = z + 0.01 * objective(z).gradient
    moved = np.clip(np.sign(moved) * np.maximum(np.abs(moved) - 0.01 * slope, 0), lower, upper)
    assert ascent.converged[0]
    assert moved == pytest.approx(z, abs=1e-7)


def test_the_blas_limit_is_lifted_when_the_last_user_leaves():
    def threads():
        return max(
            pool["num_threads"]
            for pool in one_blas_thread._controller.info()
            if pool["user_api"] == "blas"
        )

    with threadpool_limits(2):
        before = threadpool_info()
        with one_blas_thread:
            with one_blas_thread:
                assert threads() == 1
            assert threads() == 1
        assert threadpool_info() == before
