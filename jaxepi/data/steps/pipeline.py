"""The steps of reading, in order: cells, roles, typed rows, a regular grid, clean series."""

import difflib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxepi.data.counts import Counts
from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, counted, named, quoted
from jaxepi.data.options import ReadOptions, split_names
from jaxepi.data.spacing import Spacing
from jaxepi.data.steps.assembly import assemble
from jaxepi.data.steps.covariates import join_covariates
from jaxepi.data.steps.filters import filter_rows
from jaxepi.data.steps.grid import fill_with_zeros, on_grid, sort_rows, spacing_of
from jaxepi.data.steps.layouts import LINE_LIST, LongTable, to_long
from jaxepi.data.steps.line_lists import count_rows, dated_cases, spacing_of_events
from jaxepi.data.steps.merging import days_to_weeks, merge_duplicates
from jaxepi.data.steps.reports import (
    Reports,
    known_by,
    last_event_day,
    latest_counts,
    with_reports_in_order,
    with_triangles,
)
from jaxepi.data.steps.rows import Rows, typed_rows
from jaxepi.data.steps.running_totals import check_running_totals
from jaxepi.data.steps.span import cut_to_span
from jaxepi.data.steps.stray_rows import without_blank_rows
from jaxepi.data.tables.sources import read_table, source_name


@dataclass(frozen=True)
class Reading:
    """The counts, and how the source was understood. `columns` has the headers of each role."""

    counts: Counts
    form: str
    layout: str
    columns: dict[str, list[str]]


def read_source(source: Any, options: ReadOptions) -> Reading:
    notes: list[Repair] = []
    table = without_blank_rows(read_table(source, options, notes))
    long = to_long(filter_rows(table, options.where, notes), options, notes)
    if long.layout == LINE_LIST:
        long = replace(long, table=dated_cases(long.table, [long.dates, long.reports], notes))
        rows = count_rows(typed_rows(long, options, notes), "cases")
    else:
        rows = _without_empty_streams(typed_rows(long, options, notes), long, options, notes)
    if options.as_of is not None and not rows.has_reports:
        options = replace(options, end=options.as_of)

    only_events = rows.is_tally or (rows.has_reports and not options.snapshots)
    last_day = int(rows.day.max())
    if rows.has_reports:
        rows = with_reports_in_order(rows, options, notes)
        last_day = last_event_day(rows) if only_events else last_day
    spacing = spacing_of_events(rows)
    first_day = int(rows.day.min())
    if rows.has_reports:
        rows, report_days, now = known_by(rows, options, notes)
        last_day = min(last_day, now)
    rows, span = cut_to_span(rows, options, notes)
    rows = sort_rows(rows)
    if not only_events:
        spacing = spacing_of(rows, span, notes)
    extent = (int(rows.day.min()), int(rows.day.max())) if options.missing == "zero" else None
    if only_events:
        extent = (first_day, min(last_day, span.end))
    wanted = _wanted_regions(rows, options)
    if options.regions:
        rows = _only(rows, wanted)
    rows = merge_duplicates(
        rows, replace(options, duplicates="sum") if rows.is_tally else options, notes
    )
    reports, source_spacing = None, spacing
    if rows.has_reports:
        reports = Reports(rows, report_days, now, bool(options.snapshots))
        rows = latest_counts(reports)

    if options.aggregate and spacing != Spacing("week") and not spacing.is_daily:
        raise InputError(f"--aggregate week needs daily dates, and these are by {spacing.label}.")
    grid, written = on_grid(rows, spacing, span, extent, notes)
    if not only_events:
        check_running_totals(grid, long.streams, options, notes)
    if options.covariates is not None:
        grid = join_covariates(grid, written, long, options, notes)
    if options.missing == "zero" or only_events:
        grid = fill_with_zeros(grid, options, [] if only_events else notes)
    first_days = np.full(len(grid.names), span.start)
    if options.aggregate and spacing.is_daily:
        starts = grid.region_starts()
        first_days[grid.region[starts]] = np.maximum(grid.day[starts], span.start)
        grid, spacing = days_to_weeks(grid, options, notes), Spacing("week")

    series = assemble(grid, spacing, first_days, options, notes) if len(grid) else []
    if reports is not None:
        series = with_triangles(series, reports, source_spacing, options)
    by_name = {one.region: one for one in series}
    if not series:
        raise InputError("No whole period is left. Widen --start and --end, or --regions.")
    if empty := [name for name in wanted if name not in by_name]:
        message = (
            f"Left out {counted(len(empty), 'region')} with no period to keep: {named(empty)}."
        )
        notes.append(Repair("regions", message))
    notes = [note for note in notes if note.region is None or note.region in by_name]
    counts = Counts((by_name[n] for n in wanted if n in by_name), notes, source_name(source))
    roles = {"date": long.dates, "region": long.regions, "cases": [], **long.streams}
    columns = {role: [n for n in names if n in table.columns] for role, names in roles.items()}
    return Reading(counts, table.form, long.layout, columns)


def _without_empty_streams(
    rows: Rows, long: LongTable, options: ReadOptions, notes: list[Repair]
) -> Rows:
    filled = {stream: v for stream, v in rows.counts.items() if np.isfinite(v).any()}
    for stream in (stream for stream in rows.counts if stream not in filled):
        message = f"The column of {stream}, {named(long.streams[stream])}, holds no number"
        if not filled or getattr(options, stream) is not None:
            raise InputError(f"{message}.")
        notes.append(Repair("columns", f"{message}, and is left out."))
    return replace(rows, counts=filled)


def _wanted_regions(rows: Rows, options: ReadOptions) -> list[str]:
    if not options.regions:
        return rows.names
    known = set(rows.names)
    wanted = list(dict.fromkeys(split_names(options.regions, known.__contains__)))
    for name in (name for name in wanted if name not in known):
        close = difflib.get_close_matches(name, rows.names[:5000], 3)
        advice = f"Is it {named(close)}?" if close else f"The regions are: {named(rows.names)}."
        raise InputError(f"No region is called {quoted(name)}. {advice}")
    return wanted


def _only(rows: Rows, regions: list[str]) -> Rows:
    wanted = set(regions)
    rows = rows.take(np.array([name in wanted for name in rows.names])[rows.region])
    if not len(rows):
        raise InputError(f"There is no row for {named(regions)} up to --end.")
    return rows
