"""Merge rows: those that share a region and a date, and the days of a week."""

from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, counted, listed, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.steps.rows import Rows

Starts = Int[np.ndarray, " group"]

_FIRST_IN_1970 = {"Sunday": 3, "Monday": 4}


def merge_duplicates(rows: Rows, options: ReadOptions, notes: list[Repair]) -> Rows:
    """Leave one row for each region and day, in sorted rows."""
    starts = rows.day_starts(by_report=True)
    if len(starts) == len(rows):
        return rows
    sizes = np.diff(starts, append=len(rows))
    if options.duplicates == "refuse":
        raise _duplicates(rows, starts[sizes > 1], sizes[sizes > 1])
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
    if options.missing != "zero" or options.cumulative_streams:
        _note_uneven(merged, sizes, notes)
    return replace(merged, covariates=merge_covariates(rows, starts, notes, keep_first_text=False))


def _duplicates(rows: Rows, starts: Starts, sizes: np.ndarray) -> InputError:
    first, group = starts[0], slice(starts[0], starts[0] + sizes[0])
    differing = [
        name for name, values in rows.covariates.items() if len(pd.unique(values[group])) > 1
    ]
    differing.sort(key=lambda name: rows.covariates[name].dtype != object)
    remedy = "Remove the extra rows, or add them up with --duplicates sum."
    if differing:
        remedy = (
            f"They differ in {named(differing, 3)}. Name such a column with --region, choose rows "
            "with --where COLUMN=VALUE, or add them up with --duplicates sum."
        )
    others = f", as do {len(starts) - 1:,} more sets of rows" if len(starts) > 1 else ""
    return InputError(
        f"Rows {listed(sorted(rows.number[group].tolist()))} have the same region "
        f"({quoted(rows.names[rows.region[first]])}) and date "
        f"({rows.calendar.label(rows.day[first])}){others}. {remedy}"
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
    rows: Rows, starts: Starts, notes: list[Repair], keep_first_text: bool
) -> dict[str, np.ndarray]:
    """A value for each group: the one its rows share, or else the mean of their numbers."""
    sizes = np.diff(starts, append=len(rows))
    merged, averaged, mixed = {}, [], []
    for name, values in rows.covariates.items():
        first = np.repeat(values[starts], sizes)
        differs = (values != first) & ~(pd.isna(values) & pd.isna(first))
        varies = np.logical_or.reduceat(differs, starts)
        if not varies.any():
            merged[name] = values[starts]
        elif values.dtype != object:
            seen = np.add.reduceat(~np.isnan(values), starts, dtype=np.int64)
            sums = np.add.reduceat(np.where(np.isnan(values), 0, values), starts)
            merged[name] = np.where(varies, sums / np.maximum(seen, 1), values[starts])
            averaged.append(name)
        else:
            mixed.append(name)
            if keep_first_text:
                filled = np.where(pd.isna(values), len(values) - 1, np.arange(len(values)))
                firsts = np.minimum(np.minimum.reduceat(filled, starts), starts + sizes - 1)
                merged[name] = values[firsts]
    if averaged:
        notes.append(Repair("covariates", f"Took the mean of {named(averaged)} over merged rows."))
    if mixed:
        action = "Took the first value of" if keep_first_text else "Left out"
        message = f"{action} {named(mixed)}, since the text differs between merged rows."
        notes.append(Repair("covariates", message))
    return merged


def days_to_weeks(grid: Rows, options: ReadOptions, notes: list[Repair]) -> Rows:
    """Weeks dated by their first day. Events add up; totals and occupancy are the last day's.

    A region's last week is left out unless it is whole. Its first stays for the running total.
    """
    weekday = "Sunday" if grid.calendar.week_system == "mmwr" else "Monday"
    into_week = (grid.day - _FIRST_IN_1970[weekday]) % 7
    days = replace(grid, day=grid.day - into_week)
    starts = days.day_starts()
    ends = np.append(starts[1:], len(days)) - 1
    last_value = (*options.cumulative_streams, "occupancy")
    counts = {
        stream: values[ends] if stream in last_value else np.add.reduceat(values, starts)
        for stream, values in days.counts.items()
    }
    covariates = merge_covariates(days, starts, notes, keep_first_text=True)
    weeks = replace(days.take(starts), counts=counts, covariates=covariates)
    partial = int(np.sum(ends - starts < 6))
    message = f"Added days up to weeks from {weekday}"
    left_out = (
        f", and left out {counted(partial, 'incomplete week')} at the ends" if partial else ""
    )
    notes.append(Repair("aggregated", f"{message}{left_out}."))
    return weeks.take(into_week[ends] == 6)
