"""Line lists: a row for each case, counted by region, date and report date."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jaxepi.data.cells.date_forms import parse_form
from jaxepi.data.cells.kinds import kind_of
from jaxepi.data.cells.numbers import rough_numbers
from jaxepi.data.counts import STREAMS
from jaxepi.data.errors import Choice, InputError, Question
from jaxepi.data.evidence.columns import chosen_columns, free_columns, region_columns
from jaxepi.data.evidence.counts import identifier_columns
from jaxepi.data.evidence.dates import case_dates, dated_columns
from jaxepi.data.headers import says_one_case
from jaxepi.data.notes import Repair, counted, listed, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows
from jaxepi.data.steps.grid import sort_key
from jaxepi.data.steps.long_table import LongTable
from jaxepi.data.steps.parsing import typed_rows
from jaxepi.data.steps.stray_rows import date_column, refuse_ragged
from jaxepi.data.tables.table import Table
from jaxepi.data.vocabulary import role_of, says_any_count, says_population

LINE_LIST = "line list, a row for each case"
UNKNOWN_REGION = "unknown"


def read_line_list(
    table: Table, options: ReadOptions, notes: list[Repair]
) -> tuple[LongTable, Rows]:
    if options.cumulative_streams:
        raise InputError(
            "The rows of a line list cannot be running totals. Leave out --cumulative."
        )
    streams = _dates_of_streams(table, options)
    reports = chosen_columns(table, options.report_date or "", "report_date")
    if reports and len(streams) > 1:
        raise InputError("--report-date dates the report of one event. Count one kind at a time.")
    regions = region_columns(table, options, [], rows_repeat=True)
    if not options.line_list:
        notes.append(
            Repair("layout", "No column holds counts, so each row is one case (--line-list).")
        )
    _check_rows_are_cases(table, bool(reports), options, notes)
    dates = [name for names in streams.values() for name in names]
    used = {*dates, *reports, *regions, *filter(says_population, table.columns)}
    table = replace(table, columns={n: c for n, c in table.columns.items() if n in used})
    tallies = []
    for stream, names in streams.items():
        own = _dated(table, names, notes, is_outcome=stream != "cases" and len(streams) > 1)
        own = refuse_ragged(_dated(own, reports, notes) if reports else own, notes)
        own = _with_unknown_region(own, regions, notes)
        columns = {n: c for n, c in own.columns.items() if n in names or n not in dates}
        long = LongTable(replace(own, columns=columns), LINE_LIST, names, regions, {}, reports)
        tallies.append(_count_rows(typed_rows(long, options, notes), stream))
    long = LongTable(table, LINE_LIST, dates, regions, {stream: [] for stream in streams}, reports)
    return long, tallies[0] if len(tallies) == 1 else _side_by_side(tallies)


def _dates_of_streams(table: Table, options: ReadOptions) -> dict[str, list[str]]:
    """In a line list, an option such as `--deaths` names the column with that event's date."""
    streams = {s: chosen_columns(table, getattr(options, s) or "", s) for s in STREAMS}
    streams = {stream: names for stream, names in streams.items() if names}
    for stream, names in streams.items():
        if stream == "occupancy" or len(names) > 1 or names != dated_columns(table, names):
            raise InputError(
                f"In a line list, rows are counted by a date, and --{stream} {named(names)} is not "
                "the date of an event. Choose rows with --where, or give --no-line-list."
            )
    if options.cases is None and (options.date is not None or not streams):
        streams = {"cases": case_dates(table, options), **streams}
    if not streams or not all(streams.values()):
        raise InputError(
            f"No column of dates was found. Name it with --date: {named(table.columns, 40)}."
        )
    return streams


def _check_rows_are_cases(
    table: Table, has_reports: bool, options: ReadOptions, notes: list[Repair]
) -> None:
    identifiers = identifier_columns(table)
    for name in (name for name in identifiers[:1] if says_one_case(name) and not options.snapshots):
        column = table.columns[name]
        if len(column.values) >= len(table):
            continue
        filled = ~column.blank_values()
        repeats = np.count_nonzero(filled[column.codes]) - np.count_nonzero(filled)
        reason = f"In {counted(int(repeats), 'row')}, {quoted(name)} repeats that of another"
        if has_reports and repeats > len(table) / 3 and options.snapshots is None:
            raise Question(
                f"{reason}. Give --snapshots if every report lists all the cases again, or else "
                "--no-snapshots.",
                Choice("If every report lists all the cases", {"snapshots": True}),
                Choice("If each row is a new case", {"snapshots": False}),
            )
        if repeats:
            notes.append(Repair("copies", f"{reason}. Each is counted as a case of its own."))
    for name in (name for name in free_columns(table, options) if name not in identifiers):
        is_count = role_of(name) == "cases" or says_any_count(name)
        if is_count and np.any(rough_numbers(table.columns[name], 5000) > 1):
            message = (
                f"Each row counts as one case, whatever {quoted(name)} holds. See --no-line-list."
            )
            notes.append(Repair("uncounted_column", message))


