"""Typed tables: pandas, polars, Arrow and Parquet."""

import io
import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxepi.data import limits
from jaxepi.data.errors import InputError
from jaxepi.data.tables.table import Column, Table, name_columns


def read_frame(frame: Any) -> Table:
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("cases" if frame.name is None else frame.name)
    if isinstance(frame, pd.DataFrame):
        return _table(_pandas_columns(frame), len(frame), "pandas frame", from_file=False)
    if not hasattr(frame, "__arrow_c_stream__"):
        raise InputError(
            f"read takes a path, or a pandas or polars frame, not {type(frame).__name__}. "
            "For plain arrays use jaxepi.Counts.from_arrays."
        )
    arrow = pa.table(frame)
    return _table(_arrow_columns(arrow), len(arrow), "data frame", from_file=False)


def read_parquet(data: bytes) -> Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        metadata = file.metadata
        _check_size(metadata.num_rows, metadata.num_columns)
        stored = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        unpacked = max(stored, 4 * metadata.num_rows * metadata.num_columns)
        limits.check_limit("bytes unpacked", unpacked, limits.MAX_UNPACKED_BYTES, "Split it.")
        arrow = file.read()
        arrow.validate(full=True)
        return _table(_arrow_columns(arrow), len(arrow), "Parquet", from_file=True)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"The Parquet file is damaged: {error!s:.200}") from None


def _check_size(rows: int, columns: int) -> None:
    limits.check_limit("rows", rows, limits.MAX_ROWS, "Split it by region.")
    limits.check_limit("columns", columns, limits.MAX_COLUMNS, "Use the long layout.")


def _table(arrays: list[tuple[str, Any]], length: int, form: str, from_file: bool) -> Table:
    _check_size(length, len(arrays))
    columns, repeated = name_columns([_column(name, cells) for name, cells in arrays])
    rows = np.arange(1, length + 1)
    return Table(columns, rows, form, from_file=from_file, repeated=repeated)


def _arrow_columns(table: pa.Table) -> list[tuple[str, Any]]:
    return [
        (field.name, _period_starts(field, cells))
        for field, cells in zip(table.schema, table.columns, strict=True)
    ]


def _period_starts(field: pa.Field, cells: pa.ChunkedArray) -> Any:
    """pandas stores a Period as a number, which only the field's frequency makes a date."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        frequency = field.type.freq
        cells = cells.combine_chunks().storage
    elif (field.metadata or {}).get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(field.metadata[b"ARROW:extension:metadata"])["freq"]
    else:
        return cells
    ordinals = cells.fill_null(pd.NaT.value).to_numpy()
    try:
        return pa.array(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency).start_time)
    except ValueError as error:
        raise InputError(f"The periods in {field.name!r} cannot be read: {error!s:.200}") from None


def _pandas_columns(frame: pd.DataFrame) -> list[tuple[str, Any]]:
    """An index is a column too, unless it only numbers the rows or repeats a column."""
    if frame.columns.nlevels > 1:
        raise InputError("The frame has several levels of column names. Stack or flatten them.")
    levels = (frame.index.get_level_values(level) for level in range(frame.index.nlevels))
    series = [
        ("" if level.name is None else level.name, level.to_series())
        for level in levels
        if (level.dtype.kind not in "iu" if level.name is None else level.name not in frame)
    ]
    return [(_header(name), _arrow_array(cells)) for name, cells in (*series, *frame.items())]


def _header(name: Any) -> str:
    return str(name.start_time if isinstance(name, pd.Period) else name)


def _arrow_array(cells: pd.Series) -> Any:
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    try:
        return pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return pa.array(
            cells.astype(object).map(str, na_action="ignore"), pa.string(), from_pandas=True
        )


def _column(name: str, cells: Any) -> Column:
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary.cast(_plain(cells.type.value_type)).take(cells.indices)
    kind = cells.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return _numeric_column(name, cells)
    if pa.types.is_timestamp(kind):
        cells = (pc.local_timestamp(cells) if kind.tz else cells).cast(pa.date32())
    elif pa.types.is_boolean(kind):
        cells = pc.if_else(cells, "True", "False")
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:
        text = pa.array([None if c is None else str(c) for c in cells.to_pylist()], pa.string())
    return Column.from_text(name, text.fill_null(""))


def _plain(kind: pa.DataType) -> pa.DataType:
    return pa.string() if pa.types.is_string_view(kind) else kind


def _numeric_column(name: str, cells: pa.Array) -> Column:
    numbers = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    codes, native = pd.factorize(numbers, use_na_sentinel=False)
    whole = (np.abs(native) <= 2**53) & (native == np.floor(native))
    text = pc.if_else(
        pa.array(whole),
        pa.array(np.where(whole, native, 0).astype(np.int64)).cast(pa.string()),
        pa.array(native, from_pandas=True).cast(pa.string()),
    )
    return Column(name, text.fill_null(""), codes, native)
