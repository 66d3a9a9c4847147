"""Merge rows: those that share a region and a date, and the days of a week."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxepi.data.cells.dates import Calendar
from jaxepi.data.errors import InputError
from jaxepi.data.evidence.strata import check_duplicates, strata_of, without_parts
from jaxepi.data.notes import Repair, counted, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows
from jaxepi.data.vocabulary import says_population

Starts = Int[np.ndarray, " group"]

_FIRST_IN_1970 = {"mmwr": 3, "iso": 4}


def merge_duplicates(
    rows: Rows, regions: list[str], options: ReadOptions, notes: list[Repair]
) -> Rows:
    """Leave one row for each region, day and report, in sorted rows."""
    starts = rows.day_starts(by_report=True)
    if len(starts) == len(rows):
        return rows
    if rows.is_tally:
        tallies = {
            stream: np.add.reduceat(values, starts) for stream, values in rows.counts.items()
        }
        return replace(rows.take(starts), counts=tallies)
    strata = strata_of(rows, starts)
    if not (kept := without_parts(rows, strata, options, notes)).all():
        rows = rows.take(kept)
        starts = rows.day_starts(by_report=True)
        if len(starts) == len(rows):
            return rows
        strata = strata_of(rows, starts)
    check_duplicates(rows, strata, regions, options, notes)
    sizes = np.diff(starts, append=len(rows))
    counts = {}
    for stream, values in rows.counts.items():
        blanks = np.add.reduceat(np.isnan(values), starts, dtype=np.int64)
        sums = np.add.reduceat(np.where(np.isnan(values), 0, values), starts)
        counts[stream] = np.where(
            blanks == sizes if options.missing == "zero" else blanks, np.nan, sums
        )
    message = f"Summed {len(rows):,} rows into {len(starts):,}, one for each region and date."
    notes.append(Repair("summed", message))
    merged = replace(rows.take(starts), counts=counts)
    if options.snapshots and options.missing != "zero":
        _refuse_partial_snapshots(merged, sizes)
    elif (options.missing != "zero" and not rows.has_reports) or options.cumulative_streams:
        _note_uneven(merged, sizes, notes)
    if mixed := [stratum.name for stratum in strata if stratum.is_text]:
        message = f"Left out {named(mixed)}, since the text differs between merged rows."
        notes.append(Repair("covariates", message))
    numeric = {name: one for name, one in rows.covariates.items() if one.dtype != object}
    covariates = {name: one for name, one in merged.covariates.items() if name not in mixed}
    covariates |= merge_covariates(
        replace(rows, covariates=numeric), starts, notes, over_time=False
    )
    return replace(merged, covariates=covariates)


def _refuse_partial_snapshots(merged: Rows, sizes: np.ndarray) -> None:
    """A snapshot that lists only the groups which changed is not the whole value."""
    fewer = np.append(False, sizes[1:] < sizes[:-1])
    fewer[merged.day_starts()] = False
    if fewer.any():
        raise InputError(
            f"The snapshot in row {merged.number[np.argmax(fewer)]} has fewer rows for its date "
            "than the one before, so their sum is not the whole count. Keep the groups apart with "
            "--region, or give --missing zero if absent rows are zeros."
        )


def _note_uneven(merged: Rows, sizes: np.ndarray, notes: list[Repair]) -> None:
    starts = merged.region_starts()
    most = np.repeat(np.maximum.reduceat(sizes, starts), np.diff(starts, append=len(sizes)))
    if (fewer := np.flatnonzero(sizes < most)).size:
        region, date = merged.names[merged.region[fewer[0]]], merged.day[fewer[0]]
        message = (
            f"In {counted(fewer.size, 'sum')} there are fewer rows than on other dates, first for "
            f"{region} on {merged.calendar.label(date)}. The absent rows count as zero."
        )
        notes.append(Repair("uneven_sums", message))


def merge_covariates(
    rows: Rows, starts: Starts, notes: list[Repair], over_time: bool
) -> dict[str, np.ndarray]:
    """A value for each group: the one its rows share, or else the mean of their numbers.

    Populations that differ between the groups of one date are added up.
    """
    sizes = np.diff(starts, append=len(rows))
    merged, averaged, mixed = {}, [], []
    for name, values in rows.covariates.items():
        first = np.repeat(values[starts], sizes)
        differs = (values != first) & ~(pd.isna(values) & pd.isna(first))
        varies = np.logical_or.reduceat(differs, starts)
        if not varies.any():
            merged[name] = values[starts]
        elif values.dtype != object and says_population(name) and not over_time:
            sums = np.add.reduceat(values, starts)
            merged[name] = np.where(varies, sums, values[starts])
            notes.append(Repair("covariates", f"Added up {quoted(name)} over the merged rows."))
        elif values.dtype != object:
            seen = np.add.reduceat(~np.isnan(values), starts, dtype=np.int64)
            sums = np.add.reduceat(np.where(np.isnan(values), 0, values), starts)
            merged[name] = np.where(varies, sums / np.maximum(seen, 1), values[starts])
            averaged.append(name)
        else:
            mixed.append(name)
            filled = np.where(pd.isna(values), len(values) - 1, np.arange(len(values)))
            firsts = np.minimum(np.minimum.reduceat(filled, starts), starts + sizes - 1)
            merged[name] = values[firsts]
    if averaged:
        notes.append(Repair("covariates", f"Took the mean of {named(averaged)} over merged rows."))
    if mixed:
        message = f"Took the first value of {named(mixed)}, since it differs between merged rows."
        notes.append(Repair("covariates", message))
    return merged


def days_into_week(days: Any, calendar: Calendar) -> Any:
    return (days - _FIRST_IN_1970[calendar.week_system]) % 7


def days_to_weeks(grid: Rows, options: ReadOptions, notes: list[Repair]) -> Rows:
    """Weeks dated by their first day. Events add up; totals and occupancy are the last day's.

    A region's last week is left out unless it is whole. Its first stays for the running total.
    """
    weekday = "Sunday" if grid.calendar.week_system == "mmwr" else "Monday"
    into_week = days_into_week(grid.day, grid.calendar)
    days = replace(grid, day=grid.day - into_week)
    starts = days.day_starts()
    ends = np.append(starts[1:], len(days)) - 1
    last_value = (*options.cumulative_streams, "occupancy")
    counts = {
        stream: values[ends] if stream in last_value else np.add.reduceat(values, starts)
        for stream, values in days.counts.items()
    }
    covariates = merge_covariates(days, starts, notes, over_time=True)
    weeks = replace(days.take(starts), counts=counts, covariates=covariates)
    partial = int(np.sum(ends - starts < 6))
    message = f"Added days up to weeks from {weekday}"
    left_out = (
        f", and left out {counted(partial, 'incomplete week')} at the ends" if partial else ""
    )
    notes.append(Repair("aggregated", f"{message}{left_out}."))
    return weeks.take(into_week[ends] == 6)
