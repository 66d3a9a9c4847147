"""From cells to typed rows."""

import unicodedata

import numpy as np
import pandas as pd

from jaxepi.data import limits
from jaxepi.data.cells.dates import Calendar
from jaxepi.data.cells.numbers import WITHHELD, NumberReader
from jaxepi.data.counts import SINGLE_REGION, STREAMS, span_column
from jaxepi.data.errors import Choice, InputError, Question
from jaxepi.data.escaping import unescape_text
from jaxepi.data.evidence.missing_codes import missing_cells
from jaxepi.data.evidence.totals import refuse_total_column
from jaxepi.data.notes import Repair, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import REGION_JOINER, Rows
from jaxepi.data.steps.dating import with_dates
from jaxepi.data.steps.long_table import LongTable
from jaxepi.data.tables.table import Column, Table
from jaxepi.data.vocabulary import says_population, words_of


def typed_rows(long: LongTable, options: ReadOptions, notes: list[Repair]) -> Rows:
    table = long.table
    names, region = _regions(table, long.regions, notes)
    reader = NumberReader(table, options.decimal, notes)
    counts = {stream: _counts(long, stream, reader, options, notes) for stream in long.streams}
    covariates = {}
    for header, name in zip(long.covariates, _as_text(table, long.covariates), strict=True):
        column = table.columns[header]
        numbers = reader.measurements(column, is_whole=says_population(name))
        name = f"file_{name}" if name in ("region", "date", *STREAMS) else name
        covariates[name] = _text_cells(table, column) if numbers is None else numbers
    spans = {
        stream: _spans(table, stream, covariates.pop(span_column(stream)))
        for stream in counts
        if span_column(stream) in covariates
    }
    day = np.zeros(len(table), np.int64)
    rows = Rows(names, Calendar(), region, day, table.rows, counts, covariates, spans=spans)
    return with_dates(rows, long, options, notes) if long.dates else rows


def _counts(
    long: LongTable, stream: str, reader: NumberReader, options: ReadOptions, notes: list[Repair]
) -> np.ndarray:
    """The sum of the stream's columns."""
    table, headers = long.table, long.streams[stream]
    parts = [reader.counts(table.columns[name]) for name in headers]
    additions = bool(long.reports) and not options.snapshots
    for values in parts:
        if (
            coded := missing_cells(values, table.rows, stream, additions, options, notes)
        ) is not None:
            values[coded] = WITHHELD
    if len(parts) == 1:
        return parts[0]
    refuse_total_column(stream, headers, parts)
    if options.missing == "zero":
        return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    return sum(parts[1:], parts[0])


def _spans(table: Table, stream: str, values: np.ndarray) -> np.ndarray:
    lengths = np.zeros(len(values)) if values.dtype == object else np.nan_to_num(values, nan=1)
    if (bad := (lengths < 1) | (lengths > limits.MAX_PERIODS) | (lengths % 1 > 0)).any():
        raise InputError(
            f"In {table.place(int(np.argmax(bad)))}, {span_column(stream)!r} is not the number of "
            "periods that the count covers. Correct it, or rename the column."
        )
    return lengths.astype(np.int64)


def _as_text(table: Table, values: list[str]) -> list[str]:
    """One spelling for each accent, and no apostrophe that only guarded against a formula."""
    if not (text := "".join(values)).isascii():
        values = [unicodedata.normalize("NFC", value) for value in values]
    if table.from_file and "'" in text and any(value.startswith("'") for value in values):
        return unescape_text(pd.Series(values, dtype="str")).tolist()
    return values


def _text_cells(table: Table, column: Column) -> np.ndarray:
    values = [text or None for text in _as_text(table, column.values.to_pylist())]
    return np.array(values, object)[column.codes]


def _regions(table: Table, headers: list[str], notes: list[Repair]) -> tuple[list[str], np.ndarray]:
    """The names in order of appearance, and each row's position among them."""
    if not headers:
        return [SINGLE_REGION], np.zeros(len(table), np.int32)
    columns = [table.columns[header] for header in headers]
    codes = columns[0].codes
    for column in columns[1:]:
        codes = pd.factorize(codes.astype(np.int64) * len(column.values) + column.codes)[0]
    first_rows = _first_rows(codes)
    parts = [_as_text(table, c.values.take(c.codes[first_rows]).to_pylist()) for c in columns]
    labels = parts[0]
    if len(parts) > 1:
        labels = [REGION_JOINER.join(filter(None, row)) for row in zip(*parts, strict=True)]
    if "" in labels:
        hint = "" if table.from_file else " (pandas reads the code NA as blank: keep_default_na.)"
        raise Question(
            f"In {table.place(first_rows[labels.index('')])}, the region is blank. Fill it in, or "
            f"leave such rows out with --where {quoted(headers[0] + '!=')}.{hint}",
            Choice("Without them", {"where": f"{headers[0]}!="}),
        )
    same_name, names = pd.factorize(np.array(labels, object))
    remedy = f"Is {named(headers)} the column of regions?"
    limits.check_limit("regions", len(names), limits.MAX_REGIONS, remedy)
    _note_similar(names.tolist(), notes)
    positions = np.zeros(codes.max() + 1, np.int32)
    positions[codes[first_rows]] = same_name
    return names.tolist(), positions.take(codes)


def _first_rows(codes: np.ndarray) -> np.ndarray:
    """Where each code first appears, in order. A file sorted by date shows them all at its top."""
    first, start = np.full(codes.max() + 1, len(codes), np.int32), 0
    while start < len(codes) and first.max() == len(codes):
        stop = min(4 * start + len(first), len(codes))
        np.minimum.at(first, codes[start:stop], np.arange(start, stop, dtype=np.int32))
        start = stop
    return np.sort(first[first < len(codes)])


def _note_similar(names: list[str], notes: list[Repair]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        key = " ".join(name.lower().split() if name.isascii() else words_of(name)) or name
        if (other := seen.setdefault(key, name)) != name:
            message = f"{quoted(other)} and {quoted(name)} are kept apart. Are they one region?"
            notes.append(Repair("similar_regions", message, name))
