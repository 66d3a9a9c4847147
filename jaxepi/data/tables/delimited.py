"""Text with a delimiter: CSV, TSV and their kin."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from jaxepi.data import limits
from jaxepi.data.cells.kinds import kind_of
from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair
from jaxepi.data.options import ReadOptions
from jaxepi.data.tables.decoding import to_utf8
from jaxepi.data.tables.header_row import ROWS_SEARCHED, find_header
from jaxepi.data.tables.splitting import split_cells
from jaxepi.data.tables.table import Table, name_columns

_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_HEAD_BYTES = 2**21


def read_delimited(data: bytes, options: ReadOptions, notes: list[Repair]) -> Table:
    data, encoding = to_utf8(data, options.encoding, notes)
    if re.match(rb'(?i)\s*(<(!|\?xml|html|head|meta|table)|\[?\s*\{\s*")', data):
        raise InputError("The file is a web page, XML or JSON, not a table. Save it as CSV.")
    if len(data) > limits.MAX_ROWS:
        # In pieces, since one mask of the whole file costs more to allocate than to fill.
        pieces = np.array_split(np.frombuffer(data, np.uint8), len(data) // _HEAD_BYTES + 1)
        ending = ord("\n" if b"\n" in data else "\r")
        lines = sum(np.count_nonzero(piece == ending) for piece in pieces)
        limits.check_limit("rows", int(lines), limits.MAX_ROWS, "Split it by region.")
    if b"\r\r\n" in data[:1000]:
        data = data.replace(b"\r\r\n", b"\n")
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    delimiter = _delimiter(head, options.delimiter)
    if delimiter in ",;" and '"' in head and f'{delimiter} "' in head:
        data = _without_spaces_before_quotes(data, delimiter)
        head = data[:_HEAD_BYTES].decode(errors="ignore")
    top, ends = _first_rows(head, delimiter, max(ROWS_SEARCHED, (options.header_row or 0) + 1))
    limits.check_limit(
        "columns", max(map(len, top), default=0), limits.MAX_COLUMNS, "Use the long layout."
    )
    position = find_header(top, options.header_row, notes)
    header = top[position]
    if not header:
        raise InputError(f"Row {position + 1} is blank, and cannot be the header.")
    start = len(head[: ends[position]].encode())
    if start >= _HEAD_BYTES - 3 and len(data) > _HEAD_BYTES:
        raise InputError(f"The header ends after the first {_HEAD_BYTES:,} bytes. Shorten it.")
    cells, rows, overlong, short = split_cells(data, start, delimiter, header, position + 1)
    columns, repeated = name_columns(cells)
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
    header, *lines = head[:4000].strip().splitlines()[:20] or [""]
    if (
        lines
        and not re.search("[,;|\t]", header)
        and all(kind_of(line.strip(' "')) in ("date", "blank") for line in lines)
    ):
        return "\t"  # One column of dates, which may hold spaces and commas.
    if "," in header and not any(mark in head for mark in _DELIMITERS if mark != ","):
        return ","

    def agreement(delimiter: str) -> int:
        rows = _first_rows(head, delimiter, ROWS_SEARCHED)[0] if delimiter in head else []
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(widths.values(), default=0) + widths.total()

    scores = {mark: agreement(mark) for mark in _DELIMITERS if mark != " "}
    best = max(scores, key=scores.__getitem__)
    # Spaces are common inside cells, so they must agree four times as well.
    return " " if 2 * ROWS_SEARCHED > 4 * scores[best] < agreement(" ") else best


def _without_spaces_before_quotes(data: bytes, delimiter: str) -> bytes:
    """Let `a, "b, c"` have two cells. Quoted cells are matched whole, and so left alone."""
    mark = delimiter.encode()
    return re.sub(rb'("[^"]*")|(' + mark + rb') +(?=")', rb"\1\2", data)


def _first_rows(text: str, delimiter: str, count: int) -> tuple[list[list[str]], list[int]]:
    """The rows, and where in `text` each ends."""
    line_ends, rows, ends = [0], [], []

    def lines() -> Iterator[str]:
        for line in re.finditer(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text):
            line_ends.append(line.end())
            yield line[0]

    try:
        for row in itertools.islice(csv.reader(lines(), delimiter=delimiter), count):
            rows.append(row)
            ends.append(line_ends[-1])
    except csv.Error:
        if not rows:
            raise InputError(
                "Row 1 has an enormous cell: a quote is never closed, or this is not a table."
            ) from None
    return rows, ends
