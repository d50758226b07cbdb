import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymc import testing
from pymc.logprob.utils import ParameterValueError
from scipy import stats

from pymc_simplex import SGB, DataError
from pymc_simplex.stats import sgb
from tests.distributions.graphs import assert_gradient

A, B, P = 1.7, np.array([1.0, 2.0, 5.0]), np.array([0.8, 3.0, 20.0])
U = np.array([[0.2, 0.3, 0.5], [0.01, 0.09, 0.9]])


def test_logp():
    vectors = testing.Vector(testing.Domain([0, 0.1, 2, 30, np.inf]), 3)
    domains = {"a": testing.Rplus, "b": vectors, "p": vectors}
    testing.check_logp(SGB, testing.Simplex(3), domains, lambda value, **p: sgb.logpdf(value, **p))


def test_logp_of_batches():
    a, b = np.c_[[0.5, 1, 2, 4]], np.array([B, B[::-1]])
    assert_allclose(pm.logp(SGB.dist(a, b, P), U).eval(), sgb.logpdf(U, a, b, P), rtol=1e-12)


def test_logp_off_the_simplex():
    u = [[0, 0.5, 0.5], [-0.1, 0.6, 0.5], [0.2, 0.2, 0.2]]
    assert_array_equal(pm.logp(SGB.dist(A, B, P), u).eval(), -np.inf)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("parameters", [(A, -B, P), (A, B, -P)])
def test_invalid_vectors(parameters):
    with pytest.raises(ParameterValueError):
        pm.logp(SGB.dist(*parameters), U).eval()


def test_gradient():
    def logp(a, eta, p):
        return pm.logp(SGB.dist(a, pt.special.softmax(eta * B, axis=-1), p * P), U)

    assert_gradient(logp, [A, 0.3, 1])


def test_unobserved_it_gives_the_sampler_the_dirichlet_density():
    with pm.Model() as ours:
        SGB("u", 1, [1, 1, 1], P)
    with pm.Model() as theirs:
        pm.Dirichlet("u", P)
    point = {"u_simplex__": [0.3, -4]}
    assert_allclose(ours.compile_logp()(point), theirs.compile_logp()(point))
    assert_allclose(ours.compile_dlogp()(point), theirs.compile_dlogp()(point))


@pytest.mark.parametrize(
    ("a", "size", "expected"),
    [(1, 2, [[0.2, 0.8]] * 2), ([1, 2], None, [[0.2, 0.8], [1 / 3, 2 / 3]])],
)
def test_support_point(a, size, expected):
    with pm.Model() as model:
        SGB("x", a, [1, 1], [1, 4], size=size)
    testing.assert_support_point_is_expected(model, expected)


class TestRandomVariable(testing.BaseTestDistributionRandom):
    pymc_dist = SGB
    pymc_dist_params = expected_rv_op_params = {"a": A, "b": B, "p": P}  # noqa: RUF012
    sizes_to_check = (None, (), 1, (4, 2))
    sizes_expected = ((3,), (3,), (1, 3), (4, 2, 3))
    checks_to_run = ("check_pymc_params_match_rv_op", "check_rv_size")


def test_draws_have_dirichlet_z():
    a = np.full(5000, A)
    draws = pm.draw(SGB.dist(a, B, P), random_seed=1)
    for z, p in zip(sgb.z_transform(draws, A, B, P).T, P, strict=True):
        assert stats.kstest(z, stats.beta(p, P.sum() - p).cdf).pvalue > 0.01 / 3


def test_prior_draws_with_dims_and_tiny_shapes():
    with pm.Model(coords={"row": range(2), "part": list("abc")}):
        SGB("u", 0.5, B, [1e-6] * 3, observed=U, dims=("row", "part"))
        draws = pm.sample_prior_predictive(20, random_seed=1).prior_predictive["u"]
    assert draws.shape == (1, 20, 2, 3)
    assert draws.min() > 0
    assert_allclose(draws.sum("part"), 1)


@pytest.mark.parametrize(
    ("row", "message"),
    [([np.nan, 0.5, 0.5], "missing"), ([0, 0.5, 0.5], "not positive"), ([20, 30, 50], "sum to 1")],
)
def test_what_is_no_composition_is_refused(row, message):
    with pm.Model(), pytest.raises(DataError, match=f"{message}.* in row 1"):
        SGB("u", A, B, P, observed=[U[0], row])


@pytest.mark.parametrize(("b", "p"), [(1, P), (B, P[:2]), ([1], [1])])
def test_parts_must_match(b, p):
    with pytest.raises(ValueError, match="same number of parts"):
        SGB.dist(A, b, p)
