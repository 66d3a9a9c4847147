"""Lay each region's rows on consecutive periods, with the gaps filled in."""

from dataclasses import replace

import numpy as np

from jaxepi.data import limits
from jaxepi.data.cleaning import covered_by_sums
from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, counted, listed
from jaxepi.data.options import ReadOptions
from jaxepi.data.periods import infer_spacing, months_of
from jaxepi.data.rows import Rows
from jaxepi.data.spacing import Spacing
from jaxepi.data.steps.span import Span

_RUN_OF_WEEKS = 4
_SPARSEST = 10


def sort_key(rows: Rows) -> np.ndarray:
    """A number for each row that orders them by region, day and report."""
    key = rows.region.astype(np.int64)
    for days in (rows.day, rows.report) if rows.has_reports else (rows.day,):
        first, last = days.min(), days.max()
        ranks = days - first if last - first < 10**6 else np.unique(days, return_inverse=True)[1]
        key *= ranks.max() + 1
        key += ranks
    return key


def sort_rows(rows: Rows) -> Rows:
    """By region, then by day, then by report."""
    if rows.has_reports:
        key = sort_key(rows)
        return rows if np.all(key[1:] >= key[:-1]) else rows.take(np.argsort(key, kind="stable"))
    if np.all(rows.day[1:] >= rows.day[:-1]):
        # NumPy sorts 16-bit keys by radix, in linear time.
        region = rows.region.astype(np.min_scalar_type(len(rows.names)))
        return rows.take(np.argsort(region, kind="stable"))
    first = rows.day.min()
    span = int(rows.day.max() - first) + 1
    if (cells := span * len(rows.names)) > _SPARSEST * len(rows):
        return rows.take(np.lexsort((rows.day, rows.region)))
    key = rows.region * np.int64(span) + (rows.day - first)
    if np.all(key[1:] >= key[:-1]):
        return rows
    # Without duplicates, dropping each row into its cell sorts them in linear time.
    slots = np.full(cells, -1, np.int32)
    slots[key] = np.arange(len(rows), dtype=np.int32)
    order = slots[slots >= 0]
    return rows.take(order if len(order) == len(rows) else np.argsort(key, kind="stable"))


