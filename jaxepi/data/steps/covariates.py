"""Join covariates that come in a file of their own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxepi.data.errors import InputError
from jaxepi.data.evidence.columns import region_columns
from jaxepi.data.evidence.dates import date_columns
from jaxepi.data.notes import Repair, counted, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import REGION_JOINER, Rows
from jaxepi.data.steps.long_table import LongTable
from jaxepi.data.steps.parsing import typed_rows
from jaxepi.data.steps.stray_rows import dated_rows, refuse_ragged, without_blank_rows
from jaxepi.data.tables.sources import read_table
from jaxepi.data.tables.table import Table
from jaxepi.data.vocabulary import role_of


def join_covariates(
    grid: Rows, written: np.ndarray, counts: LongTable, options: ReadOptions, notes: list[Repair]
) -> Rows:
    """Match on region and on the date as `written` in the counts.

    A file without regions applies to them all, and one without dates to every period.
    """
    own_notes: list[Repair] = []
    try:
        long, rows = _read(grid, counts, options, own_notes)
        found = _match(grid, written, long, rows)
    except InputError as error:
        raise InputError(f"In the --covariates file: {error}") from None
    notes += [replace(note, message=f"Covariates: {note.message}") for note in own_notes]
    joined = dict(grid.covariates)
    for name, values in rows.covariates.items():
        if name in joined:
            notes.append(
                Repair("covariates", f"Both files have {quoted(name)}; --covariates wins.")
            )
        joined[name] = values[found]
        joined[name][found < 0] = None if values.dtype == object else np.nan
    message = f"Joined the covariates {named(rows.covariates)}."
    if (absent := np.flatnonzero(found < 0)).size:
        message += (
            f" They are blank in {counted(absent.size, 'period')}, first for "
            f"{grid.names[grid.region[absent[0]]]} on {grid.calendar.label(grid.day[absent[0]])}."
        )
    if unused := len(rows) - len(np.unique(found[found >= 0])):
        message += f" {counted(unused, 'row')} of theirs matched no period."
    notes.append(Repair("covariates", message))
    return replace(grid, covariates=joined)


def _read(
    grid: Rows, counts: LongTable, options: ReadOptions, notes: list[Repair]
) -> tuple[LongTable, Rows]:
    own = ReadOptions(
        date_order=options.date_order, week_system=options.week_system, decimal=options.decimal
    )
    table = without_blank_rows(read_table(options.covariates, own, notes))

    def shared(headers: list[str]) -> list[str] | None:
        return headers if headers and all(table.matching(name) for name in headers) else None

    own = replace(
        own, date=shared(counts.dates), region=shared(counts.regions) or _naming(table, grid.names)
    )
    dates = date_columns(table, own)
    if [role_of(name) for name in dates] == ["year"] and len(table.columns[dates[0]].values) == 1:
        dates = []  # The year of a census.
    if dates:
        others = [name for name in table.columns if name not in dates]
        table = dated_rows(table, dates, others or dates, notes)
    else:
        refuse_ragged(table, notes)
    long = LongTable(table, "long", dates, region_columns(table, own, dates), {})
    if not long.covariates or not (long.dates or long.regions):
        raise InputError(f"it needs dates or regions, and more columns: {named(table.columns)}.")
    rows = typed_rows(long, own, notes)
    if dates and rows.calendar.dated != grid.calendar.dated:
        raise InputError("one file has dates and the other has period numbers.")
    return long, rows


def _naming(table: Table, regions: list[str]) -> list[str] | None:
    """The column of text, or of regions, that holds most of the counts' regions, if any does."""
    wanted = set(regions)
    hits = {
        name: len(wanted.intersection(column.values.to_pylist()))
        for name, column in table.columns.items()
        if column.kind == "text" or role_of(name) == "region"
    }
    best = max(hits, key=hits.__getitem__, default="")
    return (
        [best]
        if hits.get(best, 0) > len(regions) / 2 and not any(REGION_JOINER in r for r in regions)
        else None
    )


def _match(grid: Rows, written: np.ndarray, long: LongTable, rows: Rows) -> np.ndarray:
    """For each period of the grid, the position of its row of covariates, or -1."""
    theirs = pd.MultiIndex.from_arrays([rows.region, rows.day])
    if not theirs.is_unique:
        second = int(np.argmax(theirs.duplicated()))
        first = int(np.argmax(theirs == theirs[second]))
        raise InputError(
            f"rows {rows.number[first]} and {rows.number[second]} have the same region and date."
        )
    region = np.zeros(len(grid), np.int64)
    if long.regions and (len(grid.names), len(rows.names)) != (1, 1):
        region = pd.Index(rows.names).get_indexer(grid.names)[grid.region]
    days = written if long.dates else np.zeros_like(written)
    found = theirs.get_indexer(pd.MultiIndex.from_arrays([region, days]))
    if np.all(found < 0):
        raise InputError(
            "no row matches the counts in region and date. Its regions are "
            f"{named(rows.names, 4)}, and theirs {named(grid.names, 4)}."
        )
    return found
