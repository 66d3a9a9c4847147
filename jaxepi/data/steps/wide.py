"""Wide tables: a column for each region, each date or each delay."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from jaxepi.data import limits
from jaxepi.data.cells.date_forms import parse_form
from jaxepi.data.cells.kinds import kind_of
from jaxepi.data.cells.numbers import holds_number
from jaxepi.data.counts import STREAMS
from jaxepi.data.errors import InputError
from jaxepi.data.evidence.columns import distinct_rows, region_columns
from jaxepi.data.evidence.dates import dated_columns
from jaxepi.data.headers import says_report
from jaxepi.data.labels import is_total, opens_footnote
from jaxepi.data.notes import Repair, counted, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.steps.long_table import CELLS, HEADERS, LongTable
from jaxepi.data.steps.stray_rows import dated_rows, drop_rows, refuse_ragged
from jaxepi.data.tables.table import Column, Table

_DELAY = re.compile(r"(?i)(?:value|delay|lag|d)[ _.]?(>)?([0-9]{1,4})([dw])?")


def date_headers(table: Table, options: ReadOptions, kind: str) -> list[str]:
    """The headers that are dates, or period numbers, if there are enough to be the layout."""
    if options.layout == "long" or options.date is not None:
        return []
    names = list(table.columns)
    places = [i for i, name in enumerate(names) if kind_of(name) == kind and parse_form(name)]
    if len(places) < (1 if options.layout == "wide" else 2):
        return []
    between = names[places[0] : places[-1] + 1]
    _refuse_repeats(table, between)
    if odd := [name for name in between if not parse_form(name)]:
        if len(odd) > len(places) and options.layout is None:
            return []
        raise InputError(f"The header {quoted(odd[0])} stands among dates, and is not one.")
    return between


def _refuse_repeats(table: Table, names: list[str]) -> None:
    if twice := [name for name in names if name in table.repeated]:
        raise InputError(f"Two columns are called {quoted(twice[0])}. Rename or remove one.")


def delay_headers(table: Table) -> dict[str, int]:
    """The delay that each of the headers d0, d1, ... names, if they run on from 0."""
    found = {name: match for name in table.columns if (match := _DELAY.fullmatch(name))}
    delays = {name: int(match[2]) + bool(match[1]) for name, match in found.items()}
    return delays if len(delays) > 1 and list(delays.values()) == list(range(len(delays))) else {}


def from_delay_columns(
    table: Table,
    dates: list[str],
    delays: dict[str, int],
    options: ReadOptions,
    notes: list[Repair],
) -> LongTable:
    names = list(delays)
    table = dated_rows(table, dates, names, notes)
    regions, stacked = region_columns(table, options, dates), _stack(table, names)
    numbers = pa.array([str(delay) for delay in delays.values()])
    column = replace(stacked.columns[HEADERS], name="delay", values=numbers)
    message = (
        f"Read {quoted(names[0])} to {quoted(names[-1])} as the {options.wide_counts} that were "
        "reported with each delay. If they are regions, give --layout wide."
    )
    notes.append(Repair("layout", message))
    stacked = replace(stacked, columns={**stacked.columns, HEADERS: column})
    streams: dict[str, list[str]] = {options.wide_counts: [CELLS]}
    return LongTable(stacked, "wide, a column for each delay", dates, regions, streams, [HEADERS])


def from_region_columns(
    table: Table, dates: list[str], regions: list[str], options: ReadOptions, notes: list[Repair]
) -> LongTable:
    if not regions:
        raise InputError(f"No column holds counts. The columns are: {named(table.columns, 40)}.")
    _refuse_repeats(table, regions)
    table = dated_rows(table, dates, regions, notes)
    message = (
        f"Read {counted(len(regions), 'column')} as the {options.wide_counts} of one region each: "
        f"{named(regions, 4)}. See --wide-counts; or name one column with --cases."
    )
    if blank := [
        name
        for name, column in table.columns.items()
        if column.blank_values().all() and name not in regions
    ]:
        message += f" Left out {named(blank)}, with no count."
        table = replace(table, columns={n: c for n, c in table.columns.items() if n not in blank})
    notes.append(Repair("layout", message))
    layout = "wide, a column for each region"
    return LongTable(
        _stack(table, regions), layout, dates, [HEADERS], {options.wide_counts: [CELLS]}
    )


def from_date_columns(
    table: Table, dates: list[str], options: ReadOptions, notes: list[Repair]
) -> LongTable:
    if any(getattr(options, stream) for stream in STREAMS):
        raise InputError("A wide table holds one kind of count. Name it with --wide-counts.")
    table = refuse_ragged(drop_rows(table, _not_regions(table, dates), notes), notes)
    regions = region_columns(table, options, [])
    dated = dated_columns(table, [name for name in table.columns if name not in dates])
    if len(dated) == 1 and distinct_rows(table, [*regions, *dated]) > distinct_rows(table, regions):
        labels = [name for name, column in table.columns.items() if column.kind == "text"]
        if distinct_rows(table, labels) < len(table):
            return _from_report_columns(table, dates, dated[0], regions, options, notes)
    if not regions and options.region is None and len(table) > 1:
        regions = [name for name in table.columns if name not in dates][:1]
    message = (
        f"Read {counted(len(dates), 'column')}, {quoted(dates[0])} to {quoted(dates[-1])}, as the "
        f"{options.wide_counts} of one period each. See --wide-counts."
    )
    notes.append(Repair("layout", message))
    layout = "wide, a column for each date"
    return LongTable(
        _stack(table, dates), layout, [HEADERS], regions, {options.wide_counts: [CELLS]}
    )


def _from_report_columns(
    table: Table,
    dates: list[str],
    dated: str,
    regions: list[str],
    options: ReadOptions,
    notes: list[Repair],
) -> LongTable:
    """Dates both down and across: one set are the events', and the other their reports'."""
    stacked = _stack(dated_rows(table, [dated], dates, notes), dates)
    stacked = stacked.take(holds_number(stacked.columns[CELLS]))
    rows_report = says_report(dated) or bool(options.report_date)
    events, reports = (HEADERS, dated) if rows_report else (dated, HEADERS)
    message = (
        f"Read {quoted(dated)} as the dates of the {'reports' if rows_report else 'events'}, and "
        f"the headers as those of the {'events' if rows_report else 'reports'} (--report-date)."
    )
    notes.append(Repair("layout", message))
    streams: dict[str, list[str]] = {options.wide_counts: [CELLS]}
    return LongTable(stacked, "wide, dates by report dates", [events], regions, streams, [reports])


def _not_regions(table: Table, dates: list[str]) -> np.ndarray:
    """Rows without a count, and the footnotes and the total at the end. Somme is a region."""
    filled = np.mean([holds_number(table.columns[name]) for name in dates], axis=0)
    stray, first = filled == 0, next(iter(table.columns.values()))
    for position in range(len(table) - 1, 0, -1):
        label = first.cell(position)
        # A total with a row for each kind of count is kept whole, as a region.
        is_sum = is_total(label) and np.count_nonzero(first.codes == first.codes[position]) == 1
        stray[position] |= is_sum or (opens_footnote(label) and filled[position] < 0.5)
        if not stray[position]:
            break
    return stray


def _stack(table: Table, names: list[str]) -> Table:
    """The cells of the columns `names` one below the other, beside the header that each had."""
    limits.check_limit("counts", len(names) * len(table), limits.MAX_ROWS, "Split it by region.")
    parts = [table.columns[name] for name in names]
    starts = np.cumsum([0, *(len(part.values) for part in parts)])
    encoded = pa.concat_arrays([part.values for part in parts]).dictionary_encode()
    same_text = encoded.indices.to_numpy()
    native = np.full(len(encoded.dictionary), np.nan)
    for part, start in zip(parts, starts, strict=False):
        if part.native is not None:
            native[same_text[start : start + len(part.values)]] = part.native
    codes = np.concatenate([part.codes + start for part, start in zip(parts, starts, strict=False)])
    cells = Column(CELLS, encoded.dictionary, same_text[codes], native)
    headers = Column(HEADERS, pa.array(names), np.repeat(np.arange(len(names)), len(table)))
    stacked = set(names)
    rest = replace(table, columns={n: c for n, c in table.columns.items() if n not in stacked})
    rest = rest.take(np.tile(np.arange(len(table)), len(names)))
    return replace(rest, columns={**rest.columns, HEADERS: headers, CELLS: cells}, origins=headers)
