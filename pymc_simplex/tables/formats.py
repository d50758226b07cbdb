"""Telling a file's format from its content, and opening it with the library that knows it."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from pymc_simplex.errors import DataError
from pymc_simplex.tables import limits

#: By the module that undoes each.
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\0"}
_READABLE = {
    "Excel": rb"PK\x03\x04",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23](@\(#\)|.{60}[\0\x02\x03]\0\0)",
    "R": rb"RD[AX][23]\r?\n[AX]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)",
    "Parquet": rb"PAR1[\0-\x08\x15-\x19]",
}
_SAVE = "Save the table as .xlsx or CSV."
_EXPORT = "Export the table as CSV or Parquet."
_UNPACK = "Unpack it, and read the table's own file."
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": f"an .xls workbook, or one with a password. {_SAVE}",
    rb"PK.{28}mimetypeapplication/vnd\.oasis": f"an OpenDocument file, such as .ods. {_SAVE}",
    rb"\0{12}\xc2\xea\x81[\x60\x63]": f"a SAS file. {_EXPORT}",
    rb"HEADER RECORD\*{7}LIB|\*\*COMPRESSED\*\* ": f"a SAS transport file. {_EXPORT}",
    rb".{40}ASCII SPSS PORT FILE": "an SPSS portable file. Save it as .sav.",
    rb"\x1c\0{7}ENCRYPTEDSAV": "an SPSS file with a password. Save it without one.",
    rb"RDB[23]\n|B\n[\x02\x03]\0\0\0": "in R's native byte order. Write it with saveRDS.",
    rb"PARE[\0-\x08\x15-\x19]|PARE.\0\0\0": "an encrypted Parquet file. Write it unencrypted.",
    rb"ARROW1\0|FEA1\0|\xff{4}..\0\0": f"a Feather or Arrow file. {_EXPORT}",
    rb"Obj\x01": f"an Avro file. {_EXPORT}",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file. {_EXPORT}",
    rb"\x89HDF|CDF[\x01\x02\x05]": f"an HDF5 or netCDF file, as a saved result is. {_EXPORT}",
    rb"SQLite format 3\0": f"an SQLite database. {_EXPORT}",
    rb".{8}DUCK.\0": f"a DuckDB database. {_EXPORT}",
    rb"\0\x01\0\0Standard (Jet|ACE)": f"an Access database. {_EXPORT}",
    rb"\x93NUMPY": f"a NumPy array. {_EXPORT}",
    rb"\x80[\x02-\x05]": f"a Python pickle, which could run code if opened. {_EXPORT}",
    rb'(\xef\xbb\xbf)?\s*((\[\s*)?\{\s*"[^"\n]*"\s*:|\[\s*\[\s*["\d])': f"JSON. {_EXPORT}",
    rb"(\xef\xbb\xbf)?\s*<(?i:\?xml|!doctype|html|table)\b": f"HTML or XML. {_SAVE}",
    rb"%PDF-": f"a PDF document. {_SAVE}",
    rb"\{\\rtf": f"an RTF document. {_SAVE}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": f"an image. {_SAVE}",
    rb".{257}ustar(\0|  \0)": f"a tar archive. {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a": f"a 7-Zip or RAR archive. {_UNPACK}",
    rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18": f"compressed with Zstandard or LZ4. {_UNPACK}",
    b"|".join(_COMPRESSIONS.values()): f"compressed twice. {_UNPACK}",
}
#: ZIP archives, by a member that gives them away.
_REFUSED_ARCHIVES = {
    "xl/workbook.bin": f"an .xlsb workbook. {_SAVE}",
    "word/document.xml": f"a Word document. {_SAVE}",
    "Index/Document.iwa": f"an Apple Numbers file. {_SAVE}",
    "META-INF/manifest.xml": f"an OpenDocument file, such as .ods. {_SAVE}",
}


def unpack(content: bytes) -> bytes:
    """A compressed file's content, which has the same limit as a plain file. Others pass."""
    for module, signature in _COMPRESSIONS.items():
        if re.match(signature, content):
            opener = import_module(module).open
            with damage("compressed file"), opener(io.BytesIO(content)) as file:
                size = file.seek(limits.FILE_BYTES + 1)  # Seeking keeps nothing in memory.
                limits.check(size, limits.FILE_BYTES, "bytes when unpacked")
                file.seek(0)
                return file.read()
    return content


def identify(content: bytes) -> str:
    """``text`` or the name of a readable format. Any other known format is refused by name."""
    for signature, refusal in _REFUSED.items():
        if re.match(signature, content, re.DOTALL):
            raise DataError(f"It is {refusal}")
    known = (name for name, mark in _READABLE.items() if re.match(mark, content, re.DOTALL))
    return next(known, "text")


def check_workbook(members: list[str]) -> None:
    """Refuse a ZIP archive that is not an .xlsx workbook."""
    for member, refusal in _REFUSED_ARCHIVES.items():
        if member in members:
            raise DataError(f"It is {refusal}")
    if "[Content_Types].xml" not in members:
        raise DataError(f"It is a ZIP archive. {_UNPACK}")


def require(module: str, files: str) -> Any:
    """Import an optional library."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(f"To read {files} files, run: pip install {module}") from error


@contextmanager
def damage(kind: str, remedy: str = "Copy or save it again.") -> Iterator[None]:
    """Report a library's failure as damage: on bad bytes, parsers raise errors of every class."""
    try:
        yield
    except (DataError, ImportError, MemoryError, Warning):
        raise
    except Exception as error:
        raise DataError(f"It is a damaged {kind}. {remedy}") from error
