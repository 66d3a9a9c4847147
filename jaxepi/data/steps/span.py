"""The span of dates to read: `--start` and `--end`, and dates that lie implausibly far out."""

from dataclasses import dataclass

import numpy as np

from jaxepi.data.errors import Choice, InputError, Question
from jaxepi.data.notes import Repair, counted
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows

_FAR_DAYS = 300
_FAR_STEPS = 30
_UNBOUNDED = 2**62


@dataclass(frozen=True)
class Span:
    """The first and last day to keep."""

    start: int = -_UNBOUNDED
    end: int = _UNBOUNDED


def cut_to_span(rows: Rows, options: ReadOptions, notes: list[Repair]) -> tuple[Rows, Span]:
    """Drop what follows the end. What precedes the start stays, for its running totals."""
    calendar = rows.calendar
    span = Span(
        Span.start if options.start is None else calendar.option(options.start, "--start"),
        Span.end if options.end is None else calendar.option(options.end, "--end", last=True),
    )
    if span.start > span.end:
        raise InputError(f"--start {options.start} is after --end {options.end}.")
    first, last = int(rows.day.min()), int(rows.day.max())
    is_cut = first < span.start or last > span.end
    if is_cut and not np.any((rows.day >= span.start) & (rows.day <= span.end)):
        raise InputError(
            "No date lies between --start and --end. The data run from "
            f"{calendar.label(first)} to {calendar.label(last)}."
        )
    if last > span.end:
        rows = rows.take(rows.day <= span.end)
    low, high = bulk_of(distinct_days(rows.day))
    if (low, high) == (first, min(last, span.end)):
        return rows, span
    if (early := (rows.day < low) & (rows.day < span.start)).any():
        message = f"Left out {counted(int(early.sum()), 'row')} dated long before the others."
        notes.append(Repair("dates", message))
        rows = rows.take(~early)
    strays = (rows.day < low) & (options.start is None) | (rows.day > high) & (options.end is None)
    if strays.any():
        position = int(np.argmax(strays))
        day = rows.day[position]
        option, usual = ("start", low) if day < low else ("end", high)
        raise Question(
            f"The date {calendar.label(day)} in row {rows.number[position]} is far from the "
            f"others, which run from {calendar.label(low)} to {calendar.label(high)}. Correct it "
            f"if it is mistyped, or give --{option} to keep or drop it.",
            Choice("Without it", {option: calendar.label(usual)}),
        )
    return rows, span


def distinct_days(days: np.ndarray) -> np.ndarray:
    first = days.min()
    if days.max() - first > len(days):
        return np.unique(days)
    return np.flatnonzero(np.bincount(days - first)) + first


def bulk_of(days: np.ndarray) -> tuple[int, int]:
    """The range of the sorted, distinct days, without the few that a long gap cuts off."""
    steps = np.diff(days)
    few = min(max(2, len(days) // 50), (len(days) - 1) // 2)
    if few < 1:
        return days[0], days[-1]
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    gaps = np.flatnonzero(steps > max(_FAR_DAYS, _FAR_STEPS * usual))
    low = gaps[gaps < few].max(initial=-1) + 1
    high = gaps[gaps >= len(steps) - few].min(initial=len(steps))
    return days[low], days[high]
