"""The periods that a file covers: their spacing, their first and last, and the as-of date."""

from dataclasses import dataclass, field, replace

import numpy as np

from jaxepi.data import limits
from jaxepi.data.errors import Choice, InputError, Question
from jaxepi.data.notes import Repair, counted, listed
from jaxepi.data.options import ReadOptions
from jaxepi.data.periods import spacing_of_events
from jaxepi.data.rows import Rows
from jaxepi.data.spacing import Spacing
from jaxepi.data.steps.grid import sort_rows, spacing_of
from jaxepi.data.steps.merging import days_into_week
from jaxepi.data.steps.ranges import refuse_years_among_months
from jaxepi.data.steps.span import Span, bulk_of, cut_to_span, distinct_days


@dataclass(frozen=True, eq=False)
class Timeline:
    """Days count from 1970-01-01, or are period numbers.

    Attributes:
        extent: the days that every region covers, where an absent row means zero.
        only_events: whether only periods with an event have a row, as in a line list.
        report_days: the distinct days of reports, up to `now`, on which the file stands.
    """

    spacing: Spacing
    span: Span
    extent: tuple[int, int] | None
    only_events: bool
    report_days: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    now: int = 0


def on_timeline(rows: Rows, options: ReadOptions, notes: list[Repair]) -> tuple[Rows, Timeline]:
    """The rows that `--start`, `--end` and `--as-of` leave, sorted."""
    latest = int(rows.day.max())
    if options.as_of is not None and not rows.has_reports:
        options = _ending_as_of(rows, options)
    rows, span = cut_to_span(rows, options, notes)
    only_events = rows.is_tally or (rows.has_reports and not options.snapshots)
    first, last = int(rows.day.min()), min(latest, span.end) if only_events else int(rows.day.max())
    calendar, days, now = rows.calendar, np.zeros(0, np.int64), 0
    spacing = Spacing()
    if only_events:
        spacing = spacing_of_events(
            distinct_days(rows.day), calendar.dated, calendar.unit, rows.is_tally
        )
    if rows.has_reports:
        rows = _with_reports_in_order(_without_future_cells(rows), options, notes)
        last = max(last, min(_reach(rows), span.end)) if only_events else last
        rows, days, now = _known_by(rows, options, notes)
        last = min(last, now) if only_events else int(rows.day.max())
    rows = sort_rows(rows)
    if not only_events:
        spacing = spacing_of(rows, span, notes)
    if spacing == Spacing("month") and not only_events:
        refuse_years_among_months(rows, span.start)
    if rows.is_tally and options.aggregate and spacing.is_daily:
        first, last = _whole_weeks(rows, first, last, span, notes)
    if rows.has_reports:
        _check_triangle(rows, spacing, first, last, options)
        if np.any(rows.report - rows.day >= (spacing.days or spacing.step)):
            message = (
                "Reports come late, so the latest counts may still grow. See `jaxepi nowcast`."
            )
            notes.append(Repair("late_reports", message))
    extent = (first, last) if only_events or options.missing == "zero" else None
    return rows, Timeline(spacing, span, extent, only_events, days, now)


def _ending_as_of(rows: Rows, options: ReadOptions) -> ReadOptions:
    """Without report dates, each row became known on its own date."""
    day = rows.calendar.option(options.as_of, "--as-of", last=True)
    if day < rows.day.min():
        first = rows.calendar.label(rows.day.min())
        raise InputError(f"--as-of {options.as_of} is before the first date, {first}.")
    if options.end is not None and rows.calendar.option(options.end, "--end", last=True) < day:
        return options
    return replace(options, end=options.as_of)


def _without_future_cells(rows: Rows) -> Rows:
    """A triangle that was written as a rectangle has blanks for reports that are yet to come."""
    filled = np.any([np.isfinite(values) for values in rows.counts.values()], axis=0)
    if filled.all() or not filled.any():
        return rows
    return rows.take(rows.report <= rows.report[filled].max())


