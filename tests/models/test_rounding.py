"""Responses within rounding error of 0 or 1 are named, and never changed."""

import warnings

import numpy as np
import pytest

import pymc_simplex as ps
from tests.cases import study

DATA = study(60).set_axis(range(100, 160))
pytestmark = pytest.mark.filterwarnings("ignore::pymc_simplex.ConvergenceWarning")


def with_value(value, dtype=float):
    return DATA.assign(y=DATA.y.mask(DATA.index == 103, value).astype(dtype))


@pytest.mark.parametrize("model", [ps.SimplexRegression, ps.BetaRegression, ps.ZOISRegression])
@pytest.mark.parametrize(
    ("value", "dtype"),
    [(0.7 + 0.2 + 0.1, float), (0.1 + 0.2 - 0.3, float), (1 - 1e-15, float), (1 - 6e-8, "float32")],
)
def test_the_row_is_named_and_its_value_used(model, value, dtype):
    data = with_value(value, dtype)
    with pytest.warns(UserWarning, match=r"rounding error of 0 or 1 in row 103.*round\(y, "):
        fit = model("y ~ 1", data).fit()
    assert any("row 103" in message for message in fit.summary().warnings)
    np.testing.assert_allclose(fit.predict() + fit.residuals("response"), data.y, atol=2e-16)


def test_the_remedy_works():
    fit = ps.ZOISRegression("round(y, 10) ~ 1", with_value(0.7 + 0.2 + 0.1)).fit()
    assert fit.predict(kind="p1").iloc[0] == pytest.approx(1 / 60)


@pytest.mark.parametrize("value", [1 + 2e-16, 0.3 - 0.2 - 0.1])
def test_a_value_just_outside_is_called_rounding_error(value):
    with pytest.raises(ps.DataError, match=r"row 103.*only rounding error"):
        ps.ZOISRegression("y ~ 1", with_value(value))


def test_a_value_well_over_one_is_not_called_a_percentage():
    with pytest.raises(ps.DataError, match=r"1\.02\. Correct them"):
        ps.ZOISRegression("y ~ 1", with_value(1.02))


def test_small_values_that_are_meant_bring_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ps.MisfitWarning)
        assert ps.LogitNormalRegression("y ~ x", DATA.assign(y=DATA.y * 1e-14)).fit().converged
        assert ps.BetaRegression("y ~ x", with_value(1e-9)).fit().converged


def test_the_other_ways_in_name_the_row_too():
    data = with_value(0.7 + 0.2 + 0.1)
    with pytest.warns(UserWarning, match="row 103"):
        ps.fit_mm(data.y)
    with pytest.warns(UserWarning, match="'y'.*row 103"):
        status = ps.fit_many(data[["grouped", "y"]], "~ x", data).status
    assert status.tolist() == ["ok", "within rounding error of 0 or 1"]
    with pytest.warns(UserWarning, match="'c' are within rounding error of 0 in row 103"):
        ps.SGBRegression(
            "a + b + c ~ x", DATA.assign(c=DATA.c.mask(DATA.index == 103, 1e-17))
        ).fit()


@pytest.mark.parametrize("model", [ps.BetaRegression, ps.OrderedRegression])
def test_one_value_that_the_fit_expects_is_a_note_and_two_are_a_warning(model):
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(size=498), [4.5, 4.5])
    mu = 1 / (1 + np.exp(-x))
    y = np.append(rng.beta(10 * mu, 10 * (1 - mu))[:-2], [0.9999, 1 - 1e-13])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = model("y ~ x", {"x": x, "y": y}).fit()
    assert any("rounding error of 0 or 1 in row 499" in note for note in fit.summary().notes)
    with pytest.warns(UserWarning, match="rounding error of 0 or 1 in rows 498, 499"):
        model("y ~ x", {"x": x, "y": np.append(y[:-2], [1 - 1e-13] * 2)}).fit()
