"""Bootstrap replicates that are NaN or infinite, or that fail."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_simplex as ps
from pymc_simplex.inference.bootstrap import run_bootstrap
from pymc_simplex.results import Bootstrap
from tests.cases import study

pytestmark = pytest.mark.filterwarnings("error")

FIT = ps.SimplexRegression("y ~ x", study(60)).fit()
SLOPES = FIT.bootstrap(100, random_seed=1).samples["mean", "x"].to_numpy()
CUT = np.sort(SLOPES)[80]


def bootstrap(statistic):
    return FIT.bootstrap(100, statistic=lambda p: statistic(p["mean", "x"]), random_seed=1)


def test_nan_is_counted_and_touches_only_its_own_column(tmp_path):
    with pytest.warns(UserWarning, match="NaN: low in 20 of 100 replicates"):
        result = bootstrap(lambda b: {"low": b if b < CUT else np.nan, "all": b})
    columns = SLOPES[SLOPES < CUT], SLOPES
    assert_allclose(result.bse, [column.std(ddof=1) for column in columns])
    assert_allclose(result.conf_int(), [np.quantile(column, [0.025, 0.975]) for column in columns])
    result.save(tmp_path / "bootstrap.nc")
    assert "n_nan" in repr(ps.load(tmp_path / "bootstrap.nc"))


@pytest.mark.parametrize("sign", [1, -1])
def test_infinite_values_count_in_the_percentiles(sign):
    with pytest.warns(UserWarning, match="infinite: statistic in 20 of 100"):
        result = bootstrap(lambda b: sign * (b if b < CUT else np.inf))
    expected = sorted(sign * np.array([np.quantile(SLOPES, 0.025), np.inf]))
    assert_allclose(result.conf_int(), [expected])
    assert_allclose(result.conf_int(level=0.5), [np.quantile(sign * SLOPES, [0.25, 0.75])])
    assert_allclose(result.conf_int(kind="normal"), [[-np.inf, np.inf]])
    assert "n_infinite" in repr(result)


def test_a_statistic_that_is_never_defined_has_no_interval():
    with pytest.warns(UserWarning, match="NaN: statistic in 100 of 100"):
        result = bootstrap(lambda b: np.nan)
    assert result.conf_int().isna().all(axis=None)


def test_a_vector_is_matched_by_label_and_may_be_undefined_as_a_whole():
    swapped = bootstrap(lambda b: {"b": b, "one": 1} if b < CUT else {"one": 1, "b": b})
    assert_allclose(swapped.samples["b"], SLOPES)
    with pytest.warns(UserWarning, match="0 in 20 of 100, 1 in 20 of 100"):
        bootstrap(lambda b: [b, -b] if b < CUT else np.nan)
    with pytest.raises(ValueError, match="always give the same values"):
        bootstrap(lambda b: [b, -b] if b < CUT else [b])


def test_samples_without_a_zero_or_one_lack_rho_and_still_count_for_pi():
    inner = study(39)["y"]
    with pytest.warns(UserWarning, match=r"NaN: rho in \d+ of 500"):
        result = ps.fit_mm([*inner, 1.0]).bootstrap(500, random_seed=1, progressbar=False)
    assert result.samples["rho"].isna().mean() == pytest.approx((39 / 40) ** 40, abs=0.07)
    assert result.bse["pi"] == pytest.approx(np.sqrt(39 / 40**3), rel=0.12)
    # With no 0 or 1 in the data, the fit has no rho either, and there is nothing to warn of.
    assert list(ps.fit_mm(inner).bootstrap(20).bse.isna()) == [False, True, False, False]


def replay(rows, params, statistic=None):
    task, n = (lambda size, seed: np.array(rows),), len(rows)
    return Bootstrap(
        *run_bootstrap(task, pd.Series(params, ["a", "b"]), n, n, statistic, 1, None, False)
    )


def test_a_first_parameter_that_is_nan_is_no_failure():
    result = replay([[np.nan, 1], [np.nan, 2], [np.nan, 3]], [np.nan, 2])
    assert (result.n_failed, result.bse["b"]) == (0, 1)


@pytest.mark.parametrize("statistic", [None, np.exp])
@pytest.mark.parametrize("last", [np.nan, 1.0])
def test_fewer_than_two_refits_give_no_errors_and_say_so(statistic, last):
    with pytest.warns(ps.ConvergenceWarning, match="no errors or intervals"):
        result = replay([[np.nan] * 2, [np.nan] * 2, [last] * 2], [1.0, 2.0], statistic)
    assert result.bse.isna().all() and result.conf_int().isna().all(axis=None)
    assert f"{result.n_failed} failed" in repr(result)
