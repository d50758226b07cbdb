"""Saving, loading and pickling, and files that cannot be trusted."""

import datetime
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

import pymc_simplex as ps
from pymc_simplex.storage import file as storage
from tests.design.sample import simulated
from tests.results.saved import readings
from tests.results.saved.make import CONTEXT, FOLDER, RESULTS, load, numbers, training
from tests.support import ROOT

DATA = simulated(24)
FITS = [name for name in RESULTS if "posterior" not in name]
POSTERIORS = [name for name in RESULTS if "posterior" in name]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "résultat 1.nc"


def reloaded(result, path, **options):
    result.save(path)
    return ps.load(path, **options)


def assert_same_numbers(found, expected):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert_allclose(found[name], values, rtol=1e-9, err_msg=name)


@pytest.mark.filterwarnings("ignore:.*outside the fitted range")
@pytest.mark.parametrize("name", RESULTS)
def test_a_file_of_each_kind_still_opens(name):
    expected = json.loads((FOLDER / f"{name}.json").read_text())["expected"]
    result = load(name)
    assert_same_numbers(numbers(result), expected)
    assert not hasattr(result, "summary") or not notes_on_reading(result)


def notes_on_reading(result):
    return [note for note in result.summary().notes if "read as when" in note]


@pytest.mark.parametrize("name", readings.FORMULAS)
def test_a_saved_formula_keeps_the_meaning_that_it_had(name, path):
    expected = json.loads((FOLDER / f"{name}.json").read_text())["expected"]
    first = ps.load(FOLDER / f"{name}.nc")
    again = reloaded(reloaded(first, path), path)
    for result in (first, again, pickle.loads(pickle.dumps(again))):
        assert_same_numbers(readings.numbers(result), expected)
        assert len(notes_on_reading(result)) == 1


@pytest.mark.filterwarnings("ignore:.*counts the levels", "ignore:.*had no time zone")
@pytest.mark.parametrize("name", sorted(set(readings.FORMULAS) - {"v1_undefined"}))
def test_a_new_fit_of_such_a_formula_differs_and_is_saved_as_it_is(name, path):
    fit = ps.SimplexRegression(readings.FORMULAS[name], readings.training()).fit()
    old, loaded = ps.load(FOLDER / f"{name}.nc"), reloaded(fit, path)
    assert len(fit.params) != len(old.params) or not np.allclose(fit.params, old.params)
    assert_same_numbers(readings.numbers(loaded), readings.numbers(fit))
    assert not notes_on_reading(loaded)


