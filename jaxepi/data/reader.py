"""From a plain long table to `Counts`."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxepi.data.counts import SINGLE_REGION, STREAMS, Counts, Series
from jaxepi.data.errors import InputError
from jaxepi.data.spacing import Spacing

_HEADERS = {"date": ("date", "week", "day"), "region": ("region", "district", "country")}
_HEADERS |= {name: (name,) for name in STREAMS}
_HEADERS |= {"cases": ("cases", "confirmed"), "recoveries": ("recoveries", "recovered")}


def read(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    date: str | None = None,
    region: str | None = None,
    cases: str | None = None,
    recoveries: str | None = None,
    deaths: str | None = None,
    occupancy: str | None = None,
    admissions: str | None = None,
    cumulative: bool = False,
    regions: Sequence[str] | None = None,
    start: str | None = None,
    end: str | None = None,
) -> Counts:
    """Read a CSV file or a data frame with one row for each region and period."""
    if isinstance(source, pd.DataFrame):
        table, name = source.astype(str), None
    else:
        try:
            table = pd.read_csv(source, dtype=str, keep_default_na=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {source}: {error}") from error
        name = Path(source).name
    given = zip(
        _HEADERS, (date, region, cases, recoveries, deaths, occupancy, admissions), strict=True
    )
    for role, column in given:
        column = column or next((c for c in table if str(c).lower() in _HEADERS[role]), None)
        table = table.rename(columns={column: role})
    if "date" not in table:
        raise InputError("No date column was found. Name it with --date.")
    table["date"], spacing = _parse_dates(table["date"])
    if "region" not in table:
        table["region"] = SINGLE_REGION
    bounds = [None if b is None else _parse_dates(pd.Series([str(b)]))[0][0] for b in (start, end)]
    series = []
    for label, rows in table.groupby("region", sort=False):
        one = _series(str(label), rows, spacing, cumulative)
        first = 0 if start is None else int(np.searchsorted(one.dates, bounds[0]))
        stop = None if end is None else int(np.searchsorted(one.dates, bounds[1], "right"))
        series.append(one.window(first, stop))
    counts = Counts((one for one in series if len(one)), source=name)
    return counts.select(regions) if regions else counts


def _parse_dates(text: pd.Series) -> tuple[np.ndarray, Spacing]:
    if text.str.fullmatch(r"\d+").all():
        return text.to_numpy(np.int64), Spacing("period")
    weeks = text.str.contains("W").all()
    parsed = pd.to_datetime(text + "-1" if weeks else text, format="%G-W%V-%u" if weeks else None)
    dates = parsed.to_numpy("datetime64[D]")
    step = np.gcd.reduce(np.diff(np.unique(dates)).astype(int), initial=0)
    return dates, Spacing("week" if step == 7 else "day")


def _series(region: str, rows: pd.DataFrame, spacing: Spacing, cumulative: bool) -> Series:
    known = rows["date"].to_numpy(np.int64 if spacing.unit == "period" else "datetime64[D]")
    length = int((known.max() - known.min()).astype(int) / (spacing.days or 1)) + 1
    dates = spacing.dates_from(known.min(), length)
    rows = rows.drop(columns=["date", "region"]).set_axis(np.searchsorted(dates, known))
    rows = rows.reindex(range(length))
    numbers = rows.apply(pd.to_numeric, errors="coerce")
    counts = {name: numbers[name].to_numpy(float) for name in STREAMS if name in rows}
    if cumulative:
        for name in counts.keys() - {"occupancy"}:
            totals = np.fmin.accumulate(counts[name][::-1])[::-1]
            counts[name] = np.diff(totals, prepend=0.0)
    covariates = {
        str(name): (numbers if numbers[name].notna().all() else rows)[name].to_numpy()
        for name in rows
        if name not in STREAMS
    }
    return Series(region, dates, spacing, counts, covariates)