def _dated(table: Table, names: list[str], notes: list[Repair], is_outcome: bool = False) -> Table:
    """The rows that have this date. A note counts and names the others.

    A blank date of an outcome, such as death, only means that there was none.
    """
    column = date_column(table, names)
    if len(names) == 1 and len(column.values) < len(table.columns[names[0]].values):
        table = replace(table, columns={**table.columns, names[0]: column})
    texts = column.values.to_pylist()
    unreadable = np.array([parse_form(text) is None for text in texts])
    if not unreadable.any():
        return table
    undated = unreadable[column.codes]
    odd = unreadable & [kind_of(text) != "blank" and len(names) == 1 for text in texts]
    example = ""
    if odd.any():
        position = column.first_row(odd)
        example = f" In {table.place(position)}, {quoted(column.cell(position))} is not a date."
    if np.count_nonzero(odd[column.codes]) > np.count_nonzero(~undated) or undated.all():
        raise InputError(f"Too few rows have a date in {quoted(column.name)}.{example}")
    if (left_out := odd[column.codes] if is_outcome else undated).any():
        message = (
            f"Left out {counted(int(left_out.sum()), 'row')} of {len(table):,} with no date in "
            f"{quoted(column.name)}: row {listed(table.rows[left_out], 12)}.{example}"
        )
        notes.append(Repair("undated", message))
    return table.take(~undated)


def _with_unknown_region(table: Table, regions: list[str], notes: list[Repair]) -> Table:
    """A case without a region is still a case."""
    if len(regions) != 1 or not (blank := table.columns[regions[0]].blank_values()).any():
        return table
    column = table.columns[regions[0]]
    rows = table.rows[blank[column.codes]]
    message = (
        f"Put {counted(len(rows), 'row')} with no {quoted(column.name)} in the region "
        f"{UNKNOWN_REGION!r}: row {listed(rows, 12)}."
    )
    notes.append(Repair("regions", message))
    named_column = replace(column, values=pc.if_else(blank, UNKNOWN_REGION, column.values))
    return replace(table, columns={**table.columns, column.name: named_column})


def _count_rows(rows: Rows, stream: str) -> Rows:
    """One row for each region, day and report, whose count is the number of cases."""
    key = sort_key(rows)
    bits = len(key).bit_length()
    if int(key.max()).bit_length() + bits > 62:
        _, first, tally = np.unique(key, return_index=True, return_counts=True)
    else:
        # Sorting values is several times faster than sorting positions, so they go in the low bits.
        key <<= bits
        key |= np.arange(len(key), dtype=np.int32)
        key.sort()
        rows_in_order = key.astype(np.int32) & ((1 << bits) - 1)
        key >>= bits
        starts = np.append(0, np.flatnonzero(key[1:] != key[:-1]) + 1)
        first, tally = rows_in_order[starts], np.diff(starts, append=len(key))
    return replace(rows.take(first), counts={stream: tally.astype(float)}, is_tally=True)


def _side_by_side(tallies: list[Rows]) -> Rows:
    """The rows of several streams in one set, with zeros for the other streams."""
    if len({one.calendar.dated for one in tallies}) > 1:
        raise InputError("Some of the line list's date columns hold dates, and others numbers.")
    names = pd.Index(list(dict.fromkeys(name for one in tallies for name in one.names)))
    counts = {
        stream: np.concatenate([one.counts.get(stream, np.zeros(len(one))) for one in tallies])
        for own in tallies
        for stream in own.counts
    }
    shared = set.intersection(*(set(one.covariates) for one in tallies))
    return replace(
        tallies[0],
        names=names.tolist(),
        region=np.concatenate(
            [names.get_indexer(pd.Index(one.names))[one.region] for one in tallies]
        ),
        day=np.concatenate([one.day for one in tallies]),
        number=np.concatenate([one.number for one in tallies]),
        counts=counts,
        covariates={n: np.concatenate([one.covariates[n] for one in tallies]) for n in shared},
    )