def spacing_of(rows: Rows, span: Span, notes: list[Repair]) -> Spacing:
    """The spacing of sorted rows, judged inside the span if it has two dates of one region."""
    calendar = rows.calendar
    follows = rows.region[1:] == rows.region[:-1]
    steps = np.diff(rows.day)
    if span.start != Span.start:
        inside = follows & (rows.day[:-1] >= span.start)
        follows = inside if np.any(inside & (steps > 0)) else follows
    if calendar.unit == "day":
        return Spacing("day")
    if calendar.unit == "month":
        return Spacing("month", infer_spacing(months_of(rows.day), follows, dated=False).step)
    if calendar.unit == "week":
        return Spacing("week", infer_spacing(rows.day // 7, follows, dated=False).step)
    spacing = infer_spacing(rows.day, follows, calendar.dated)
    weekly = follows & (steps == 7)
    if spacing.is_daily and weekly.sum() >= _RUN_OF_WEEKS:
        runs = np.lib.stride_tricks.sliding_window_view(weekly, _RUN_OF_WEEKS).all(axis=1)
        if runs.any():
            position = int(np.argmax(runs))
            region, date = rows.names[rows.region[position]], calendar.label(rows.day[position])
            message = (
                f"{region}: from {date} the rows are a week apart, while others are daily. Read "
                "them apart with --start or --end, or give --sums --aggregate week."
            )
            notes.append(Repair("mixed_spacing", message, region, date))
    return spacing


def on_grid(
    rows: Rows, spacing: Spacing, span: Span, extent: tuple[int, int] | None, notes: list[Repair]
) -> tuple[Rows, np.ndarray]:
    """A row for every period, and the day that each had in the source.

    Each region runs from its own first row to its last, or over the days `extent` if given.
    """
    stride = spacing.step * (7 if spacing.unit == "week" else 1)
    ticks = months_of(rows.day) if spacing.unit == "month" else rows.day
    if stride > 1:
        rows, ticks = _align(rows, ticks, spacing, stride, span, notes)
    starts = rows.region_starts()
    sizes = np.diff(starts, append=len(rows))
    first, last = ticks[starts], ticks[starts + sizes - 1]
    if extent is not None:
        low, high = months_of(np.array(extent)) if spacing.unit == "month" else extent
        first = first - np.maximum(first - low, 0) // stride * stride
        last = np.maximum(last, high)
    lengths = (last - first) // stride + 1
    _check_size(rows, starts, sizes, lengths)
    if lengths.sum() == len(rows) and spacing.unit != "month":
        return replace(rows, day=ticks), rows.day

    offsets = np.cumsum(lengths) - lengths
    cell = (ticks - np.repeat(first - offsets * stride, sizes)) // stride
    total = int(lengths.sum())
    day = np.repeat(first - offsets * stride, lengths) + np.arange(total) * stride
    if spacing.unit == "month":
        day = _monthly_days(rows.day[starts], first, lengths, spacing)

    def spread(values: np.ndarray, fill: object) -> np.ndarray:
        filled = np.full(total, fill, values.dtype)
        filled[cell] = values
        return filled

    written = day.copy()
    written[cell] = rows.day
    grid = replace(
        rows,
        region=np.repeat(rows.region[starts], lengths),
        day=day,
        number=spread(rows.number, 0),
        counts={name: spread(values, np.nan) for name, values in rows.counts.items()},
        spans={name: spread(values, 1) for name, values in rows.spans.items()},
        covariates={
            name: spread(values, None if values.dtype == object else np.nan)
            for name, values in rows.covariates.items()
        },
    )
    return grid, written


def _align(
    rows: Rows, ticks: np.ndarray, spacing: Spacing, stride: int, span: Span, notes: list[Repair]
) -> tuple[Rows, np.ndarray]:
    """Move a report that came a day or two off to its region's usual weekday."""
    starts = rows.region_starts()
    sizes = np.diff(starts, append=len(rows))
    usual = ticks[starts + sizes - 1] % stride
    if spacing == Spacing("week"):
        votes = np.repeat(np.arange(len(starts)), sizes) * 7 + ticks % 7
        tally = np.bincount(votes, rows.day >= span.start, 7 * len(starts))
        usual = tally.reshape(-1, 7).argmax(axis=1)
    shift = (np.repeat(usual, sizes) - ticks + stride // 2) % stride - stride // 2
    if (unaligned := (shift != 0) & (rows.day < span.start)).any():
        message = (
            f"Left out {counted(int(unaligned.sum()), 'row')} before --start that are not a whole "
            f"number of periods ({spacing.label}) from the later ones."
        )
        notes.append(Repair("dates", message))
        rows, ticks, shift = rows.take(~unaligned), ticks[~unaligned], shift[~unaligned]
    ticks, label = ticks + shift, rows.calendar.label
    if (clash := np.flatnonzero((np.diff(ticks) == 0) & (np.diff(rows.region) == 0))).size:
        first = clash[0]
        raise InputError(
            f"The rows are one {spacing.label} apart, but rows {rows.number[first]} and "
            f"{rows.number[first + 1]} ({label(rows.day[first])} and {label(rows.day[first + 1])}) "
            "fall in the same one. Correct a date."
        )
    if (moved := np.flatnonzero(shift)).size:
        pairs = dict.fromkeys(f"{label(rows.day[i])} as {label(ticks[i])}" for i in moved[:1000])
        message = f"Took dates off the usual weekday as the nearest week: {listed(list(pairs))}."
        notes.append(Repair("dates", message))
    return rows, ticks


def _check_size(rows: Rows, starts: np.ndarray, sizes: np.ndarray, lengths: np.ndarray) -> None:
    longest = int(np.argmax(lengths))
    first, last = starts[longest], starts[longest] + sizes[longest] - 1
    remedy = (
        f"It runs from {rows.calendar.label(rows.day[first])} (row {rows.number[first]}) to "
        f"{rows.calendar.label(rows.day[last])} (row {rows.number[last]}): is a date mistyped?"
    )
    limits.check_limit("periods", int(lengths[longest]), limits.MAX_PERIODS, remedy)
    remedy = "Choose some with --regions."
    limits.check_limit("periods over all regions", int(lengths.sum()), limits.MAX_GRID, remedy)


def _monthly_days(
    first_rows: np.ndarray, first_months: np.ndarray, lengths: np.ndarray, spacing: Spacing
) -> np.ndarray:
    """Each region keeps the day of the month that its first row has."""
    series = []
    for day, month, length in zip(first_rows, first_months, lengths, strict=True):
        written = np.datetime64(int(day), "D")
        own_month = int(written.astype("datetime64[M]").astype(int))
        first = Spacing("month", int(month) - own_month).dates_from(written, 2)[1]
        series.append(spacing.dates_from(first, length).astype(np.int64))
    return np.concatenate(series)


def fill_with_zeros(grid: Rows, options: ReadOptions, notes: list[Repair]) -> Rows:
    """Nothing new happened in a blank period: events are zero, and a running total stays put."""
    counts = {}
    for stream, values in grid.counts.items():
        blank = np.isnan(values)
        if stream in grid.spans:
            blank &= ~covered_by_sums(grid.spans[stream])
        counts[stream] = np.where(blank, 0.0, values)
        if stream in options.cumulative_streams:
            source = np.where(np.isnan(values), 0, np.arange(len(grid)))
            source[grid.region_starts()] = grid.region_starts()
            counts[stream] = counts[stream][np.maximum.accumulate(source)]
        if blank.any():
            periods = counted(int(blank.sum()), "absent or blank period")
            notes.append(Repair("zeros", f"Took the {stream} in {periods} as zero."))
    return replace(grid, counts=counts)
