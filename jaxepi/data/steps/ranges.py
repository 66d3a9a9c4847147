"""Rows that give the first and the last day of their period."""

from dataclasses import replace

import numpy as np

from jaxepi.data.errors import Choice, InputError, Question
from jaxepi.data.notes import Repair, counted, listed
from jaxepi.data.options import ReadOptions
from jaxepi.data.periods import months_of
from jaxepi.data.rows import Rows

_LONGEST_SUM = 27


def with_periods(
    rows: Rows, first: np.ndarray, last: np.ndarray, options: ReadOptions, notes: list[Repair]
) -> Rows:
    """Periods of one length keep their date. Uneven ones become sums of days or of weeks."""
    if (backwards := last < first).any():
        raise InputError(
            f"In row {rows.number[np.argmax(backwards)]}, the period ends before it starts."
        )
    calendar = rows.calendar
    inside = np.ones(len(rows), bool)
    if options.start is not None:
        inside &= last >= calendar.option(options.start, "--start")
    if options.end is not None:
        inside &= first <= calendar.option(options.end, "--end", last=True)
    if not inside.any():
        return rows
    order = np.lexsort((last, first, rows.region))
    order = order[inside[order]]
    earlier, later = order[:-1], order[1:]
    moved = (rows.region[earlier] == rows.region[later]) & (
        (first[earlier] != first[later]) | (last[earlier] != last[later])
    )
    earlier, later = earlier[moved], later[moved]
    if moved.any() and np.all(first < last) and np.mean(first[later] == last[earlier]) > 0.5:
        last = last - 1  # Each period ends with the day on which the next begins.
    days = last - first + 1
    whole = (months_of(first) != months_of(first - 1)) & (months_of(last) != months_of(last + 1))
    lengths = np.where(whole, -(months_of(last) - months_of(first) + 1), days)
    sizes, tally = np.unique(lengths[inside], return_counts=True)
    usual = sizes[np.argmax(tally)]
    odd = lengths != usual
    at_an_end = (first == first[inside].min()) | (last == last[inside].max())
    partial = odd & at_an_end & (days < days[~odd].min()) & (tally.max() >= 0.7 * tally.sum())
    uneven = odd & ~partial
    weekly = usual == 7 and not np.any(days[inside] % 7)
    if (uneven & inside).any() and not weekly and days[inside].max() > _LONGEST_SUM:
        raise _uneven(rows, uneven & inside, inside & ~odd, first, last)
    if (overlaps := np.flatnonzero(first[later] <= last[earlier])).size:
        one, other = earlier[overlaps[0]], later[overlaps[0]]
        raise InputError(
            f"The periods of rows {rows.number[one]} and {rows.number[other]} overlap, so their "
            "counts share events. Remove totals and rolling sums, or leave them out with --where."
        )
    if (partial & inside).any() and not (uneven & inside).any():
        message = (
            f"The period of row {listed(rows.number[partial & inside])} is shorter than the "
            "others. Leave it out with --start or --end."
        )
        notes.append(Repair("partial_period", message))
    if not (uneven & inside).any():
        return rows.take(~uneven) if uneven.any() else rows
    unit = 7 if weekly else 1
    spans = {stream: days // unit for stream in rows.counts if stream != "occupancy"}
    calendar = replace(calendar, unit="week" if weekly else "day")
    summed = replace(rows, day=last - unit + 1, spans=spans, calendar=calendar)
    return summed.take(inside | ((days <= _LONGEST_SUM) & (days % unit == 0)))


def _uneven(
    rows: Rows, odd: np.ndarray, usual: np.ndarray, first: np.ndarray, last: np.ndarray
) -> InputError:
    label, example, ordinary = rows.calendar.label, np.argmax(odd), np.argmax(usual)
    reason = (
        f"The periods differ in length: {_rows(rows.number[odd])} cannot be read with the others. "
        f"Row {rows.number[example]} runs from {label(first[example])} to {label(last[example])}, "
        f"and row {rows.number[ordinary]} from {label(first[ordinary])} to "
        f"{label(last[ordinary])}. Leave out one kind with --start, --end or --where."
    )
    if last[odd].max() < first[usual].min():
        return Question(reason, Choice("Without them", {"start": label(first[usual].min())}))
    if first[odd].min() > last[usual].max():
        return Question(reason, Choice("Without them", {"end": label(last[usual].max())}))
    return InputError(reason)


def _rows(numbers: np.ndarray) -> str:
    if len(numbers) == 2:
        return f"rows {min(numbers)} and {max(numbers)}"
    return f"row{'s' * (len(numbers) > 1)} {listed(np.sort(numbers))}"


def refuse_years_among_months(rows: Rows, start: int) -> None:
    """In sorted monthly rows, a large count that stands alone in its year is that year's."""
    months, values = months_of(rows.day), next(iter(rows.counts.values()))
    steps = np.where(np.diff(rows.region) == 0, np.diff(months), 0)
    before, after = np.append(0, steps), np.append(steps, 0)
    monthly = ((after == 1) & (before != 12) | (before == 1) & (after != 12)) & np.isfinite(values)
    yearly = np.where(months % 12 == 0, after == 12, (months % 12 == 11) & (before == 12))
    yearly |= (months % 12 == 11) & (before == 0) & (after == 12)
    yearly &= (rows.day >= start) & np.isfinite(values)
    if yearly.any() and monthly.any() and values[yearly].mean() > 4 * (values[monthly].mean() + 1):
        reason = (
            f"The rows are monthly, but {_rows(rows.number[yearly])} seem to hold whole years: "
            f"{counted(int(yearly.sum()), 'large count')} with no other month beside. Leave them "
            "out with --start or --where."
        )
        if rows.day[yearly].max() < (first := rows.day[monthly].min()):
            raise Question(reason, Choice("Without them", {"start": rows.calendar.label(first)}))
        raise InputError(reason)
