"""Text with a delimiter: CSV, TSV and their kin."""

import csv
import io
import itertools
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from jaxepi.data import limits
from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair
from jaxepi.data.options import ReadOptions
from jaxepi.data.tables.decoding import to_utf8
from jaxepi.data.tables.header_row import ROWS_SEARCHED, find_header
from jaxepi.data.tables.table import PADDING, Column, Table, name_columns

_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_HEAD_BYTES = 2**20
_BLOCK_BYTES = 2**24


def read_delimited(data: bytes, options: ReadOptions, notes: list[Repair]) -> Table:
    data, encoding = to_utf8(data, options.encoding, notes)
    if data.lstrip()[:1] in (b"<", b"{") and re.match(rb'\s*(<[!?a-zA-Z]|\{\s*")', data):
        raise InputError("The file is a web page, XML or JSON, not a table. Save it as CSV.")
    limits.check_limit(
        "rows", data.count(b"\n") or data.count(b"\r"), limits.MAX_ROWS, "Split it by region."
    )
    if b"\r\r\n" in data[:_HEAD_BYTES]:
        data = data.replace(b"\r\r\n", b"\n")
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    delimiter = _delimiter(head, options.delimiter)
    if delimiter in ",;" and f'{delimiter} "' in head:
        data = _without_spaces_before_quotes(data, delimiter)
        head = data[:_HEAD_BYTES].decode(errors="ignore")
    top = _first_rows(head, delimiter, max(ROWS_SEARCHED, (options.header_row or 0) + 1))
    limits.check_limit(
        "columns", max(map(len, top), default=0), limits.MAX_COLUMNS, "Use the long layout."
    )
    position = find_header(top, options.header_row, notes)
    header = top[position]
    cells, overlong, short = _parse(data, delimiter, len(header), position)
    columns, repeated = name_columns(
        [Column.from_text(name, cells.column(i)) for i, name in enumerate(header)]
    )
    rows = np.arange(position + 2, position + 2 + len(cells), dtype=np.int32)
    if b'"' in data:
        for column in columns.values():
            _refuse_swallowed_rows(column, rows, delimiter)
    form = f"{_DELIMITERS.get(delimiter, repr(delimiter))}-separated text, {encoding}"
    return Table(columns, rows, form, delimiter, True, overlong, short, repeated)


def _delimiter(head: str, given: str | None) -> str:
    """The one that gives the most rows the same width. Decimal commas lose ties."""
    if given is not None:
        by_name = {name: mark for mark, name in _DELIMITERS.items()} | {"\\t": "\t"}
        given = by_name.get(given, given)
        if len(given) != 1 or not given.isascii() or given in '"\r\n\0':
            raise InputError(f"--delimiter takes one character, or tab, not {given!r}.")
        return given
    if declared := re.match(r'"?sep=([,;|\t])', head):
        return declared[1]

    def agreement(delimiter: str) -> float:
        rows = _first_rows(head, delimiter, ROWS_SEARCHED) if delimiter in head else []
        widths = Counter(len(row) for row in rows if len(row) > 1)
        agreeing = max(widths.values(), default=0) + widths.total()
        return agreeing / 4 if delimiter == " " else agreeing

    return max(_DELIMITERS, key=agreement)


def _without_spaces_before_quotes(data: bytes, delimiter: str) -> bytes:
    """Let `a, "b, c"` have two cells. Quoted cells are matched whole, and so left alone."""
    mark = delimiter.encode()
    return re.sub(rb'("[^"]*")|(' + mark + rb') +(?=")', rb"\1\2", data)


def _first_rows(text: str, delimiter: str, count: int) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(
            itertools.islice(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter), count)
        )
    except csv.Error:
        if not rows:
            raise InputError(
                "Row 1 has an enormous cell: a quote is never closed, or this is not a table."
            ) from None
    return rows


def _parse(
    data: bytes, delimiter: str, width: int, header: int
) -> tuple[pa.Table, list[int], list[int]]:
    """The rows below the header, cut or padded to its width, and those that were so treated."""
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(index) for index in range(width)]
    if not names:
        raise InputError(f"Row {header + 1} is blank, and cannot be the header.")
    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(use_threads=False, block_size=_BLOCK_BYTES, column_names=names),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowException as error:
        raise InputError(
            f"The file cannot be split into rows; is a quote left open? {error}"
        ) from None
    above = sum(number <= header + 1 for number in ragged)
    cells = cells.slice(header + 1 - above)
    ragged = {number: text for number, text in ragged.items() if number > header + 1}
    if not ragged:
        return cells, [], []

    limits.check_limit(
        "cells", len(ragged) * width, limits.MAX_SHEET_CELLS * 4, "Is the header right?"
    )
    mended, overlong, short = [], [], []
    for number, text in ragged.items():
        row = _split_row(text, number, delimiter)
        if len(row) < width:
            short.append(number)
        elif "".join(row[width:]).strip(PADDING):
            overlong.append(number)
        mended.append(row[:width] + [""] * (width - len(row)))
    extra = pa.table([pa.array(c, pa.string()) for c in zip(*mended, strict=True)], names)
    is_ragged = np.zeros(len(cells) + len(extra), bool)
    is_ragged[np.fromiter(ragged, int) - header - 2] = True
    joined = pa.concat_tables([cells, extra])
    if not is_ragged[len(cells) :].all():
        joined = joined.take(np.argsort(np.argsort(is_ragged, kind="stable")))
    return joined, overlong, short


def _split_row(text: str, number: int, delimiter: str) -> list[str]:
    if '"' not in text:
        return text.split(delimiter)
    try:
        row = next(csv.reader([text], delimiter=delimiter))
    except csv.Error:
        raise _open_quote(number) from None
    if any(re.search(_inner_row(delimiter), cell) for cell in row):
        raise _open_quote(number)
    return row


def _inner_row(delimiter: str) -> str:
    """A pattern for a further line, inside a cell, with a number beside a delimiter."""
    mark = f"\\x{ord(delimiter):02x}"
    return f"[\\r\\n][^\\r\\n]*({mark}-?[0-9]|[0-9]{mark}[^ ])"


def _refuse_swallowed_rows(column: Column, rows: np.ndarray, delimiter: str) -> None:
    """A stray quote makes one cell of all the rows up to the next quote."""
    swallowed = np.asarray(pc.match_substring_regex(column.values, _inner_row(delimiter)))
    if swallowed.any():
        raise _open_quote(int(rows[column.first_row(swallowed)]))


def _open_quote(row: int) -> InputError:
    return InputError(
        f"Row {row} opens a quote that swallows the rows below it. Close or remove it."
    )
