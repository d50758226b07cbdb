import datetime as dt
import io
import re
import sys
import zipfile

import pytest
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
from pandas.testing import assert_frame_equal

import pymc_simplex as ps
from pymc_simplex.tables import limits

ROWS = [["y", "n"], [0.5, 1], [0.25, 2]]
CLEAN = "y,n\n0.5,1\n0.25,2\n"


def saved(book, edits=()):
    """A workbook's bytes, with edits to its XML for what openpyxl will not write."""
    plain, edited = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            xml = source.read(name)
            for old, new in edits:
                xml = xml.replace(old, new)
            target.writestr(name, xml)
    return edited.getvalue()


def with_shared_strings(content):
    """The workbook with its text in one table, as Excel writes it."""
    items, edited = [], io.BytesIO()

    def share(match):
        items.append(f"<si>{match[1]}</si>")
        return f't="s"><v>{len(items) - 1}</v>'

    with zipfile.ZipFile(io.BytesIO(content)) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    sheet, table = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"
    parts[sheet] = re.sub(r'(?s)t="inlineStr"><is>(.*?)</is>', share, parts[sheet])
    if items:
        parts[table] = f'<sst xmlns="{SHEET_MAIN_NS}">{"".join(items)}</sst>'
        entry = f'<Override PartName="/{table}" ContentType="{SHARED_STRINGS}"/></Types>'
        parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", entry)
    with zipfile.ZipFile(edited, "w") as target:
        for name, xml in parts.items():
            target.writestr(name, xml)
    return edited.getvalue()


def test_a_sheet_reads_as_its_csv(read, workbook):
    book = workbook(
        [
            [None, "A title"],
            [],
            [None, "id", " y ", "day", "ok", "level"],
            [None, 7, 0.45, dt.date(2024, 1, 2), True, "None"],
            [],
            [None, 12, "#N/A", dt.datetime(2024, 2, 1, 9, 30), False],
        ]
    )
    book.active["B4"].number_format = book.active["B6"].number_format = "000"
    book.active["C4"].number_format = "0%"
    clean = "id,y,day,ok,level\n007,0.45,2024-01-02,TRUE,None\n012,,2024-02-01 09:30,FALSE,\n"
    assert_frame_equal(read(saved(book)), read(clean), check_exact=True)


@pytest.mark.parametrize("decimal", [None, ","])
def test_the_decimal_mark_applies_only_to_typed_text(read, workbook, decimal):
    content = saved(workbook([["y", "n"], [1.234, 1], ["0,5", 2], [1e-20, 3]]))
    assert read(content, decimal=decimal)["y"].tolist() == [1.234, 0.5, 1e-20]


def test_only_a_real_choice_of_sheets_is_asked_for(read, workbook):
    book = workbook(ROWS)
    book.create_sheet("Empty", 0)
    other = book.create_sheet("Lookup")
    other.append(["code"])
    other.append(["a"])
    with pytest.raises(ps.DataError, match=r"sheets 'Sheet', 'Lookup'\. Set sheet"):
        read(saved(book))
    with pytest.raises(ps.DataError, match="Did you mean 'Lookup'"):
        read(saved(book), sheet="lookup")
    other.sheet_state = "hidden"
    assert_frame_equal(read(saved(book)), read(CLEAN))
    assert read(saved(book), sheet="Lookup")["code"].tolist() == ["a"]


def test_cells_merged_downwards_share_their_value(read, workbook):
    book = workbook([["y", "arm"], [0.1, "a"], [0.2], [0.3], [0.4, "b"]])
    book.active.merge_cells("B2:B4")
    assert read(saved(book))["arm"].tolist() == ["a", "a", "a", "b"]


def test_a_formula_needs_its_saved_result(read, workbook):
    book = workbook([*ROWS[:2], ["=A2/2", 2]])
    with pytest.raises(ps.DataError, match="formula in cell A3 has no saved result"):
        read(saved(book))
    calculated = [(empty, b"<v>0.25</v>") for empty in (b"<v />", b"<v/>", b"<v></v>")]
    assert_frame_equal(read(saved(book, calculated)), read(CLEAN))


def test_an_understated_size_loses_no_rows(read, workbook):
    assert_frame_equal(read(saved(workbook(ROWS), [(b"A1:B3", b"A1:A2")])), read(CLEAN))


def test_an_error_value_is_named(read, workbook):
    with pytest.raises(ps.DataError, match=r"'#DIV/0!' \(row 4, column 'y'\)"):
        read(saved(workbook([*ROWS, ["#DIV/0!", 3]])))


@pytest.mark.parametrize("shared", [False, True])
def test_escapes_are_decoded_once(read, workbook, shared):
    cells = {
        "a_x000D_": "a",
        "b_x000d_\nc": "b\nc",
        "d_x0020_e_xD83D__xDE00_": "d e\U0001f600",
        "_x005F_x000D_": "_x000D_",
        "max005F_x12_": "max005F_x12_",
    }
    book = workbook([["n", "x_x000D_"], *enumerate(cells)])
    book.active.title = "my_x0020_data"
    content = with_shared_strings(saved(book)) if shared else saved(book)
    assert read(content, sheet="my data")["x"].tolist() == list(cells.values())


def test_labels_in_a_workbook_do_not_merge_in_silence(read, workbook):
    ids = ["9007199254740993", "9007199254740992"]
    book = workbook([["a", "b", "plot"], ["007", ids[0], 1.1], [7, ids[1], "1.10"]])
    with pytest.warns(UserWarning, match=r"'1.10' \(row 3, column 'plot'\)"):
        table = read(saved(book), decimal=".")
    assert (list(table.a), list(table.b)) == (["007", "7"], ids)


def test_damage_is_reported(read, workbook):
    book = workbook(ROWS)
    for content in (saved(book)[:500], saved(book, [(b"</sheetData>", b"")])):
        with pytest.raises(ps.DataError, match="damaged workbook"):
            read(content)


def test_text_options_are_refused(read, workbook):
    with pytest.raises(ps.DataError, match="Leave delimiter unset"):
        read(saved(workbook(ROWS)), delimiter=";")


def test_the_unpacked_size_is_limited(read, workbook, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(ps.DataError, match="more than 1,000 bytes when unpacked"):
        read(saved(workbook(ROWS)))


def test_without_openpyxl(read, workbook, monkeypatch):
    content = saved(workbook(ROWS))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        read(content)
