"""Saving a result as one netCDF file, and loading it without running anything from the file.

The root has the attributes ``format_version``, ``checksum`` and ``pymc_simplex``, a JSON string.
Arrays are in the group ``result``. A posterior also has ArviZ's groups.
"""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from pymc_simplex._files import PathLike, replacing
from pymc_simplex._version import __version__
from pymc_simplex.errors import DataError, FormulaError
from pymc_simplex.results.records import Record

FORMAT_VERSION = 1
_ARRAYS = "result"


class Saveable(ABC):
    """A result that ``save`` writes and ``ps.load`` reads."""

    _kinds: ClassVar[dict[str, type["Saveable"]]] = {}
    #: The name of this kind in saved files, which must never change.
    _key: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "_key" in vars(cls):
            Saveable._kinds[cls._key] = cls

    @abstractmethod
    def _record(self) -> Record: ...

    @classmethod
    @abstractmethod
    def _from_record(cls, record: Record, context: Mapping[str, Any]) -> Self: ...

    def save(self, path: PathLike) -> None:
        """Write the result, with the columns that it used, to one netCDF file for ``ps.load``.

        If the write fails, a previous file at ``path`` stays whole.
        """
        import xarray as xr

        record = self._record()
        text = json.dumps({"kind": self._key, "written_by": __version__, **record.facts})
        arrays = {
            name: ([f"{name}_dim{k}" for k in range(v.ndim)], v)
            for name, v in record.arrays.items()
        }
        groups = {_ARRAYS: xr.Dataset(arrays), **record.groups}
        tree = xr.DataTree.from_dict(groups)
        tree.attrs = {
            "format_version": FORMAT_VERSION,
            "pymc_simplex": text,
            "checksum": _checksum(text, groups),
        }
        with replacing(path) as temporary:
            tree.to_netcdf(temporary, engine="h5netcdf")


def _checksum(text: str, groups: Mapping[str, Any]) -> str:
    """A digest of the content, since HDF5 does not notice damage inside an array."""
    digest = hashlib.sha256(text.encode())
    for group in sorted(groups):
        for name in sorted(groups[group].variables):
            values = groups[group][name].to_numpy()
            digest.update(f"{group}/{name}{values.shape}".encode())
            if values.dtype.kind in "biuf":
                digest.update(np.ascontiguousarray(values, dtype="<f8").data)
            else:
                digest.update(json.dumps([str(value) for value in values.ravel()]).encode())
    return digest.hexdigest()


def load(path: PathLike, *, context: Mapping[str, Any] | None = None) -> Any:
    """Read a result that ``save`` wrote. Nothing in the file is run as code.

    Parameters
    ----------
    path : str or path
    context : mapping, optional
        The functions and values that the formula took from ``context``, which are never saved.

    Raises
    ------
    DataError
        If the file is damaged, is not a saved result, or comes from a newer release.
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        record = _read(file)
        return Saveable._kinds[record.facts["kind"]]._from_record(record, dict(context or {}))
    except (DataError, FormulaError, PermissionError, MemoryError):
        raise
    except Exception as error:  # HDF5 and the layers above it raise many types on damaged input.
        raise DataError(
            f"{path} is damaged, or is not a result saved by pymc_simplex ({type(error).__name__}: "
            f"{error}). Restore it from a copy, or fit and save again."
        ) from error


def _read(file: Path) -> Record:
    import xarray as xr

    with xr.open_datatree(file, engine="h5netcdf") as tree:
        if "pymc_simplex" not in tree.attrs:
            raise DataError(f"{file} is a netCDF file, but not a result saved by pymc_simplex.")
        if (version := int(tree.attrs["format_version"])) > FORMAT_VERSION:
            raise DataError(
                f"{file} has format version {version}, from a newer pymc_simplex; this one "
                f"({__version__}) reads up to {FORMAT_VERSION}. Upgrade pymc_simplex to open it."
            )
        groups = {name: child.to_dataset().load() for name, child in tree.children.items()}
        text, checksum = tree.attrs["pymc_simplex"], tree.attrs["checksum"]
    if _checksum(text, groups) != checksum:
        raise ValueError("its content does not match its checksum")
    arrays = {str(name): array.to_numpy() for name, array in groups.pop(_ARRAYS).items()}
    return Record(json.loads(text), arrays, groups)
