"""Split UTF-8 text into cells with Arrow, on several cores, keeping rows of the wrong width."""

import csv
import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from jaxepi.data import limits
from jaxepi.data.errors import InputError
from jaxepi.data.tables.table import PADDING, Column

_PIECE_BYTES = 2**22
_LONGEST_BLOCK = 2**24
_MOST_THREADS = 8
_SAMPLE_BYTES, _SAMPLE_ROWS = 2**18, 200
_ENCODED = pa.dictionary(pa.int32(), pa.string())


class Cells(NamedTuple):
    """The rows below the header, and the numbers of those that were cut or padded to its width."""

    columns: list[Column]
    rows: np.ndarray
    overlong: list[int]
    short: list[int]


def split_cells(data: bytes, start: int, delimiter: str, header: list[str], row: int) -> Cells:
    """The rows from byte `start` on. The header above them has the number `row`."""
    has_quotes = b'"' in data
    pieces = _pieces(data, start, has_quotes)
    if not pieces:
        raise InputError("The table has a header and no rows.")
    types = [_ENCODED] * len(header)
    if len(pieces) > 1 and (sample := _parse_sample(data, start, delimiter, types)):
        differ = (len(cells.chunk(0).dictionary) == len(sample) for cells in sample.columns)
        types = [pa.string() if all_differ else _ENCODED for all_differ in differ]
    with ThreadPoolExecutor(min(len(pieces), os.cpu_count() or 1, _MOST_THREADS)) as pool:
        # Handing one piece's columns to a thread takes longer than the work.
        each: Callable[..., Iterator] = pool.map if len(pieces) > 1 else map
        tables, ragged, last_row = [], {}, row
        for table, set_aside in each(lambda p: _parse(p, delimiter, types), pieces):
            tables.append(table)
            ragged.update({last_row + number: text for number, text in set_aside.items()})
            last_row += len(table) + len(set_aside)
        table, overlong, short = _restore(pa.concat_tables(tables), ragged, delimiter, row)
        columns = list(each(Column.from_text, header, table.columns))
    rows = np.arange(row + 1, last_row + 1, dtype=np.int32)
    for column in columns if has_quotes else ():
        # A stray quote makes one cell of all the rows up to the next quote.
        swallowed = np.asarray(pc.match_substring_regex(column.values, _inner_row(delimiter)))
        if swallowed.any():
            raise _open_quote(rows[column.first_row(swallowed)])
    return Cells(columns, rows, overlong, short)


def _pieces(data: bytes, start: int, has_quotes: bool) -> list[pa.Buffer]:
    """Cut at line ends that are outside quotes."""
    buffer, octets, pieces = pa.py_buffer(data), np.frombuffer(data, np.uint8), []
    inside, stop = False, start
    while stop < len(data):
        previous, stop = stop, data.find(b"\n", stop + _PIECE_BYTES) + 1 or len(data)
        if has_quotes:
            inside ^= bool(np.count_nonzero(octets[previous:stop] == ord('"')) % 2)
        if not inside or stop == len(data):
            pieces.append(buffer[start:stop])
            start = stop
    return pieces


def _parse_sample(
    data: bytes, start: int, delimiter: str, types: list[pa.DataType]
) -> pa.Table | None:
    """The first rows, if they are enough to show which columns never repeat a value."""
    stop = data.rfind(b"\n", start, start + _SAMPLE_BYTES) + 1
    if data.count(b"\n", start, stop) < _SAMPLE_ROWS or data.count(b'"', start, stop) % 2:
        return None
    return _parse(pa.py_buffer(data)[start:stop], delimiter, types)[0]


def _parse(
    piece: pa.Buffer, delimiter: str, types: list[pa.DataType]
) -> tuple[pa.Table, dict[int, str]]:
    """The rows of the right width, and the text of the others by their number."""
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(index) for index in range(len(types))]
    reading = arrow_csv.ReadOptions(
        use_threads=False, block_size=_LONGEST_BLOCK, column_names=names
    )
    parsing = arrow_csv.ParseOptions(
        delimiter=delimiter,
        newlines_in_values=True,
        ignore_empty_lines=False,
        invalid_row_handler=set_aside,
    )
    converting = arrow_csv.ConvertOptions(
        check_utf8=False, column_types=dict(zip(names, types, strict=True))
    )
    try:
        return arrow_csv.read_csv(pa.BufferReader(piece), reading, parsing, converting), ragged
    except pa.ArrowException as error:
        raise InputError(f"The rows cannot be told apart; is a quote left open? {error}") from None


def _restore(
    table: pa.Table, ragged: dict[int, str], delimiter: str, header: int
) -> tuple[pa.Table, list[int], list[int]]:
    if not ragged:
        return table, [], []
    width = table.num_columns
    limits.check_limit("cells", len(ragged) * width, limits.MAX_GRID * 4, "Is the header right?")
    mended, overlong, short = [], [], []
    for number, text in ragged.items():
        row = _split_row(text, number, delimiter)
        if len(row) < width:
            short.append(number)
        elif "".join(row[width:]).strip(PADDING):
            overlong.append(number)
        mended.append(row[:width] + [""] * (width - len(row)))
    columns = [
        pa.array(cells, kind)
        for cells, kind in zip(zip(*mended, strict=True), table.schema.types, strict=True)
    ]
    joined = pa.concat_tables([table, pa.table(columns, table.column_names)])
    is_ragged = np.zeros(len(joined), bool)
    is_ragged[np.fromiter(ragged, int) - header - 1] = True
    if not is_ragged[len(table) :].all():
        order = np.where(is_ragged, len(table) + is_ragged.cumsum(), (~is_ragged).cumsum()) - 1
        joined = joined.combine_chunks().take(order)
    return joined, overlong, short


def _split_row(text: str, number: int, delimiter: str) -> list[str]:
    if '"' not in text:
        return text.split(delimiter)
    try:
        row = next(csv.reader([text], delimiter=delimiter))
    except csv.Error:
        raise _open_quote(number) from None
    if any(re.search(_inner_row(delimiter), cell) for cell in row if "\n" in cell or "\r" in cell):
        raise _open_quote(number)
    return row


def _inner_row(delimiter: str) -> str:
    """A pattern for a further line, inside a cell, with a number beside a delimiter."""
    mark = f"\\x{ord(delimiter):02x}"
    return f"[\\r\\n][^\\r\\n]*({mark}-?[0-9]|[0-9]{mark}[^ ])"


def _open_quote(row: int) -> InputError:
    return InputError(f"A quote in row {row} swallows the rows below it. Close it or remove it.")
