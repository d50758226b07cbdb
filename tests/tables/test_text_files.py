"""Encodings, delimiters and layouts: each gives the clean frame, or says what is wrong."""

import csv
import unicodedata

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import pymc_simplex as ps
from pymc_simplex.tables import limits
from tests.support import data_file

CLEAN = "site,share,n\nZürich,0.45,12\nLe Havre,,7\nNone,0.125,31\n"
FRAME = pd.DataFrame(
    {"site": ["Zürich", "Le Havre", "None"], "share": [0.45, np.nan, 0.125], "n": [12, 7, 31]}
)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
TABS = CLEAN.replace(",", "\t")
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
FORMS = {
    **{encoding: CLEAN.encode(encoding) for encoding in ENCODINGS},
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": TABS,
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": CLEAN.replace("0.45", '"0,45"').replace("0.125", '"0,125"'),
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "percentages": CLEAN.replace("0.45", "45%").replace("0.125", "12.5 %"),
    "stray spaces": CLEAN.replace(",", " , ").replace("None", ' "None"'),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n  \n"),
    "blank columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "title": "Survey\n\n" + CLEAN,
    "padded title": "Survey,,\n" + CLEAN,
    "title with a comma": "Survey, second wave\n" + CLEAN,
    "title over semicolons": "Survey, second wave\n" + SEMICOLONS,
    "export details": "Exported,2024-01-31\nRows,3\n\n" + CLEAN,
    "underlined names": CLEAN.replace("n\n", "n\n----,-----,-\n", 1),
    "comment": "# made by a, b, c\n" + CLEAN,
    "R's write.csv": FRAME.set_axis(["1", "2", "3"]).to_csv(quoting=csv.QUOTE_ALL, na_rep="NA"),
    "R's write.table": FRAME.set_axis(["1", "2", "3"]).to_csv(
        sep="\t", quoting=csv.QUOTE_NONNUMERIC, index_label=False
    ),
    "pandas' index": FRAME.to_csv(),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_frame(read, form):
    assert_frame_equal(read(FORMS[form]), FRAME, check_exact=True)


@pytest.mark.filterwarnings("ignore:.*kept apart")
@given(
    rows=st.lists(
        st.tuples(
            st.text('ab,;\t"\nü東', max_size=6).map("<{}>".format),
            st.floats(allow_nan=False),
            st.integers(-(10**15), 10**15),
        ),
        min_size=1,
    ),
    delimiter=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_pandas_writes_comes_back_exactly(read, rows, delimiter, decimal, encoding):
    frame = pd.DataFrame([("first", 0.5, 1), *rows], columns=["label", "x", "n"])
    content = frame.to_csv(index=False, sep=delimiter, decimal=decimal).encode(encoding)
    assert_frame_equal(read(content), frame, check_exact=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.lists(st.sampled_from([*',;\t"\n\n %.-#a1\xe9', "0,5", "NA", "1/2/2024", "x,y\n"])))
def test_any_file_gives_a_frame_or_a_one_line_error(read, pieces):
    try:
        assert not read("".join(pieces).encode("cp1252")).empty
    except ps.DataError as error:
        assert "\n" not in str(error)


PAPERS = "sdac retinal aep carseg StressAnxiety water_quality"
MORE = (
    "AISRowing AbortionOpposition Biomass CarTask GasolineYield GlacialTills LossAversion "
    "MockJurors ReadingSkills RelativeHumidity WeatherTask arc"
)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", PAPERS.split() + [f"more/{name}" for name in MORE.split()])
def test_real_files_read_as_in_pandas(name):
    path = data_file(f"{name}.csv")
    expected = pd.read_csv(path)
    if "date" in expected:
        expected["date"] = expected["date"].astype("datetime64[us]")
    assert_frame_equal(ps.read_table(path), expected, rtol=1e-13, atol=0)


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("São Paulo", "cp1252"),
        ("Łódź", "cp1250"),
        ("Москва", "cp1251"),
        ("A组", "cp936"),
        ("東京", "cp932"),
        ("España", "mac_roman"),
        ("café", "cp850"),
    ],
)
def test_a_doubtful_code_page_is_asked_for(read, word, encoding):
    content = f"y;site\n0,5;Oslo\n0,7;{word}\n".encode(encoding)
    with pytest.raises(ps.DataError, match=f"line 3, column 2 .*'{word}' in {encoding}.*encoding"):
        read(content)
    assert read(content, encoding=encoding)["site"][1] == word


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "table.csv. It is empty"),
        ("a,b\n", {}, "no rows below"),
        ("1,0.5\n2,0.7\n", {}, "names seem to be missing: line 1"),
        ("Survey\nA,0.5\nB,0.7\n", {}, "names seem to be missing: line 2"),
        ("a,b,a\n1,2,3\n", {}, "Columns 1 and 3 are both called 'a'"),
        ("a,,c\n1,2,3\n", {}, "Column 2 has no name on line 1"),
        ("a,b,c\n1,2,3\n4,5\n", {}, "2 cells on line 3.*3 columns"),
        ("a,b\n1,2\n3,0,5\n4,6\n", {}, r"'5' \(line 3, column 3\) lies outside"),
        ("a,b\n1,0,5\n2,0,7\n", {}, r"'5' \(line 2, column 3\) lies outside"),
        ('a,b\n1,"x\n2,y\n', {}, "line 2 has no proper end"),
        ('a,b\n"two\nlines",1\n\nx,2\ny,oops\n', {}, r"'oops' \(line 6, column 'b'\)"),
        ("a,b\nx,1\ny,2\nTotal,3\n", {}, r"'Total' \(line 4, column 'a'\) seems to sum up"),
        ("a,b\nmg,kg\n1,2\n3,4\n", {}, r"'mg' \(line 2, column 'a'\).*header_line"),
        ("a b\n1 2\n", {}, "Set delimiter to 'space'"),
        ("a,b\né,1\n".encode() + b"\xe9,2\n", {}, "UTF-8 only in part: see line 3, column 1"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, r"not valid utf-8 text \(line 2, col"),
        (CLEAN.encode("utf-16"), {"encoding": "cp1252"}, "marked as UTF-16"),
        (bytes(range(256)) * 4, {}, "neither text nor"),
        (b"\xd0\xcf\x11\xe0", {}, r"\.xls workbook"),
        (CLEAN, {"sheet": "Data"}, "Leave sheet unset"),
        (CLEAN, {"header_line": 9}, "Nothing is on line 9"),
        (CLEAN, {"text": "sight"}, "Did you mean 'site'"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(read, content, options, message):
    with pytest.raises(ps.DataError, match=message):
        read(content, **options)


def test_the_remedies_work(read):
    assert list(read("land,2019,2020\nFR,0.5,0.6\n", header_line=1)) == ["land", "2019", "2020"]
    assert_frame_equal(read("a,b,c\n\n" + CLEAN, header_line=3), FRAME)
    assert_frame_equal(read(TABS, delimiter="tab"), FRAME)
    assert read("a  b\n1  2\n", delimiter="space").to_dict("list") == {"a": [1], "b": [2]}
    assert len(read("a,b\nx,1\nTotal,3\n", text="a")) == 2


def test_one_column(read):
    assert read("y\n0.5\n0.25\n")["y"].tolist() == [0.5, 0.25]
    assert read("y\n0,5\n0,25\n1\n")["y"].tolist() == [0.5, 0.25, 1]


def test_commas_in_the_names_of_a_semicolon_file(read):
    assert read("dose, mg;y\n1,5;2\n").to_dict("list") == {"dose, mg": [1.5], "y": [2]}


@pytest.mark.parametrize("labels", [["Mazda", "Fiat"], [3, 7]])
def test_row_names_that_say_something_are_the_index(read, labels):
    frame = pd.DataFrame({"y": [0.5, 0.7]}, index=labels)
    assert_frame_equal(read(frame.to_csv()), frame)


def test_notes_below_the_table_are_left_out_with_a_warning(read):
    with pytest.warns(UserWarning, match="from line 6: 'Source: a survey'"):
        assert_frame_equal(read(CLEAN + "\nSource: a survey\n"), FRAME)


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "klingon"},
        {"delimiter": ";;"},
        {"decimal": ";"},
        {"date_order": "dym"},
        {"header_line": 0},
    ],
)
def test_a_bad_option_is_named(read, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        read(CLEAN, **options)


@pytest.mark.parametrize("limit", ["LINE_CHARACTERS", "COLUMNS", "CELLS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(ps.DataError, match=r"more than 2 .*the limit"):
        read(CLEAN)


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(ps.DataError, match="more than 500,000,000 bytes"):
        ps.read_table(tmp_path / "huge.csv")


def test_a_stray_cell_is_found_far_down(read):
    with pytest.raises(ps.DataError, match=r"'x' \(line 50002, column 'b'\)"):
        read("a,b\n" + "1,0.5\n" * 50_000 + "2,x\n")
