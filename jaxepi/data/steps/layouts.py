"""Bring long and wide tables to one shape: a row for each region and period."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from jaxepi.data import limits
from jaxepi.data.cells.date_forms import parse_form
from jaxepi.data.cells.kinds import kind_of, main_kind
from jaxepi.data.cells.numbers import holds_number
from jaxepi.data.counts import STREAMS
from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, counted, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.steps.columns import chosen_columns, date_columns, region_columns, stream_columns
from jaxepi.data.steps.stray_rows import dated_rows, drop_rows, refuse_ragged
from jaxepi.data.tables.table import Column, Table
from jaxepi.data.vocabulary import (
    is_total,
    may_be_cases,
    opens_footnote,
    role_of,
    says_measure,
    says_population,
)

HEADERS, CELLS = "(the headers)", "(the cells)"
"""The two columns that stacking a wide table makes."""
LINE_LIST = "line list, a row for each case"


@dataclass(frozen=True)
class LongTable:
    """A table of data rows only, and the role of each of its columns."""

    table: Table
    layout: str
    dates: list[str]
    regions: list[str]
    streams: dict[str, list[str]]
    reports: list[str] = field(default_factory=list)

    @property
    def covariates(self) -> list[str]:
        used = {*self.dates, *self.reports, *self.regions}.union(*self.streams.values())
        return [n for n, column in self.table.columns.items() if column.titled and n not in used]


def to_long(table: Table, options: ReadOptions, notes: list[Repair]) -> LongTable:
    may_be_wide = options.layout != "long" and options.date is None
    if may_be_wide and (headers := _date_headers(table, options, "date")):
        return _from_date_columns(table, headers, options, notes)
    dates = date_columns(table, options)
    if not dates:
        if may_be_wide and (headers := _date_headers(table, options, "number")):
            return _from_date_columns(table, headers, options, notes)
        raise InputError(
            f"No column of dates was found. Name it with --date: {named(table.columns, 40)}."
        )
    streams = stream_columns(table, options)
    reports = chosen_columns(table, options.report_date or "", "--report-date")
    numeric = [n for n in _numeric_columns(table, dates, options) if n not in reports]
    if options.line_list or (reports and not streams and not numeric):
        regions = region_columns(table, options, dates)
        used = {*dates, *reports, *regions, *filter(says_population, table.columns)}
        table = replace(table, columns={n: c for n, c in table.columns.items() if n in used})
        return LongTable(table, LINE_LIST, dates, regions, {}, reports)
    if not streams or options.layout == "wide":
        if options.layout == "wide" and any(getattr(options, s) for s in STREAMS):
            raise InputError("A wide table holds one kind of count. Name it with --wide-counts.")
        if options.layout == "wide" or _are_regions(table, numeric, options):
            return _from_region_columns(table, dates, numeric, options, notes)
        streams = {"cases": [_only_count(table, numeric, notes)]}
    for names in filter(None, (dates, reports)):
        table = dated_rows(table, names, [name for own in streams.values() for name in own], notes)
    regions = region_columns(table, options, [*dates, *reports])
    return LongTable(table, "long", dates, regions, streams, reports)


def _date_headers(table: Table, options: ReadOptions, kind: str) -> list[str]:
    """The headers that are dates, or period numbers, if there are enough to be the layout."""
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


def _numeric_columns(table: Table, dates: list[str], options: ReadOptions) -> list[str]:
    regions = options.region is not None and region_columns(table, options, dates)
    return [
        name
        for name, column in table.columns.items()
        if column.titled
        and name not in (*dates, *(regions or ()))
        and role_of(name) in (None, *STREAMS)
        and main_kind(column.sample()) in ("number", "blank")
        and not column.blank_values().all()
    ]


def _are_regions(table: Table, numeric: list[str], options: ReadOptions) -> bool:
    has_regions = options.region or any(role_of(name) == "region" for name in table.columns)
    measures = any(says_measure(name) for name in numeric)
    return options.layout is None and len(numeric) > 1 and not has_regions and not measures


def _only_count(table: Table, numeric: list[str], notes: list[Repair]) -> str:
    if len(numeric) != 1 or not may_be_cases(numeric[0]):
        raise InputError(
            "No column of counts was recognised. Name one with --cases (or --deaths, and so on), "
            f"or give --layout wide if the columns are regions: {named(table.columns, 40)}."
        )
    message = f"Took {quoted(numeric[0])}, the only column of numbers, as the cases."
    notes.append(Repair("columns", message))
    return numeric[0]


def _from_region_columns(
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


def _from_date_columns(
    table: Table, dates: list[str], options: ReadOptions, notes: list[Repair]
) -> LongTable:
    if any(getattr(options, stream) for stream in STREAMS):
        raise InputError("A wide table holds one kind of count. Name it with --wide-counts.")
    table = refuse_ragged(drop_rows(table, _not_regions(table, dates), notes), notes)
    regions = region_columns(table, options, [])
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


def _not_regions(table: Table, dates: list[str]) -> np.ndarray:
    """Rows without a count, and the footnotes and the total at the end. Somme is a region."""
    filled = np.mean([holds_number(table.columns[name]) for name in dates], axis=0)
    stray, first = filled == 0, next(iter(table.columns.values()))
    for position in range(len(table) - 1, 0, -1):
        label = first.cell(position)
        stray[position] |= is_total(label) or (opens_footnote(label) and filled[position] < 0.5)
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
