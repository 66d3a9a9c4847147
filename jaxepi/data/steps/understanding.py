"""From a table of cells to typed rows, with the options that the table itself settles."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxepi.data.errors import InputError, Question
from jaxepi.data.evidence.columns import chosen_columns, distinct_rows
from jaxepi.data.evidence.counts import is_line_list
from jaxepi.data.evidence.dates import crossed_dates, report_column
from jaxepi.data.evidence.snapshots import answers, kind_of_reports
from jaxepi.data.headers import says_delay, says_report
from jaxepi.data.notes import Repair, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows
from jaxepi.data.steps.grid import sort_rows
from jaxepi.data.steps.indicators import indicator_column, with_a_column_for_each_kind
from jaxepi.data.steps.layouts import to_long
from jaxepi.data.steps.line_lists import read_line_list
from jaxepi.data.steps.long_table import LongTable
from jaxepi.data.steps.parsing import typed_rows
from jaxepi.data.steps.wide import date_headers
from jaxepi.data.tables.table import Table


class Understood(NamedTuple):
    long: LongTable
    rows: Rows
    options: ReadOptions


def understand(table: Table, options: ReadOptions, notes: list[Repair]) -> Understood:
    is_wide = not options.line_list and date_headers(table, options, "date")
    if not is_wide and (indicator := indicator_column(table, options)):
        table = with_a_column_for_each_kind(table, indicator, options, notes)
    needs_reports = options.snapshots or options.as_of is not None
    if needs_reports and options.report_date is None and (name := report_column(table, options)):
        notes.append(Repair("columns", f"Took {quoted(name)} as the date of each report."))
        options = replace(options, report_date=[name])
    if not is_wide and is_line_list(table, options):
        found = Understood(*read_line_list(table, options, notes), options)
    elif (
        options.report_date is None
        and not is_wide
        and (pair := _events_and_reports(table, options))
    ):
        found = _with_found_reports(table, pair, options, notes)
    else:
        found = _counted(table, options, notes)
    if not found.rows.has_reports:
        if options.snapshots:
            raise InputError(
                "--snapshots needs the date of each snapshot. Name its column with --report-date: "
                f"{named(table.columns, 40)}."
            )
        return found
    return found._replace(options=_settle_kind(found))


def _counted(table: Table, options: ReadOptions, notes: list[Repair]) -> Understood:
    long = to_long(table, options, notes)
    rows = typed_rows(long, options, notes)
    filled = {stream: v for stream, v in rows.counts.items() if np.isfinite(v).any()}
    for stream in (stream for stream in rows.counts if stream not in filled):
        message = f"The column of {stream}, {named(long.streams[stream])}, holds no number"
        if not filled or getattr(options, stream) is not None:
            raise InputError(f"{message}.")
        notes.append(Repair("columns", f"{message}, and is left out."))
    spans = {stream: lengths for stream, lengths in rows.spans.items() if stream in filled}
    return Understood(long, replace(rows, counts=filled, spans=spans), options)


def _events_and_reports(table: Table, options: ReadOptions) -> tuple[str, str] | None:
    """Two columns of dates, if only the second tells some rows apart."""
    if (pair := crossed_dates(table, options)) is None:
        return None
    regions = chosen_columns(table, options.region or "", "region")
    labels = [
        name
        for name, column in table.columns.items()
        if name in regions or (column.kind == "text" and 2 * len(column.values) <= len(table))
    ]
    both = distinct_rows(table, [*labels, *pair])
    return pair if all(distinct_rows(table, [*labels, name]) < both for name in pair) else None


def _with_found_reports(
    table: Table, pair: tuple[str, str], options: ReadOptions, notes: list[Repair]
) -> Understood:
    """Read a triangle that no option named, if it clearly holds additions. Otherwise ask."""
    event, report = pair
    trial_notes: list[Repair] = []
    try:
        trial = _counted(table, replace(options, date=[event], report_date=[report]), trial_notes)
    except InputError:
        return _counted(table, options, notes)
    rows = trial.rows
    if np.mean(rows.report < rows.day) > 0.5:
        event, report, rows = report, event, replace(rows, day=rows.report, report=rows.day)
    kind = kind_of_reports(sort_rows(rows))
    by_report = chosen_columns(table, options.date or "", "date") == [report]
    if kind != "snapshots" and (options.duplicates == "sum" or by_report):
        return _counted(table, options, notes)
    is_named = (event, report) == pair and (says_report(report) or says_delay(report))
    if is_named and (kind == "additions" or options.snapshots is not None):
        message = f"Took {quoted(report)} as the date of each report (--report-date)."
        notes += [*trial_notes, Repair("columns", message)]
        return trial
    choices = answers({"date": event, "report_date": report})
    looks = {"snapshots": " The counts look like snapshots, whose sum would count events again."}
    raise Question(
        f"Rows for one date in {quoted(event)} differ in {quoted(report)}, like reports of it."
        f"{looks.get(kind, '')} Give --report-date, with --snapshots if each count is the whole "
        "value as it stood.",
        *(choices[::-1] if kind == "additions" else choices),
    )


def _settle_kind(found: Understood) -> ReadOptions:
    """Running totals that were reported again can only be snapshots."""
    options = found.options
    if not options.cumulative_streams or options.snapshots:
        return options
    if options.snapshots is False or kind_of_reports(sort_rows(found.rows)) == "additions":
        raise InputError("Additions cannot be running totals. Leave out --cumulative.")
    return replace(options, snapshots=True)
