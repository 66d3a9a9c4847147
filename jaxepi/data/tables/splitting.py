"""Split UTF-8 text into cells with Arrow, on several cores, keeping rows of the wrong width."""

import csv
import os
import re
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from jaxepi.data import limits
from jaxepi.data.errors import InputError
from jaxepi.data.tables.table import PADDING

_PIECE_BYTES = 2**22
_LONGEST_BLOCK = 2**24
_MOST_THREADS = 8


class Cells(NamedTuple):
    """The rows below the header, and the numbers of those that were cut or padded to its width."""

    table: pa.Table
    overlong: list[int]
    short: list[int]


def split_cells(data: bytes, delimiter: str, width: int, header: int) -> Cells:
    """`header` is the header's row number, from 1."""
    pieces = _pieces(data)
    with ThreadPoolExecutor(min(len(pieces), os.cpu_count() or 1, _MOST_THREADS)) as pool:
        parsed = list(pool.map(lambda piece: _parse(piece, delimiter, width), pieces))
    ragged: dict[int, str] = {}
    rows_before = 0
    for table, set_aside in parsed:
        ragged |= {rows_before + number: text for number, text in set_aside.items()}
        rows_before += len(table) + len(set_aside)
    table = pa.concat_tables([table for table, _ in parsed])
    table = table.slice(header - sum(number <= header for number in ragged))
    ragged = {number: text for number, text in ragged.items() if number > header}
    return _restore(table, ragged, delimiter, header) if ragged else Cells(table, [], [])


def _pieces(data: bytes) -> list[pa.Buffer]:
    """Cut at line ends that are outside quotes."""
    buffer, octets, pieces, start = pa.py_buffer(data), np.frombuffer(data, np.uint8), [], 0
    has_quotes, inside, stop = b'"' in data, False, 0
    while stop < len(data):
        previous, stop = stop, data.find(b"\n", stop + _PIECE_BYTES) + 1 or len(data)
        if has_quotes:
            inside ^= bool(np.count_nonzero(octets[previous:stop] == ord('"')) % 2)
        if not inside or stop == len(data):
            pieces.append(buffer[start:stop])
            start = stop
    return pieces


def _parse(piece: pa.Buffer, delimiter: str, width: int) -> tuple[pa.Table, dict[int, str]]:
    """The rows of the right width, and the text of the others by their number."""
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(index) for index in range(width)]
    reading = arrow_csv.ReadOptions(
        use_threads=False, block_size=_LONGEST_BLOCK, column_names=names
    )
    parsing = arrow_csv.ParseOptions(
        delimiter=delimiter,
        newlines_in_values=True,
        ignore_empty_lines=False,
        invalid_row_handler=set_aside,
    )
    types = dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))
    converting = arrow_csv.ConvertOptions(check_utf8=False, column_types=types)
    try:
        return arrow_csv.read_csv(pa.BufferReader(piece), reading, parsing, converting), ragged
    except pa.ArrowException as error:
        raise InputError(f"The rows cannot be told apart; is a quote left open? {error}") from None


def _restore(table: pa.Table, ragged: dict[int, str], delimiter: str, header: int) -> Cells:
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
    columns = [pa.array(cells).dictionary_encode() for cells in zip(*mended, strict=True)]
    joined = pa.concat_tables([table, pa.table(columns, table.column_names)])
    is_ragged = np.zeros(len(joined), bool)
    is_ragged[np.fromiter(ragged, int) - header - 1] = True
    if not is_ragged[len(table) :].all():
        order = np.where(is_ragged, len(table) + is_ragged.cumsum(), (~is_ragged).cumsum()) - 1
        joined = joined.combine_chunks().take(order)
    return Cells(joined, overlong, short)


def _split_row(text: str, number: int, delimiter: str) -> list[str]:
    if '"' not in text:
        return text.split(delimiter)
    try:
        row = next(csv.reader([text], delimiter=delimiter))
    except csv.Error:
        raise open_quote(number) from None
    if any(re.search(_inner_row(delimiter), cell) for cell in row if "\n" in cell or "\r" in cell):
        raise open_quote(number)
    return row


def _inner_row(delimiter: str) -> str:
    """A pattern for a further line, inside a cell, with a number beside a delimiter."""
    mark = f"\\x{ord(delimiter):02x}"
    return f"[\\r\\n][^\\r\\n]*({mark}-?[0-9]|[0-9]{mark}[^ ])"


def swallowed_rows(values: pa.Array, delimiter: str) -> np.ndarray:
    """Which values hold further rows. A stray quote makes one cell of all up to the next."""
    return np.asarray(pc.match_substring_regex(values, _inner_row(delimiter)))


def open_quote(row: int) -> InputError:
    return InputError(f"A quote in row {row} swallows the rows below it. Close it or remove it.")
