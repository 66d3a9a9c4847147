"""Line lists: a row for each case, counted by region, date and report date."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxepi.data.cells.date_forms import parse_form
from jaxepi.data.cells.kinds import kind_of
from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, counted, listed, quoted
from jaxepi.data.periods import infer_spacing
from jaxepi.data.spacing import Spacing
from jaxepi.data.steps.rows import Rows
from jaxepi.data.steps.stray_rows import date_column, refuse_ragged
from jaxepi.data.tables.table import Table

_DATES_FOR_A_PATTERN = 4


def dated_cases(table: Table, dates: list[list[str]], notes: list[Repair]) -> Table:
    """The rows that have each of these dates. A note counts and names the others."""
    for names in filter(None, dates):
        column = date_column(table, names)
        texts = column.values.to_pylist()
        unreadable = np.array([parse_form(text) is None for text in texts])
        if not unreadable.any():
            continue
        undated = unreadable[column.codes]
        if undated.all():
            raise InputError(f"No row has a date such as 2020-03-31 in {quoted(column.name)}.")
        message = (
            f"Left out {counted(int(undated.sum()), 'row')} of {len(table):,} with no date in "
            f"{quoted(column.name)}: row {listed(table.rows[undated], 12)}."
        )
        odd = unreadable & [kind_of(text) != "blank" for text in texts]
        if odd.any():
            position = column.first_row(odd)
            message += f" In {table.place(position)}, {quoted(column.cell(position))} is not one."
        notes.append(Repair("undated", message))
        table = table.take(~undated)
    return refuse_ragged(table, notes)


def count_rows(rows: Rows, stream: str) -> Rows:
    """One row for each region, day and report, whose count is the number of cases."""
    key = rows.region.astype(np.int64)
    for days in (rows.day, rows.report) if rows.has_reports else (rows.day,):
        codes, distinct = pd.factorize(days)
        key = key * len(distinct) + codes
    codes, distinct = pd.factorize(key)
    first = np.empty(len(distinct), np.int64)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    tally = np.bincount(codes).astype(float)
    return replace(rows.take(first), counts={stream: tally}, is_tally=True)


def spacing_of_events(rows: Rows) -> Spacing:
    """Where only periods with an event have a row, the dates of all regions are judged together."""
    if rows.calendar.unit is not None:
        return Spacing(rows.calendar.unit)  # type: ignore[arg-type]
    days = np.unique(rows.day)
    finest = Spacing("day" if rows.calendar.dated else "period")
    spacing = infer_spacing(days, np.ones(len(days) - 1, bool), rows.calendar.dated)
    if not rows.is_tally:
        return spacing
    if len(days) < _DATES_FOR_A_PATTERN:
        return finest
    if spacing.unit == "month":
        return Spacing("month")
    return Spacing("week") if rows.calendar.dated and not np.any(np.diff(days) % 7) else finest
