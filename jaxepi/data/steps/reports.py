"""Rows with report dates: the latest count of each period, and the triangle behind it."""

from dataclasses import dataclass, replace

import numpy as np

from jaxepi.data.cells.numbers import WITHHELD
from jaxepi.data.counts import Series
from jaxepi.data.notes import Repair, counted
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows
from jaxepi.data.spacing import Spacing
from jaxepi.data.steps.span import distinct_days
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


def with_withdrawals(rows: Rows, options: ReadOptions, notes: list[Repair]) -> Rows:
    """Blank a date that a later snapshot of its region leaves out, in sorted rows.

    That holds only where snapshots repeat every count, and reach back so far. An archive that
    lists only the changes, or only the latest weeks, leaves the earlier value standing.
    """
    starts = rows.day_starts()
    follows = np.ones(len(rows), bool)
    follows[starts] = False
    values = next(iter(rows.counts.values()))
    unchanged = np.count_nonzero(follows[1:] & (values[1:] == values[:-1]))
    if not rows.is_tally and unchanged <= 0.2 * follows.sum():
        return rows
    days = distinct_days(rows.report)
    snapshot = days.searchsorted(rows.report)
    earliest = np.full(len(days), rows.day.max())
    np.minimum.at(earliest, snapshot, rows.day)
    absent = np.append(~follows[1:] | (np.diff(snapshot) > 1), True) & (snapshot + 1 < len(days))
    last = np.flatnonzero(absent)
    if not rows.is_tally:
        shown = rows.region * np.int64(len(days)) + snapshot
        last = last[
            (rows.day[last] >= earliest[snapshot[last] + 1]) & np.isin(shown[last] + 1, shown)
        ]
    if not last.size:
        return rows
    repeats = np.ones(len(rows), np.int64)
    repeats[last] = 2
    added = last + np.arange(1, len(last) + 1)
    result = rows.take(np.repeat(np.arange(len(rows)), repeats))
    result.report[added] = days[snapshot[last] + 1]
    for counts in result.counts.values():
        counts[added] = 0 if rows.is_tally else np.nan
    if not rows.is_tally:
        message = (
            f"Later snapshots leave out {counted(len(last), 'count')}, first that of row "
            f"{rows.number[last[0]]}. From then on they are blank (--missing)."
        )
        notes.append(Repair("withdrawn", message))
    return result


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
    blank_is_zero |= reports.rows.is_tally
    if not reports.snapshots:
        return size, (values == WITHHELD).astype(np.int8), np.ones(len(size), bool), 0
    parts, starts = int(not blank_is_zero), reports.rows.day_starts()
    unknown = (values == WITHHELD if blank_is_zero else ~np.isfinite(values)).astype(np.int8)
    added, withdrawn = np.diff(size, prepend=0), np.diff(unknown, prepend=np.int8(0))
    added[starts], withdrawn[starts] = size[starts], unknown[starts] - parts
    matters = (added != 0) | (withdrawn != 0)
    matters[starts] = True
    return added, withdrawn, matters, parts
