"""Numbers, dates, text and missing values."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pymc_simplex as ps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["+1", "−2", "0"], [1, -2, 0]),
        (["1e-3", ".5", "5.", "-Inf"], [0.001, 0.5, 5.0, -np.inf]),
        (["45%", "0.7%", "100 %", "0"], [0.45, 0.007, 1.0, 0.0]),
        (["12,5%", "3%"], [0.125, 0.03]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["1,234", "0.5"], [1234.0, 0.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234,5", "1 234,5"], [1234.5, 1234.5]),
        (["1,234,567", "1'234"], [1234567, 1234]),
        (["05", "2.5"], [5.0, 2.5]),
        (["TRUE", "false"], [True, False]),
    ],
)
def test_numbers_and_booleans(read_column, cells, values):
    np.testing.assert_array_equal(read_column(*cells).to_numpy(), np.array(values), strict=True)


@pytest.mark.parametrize(
    "cells",
    [
        ["007", "7", "07"],
        ["12345678901234567890", "12345678901234567891"],
        ["-9007199254740993", "-9007199254740992", "-1"],
        ["None", "mild", "null", "Na", "?"],
        ["+", "-"],
        ["T", "F"],
        ["10 mg", "20 mg"],
        ["1.2.3", "1.2.4"],
        ["=1+1", "a", "3"],
    ],
)
def test_text_stays_as_written(read_column, cells):
    assert read_column(*cells).tolist() == cells


@pytest.mark.parametrize(
    "cells",
    [
        ["1.1", "1.10", "2.1"],
        ["3.2", "3.20", "3"],
        ["2.3", "2.30", *(f"1.{n}" for n in range(1, 36) if n % 10)],
        ["1000", "1e3", "12"],
        ["7", "007", "7.5"],
        ["1E400", "2E400"],
        ["9007199254740992.0", "9007199254740993.0"],
    ],
)
def test_labels_do_not_merge_in_silence(read_column, cells):
    with pytest.warns(UserWarning, match=rf"'{cells[1]}' \(line 3.*same number as '{cells[0]}'"):
        read_column(*cells)
    assert read_column(*cells, text="x").tolist() == cells
    assert read_column(*cells, numbers="x").tolist() == [float(cell) for cell in cells]


@pytest.mark.parametrize(
    "cells",
    [
        ["0.5", "0.50", "0.1", "0.10"],
        ["1.5", "1.50", "2.25"],
        ["1.1", "1.10", "1.05"],
        ["1.10", "1.20", "1.10"],
        ["1", "1.0", "+1", "1.00"],
        ["1e+05", "100000", "1e-3", "0.001"],
        ["0.1", "0.10000000000000001"],
    ],
)
def test_measurements_may_be_spelt_in_several_ways(read_column, cells):
    assert read_column(*cells).tolist() == [float(cell) for cell in cells]


def test_a_column_of_numbers_by_choice(read_column):
    assert read_column("01", "12", numbers="x").tolist() == [1, 12]
    with pytest.raises(ps.DataError, match=r"'a' \(line 2, column 'x'\) stands in a column of n"):
        read_column("a", "b", "1", numbers="x")
    with pytest.raises(ps.DataError, match="no column 'z' to read as numbers"):
        read_column("1", numbers="z")
    with pytest.raises(ValueError, match="numbers must be other columns"):
        read_column("1", numbers="x", text="x")


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "#N/A", "NaN", "NULL", ".", "-", "Missing"])
def test_missing_values_among_numbers_and_dates(read_column, spelling):
    np.testing.assert_array_equal(read_column("1", spelling, "3"), [1, np.nan, 3])
    assert read_column(spelling, "2024-01-31").tolist() == [pd.NaT, pd.Timestamp("2024-01-31")]


def test_further_spellings_of_missing(read_column):
    column = read_column("0.5", "n.d.", "-99", "-99.0", missing=["n.d.", -99])
    np.testing.assert_array_equal(column, [0.5, np.nan, np.nan, np.nan])


def test_a_text_column_keeps_everything(read_column):
    column = read_column("1", "2", "3+", "NA", "", text="x")
    assert column[:4].tolist() == ["1", "2", "3+", "NA"]
    assert pd.isna(column[4])


def test_doubts_about_levels_are_warnings(read_column):
    with pytest.warns(
        UserWarning, match=r"'Male' \(line 4, column 'x'\) is kept apart from 'male'"
    ):
        assert read_column("male", "female", "Male").nunique() == 3
    with pytest.warns(UserWarning, match=r"'NA' \(line 3, column 'x'\) was read as missing"):
        assert read_column("EU", "NA").isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["0.5", "abc", "0.7"], "stands in a column of numbers.*missing.*text"),
        (["10", "None", "20"], "stands in a column of numbers"),
        (["0.1", "<LOD", "<LOD", "<LOD", "0.2"], "as do 2 others"),
        (["12", "1,234"], "decimal mark or a thousands mark.*Set decimal"),
        (["0.5", "0,7"], "a comma"),
        (["45%", "0.5"], "a percentage or a proportion"),
        (["2024-01-31", "soon"], "stands in a column of dates"),
        (["2024-01-31", "2024-02-30"], "is not a date"),
        (["31/01/2024", "01/31/2024", "30/01/2024"], "is not a date that fits"),
        (["01/01/2024", "01/02/2024"], "the day or the month first.*date_order"),
        (["31/01/2024", "31/01/24"], "two-digit year"),
        (["2024-01-31 10:00", "2024-01-31 10:00Z"], "has a time zone"),
    ],
)
def test_a_doubtful_cell_is_named(read_column, cells, message):
    with pytest.raises(ps.DataError, match=rf"'{cells[1]}' \(line 3, column 'x'\).*{message}"):
        read_column(*cells)


def test_the_decimal_mark_is_one_for_the_file(read):
    assert read("y;n\n0,5;1.234\n")["n"][0] == 1234
    assert read("y;n\n0.5;1.234\n")["n"][0] == 1.234
    with pytest.raises(ps.DataError, match="Set decimal"):
        read("y;n\n1;1.234\n")
    with pytest.raises(ps.DataError, match="mixes decimal marks"):
        read('y,answers\n0.5,"1,2"\n')


def test_decimal_decides(read_column):
    assert read_column("1,234", decimal=",")[0] == 1.234
    assert read_column("1,234", decimal=".")[0] == 1234
    with pytest.raises(ps.DataError, match="not a number with a decimal point"):
        read_column("0,5", decimal=".")


@pytest.mark.parametrize(
    ("cell", "order", "moment"),
    [
        ("2024/1/2", None, "2024-01-02"),
        ("2 Jan 2024", None, "2024-01-02"),
        ("02-SEPT-2024", "mdy", "2024-09-02"),
        ("January 2, 2024", None, "2024-01-02"),
        ("1/31/2024 12:05 AM", None, "2024-01-31 00:05"),
        ("31.01.2024 9:05:30", None, "2024-01-31 09:05:30"),
        ("2024-01-31T10:00:00.5+02:00", None, "2024-01-31 08:00:00.5Z"),
        ("01/02/2024", "dmy", "2024-02-01"),
        ("01/02/2024", "mdy", "2024-01-02"),
        ("01/02/69", "dmy", "1969-02-01"),
        ("01-02-03", "ymd", "2001-02-03"),
    ],
)
def test_dates(read_column, cell, order, moment):
    assert read_column(cell, date_order=order)[0] == pd.Timestamp(moment)


@given(
    dates=st.lists(st.dates(dt.date(1900, 1, 1), dt.date(2100, 1, 1)), min_size=1, max_size=4),
    form=st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y-%m-%d"]),
)
def test_dates_are_right_or_refused_as_ambiguous(read_column, dates, form):
    cells = [date.strftime(form) for date in dates]
    swappable = all(date.day <= 12 for date in dates) and not form.startswith("%Y")
    if swappable and any(date.day != date.month for date in dates):
        with pytest.raises(ps.DataError, match="date_order"):
            read_column(*cells)
    else:
        assert read_column(*cells).dt.date.tolist() == dates
