"""Stata, SPSS, R and Parquet. The expected values are those typed into files/make.R."""

import datetime as dt
import gzip
import io
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

import pymc_simplex as ps

FILES = Path(__file__).parent / "files"
SURVEYS = [FILES / f"survey.{kind}" for kind in ("dta", "sav", "zsav", "rds")]

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def cells(column):
    return [None if pd.isna(value) else value for value in column]


def written(write, *data, **options):
    content = io.BytesIO()
    write(*data, content, **options)
    return content.getvalue()


@pytest.mark.parametrize("path", SURVEYS, ids=lambda path: path.suffix)
def test_a_labelled_survey(path):
    with pytest.warns(UserWarning, match=r"Only some values have labels in 'age' \(99 is 'refus"):
        survey = ps.read_table(path)
    assert list(survey.arm.cat.categories) == ["placebo", "drug"]
    assert survey.moment.dt.tz_localize(None)[0] == pd.Timestamp("2024-07-01 12:30:15")
    assert cells(survey.arm) == ["drug", "placebo", "placebo", None]
    assert cells(survey.job) == ["nurse", "other (8)", "other (9)", "nurse"]
    assert cells(survey.age) == [31, 99, 45, 52]
    assert cells(survey.agree) == ["yes", "no", None, "yes"]
    assert cells(survey.name) == ["Zoë", None, "007", "7"]
    assert cells(survey.day.astype(str)[[0, 2, 3]]) == ["2024-02-29", "1959-12-31", "1960-01-01"]
    assert pd.isna(survey.day[1])


@pytest.mark.parametrize("path", SURVEYS, ids=lambda path: path.suffix)
def test_the_remedies_for_a_partly_labelled_column(path):
    for missing in (99, "refused"):
        assert cells(ps.read_table(path, missing=missing).age) == [31, None, 45, 52]
    assert list(ps.read_table(path, text="age").age.cat.categories) == ["31", "45", "52", "refused"]
    survey = ps.read_table(path, numbers=["age", "arm", "name"], missing="Zoë")
    assert cells(survey.arm) == [10, 2, 2, None]
    assert cells(survey.name) == [None, None, 7, 7]
    with pytest.raises(ps.DataError, match=r"'Zoë' \(row 1, column 'name'\) is not a number"):
        ps.read_table(path, numbers="name")


def test_spss_labels_on_text_and_missing_values_without_labels(tmp_path):
    frame = pd.DataFrame({"sex": ["m", "f", "x", "?"], "n": [1.0, 97, 98, 2]})
    pyreadstat.write_sav(
        frame,
        str(tmp_path / "a.sav"),
        variable_value_labels={"sex": {"m": "male", "f": "woman"}},
        missing_ranges={"sex": ["?"], "n": [{"lo": 97, "hi": 99}]},
    )
    table = ps.read_table(tmp_path / "a.sav")
    assert list(table.sex.cat.categories) == ["woman", "male", "x"]
    assert (cells(table.sex), cells(table.n)) == (["male", "woman", "x", None], [1, None, None, 2])


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_what_pandas_writes_for_stata(read, version):
    frame = pd.DataFrame(
        {
            "y": np.float32([0.1, -99.9]),
            "n": [1, 2],
            "g": pd.Categorical(["é", "b"], ["é", "b"]),
            "day": np.array(["2024-02-29", "1950-01-01"], "datetime64[us]"),
        }
    )
    options = {"version": version, "write_index": False, "convert_dates": {"day": "td"}}
    content = written(frame.to_stata, **options)
    assert_frame_equal(read(content), frame, check_exact=True)
    assert cells(read(content, missing=-99.9, text="y").y) == ["0.1", None]
    # Stata lets a date's format go on to say how it is shown.
    assert_frame_equal(read(content.replace(b"%td\0\0\0\0\0\0\0\0", b"%tdNN/DD/YY")), frame)
    if version < 118:
        assert read(content, encoding="cp1251").g[0] == "й"


@pytest.mark.parametrize("name", ["trial.rds", "trial-version2.rds"])
def test_an_r_data_frame(name):
    trial = ps.read_table(FILES / name)
    assert list(trial.index) == list("abcd")
    assert trial.arm.dtype == pd.CategoricalDtype(["placebo", "unused", "drug"])
    assert list(trial.arm.cat.categories) == ["placebo", "unused", "drug"]
    assert trial.dose.dtype == pd.CategoricalDtype(["low", "high"], ordered=True)
    summer, winter = pd.Timestamp("2024-07-01 10:00:00.5Z"), pd.Timestamp("2024-01-01 11:00Z")
    days = [dt.datetime(2024, 2, 29), None, dt.datetime(1500, 1, 1), dt.datetime(1969, 12, 31)]
    assert {name: cells(column) for name, column in trial.items()} == {
        "y": [0.25, None, 0.5, 0.75],
        "n": [3, None, 1, 2],
        "down": [4, 3, 2, 1],
        "arm": ["placebo", "drug", None, "drug"],
        "dose": ["low", "high", "low", "high"],
        "site": ["Zürich", None, "NA", "Genève"],
        "id": ["100000", None, "7", "12"],
        "code": ["1e+05", None, "0.3", "123456"],
        "ok": [True, None, False, True],
        "day": days,
        "moment": [summer, None, winter, None],
        "long": ["9007199254740993", None, "9007199254740992", "1"],
        "z": [-1, -1, 1, 1],
    }


