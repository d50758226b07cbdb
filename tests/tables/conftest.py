import openpyxl
import pytest

import pymc_simplex as ps


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as a file."""
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ps.read_table(path, **options)

    return read


@pytest.fixture(scope="session")
def read_column(read):
    """Read cells as the column `x`, which begins on line 2."""

    def read_column(*cells, **options):
        rows = "".join(f'{n},"{cell}"\n' for n, cell in enumerate(cells))
        return read(f"n,x\n{rows}", **options)["x"]

    return read_column


@pytest.fixture
def workbook():
    def workbook(rows):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        return book

    return workbook
