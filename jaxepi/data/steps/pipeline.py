"""The steps of reading, in order: cells, roles, typed rows, a regular grid, clean series."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxepi.data.counts import Counts, Series
from jaxepi.data.errors import InputError
from jaxepi.data.evidence.running_totals import check_running_totals
from jaxepi.data.evidence.snapshots import check_snapshots
from jaxepi.data.evidence.sums import find_sums
from jaxepi.data.evidence.totals import total_regions
from jaxepi.data.notes import Repair, counted, named, quoted
from jaxepi.data.options import ReadOptions, split_names
from jaxepi.data.rows import Rows
from jaxepi.data.spacing import Spacing
from jaxepi.data.steps.assembly import assemble
from jaxepi.data.steps.covariates import join_covariates
from jaxepi.data.steps.filters import filter_rows
from jaxepi.data.steps.grid import fill_with_zeros, on_grid
from jaxepi.data.steps.long_table import CELLS, HEADERS, LongTable
from jaxepi.data.steps.merging import days_to_weeks, merge_duplicates
from jaxepi.data.steps.reports import Reports, latest_counts, with_triangles, with_withdrawals
from jaxepi.data.steps.restarts import without_restarts
from jaxepi.data.steps.stray_rows import without_blank_rows
from jaxepi.data.steps.sums import spread_sums, with_room_for_sums
from jaxepi.data.steps.timeline import Timeline, on_timeline
from jaxepi.data.steps.understanding import understand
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
    table = filter_rows(
        without_blank_rows(read_table(source, options, notes)), options.where, notes
    )
    long, rows, options = understand(table, options, notes)
    rows, timeline = on_timeline(rows, options, notes)
    wanted, everywhere = _wanted_regions(rows, options), frozenset(rows.names)
    rows = _one_row_each(rows, wanted, long, options, notes)
    reports = None
    if rows.has_reports:
        check_snapshots(rows, options)
        rows = with_withdrawals(rows, options, notes) if options.snapshots else rows
        reports = Reports(rows, timeline.report_days, timeline.now, bool(options.snapshots))
        rows = latest_counts(reports)
    else:
        rows = without_restarts(rows, options, notes)

    everything, rows = rows, _only(rows, wanted) if options.regions else rows
    if not rows.is_tally:
        headers = {
            s: [name for name in names if name != CELLS] for s, names in long.streams.items()
        }
        check_running_totals(rows, everything, headers, options, notes)
    totals = total_regions(everything, wanted, notes)
    series = _series(rows, long, timeline, reports, options, notes)
    by_name = {
        one.region: replace(one, is_total=True) if one.region in totals else one for one in series
    }
    if not series:
        raise InputError("No whole period is left. Widen --start and --end, or --regions.")
    if empty := [name for name in wanted if name not in by_name]:
        message = (
            f"Left out {counted(len(empty), 'region')} with no period to keep: {named(empty)}."
        )
        notes.append(Repair("regions", message))
    notes += _doubtful_populations(series)
    notes = [note for note in notes if note.region is None or note.region in by_name]
    counts = Counts((by_name[n] for n in wanted if n in by_name), notes, source_name(source))
    counts.unselected = everywhere.difference(counts)
    roles = {"date": long.dates, "report": long.reports, "region": long.regions, **long.streams}
    columns = {
        role: [n for n in names if n not in (CELLS, HEADERS)] for role, names in roles.items()
    }
    return Reading(counts, table.form, long.layout, columns)


def _one_row_each(
    rows: Rows, wanted: list[str], long: LongTable, options: ReadOptions, notes: list[Repair]
) -> Rows:
    """The other regions stay as evidence, unless their rows are at fault."""
    if options.regions:
        try:
            everything = merge_duplicates(rows, long.regions, options, [])
            if everything is not rows:
                merge_duplicates(_only(rows, wanted), long.regions, options, notes)
            return everything
        except InputError:
            rows = _only(rows, wanted)
    return merge_duplicates(rows, long.regions, options, notes)


def _series(
    rows: Rows,
    long: LongTable,
    timeline: Timeline,
    reports: Reports | None,
    options: ReadOptions,
    notes: list[Repair],
) -> list[Series]:
    spacing, span = timeline.spacing, timeline.span
    if options.aggregate and spacing != Spacing("week") and not spacing.is_daily:
        raise InputError(f"--aggregate week needs daily dates, and these are by {spacing.label}.")
    grid, written = on_grid(rows, spacing, span, timeline.extent, notes)
    if options.covariates is not None:
        grid = join_covariates(grid, written, long, options, notes)
    if not timeline.only_events:
        grid = find_sums(grid, spacing, options, notes, has_reports=reports is not None)
    grid = with_room_for_sums(grid, spacing)
    to_weeks = bool(options.aggregate) and spacing.is_daily
    if to_weeks or options.missing == "spread":
        grid = spread_sums(grid, to_weeks, options, notes)
    if options.missing == "zero" or timeline.only_events:
        grid = fill_with_zeros(grid, options, [] if timeline.only_events else notes)
    first_days = np.full(len(grid.names), span.start)
    if to_weeks:
        starts = grid.region_starts()
        first_days[grid.region[starts]] = np.maximum(grid.day[starts], span.start)
        grid, spacing = days_to_weeks(grid, options, notes), Spacing("week")
    if not len(grid):
        return []
    series = assemble(grid, spacing, first_days, options, notes, has_reports=reports is not None)
    return series if reports is None else with_triangles(series, reports, timeline.spacing, options)


def _doubtful_populations(series: list[Series]) -> Iterator[Repair]:
    if all(one.population is None for one in series):
        return
    if absent := [one.region for one in series if one.population is None]:
        yield Repair("population", f"No population is given for {named(absent)}.")
    for one in series:
        events = max((np.nansum(v) for s, v in one.counts.items() if s != "occupancy"), default=0)
        if one.population is not None and one.population < events:
            message = (
                f"{one.region}: the population, {one.population:,.10g}, is below the "
                f"{events:,.10g} events that are counted. Is it in thousands?"
            )
            yield Repair("population", message, one.region)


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
