"""`jaxepi.read`."""

from collections.abc import Sequence
from typing import Any, Literal

from jaxepi.data.counts import Counts
from jaxepi.data.options import Day, Filters, Names, ReadOptions
from jaxepi.data.steps.pipeline import read_source


def read(
    source: Any,
    *,
    date: Names | None = None,
    region: Names | None = None,
    cases: Names | None = None,
    recoveries: Names | None = None,
    deaths: Names | None = None,
    occupancy: Names | None = None,
    admissions: Names | None = None,
    cumulative: bool | Names | None = None,
    regions: Names | None = None,
    start: Day | None = None,
    end: Day | None = None,
    where: Filters | None = None,
    duplicates: Literal["refuse", "sum"] = "refuse",
    aggregate: Literal["week"] | None = None,
    missing: Literal["unobserved", "zero", "spread"] = "unobserved",
    revisions: Literal["earlier", "mask", "refuse"] = "earlier",
    spikes: Literal["keep", "mask"] = "keep",
    mask: Day | Sequence[Day] | None = None,
    covariates: Any = None,
    layout: Literal["long", "wide"] | None = None,
    wide_counts: Literal["cases", "recoveries", "deaths", "occupancy", "admissions"] = "cases",
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    week_system: Literal["iso", "mmwr"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    report_date: Names | None = None,
    snapshots: bool | None = None,
    as_of: Day | None = None,
    line_list: bool | None = None,
    year: int | None = None,
    sums: bool | None = None,
    missing_codes: Names | float | Sequence[float] | None = None,
) -> Counts:
    """Read reported counts into one regular series for each region.

    Whatever is obvious is found without help. Whatever is ambiguous raises `InputError`, which
    names the row and the option that settles it. Every repair is listed in `Counts.repairs`.

    Args:
        source: a path or an open file (delimited text, a spreadsheet or Parquet), or a pandas or
            polars frame.
        date: the column of dates, or those of the year and the week.
        region: the column or columns that name a region; "" for none.
        cases: the column of cases, or several to add up; "" for none. So too `recoveries`,
            `deaths`, `occupancy` and `admissions`. Other columns become covariates.
        cumulative: whether the counts are running totals, or the streams that are.
        regions: keep only these, in this order.
        start: the first date to keep. Running totals are differenced before the cut.
        end: the last date to read. Later rows have no effect on any repair.
        where: keep rows by value: `{"sex": "all"}`, `"sex=all"` or `["age!=all", ...]`.
        duplicates: what to do with several rows for one region and date.
        aggregate: add days up to weeks.
        missing: what an absent or blank period means. "spread" shares a report that covers
            several periods evenly over them.
        revisions: take a negative count or a falling total off earlier periods, mask it, or stop.
        spikes: keep or mask counts far above their neighbours.
        mask: periods to treat as unobserved, each `DATE` or `"REGION:DATE"`.
        covariates: a further file or frame, joined by region and date.
        layout: "wide" has a column for each region or each date, and holds `wide_counts`.
        date_order: the order of day, month and year in dates such as 01/03/2021.
        week_system: ISO weeks start on Monday, and MMWR weeks on Sunday.
        decimal: the decimal mark. The other mark then separates thousands.
        encoding: that of a text file, such as "cp1252".
        delimiter: that of a text file.
        sheet: a sheet's name, or its number from 1.
        header_row: the header's row number, from 1.
        report_date: the column that says when each row became known. Counts are then additions,
            and may be negative. Each `Series` has the latest counts, and its `triangles`.
        snapshots: whether each count is the whole value as it stood on its report date.
        as_of: read the file as it stood on this date. Without report dates, that is `end`.
        line_list: whether there is a row for each case, so that the rows are counted. `deaths`,
            `recoveries` and `admissions` then name the columns with those events' dates.
        year: that of the first date, where dates or weeks are written without one.
        sums: whether a report after a gap, or after zeros, is the sum since the one before.
        missing_codes: the numbers that stand for a missing count, such as -999; "none" for none.
    """
    options = dict(locals())
    return read_source(options.pop("source"), ReadOptions(**options)).counts
