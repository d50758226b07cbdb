"""Compression, refusals, damage and limits, across the formats."""

import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import sys
import tarfile
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

import pymc_simplex as ps
from pymc_simplex.tables import formats, limits

FILES = Path(__file__).parent / "files"
FRAME = pd.DataFrame({"y": [0.25, 0.5], "g": ["a", "b"]})
STORED = {
    **{name: (FILES / f"survey.{name}").read_bytes() for name in ("dta", "sav", "zsav")},
    "rds": gzip.decompress((FILES / "survey.rds").read_bytes()),
    "parquet": FRAME.to_parquet(),
}

pytestmark = pytest.mark.filterwarnings("ignore:Only some values")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_text(read, module):
    packed = module.compress("y\tg\n0,25\tä\n0,5\tb\n".encode("cp1252"))
    assert_frame_equal(read(packed, encoding="cp1252"), FRAME.assign(g=["ä", "b"]))
    for damaged in (packed[:-5], packed[:20] + b"\0\0" + packed[22:]):
        with pytest.raises(ps.DataError, match="damaged compressed file"):
            read(damaged)


def test_the_unpacked_size_is_checked_before_memory_is_spent(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 20_000_000)
    packed = gzip.compress(b"0" * 1_000_000) * 21
    tracemalloc.start()
    try:
        with pytest.raises(ps.DataError, match="20,000,000 bytes when unpacked"):
            formats.unpack(packed)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def archive(*members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as file:
        for member in members:
            file.writestr(member, "application/vnd.oasis.opendocument.spreadsheet")
    return content.getvalue()


def write_tar(path):
    with tarfile.open(path, "w:gz") as file:
        file.add(FILES / "make.R", "make.R")


def write_database(path):
    database = sqlite3.connect(path)
    FRAME.to_sql("t", database)
    database.close()


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("Feather", FRAME.to_feather),
        ("JSON", FRAME.to_json),
        ("JSON", lambda path: FRAME.to_json(path, orient="records", indent=2)),
        ("JSON", lambda path: FRAME.to_json(path, orient="values")),
        ("HTML", FRAME.to_html),
        ("pickle", lambda path: path.write_bytes(gzip.compress(pickle.dumps(FRAME)))),
        ("HDF5", lambda path: h5py.File(path, "w").close()),
        ("SQLite", write_database),
        ("NumPy", lambda path: np.save(path, [1])),
        ("SAS transport", lambda path: pyreadstat.write_xport(FRAME, str(path))),
        (
            "SPSS portable",
            lambda path: pyreadstat.write_por(
                FRAME.add_prefix("A").rename(columns=str.upper), str(path)
            ),
        ),
        ("tar archive", write_tar),
        ("ZIP archive", lambda path: path.write_bytes(archive("a.csv"))),
        (r"\.ods", lambda path: path.write_bytes(archive("mimetype"))),
        (r"\.xlsb", lambda path: path.write_bytes(archive("xl/workbook.bin"))),
        ("PDF", lambda path: path.write_bytes(b"%PDF-1.7\n")),
        ("twice", lambda path: path.write_bytes(gzip.compress(gzip.compress(b"a\n1\n")))),
    ],
)
def test_another_format_is_named_with_a_remedy(tmp_path, name, write):
    write(tmp_path / "table.npy")
    with pytest.raises(ps.DataError, match=rf"It is .*{name}.*\. (Save|Export|Unpack) "):
        ps.read_table(tmp_path / "table.npy")


@pytest.mark.parametrize("name", ["PAR1", "BZh9", "X", "A", "RDX2", "$FL2", "[id]", "{a}", "<5"])
def test_a_column_name_is_not_taken_for_a_signature(read, name):
    assert list(read(f"{name}\n2\n3\n")) == [name]
    assert list(read(f"{name},b\n2,3\n")) == [name, "b"]


@pytest.mark.parametrize("kind", STORED)
def test_options_that_do_not_apply_are_refused(read, kind):
    options = {
        "delimiter": ";",
        "decimal": ",",
        "date_order": "dmy",
        "header_line": 1,
        "sheet": "a",
    }
    if kind == "parquet":
        options["encoding"] = "utf-8"
    for name, value in options.items():
        with pytest.raises(ps.DataError, match=f"Leave {name} unset"):
            read(STORED[kind], **{name: value})


@pytest.mark.parametrize("kind", STORED)
def test_a_file_cut_short_is_refused(read, kind):
    content = STORED[kind]
    for end in np.linspace(20, len(content) - 30, 4, dtype=int):
        with pytest.raises(ps.DataError, match="damaged"):
            read(content[:end])


def test_damage_that_crashes_the_library_is_an_error(read):
    content = bytearray(STORED["sav"])
    content[content.index(b"refused") - 20] = 19  # In the number of columns that share labels.
    with pytest.raises(ps.DataError, match="damaged SPSS file"):
        read(bytes(content))


@pytest.mark.parametrize("kind", STORED)
@pytest.mark.parametrize(("limit", "most"), [("COLUMNS", 1), ("CELLS", 3)])
def test_limits(read, monkeypatch, kind, limit, most):
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(ps.DataError, match=f"more than {most} {limit.lower()}"):
        read(STORED[kind])


def test_what_a_small_file_would_unfold_to_is_limited(read, monkeypatch):
    with pytest.raises(ps.DataError, match="100,000,000 cells"):
        ps.read_table(FILES / "huge.rds")
    monkeypatch.setattr(limits, "R_STRINGS", 5)
    with pytest.raises(ps.DataError, match="5 cells of text"):
        read(STORED["rds"])
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100_000)
    with pytest.raises(ps.DataError, match="bytes when unpacked"):
        read(pd.DataFrame({"a": ["x" * 1000] * 101}).to_parquet())
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100)
    with pytest.raises(ps.DataError, match="bytes when unpacked"):
        read(STORED["zsav"])


@pytest.mark.parametrize(("kind", "module"), [("dta", "pyreadstat"), ("rds", "rdata")])
def test_a_missing_library_is_named(read, monkeypatch, kind, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module}"):
        read(STORED[kind])
