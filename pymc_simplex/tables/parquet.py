"""Parquet files, through Arrow."""

from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_simplex.tables import formats, limits
from pymc_simplex.tables.typed import Variable, check_names

_ROW_NAMES = "__index_level_0__"


def read_variables(content: bytes) -> tuple[list[Variable], pd.Index | None]:
    """The columns, and an unnamed index of pandas. A named one is a column like the others."""
    import pyarrow.parquet as pq

    with formats.damage("Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(content))
        header, schema = file.metadata, file.schema_arrow
        limits.check_shape(header.num_rows, len(schema))
        check_names(schema.names)
        groups = [header.row_group(at) for at in range(header.num_row_groups)]
        _check_size(sum(group.total_byte_size for group in groups))
        repeated = _repeated_text(schema, groups)
        table = pq.ParquetFile(
            pa.BufferReader(content),
            read_dictionary=repeated,
            coerce_int96_timestamp_unit="us",  # In nanoseconds, the year 9999 would wrap round.
            page_checksum_verification=True,
        ).read([field.name for field in schema if _is_plain(field.type)])
        table.validate(full=True)
        _check_size(sum(_text_bytes(chunk) for name in repeated for chunk in table[name].chunks))
        columns = {
            field.name: _values(table[field.name], field.type) if _is_plain(field.type) else None
            for field in schema
        }
        if header.created_by.startswith("Polars"):
            columns = {name: _sort_levels(values) for name, values in columns.items()}
        index = _restore_pandas(columns, schema.pandas_metadata or {}, len(table))
        return [Variable(name, values) for name, values in columns.items()], index


def _check_size(size: int) -> None:
    limits.check(size, limits.UNPACKED_BYTES, "bytes when unpacked")


def _repeated_text(schema: Any, groups: list[Any]) -> list[str]:
    """The columns that store each text once, and can be measured before they are written out."""
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    others = {
        chunk.path_in_schema
        for chunk in chunks
        if not chunk.has_dictionary_page or "DELTA" in str(chunk.encodings)
    }
    return [field.name for field in schema if _is_text(field.type) and field.name not in others]


def _text_bytes(chunk: Any) -> int:
    chunk = chunk.dictionary_encode()
    return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0


def _restore_pandas(columns: dict[str, Any], notes: dict[str, Any], rows: int) -> pd.Index | None:
    """Put back what pandas keeps only in its notes, and take out the row names."""
    for note in notes.get("columns", ()):
        if note["pandas_type"] == "categorical" and columns.get(note["field_name"]) is not None:
            columns[note["field_name"]] = columns[note["field_name"]].astype("category")
    for note in notes.get("index_columns", ()):
        if isinstance(note, dict) and note["name"] is not None:
            labels = range(note["start"], note["stop"], note["step"])
            if len(labels) == rows:
                columns.setdefault(str(note["name"]), pd.Series(labels))
    if notes.get("index_columns") == [_ROW_NAMES] and columns.get(_ROW_NAMES) is not None:
        return pd.Index(columns.pop(_ROW_NAMES).tolist())
    return None


def _is_text(kind: Any) -> bool:
    return str(kind) in ("string", "large_string", "string_view")


def _is_plain(kind: Any) -> bool:
    tests = (pa.types.is_primitive, pa.types.is_decimal, pa.types.is_dictionary, pa.types.is_null)
    return _is_text(kind) or any(test(kind) for test in tests)


def _sort_levels(values: Any) -> Any:
    """Polars lists unordered levels as they appear, which lets row order pick the reference."""
    if values is None or values.dtype != "category" or values.cat.ordered:
        return values
    return values.cat.reorder_categories(values.cat.categories.sort_values())


def _values(column: Any, kind: Any) -> Any:
    if _is_text(kind):
        return column.cast(pa.large_string()).to_pandas()
    if pa.types.is_decimal(kind):
        # Through its digits, 0.3 becomes the nearest float. Long whole numbers are identifiers.
        digits = column.cast(pa.string())
        is_long = kind.scale == 0 and (pc.max(pc.utf8_length(digits)).as_py() or 0) > 15
        return (digits if is_long else digits.cast(pa.float64())).to_pandas()
    # As floats, long integers with gaps would merge.
    nullable = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    return column.to_pandas(
        date_as_object=False, types_mapper=nullable.get if column.null_count else None
    )
