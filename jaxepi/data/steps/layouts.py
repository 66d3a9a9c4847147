"""Bring long and wide tables to one shape: a row for each region and period."""

from dataclasses import replace

from jaxepi.data.counts import STREAMS
from jaxepi.data.errors import InputError
from jaxepi.data.evidence.columns import chosen_columns, free_columns, region_columns
from jaxepi.data.evidence.counts import numeric_columns, stream_columns, unnamed_counts
from jaxepi.data.evidence.dates import date_columns
from jaxepi.data.headers import never_counts
from jaxepi.data.labels import is_total
from jaxepi.data.notes import Repair, named
from jaxepi.data.options import ReadOptions
from jaxepi.data.steps import wide
from jaxepi.data.steps.indicators import indicator_column, with_a_column_for_each_kind
from jaxepi.data.steps.long_table import CELLS, LongTable
from jaxepi.data.steps.stray_rows import dated_rows
from jaxepi.data.tables.table import Table
from jaxepi.data.vocabulary import role_of, says_measure, says_population


def to_long(table: Table, options: ReadOptions, notes: list[Repair]) -> LongTable:
    if headers := wide.date_headers(table, options, "date"):
        return _by_kind(wide.from_date_columns(table, headers, options, notes), options, notes)
    dates = date_columns(table, options)
    if not dates:
        if headers := wide.date_headers(table, options, "number"):
            return _by_kind(wide.from_date_columns(table, headers, options, notes), options, notes)
        raise InputError(
            f"No column of dates was found. Name it with --date: {named(table.columns, 40)}."
        )
    reports = chosen_columns(table, options.report_date or "", "report_date")
    streams = stream_columns(table, options, notes)
    if not streams or options.layout == "wide":
        if options.layout == "wide" and any(getattr(options, s) for s in STREAMS):
            raise InputError("A wide table holds one kind of count. Name it with --wide-counts.")
        numeric = numeric_columns(
            table, [n for n in free_columns(table, options) if n not in dates]
        )
        if options.layout is None and not reports and (delays := wide.delay_headers(table)):
            return wide.from_delay_columns(table, dates, delays, options, notes)
        if options.layout == "wide" or _are_regions(table, numeric, options):
            numeric = [name for name in numeric if not says_population(name)]
            long = wide.from_region_columns(table, dates, numeric, options, notes)
            return _by_kind(_with_reports(long, reports, notes), options, notes)
        streams = unnamed_counts(table, numeric, notes)
    table = dated_rows(table, dates, [name for names in streams.values() for name in names], notes)
    long = _with_reports(LongTable(table, "long", dates, [], streams), reports, notes)
    return replace(long, regions=region_columns(long.table, options, [*dates, *reports]))


def _are_regions(table: Table, numeric: list[str], options: ReadOptions) -> bool:
    has_regions = options.region or any(role_of(name) == "region" for name in table.columns)
    # Among many regions, one may be called ID.
    odd = sum(map(never_counts, numeric)) > len(numeric) / 10
    measures = odd or any(says_measure(name) and not is_total(name) for name in numeric)
    return options.layout is None and len(numeric) > 1 and not has_regions and not measures


def _with_reports(long: LongTable, reports: list[str], notes: list[Repair]) -> LongTable:
    if not reports:
        return long
    counts = [name for names in long.streams.values() for name in names]
    return replace(long, table=dated_rows(long.table, reports, counts, notes), reports=reports)


def _by_kind(long: LongTable, options: ReadOptions, notes: list[Repair]) -> LongTable:
    """A stacked table whose rows name what they count has a column for each of those."""
    known = ReadOptions(
        date=long.dates, report_date=long.reports, cumulative=options.cumulative,
        region=options.region,
    )  # fmt: skip
    if (indicator := indicator_column(long.table, known)) is None:
        return long
    regions = [name for name in long.regions if name != indicator]
    known = replace(known, region=regions)
    table = with_a_column_for_each_kind(long.table, indicator, known, notes, CELLS)
    if CELLS in table.columns:
        return long
    return replace(long, table=table, regions=regions, streams=stream_columns(table, known, notes))