def _with_reports_in_order(rows: Rows, options: ReadOptions, notes: list[Repair]) -> Rows:
    """Nothing is known before it happens: a few such rows are slips, and many a wrong column."""
    early = rows.report < rows.day
    if not early.any():
        return rows
    number = int(rows.weights()[early].sum())
    problem = (
        f"The report date is before the date of the event in {counted(number, 'row')} (row "
        f"{listed(np.sort(rows.number[early]), 5)})."
    )
    if np.count_nonzero(early) > np.count_nonzero(rows.report > rows.day):
        raise InputError(f"{problem} Are --date and --report-date the wrong way round?")
    if options.snapshots:
        return rows
    notes.append(Repair("early_reports", f"{problem} They count as reported on that date."))
    return replace(rows, report=np.maximum(rows.report, rows.day))


def _reach(rows: Rows) -> int:
    """How far a file of additions reaches: to its last report, if the wait since is no surprise.

    A file whose events stop long before its reports do was cut, and the days between are not zeros.
    """
    days, last = distinct_days(rows.report), int(rows.day.max())
    dense = days[-1] - days[0] < limits.MAX_PERIODS
    newest = np.full(days[-1] - days[0] + 1 if dense else len(days), rows.day.min())
    np.maximum.at(
        newest, rows.report - days[0] if dense else days.searchsorted(rows.report), rows.day
    )
    newest = newest[days - days[0]] if dense else newest
    newest = np.maximum.accumulate(newest)
    waits = (days - newest)[newest < last]
    return int(days[-1]) if days[-1] - last <= waits.max(initial=0) else last


def _known_by(
    rows: Rows, options: ReadOptions, notes: list[Repair]
) -> tuple[Rows, np.ndarray, int]:
    """The rows up to `--as-of`, their distinct report days, and the day on which they stand."""
    days, label = distinct_days(rows.report), rows.calendar.label
    limits.check_limit("report dates", len(days), limits.MAX_PERIODS, "Is --report-date right?")
    if options.as_of is None:
        usual = max(bulk_of(days)[1], rows.day.max())
        if days[-1] > usual and not options.snapshots:
            raise Question(
                f"The report date {label(days[-1])} in row {rows.number[np.argmax(rows.report)]} "
                "is far from the others. Correct it if it is mistyped, or give --as-of to keep or "
                "drop it.",
                Choice("Without it", {"as_of": label(days[days <= usual][-1])}),
            )
        return rows, days, int(days[-1])
    now = min(rows.calendar.option(options.as_of, "--as-of", last=True), int(days[-1]))
    if now < days[0]:
        raise InputError(f"--as-of {options.as_of} is before the first report, {label(days[0])}.")
    known = rows.report <= now
    days = days[days <= now]
    now = int(days[-1]) if options.snapshots else now
    notes.append(Repair("as_of", f"Read the file as it stood on {label(now)}."))
    return rows.take(known), days, now


def _whole_weeks(
    rows: Rows, first: int, last: int, span: Span, notes: list[Repair]
) -> tuple[int, int]:
    """A line list has no case before its first or after its last, so those weeks are kept."""
    first -= int(days_into_week(first, rows.calendar))
    left = 6 - int(days_into_week(last, rows.calendar))
    if not left or rows.has_reports or last + left > span.end:
        return first, last
    message = (
        f"The last case is on {rows.calendar.label(last)}, {counted(left, 'day')} before its week "
        "ends. If that week is not over, leave it out with --end."
    )
    notes.append(Repair("partial_period", message))
    return first, last + left


def _check_triangle(
    rows: Rows, spacing: Spacing, first: int, last: int, options: ReadOptions
) -> None:
    length = 7 if options.aggregate else spacing.days or spacing.step
    if options.start is not None:
        first = max(first, rows.calendar.option(options.start, "--start"))
    delay = np.max(rows.report - rows.day, initial=0, where=rows.day >= first)
    cells = (int((last - first) / length) + 1) * (int(delay / length) + 1)
    remedy = "Read fewer periods with --start, or give --aggregate week."
    limits.check_limit("cells in one triangle", cells, limits.MAX_TRIANGLE_CELLS, remedy)
