"""Give typed rows their days: those of the events, of their periods' ends and of the reports."""

from dataclasses import replace
from typing import cast

import numpy as np

from jaxepi.data.cells.date_forms import Form, parse_form
from jaxepi.data.cells.dates import Calendar, certain_order, read_dates
from jaxepi.data.cells.years import with_years
from jaxepi.data.errors import InputError
from jaxepi.data.evidence.dates import end_of, start_of
from jaxepi.data.headers import says_delay
from jaxepi.data.notes import Repair, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.periods import spacing_of_events
from jaxepi.data.rows import Rows
from jaxepi.data.steps.long_table import LongTable
from jaxepi.data.steps.ranges import with_periods
from jaxepi.data.steps.span import distinct_days
from jaxepi.data.steps.stray_rows import date_column
from jaxepi.data.tables.table import Column
from jaxepi.data.vocabulary import unit_in

Dated = tuple[Column, list[Form]]


def with_dates(rows: Rows, long: LongTable, options: ReadOptions, notes: list[Repair]) -> Rows:
    table = long.table

    def forms_of(names: list[str]) -> Dated:
        column = date_column(table, names)
        return column, [cast(Form, parse_form(text)) for text in column.values.to_pylist()]

    def days_of(dated: Dated, kept: list[Repair]) -> tuple[np.ndarray, Calendar]:
        column, forms = dated
        forms = with_years(table, column, forms, rows.region, options, kept)
        return read_dates(table, column, forms, options, kept)

    events, reports = forms_of(long.dates), forms_of(long.reports) if long.reports else None
    ends, starts = end_of(table, long.dates), start_of(table, long.dates)
    edge = forms_of(ends or starts) if long.streams and (ends or starts) else None
    if any(form.until for form in events[1]):
        edge, starts = (events[0], [form.until or form for form in events[1]]), []
    edge = edge if edge and all(edge[1]) else None
    if options.date_order is None and (edge or reports):
        everything = [form for dated in (events, edge, reports) if dated for form in dated[1]]
        options = replace(options, date_order=certain_order(everything))  # type: ignore[arg-type]
    day, calendar = days_of(events, notes)
    options = replace(options, date_order=calendar.order)  # type: ignore[arg-type]
    rows = replace(rows, day=day, calendar=calendar)
    if reports and says_delay(reports[0].name) and all(f.kind == "number" for f in reports[1]):
        rows = replace(rows, report=day + _delays(rows, *reports))
    elif reports:
        report, theirs = days_of(reports, [] if calendar.unit else notes)
        if theirs.dated != calendar.dated:
            raise InputError("One of --date and --report-date holds dates, and the other numbers.")
        # A week's reports are only sure to be in by its last day.
        rows = replace(rows, report=report + 6 * (theirs.unit == "week" != calendar.unit))
    if edge is None or not calendar.dated or calendar.unit is not None:
        return rows
    other = days_of(edge, [])[0]
    return with_periods(rows, *((other, day) if starts else (day, other)), options, notes)


def _delays(rows: Rows, column: Column, forms: list[Form]) -> np.ndarray:
    """In days. A delay is in the unit that its header names, or else in the events' periods."""
    calendar, days = rows.calendar, distinct_days(rows.day)
    spacing = spacing_of_events(days, calendar.dated, calendar.unit, is_tally=True)
    unit = (calendar.dated and unit_in(column.name)) or spacing.unit
    if unit == "month":
        raise InputError(f"{quoted(column.name)} holds delays in months. Give the reports' dates.")
    return np.array([form.numbers[0] for form in forms])[column.codes] * (
        7 if unit == "week" else 1
    )
