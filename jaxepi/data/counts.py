"""Validated counts: one regular series for each region.

`series.py` describes a region's counts, population and sums over several periods, and
`triangle.py` its report dates.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxepi.data.cleaning import Rules, clean
from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair
from jaxepi.data.series import Series as Series
from jaxepi.data.series import population_in
from jaxepi.data.spacing import Spacing
from jaxepi.data.triangle import Triangle

STREAMS = ("cases", "recoveries", "deaths", "occupancy", "admissions")
"""The kinds of count. Occupancy is a stock; the others are new events in each period."""

SINGLE_REGION = "all"


def span_column(stream: str) -> str:
    """The header of a table's column that says how many periods each count sums."""
    return f"{stream}_periods"


class Counts(Mapping[str, Series]):
    """What `jaxepi.read` returns: a mapping from region name to `Series`.

    Attributes:
        repairs: every change made to the input, and every warning about it.
        source: the name of the file that was read, if any.
        unselected: the regions of the input that were not asked for.
    """

    def __init__(
        self, series: Iterable[Series], repairs: Iterable[Repair] = (), source: str | None = None
    ) -> None:
        self._series: dict[str, Series] = {}
        for one in series:
            if self._series.setdefault(one.region, one) is not one:
                raise InputError(f"Two series have the region name {one.region!r}.")
        if not self._series:
            raise InputError("There are no counts: the input has no usable row.")
        self.repairs = tuple(repairs)
        self.source = source
        self.unselected: frozenset[str] = frozenset()

    @classmethod
    def from_arrays(
        cls,
        regions: Mapping[str, Mapping[str, Any]],
        start: str | int = 1,
        spacing: Spacing | None = None,
    ) -> "Counts":
        """Wrap clean arrays, such as simulations: `{"north": {"cases": [...], "tests": [...]}}`.

        Names outside `STREAMS` are covariates. `start` is an ISO date or a period number.
        """
        dated = isinstance(start, str)
        first = np.datetime64(start, "D") if isinstance(start, str) else np.int64(start)
        spacing = spacing or Spacing("day" if dated else "period")
        series = []
        for region, columns in regions.items():
            lengths = {len(values) for values in columns.values()}
            if len(lengths) != 1:
                raise InputError(f"The columns of region {region!r} differ in length.")
            counts = {k: np.asarray(v, dtype=float) for k, v in columns.items() if k in STREAMS}
            if any(np.any(values < 0) or np.any(np.isinf(values)) for values in counts.values()):
                raise InputError(f"Region {region!r} has a negative or infinite count.")
            covariates = {k: np.asarray(v) for k, v in columns.items() if k not in STREAMS}
            dates = spacing.dates_from(first, lengths.pop())
            population = population_in(covariates)
            series.append(Series(region, dates, spacing, counts, covariates, population=population))
        return cls(series)

    @classmethod
    def from_triangles(
        cls, regions: Mapping[str, Any], start: str | int = 1, spacing: Spacing | None = None
    ) -> "Counts":
        """Wrap each region's additions to its cases, `[period, delay]`, as of the last period."""
        blank = {region: {"cases": np.zeros(len(table))} for region, table in regions.items()}
        series = []
        for region, one in cls.from_arrays(blank, start, spacing).items():
            triangle = Triangle.from_additions(regions[region], one.dates, one.spacing)
            counts = {"cases": clean(triangle.standing(), Rules()).counts}
            series.append(replace(one, counts=counts, triangles={"cases": triangle}))
        return cls(series)

    def __getitem__(self, region: str) -> Series:
        return self._series[region]

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    def __repr__(self) -> str:
        return f"Counts({len(self)} regions, by {self.spacing.label}: {', '.join(self.streams)})"

    @property
    def regions(self) -> list[str]:
        return list(self)

    @property
    def spacing(self) -> Spacing:
        return next(iter(self.values())).spacing

    @property
    def streams(self) -> tuple[str, ...]:
        """The kinds of count that are present."""
        return tuple(next(iter(self.values())).counts)

    @property
    def parts(self) -> list[Series]:
        """The series that may be added up or pooled: those that are not a total of others."""
        return [one for one in self.values() if not one.is_total] or list(self.values())

    def total(self, stream: str = "cases") -> float:
        """The sum of a stream over all periods and all `parts`."""
        return float(sum(np.nansum(one.counts[stream]) for one in self.parts))

    @property
    def digest(self) -> str:
        """SHA-256 of the clean values, whatever form and order the file had."""
        digest = hashlib.sha256()
        for _, series in sorted(self.items()):
            earlier = sorted((name, float(total)) for name, total in series.earlier_totals.items())
            heading = (series.region, str(series.dates[0]), series.spacing, earlier)
            digest.update(repr(heading).encode())
            for name, values in sorted({**series.counts, **series.covariates}.items()):
                cells = ["" if cell is None else cell for cell in values.tolist()]
                digest.update(repr((name, cells)).encode())
            for name, spans in sorted(series.spans.items()):
                digest.update(repr((name, spans.tolist())).encode())
            for name, triangle in sorted(series.triangles.items()):
                digest.update(repr((name, str(triangle.now))).encode())
                for column in triangle.changes:
                    digest.update(column.astype(float).tobytes())
        return digest.hexdigest()

    def as_of(self, date: Any) -> "Counts":
        """Every region as the file stood on `date`, without reading it again.

        This is `Series.known_on` for each. Regions with nothing reported by then are left out.
        """
        past = [one for series in self.values() if len(one := series.known_on(date))]
        if not past:
            raise InputError(f"Nothing had been reported by {date}.")
        return Counts(past, self.repairs, self.source)

    def select(self, regions: Iterable[str]) -> "Counts":
        """Only these regions, in this order."""
        chosen = dict.fromkeys([regions] if isinstance(regions, str) else regions)
        if unknown := [region for region in chosen if region not in self]:
            known = ", ".join(self.regions[:12]) + (", ..." if len(self) > 12 else "")
            raise InputError(f"No region is called {unknown[0]!r}. The regions are: {known}.")
        repairs = (r for r in self.repairs if r.region is None or r.region in chosen)
        selected = Counts((self[region] for region in chosen), repairs, self.source)
        selected.unselected = self.unselected.union(self).difference(chosen)
        return selected

    def to_frame(self) -> pd.DataFrame:
        """The clean long table: region, date, the counts, then the covariates.

        A stream with sums over several periods also has their `spans`, as in `cases_periods`.
        """
        everything = list(self.values())
        columns = {
            "region": np.repeat(np.array(self.regions, object), [len(s) for s in everything]),
            "date": np.concatenate([series.dates for series in everything]),
        }
        for name in self.streams:
            columns[name] = np.concatenate([series.counts[name] for series in everything])
        for name in (name for name in self.streams if any(name in s.spans for s in everything)):
            columns[span_column(name)] = np.concatenate([s.spans_of(name) for s in everything])
        for name in everything[0].covariates:
            columns[name] = np.concatenate([series.covariates[name] for series in everything])
        return pd.DataFrame(columns)