def test_options_on_an_r_data_frame():
    trial = ps.read_table(FILES / "trial.rds", missing=["drug", 3], text=["n", "dose"])
    assert cells(trial.arm) == ["placebo", None, None, None]
    assert cells(trial.n) == [None, None, "1", "2"]
    assert list(trial.dose.cat.categories) == ["low", "high"]


def test_r_text_that_declares_no_encoding(read):
    content = gzip.decompress((FILES / "trial.rds").read_bytes())
    content = content.replace(b"\0\0\x40\x09\0\0\0\x06Gen", b"\0\0\0\x09\0\0\0\x06Gen")
    with pytest.raises(ps.DataError, match="Set encoding"):
        read(content)
    assert cells(read(content, encoding="cp1252").site) == ["Zürich", None, "NA", "Genève"]


def test_the_data_frame_among_other_r_objects():
    small = pd.DataFrame({"x": [2, 5]}, [2, 5])
    assert_frame_equal(ps.read_table(FILES / "one.rda"), small)
    assert_frame_equal(ps.read_table(FILES / "several.rda", sheet="small"), small)
    with pytest.warns(UserWarning, match="Left out 'items', 'pair'"):
        assert ps.read_table(FILES / "several.rda", sheet="nested").to_dict("list") == {"x": [1, 2]}
    with pytest.raises(ps.DataError, match=r"data frames 'small', 'nested'\. Set sheet"):
        ps.read_table(FILES / "several.rda")
    with pytest.raises(ps.DataError, match="no data frame 'model', only 'small', 'nested'"):
        ps.read_table(FILES / "several.rda", sheet="model")
    with pytest.raises(ps.DataError, match=r"no data frame.*as\.data\.frame"):
        ps.read_table(FILES / "matrix.rds")


def test_what_pandas_writes_as_parquet(read):
    frame = pd.DataFrame(
        {
            "y": [0.1, np.nan, 0.3],
            "n": [1, 2, 3],
            "name": ["007", np.nan, "NA"],
            "arm": pd.Categorical(["b", "a", None], ["c", "b", "a"]),
            "dose": pd.Categorical(["low", "high", "low"], ["low", "high"], ordered=True),
            "grade": pd.Categorical([3, 1, 3]),
            "moment": pd.date_range("2024-03-30", periods=3, tz="Europe/Zurich"),
        },
        index=["r", "s", "t"],
    )
    assert_frame_equal(read(frame.to_parquet(row_group_size=2)), frame, check_exact=True)
    assert cells(read(frame.set_index("name").to_parquet()).name) == ["007", None, "NA"]
    assert cells(read(frame.set_axis(pd.RangeIndex(5, 8, name="id")).to_parquet()).id) == [5, 6, 7]


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_as_spark_writes_it(read, encoding):
    columns = {"name": ["a"], "until": [dt.datetime(9999, 12, 31)]}
    options = {"use_dictionary": False, "use_deprecated_int96_timestamps": True}
    content = written(
        pq.write_table, pa.table(columns), column_encoding={"name": encoding}, **options
    )
    assert read(content).to_dict("list") == columns


def test_parquets_own_types(read):
    columns = {
        "id": [2**53 + 1, None, 2**53],
        "key": pa.array([Decimal(10**20 + 1), None, Decimal(10**20)]),
        "share": [Decimal("0.3"), Decimal("0.7"), None],
        "day": [dt.date(2024, 2, 29), None, None],
        "items": [[1], [2], []],
    }
    with pytest.warns(UserWarning, match="Left out 'items'"):
        table = read(written(pq.write_table, pa.table(columns)))
    assert {name: cells(column) for name, column in table.items()} == {
        "id": ["9007199254740993", None, "9007199254740992"],
        "key": ["100000000000000000001", None, "100000000000000000000"],
        "share": [0.3, 0.7, None],
        "day": [dt.datetime(2024, 2, 29), None, None],
    }


def test_row_order_does_not_pick_the_reference_in_a_file_from_polars(read):
    frame = pl.DataFrame(
        {"a": ["z", "b"], "e": ["b", "z"], "s": ["u", "v"]},
        {"a": pl.Categorical, "e": pl.Enum(["z", "b"]), "s": pl.String},
    )
    table = read(written(frame.write_parquet))
    assert list(table.a.cat.categories) == ["b", "z"]
    # Early releases write an Enum just as they write a Categorical.
    is_marked = (
        pq.read_schema(pa.BufferReader(written(frame.write_parquet))).field("e").type.ordered
    )
    assert list(table.e.cat.categories) == (["z", "b"] if is_marked else ["b", "z"])


def test_an_empty_table_and_repeated_names_are_refused(read):
    with pytest.raises(ps.DataError, match="no rows"):
        read(pd.DataFrame({"y": [0.5]})[:0].to_parquet())
    for kind in ([1], ["a"]):
        with pytest.raises(ps.DataError, match="Several columns are called 'y'"):
            read(written(pq.write_table, pa.table([kind, kind], names=["y", "y"])))