@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be replaced")
def test_loading_reads_the_file_that_replaced_an_open_one(path):
    load("mm").save(path)
    with xr.open_datatree(path, engine="h5netcdf") as held:
        assert_series_equal(reloaded(load("beta"), path).params, load("beta").params)
        assert "iterates" in held["result"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_fresh_process_reads_every_kind_alike(tmp_path):
    results = {name: RESULTS[name][0](training()) for name in FITS}
    results["posterior"] = load("posterior")
    for name, result in results.items():
        result.save(tmp_path / name)
    script = (
        "import json, sys, pymc_simplex as ps\n"
        "from tests.results.saved.make import CONTEXT, numbers\n"
        "print(json.dumps([numbers(ps.load(path, context=CONTEXT)) for path in sys.argv[1:]]))\n"
        "assert 'pymc' not in sys.modules"
    )
    command = [sys.executable, "-c", script, *(tmp_path / name for name in results)]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    for found, (name, result) in zip(json.loads(output), results.items(), strict=True):
        assert_same_numbers(found, numbers(result))
        loaded = ps.load(tmp_path / name, context=CONTEXT)
        assert type(loaded) is type(result)
        assert repr(loaded) == repr(result)
        if hasattr(result, "summary"):
            assert str(loaded.summary()) == str(result.summary())
            assert loaded.priors == result.priors
    assert_frame_equal(ps.load(tmp_path / "sgb").steps, results["sgb"].steps)


@pytest.mark.filterwarnings("ignore:.*outside the fitted range")
@pytest.mark.parametrize("name", RESULTS)
def test_every_kind_pickles(name):
    result = load(name)
    expected = numbers(result)
    assert_same_numbers(numbers(pickle.loads(pickle.dumps(result))), expected)


def test_a_result_pickles_whatever_else_is_in_its_context():
    context = {"tanh": np.tanh, "unused": lambda x: x, "x": sys, "log": sys}
    fit = ps.SimplexRegression("y ~ tanh(x) + log(z)", DATA, context=context).fit()
    assert_series_equal(pickle.loads(pickle.dumps(fit)).predict(DATA), fit.predict())


def test_a_loaded_fit_can_be_refitted(path):
    fit = ps.SimplexRegression("y ~ x + g", DATA).fit()
    loaded = reloaded(fit, path)
    assert str(loaded.score_test("g")) == str(fit.score_test("g"))
    assert_frame_equal(*(own.bootstrap(5, random_seed=1).samples for own in (loaded, fit)))


@pytest.mark.parametrize("name", POSTERIORS)
def test_arviz_opens_a_posteriors_file(name):
    import arviz as az

    opened = az.from_netcdf(FOLDER / f"{name}.nc")
    table = az.summary(opened, var_names="_coef", filter_vars="like", kind="stats", round_to=9)
    assert_allclose(np.sort(table["mean"]), np.sort(load(name).params), atol=1e-6)
    assert opened["log_likelihood"].sizes["draw"] == 25


STEPS = np.arange(24)
INDEXES = {
    "text": pd.Index([f"é/{i % 20}" for i in STEPS], name="a name"),
    "floats": pd.Index(np.where(STEPS == 2, np.nan, STEPS / 2)),
    "large integers": pd.Index(2**63 + STEPS.astype(np.uint64)),
    "mixed": pd.Index([1, "1", ("a", 2), 2.5] * 6, tupleize_cols=False),
    "times": pd.date_range("2020", periods=23, freq="h").insert(3, pd.NaT),
    "zoned": pd.date_range("2020", periods=24, tz="Europe/Paris"),
    "offset": pd.date_range("2020-01-01 00:00+05:30", periods=24),
    "dates": pd.Index([datetime.date(2020, 1, i + 1) for i in STEPS]),
    "durations": pd.to_timedelta(STEPS, "D"),
    "periods": pd.period_range("2020", periods=24, freq="M"),
    "intervals": pd.interval_range(0, 24),
    "categories": pd.CategoricalIndex(pd.cut(STEPS, 3)),
    "levels": pd.MultiIndex.from_product([["b", "a"], range(12)], names=["site", None]),
}


@pytest.mark.filterwarnings("ignore:.*freq")
@pytest.mark.parametrize("kind", INDEXES)
def test_the_rows_keep_their_labels(kind, path):
    fit = ps.SimplexRegression("y ~ x", DATA.set_axis(INDEXES[kind])).fit()
    assert_index_equal(reloaded(fit, path).predict().index, INDEXES[kind])


def test_odd_names_and_column_types(path):
    columns = {
        "a/b": DATA.x.astype(np.float32),
        "größe <b>": pd.cut(DATA.z, 2),
        "flag": (DATA.k > 2).astype("boolean"),
        "visit": pd.Categorical(pd.to_datetime(DATA.h.map({"u": "2020", "v": "2021"}))),
        "result": DATA.g.map({"a": "", "b": "nan", "c": 'x"\n'}),
        7: DATA.k == 2,
    }
    data = pd.DataFrame({"y (%)": DATA.y, **columns})
    fit = ps.SimplexRegression("`y (%)` ~ .", data).fit()
    loaded = reloaded(fit, path)
    assert_series_equal(loaded.params, fit.params)
    assert_series_equal(loaded.predict(data), fit.predict())
    assert_frame_equal(loaded.effects(), fit.effects())


def test_context_must_be_given_again_and_be_the_same(path):
    context = {"log": np.log10, "shift": 2}
    fit = ps.SimplexRegression("y ~ log(z + shift)", DATA, context=context).fit()
    assert_series_equal(reloaded(fit, path, context=context).predict(DATA), fit.predict())
    with pytest.raises(ps.FormulaError, match=r"takes 'log' from context.*ps\.load"):
        ps.load(path, context={"shift": 2})
    with pytest.raises(ps.FormulaError, match="other values than when it was saved"):
        ps.load(path, context={**context, "shift": 2.01})


def test_a_formula_in_a_file_runs_nothing(path, tmp_path, monkeypatch):
    fit = ps.SimplexRegression("y ~ x", DATA).fit()
    record = fit._record()
    record.facts["design"]["response"] = [f"open('{tmp_path / 'made'}', 'w')"]
    monkeypatch.setattr(type(fit), "_record", lambda self: record)
    with pytest.raises(ps.FormulaError, match="not a formula function"):
        reloaded(fit, path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failed_write_leaves_the_old_file_whole(failure, path, monkeypatch):
    def write_half(self, target, **options):
        target.write_bytes(b"half")
        raise failure

    load("mm").save(path)
    before = path.read_bytes()
    monkeypatch.setattr(xr.DataTree, "to_netcdf", write_half)
    with pytest.raises(failure):
        load("bootstrap").save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX links and modes")
def test_saving_again_keeps_a_link_and_a_private_mode(path, tmp_path):
    path.touch(0o600)
    (tmp_path / "link").symlink_to(path)
    load("mm").save(tmp_path / "link")
    assert path.stat().st_mode & 0o777 == 0o600
    assert_series_equal(ps.load(path).params, load("mm").params)


def test_a_path_that_cannot_be_used_is_explained(tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        load("mm").save(tmp_path / "absent" / "fit.nc")
    with pytest.raises(OSError, match="folder"):
        load("mm").save(tmp_path)
    with pytest.raises(FileNotFoundError, match="no file"):
        ps.load(tmp_path / "fit.nc")


@given(st.floats(0, 1, exclude_max=True), st.integers(0, 7))
def test_a_cut_or_a_flipped_bit_is_noticed(tmp_path, place, bit):
    content = bytearray((FOLDER / "posterior.nc").read_bytes())
    at = int(place * len(content))
    content[at] ^= 1 << bit
    for damaged in (content, content[:at]):
        (tmp_path / "damaged.nc").write_bytes(damaged)
        with pytest.raises(ps.DataError, match="damaged"):
            ps.load(tmp_path / "damaged.nc")


def test_other_files_are_refused(path):
    xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ps.DataError, match="last written by another program"):
        ps.load(path)
    path.write_bytes(pickle.dumps(load("mm")))
    with pytest.raises(ps.DataError, match="not a result saved by pymc_simplex"):
        ps.load(path)


def test_a_newer_format_asks_for_an_upgrade(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 99)
        load("mm").save(path)
    with pytest.raises(ps.DataError, match=r"format version 99.*Upgrade"):
        ps.load(path)
