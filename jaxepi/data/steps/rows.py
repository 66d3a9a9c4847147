"""Typed rows: a region, a day, counts and covariates, in no particular order."""

import unicodedata
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxepi.data import limits
from jaxepi.data.cells.date_forms import Form, parse_form
from jaxepi.data.cells.dates import Calendar, read_dates
from jaxepi.data.cells.numbers import NumberReader
from jaxepi.data.counts import SINGLE_REGION, STREAMS
from jaxepi.data.errors import InputError
from jaxepi.data.escaping import unescape_text
from jaxepi.data.notes import Repair, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.steps.layouts import LongTable
from jaxepi.data.steps.stray_rows import date_column
from jaxepi.data.tables.table import Column, Table
from jaxepi.data.vocabulary import words_of

REGION_JOINER = " / "


@dataclass(frozen=True, eq=False)
class Rows:
    """Numeric covariates are floats. Text ones are objects, with None for a blank.

    Attributes:
        region: positions in `names`.
        number: the row's number in the source.
        report: the day on which each row became known. It is empty without report dates.
        is_tally: whether each count is a number of rows of a line list.
    """

    names: list[str]
    calendar: Calendar
    region: Int[np.ndarray, " row"]
    day: Int[np.ndarray, " row"]
    number: Int[np.ndarray, " row"]
    counts: dict[str, Float[np.ndarray, " row"]]
    covariates: dict[str, np.ndarray]
    report: Int[np.ndarray, " row"] = field(default_factory=lambda: np.zeros(0, np.int64))
    is_tally: bool = False

    def __len__(self) -> int:
        return len(self.day)

    @property
    def has_reports(self) -> bool:
        return len(self.report) > 0

    def weights(self) -> np.ndarray:
        """How many rows of the source each stands for."""
        return next(iter(self.counts.values())) if self.is_tally else np.ones(len(self))

    def take(self, rows: np.ndarray) -> "Rows":
        return replace(
            self,
            region=self.region[rows],
            day=self.day[rows],
            number=self.number[rows],
            report=self.report[rows] if self.has_reports else self.report,
            counts={name: values[rows] for name, values in self.counts.items()},
            covariates={name: values[rows] for name, values in self.covariates.items()},
        )

    def region_starts(self) -> Int[np.ndarray, " region"]:
        """Where each region begins, once the rows are sorted by region."""
        return np.append(0, np.flatnonzero(self.region[1:] != self.region[:-1]) + 1)

    def day_starts(self, by_report: bool = False) -> Int[np.ndarray, " group"]:
        """Where the region or the day changes in sorted rows, or the report if asked."""
        changed = np.ones(len(self), bool)
        changed[1:] = (self.region[1:] != self.region[:-1]) | (self.day[1:] != self.day[:-1])
        if by_report and self.has_reports:
            changed[1:] |= self.report[1:] != self.report[:-1]
        return np.flatnonzero(changed)


def typed_rows(long: LongTable, options: ReadOptions, notes: list[Repair]) -> Rows:
    table = long.table
    day, calendar = np.zeros(len(table), np.int64), Calendar()
    if long.dates:
        day, calendar = _days(table, long.dates, options, notes)
    report = day[:0]
    if long.reports:
        alike = replace(options, date_order=calendar.order)  # type: ignore[arg-type]
        report, theirs = _days(table, long.reports, alike, notes)
        if theirs.dated != calendar.dated:
            raise InputError("One of --date and --report-date holds dates, and the other numbers.")
    names, region = _regions(table, long.regions, notes)
    reader = NumberReader(table, options.decimal, notes)
    counts = {
        stream: _sum([reader.counts(table.columns[name]) for name in headers], options)
        for stream, headers in long.streams.items()
    }
    covariates = {}
    for header, name in zip(long.covariates, _as_text(table, long.covariates), strict=True):
        column = table.columns[header]
        numbers = reader.measurements(column)
        name = f"file_{name}" if name in ("region", "date", *STREAMS) else name
        covariates[name] = _text_cells(table, column) if numbers is None else numbers
    return Rows(names, calendar, region, day, table.rows, counts, covariates, report)


def _days(
    table: Table, names: list[str], options: ReadOptions, notes: list[Repair]
) -> tuple[np.ndarray, Calendar]:
    column = date_column(table, names)
    forms = [cast(Form, parse_form(text)) for text in column.values.to_pylist()]
    return read_dates(table, column, forms, options, notes)


def _sum(parts: list[np.ndarray], options: ReadOptions) -> np.ndarray:
    if len(parts) > 1 and options.missing == "zero":
        return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    return sum(parts[1:], parts[0])


def _as_text(table: Table, values: list[str]) -> list[str]:
    """One spelling for each accent, and no apostrophe that only guarded against a formula."""
    values = [unicodedata.normalize("NFC", value) for value in values]
    if table.from_file and any(value.startswith("'") for value in values):
        return unescape_text(pd.Series(values, dtype="str")).tolist()
    return values


def _text_cells(table: Table, column: Column) -> np.ndarray:
    values = [text or None for text in _as_text(table, column.values.to_pylist())]
    return np.array(values, object)[column.codes]


def _regions(table: Table, headers: list[str], notes: list[Repair]) -> tuple[list[str], np.ndarray]:
    """The names in order of appearance, and each row's position among them."""
    if not headers:
        return [SINGLE_REGION], np.zeros(len(table), np.int32)
    columns = [table.columns[header] for header in headers]
    codes = columns[0].codes
    for column in columns[1:]:
        codes = pd.factorize(codes.astype(np.int64) * len(column.values) + column.codes)[0]
    first_rows = np.full(codes.max() + 1, len(codes), np.int32)
    np.minimum.at(first_rows, codes, np.arange(len(codes), dtype=np.int32))
    first_rows = np.sort(first_rows[first_rows < len(codes)])
    parts = [_as_text(table, c.values.take(c.codes[first_rows]).to_pylist()) for c in columns]
    labels = [REGION_JOINER.join(filter(None, row)) for row in zip(*parts, strict=True)]
    if "" in labels:
        hint = "" if table.from_file else " (pandas reads the code NA as blank: keep_default_na.)"
        raise InputError(
            f"In {table.place(first_rows[labels.index('')])}, the region is blank. Fill it in, or "
            f"leave such rows out with --where {quoted(headers[0] + '!=')}.{hint}"
        )
    same_name, names = pd.factorize(np.array(labels, object))
    remedy = f"Is {named(headers)} the column of regions?"
    limits.check_limit("regions", len(names), limits.MAX_REGIONS, remedy)
    _note_similar(names.tolist(), notes)
    positions = np.zeros(codes.max() + 1, np.int32)
    positions[codes[first_rows]] = same_name
    return names.tolist(), positions[codes]


def _note_similar(names: list[str], notes: list[Repair]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        key = " ".join(name.lower().split() if name.isascii() else words_of(name)) or name
        if (other := seen.setdefault(key, name)) != name:
            message = f"{quoted(other)} and {quoted(name)} are kept apart. Are they one region?"
            notes.append(Repair("similar_regions", message, name))
