"""Rows with report dates: the latest count of each period, and the triangle behind it."""

from dataclasses import dataclass, replace

import numpy as np

from jaxepi.data import limits
from jaxepi.data.cells.numbers import WITHHELD
from jaxepi.data.counts import Series
from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, counted, listed
from jaxepi.data.options import ReadOptions
from jaxepi.data.spacing import Spacing
from jaxepi.data.steps.rows import Rows
from jaxepi.data.triangle import Changes, Triangle


@dataclass(frozen=True, eq=False)
class Reports:
    """Rows sorted by region, day and report, with one for each.

    Attributes:
        days: the distinct report days of the file, up to `now`.
    """

    rows: Rows
    days: np.ndarray
    now: int
    snapshots: bool


def with_reports_in_order(rows: Rows, options: ReadOptions, notes: list[Repair]) -> Rows:
    """Nothing is known before it happens: a few such rows are slips, and many a wrong column."""
    early = rows.report < rows.day
    if not early.any():
        return rows
    numbers = listed(rows.number[early][:1000].tolist(), 5)
    number = int(rows.weights()[early].sum())
    if np.count_nonzero(early) > np.count_nonzero(rows.report > rows.day):
        raise InputError(
            f"The report date is before the date of the event in {counted(number, 'row')} (row "
            f"{numbers}). Are --date and --report-date the wrong way round?"
        )
    if options.snapshots:
        return rows
    message = (
        f"The report date is before the date of the event in {counted(number, 'row')} (row "
        f"{numbers}). They count as reported on the date of the event."
    )
    notes.append(Repair("early_reports", message))
    return replace(rows, report=np.maximum(rows.report, rows.day))


def last_event_day(rows: Rows) -> int:
    """How far a file of additions reaches: to its last report, if the wait since is no surprise.

    A file whose events stop long before its reports do was cut, and the days between are not zeros.
    """
    last, now = int(rows.day.max()), int(rows.report.max())
    days, position = np.unique(rows.report, return_inverse=True)
    newest = np.full(len(days), rows.day.min())
    np.maximum.at(newest, position, rows.day)
    newest = np.maximum.accumulate(newest)
    waits = (days[1:] - newest[:-1])[newest[:-1] < last]
    return now if now - last <= waits.max(initial=0) else last


def known_by(rows: Rows, options: ReadOptions, notes: list[Repair]) -> tuple[Rows, np.ndarray, int]:
    """The rows up to `--as-of`, their distinct report days, and the day on which they stand."""
    days, label = np.unique(rows.report), rows.calendar.label
    limits.check_limit("report dates", len(days), limits.MAX_PERIODS, "Is --report-date right?")
    if options.as_of is None:
        return rows, days, int(days[-1])
    now = min(rows.calendar.option(options.as_of, "--as-of", last=True), int(days[-1]))
    if now < days[0]:
        raise InputError(f"--as-of {options.as_of} is before the first report, {label(days[0])}.")
    known = rows.report <= now
    later = counted(int(rows.weights()[~known].sum()), "later row")
    days = days[days <= now]
    now = int(days[-1]) if options.snapshots else now
    notes.append(Repair("as_of", f"Read the file as it stood on {label(now)}, without {later}."))
    return rows.take(known), days, now


def latest_counts(reports: Reports) -> Rows:
    """One row for each region and day: its last snapshot, or the sum of its additions."""
    rows = reports.rows
    starts = rows.day_starts()
    latest = replace(rows.take(np.append(starts[1:], len(rows)) - 1), report=rows.report[:0])
    if reports.snapshots:
        return latest
    counts = {
        stream: np.add.reduceat(np.where(np.isnan(values), 0, values), starts)
        for stream, values in rows.counts.items()
    }
    return replace(latest, counts=counts)


def with_triangles(
    series: list[Series], reports: Reports, source: Spacing, options: ReadOptions
) -> list[Series]:
    """`source` is the spacing of the rows, before any days were added up to weeks."""
    rows = reports.rows
    starts = rows.region_starts()
    stops = np.append(starts[1:], len(rows))
    slices = {rows.names[rows.region[a]]: slice(a, b) for a, b in zip(starts, stops, strict=True)}
    changes = {stream: _changes(reports, stream, options) for stream in rows.counts}
    result = []
    for one in series:
        own, merged = slices[one.region], one.spacing != source
        # A weekly row a few days off its usual weekday belongs to the nearest week.
        slack = 3 if source == Spacing("week") else 0
        period = one.spacing.position(one.dates[0], rows.day[own] + slack)
        closes = (rows.day[own] - one.dates[0].astype(np.int64)) % 7 == 6
        triangles = {}
        for stream, (size, unknown, matters, parts) in changes.items():
            totals = stream in options.cumulative_streams
            last_day_only = merged and (totals or stream == "occupancy")
            kept = matters[own] & (period < len(one)) & (closes | (not last_day_only))
            triangles[stream] = Triangle(
                one.dates,
                one.spacing,
                Changes(period, rows.report[own], size[own], unknown[own]).take(kept),
                reports.days.astype(one.dates.dtype),
                np.int64(reports.now).astype(one.dates.dtype),
                reports.snapshots,
                totals,
                parts * (7 if merged and not last_day_only else 1),
                6 if merged else 0,
            )
        result.append(replace(one, triangles=triangles))
    return result


def _changes(
    reports: Reports, stream: str, options: ReadOptions
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """For each row: what it adds, how it changes the number of unknown values, and whether it
    does anything. Then the number of values that are unknown before any report."""
    values = reports.rows.counts[stream]
    size = np.where(np.isfinite(values), values, 0.0)
    blank_is_zero = options.missing == "zero" and stream not in options.cumulative_streams
    if not reports.snapshots:
        return size, (values == WITHHELD).astype(np.int8), np.ones(len(size), bool), 0
    parts, starts = int(not blank_is_zero), reports.rows.day_starts()
    unknown = (values == WITHHELD if blank_is_zero else ~np.isfinite(values)).astype(np.int8)
    added, withdrawn = np.diff(size, prepend=0), np.diff(unknown, prepend=np.int8(0))
    added[starts], withdrawn[starts] = size[starts], unknown[starts] - parts
    matters = (added != 0) | (withdrawn != 0)
    matters[starts] = True
    return added, withdrawn, matters, parts
