"""Validated counts: one regular series for each region."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Shaped

from jaxepi.data.errors import InputError
from jaxepi.data.history import History
from jaxepi.data.notes import Repair
from jaxepi.data.spacing import Dates, Spacing

STREAMS = ("cases", "recoveries", "deaths", "occupancy", "admissions")
"""The kinds of count. Occupancy is a stock; the others are new events in each period."""

SINGLE_REGION = "all"


@dataclass(frozen=True, eq=False)
class Series:
    """One region on consecutive periods. Counts are floats, and NaN is an unobserved period.

    Attributes:
        earlier_totals: for each stream of events, the running total reached before the first
            period. A stream with nothing earlier has no entry.
        history: what `as_of` needs, where a later report changed an earlier count.
    """

    region: str
    dates: Dates
    spacing: Spacing
    counts: Mapping[str, Float[np.ndarray, " period"]]
    covariates: Mapping[str, Shaped[np.ndarray, " period"]] = field(default_factory=dict)
    earlier_totals: Mapping[str, float] = field(default_factory=dict)
    history: History | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def cases(self) -> Float[np.ndarray, " period"]:
        return self.counts["cases"]

    def window(self, start: int = 0, stop: int | None = None) -> "Series":
        """The periods `start` to `stop - 1`, by position."""
        totals = {
            name: self.earlier_totals.get(name, 0.0) + float(np.nansum(values[:start]))
            for name, values in self.counts.items()
            if name != "occupancy"
        }
        history = self.history
        if history is not None:
            skipped = len(self.dates[:start])
            history = replace(history, offset=history.offset + skipped)
        return replace(
            self,
            dates=self.dates[start:stop],
            counts={name: values[start:stop] for name, values in self.counts.items()},
            covariates={name: values[start:stop] for name, values in self.covariates.items()},
            earlier_totals={name: total for name, total in totals.items() if total},
            history=history,
        )

    def as_of(self, stop: int) -> "Series":
        """The first `stop` periods, as they would have been read had the file ended there."""
        past = self.window(0, stop)
        if past.history is None:
            return past
        streams = [
            stream
            for stream in past.history.reported
            if stream in past.counts and past.history.describes(stream, past.counts[stream])
        ]
        history, cleaned = past.history.until(streams, len(past))
        counts = {name: one.counts[history.offset :] for name, one in cleaned.items()}
        totals = {name: one.total_before(history.offset) for name, one in cleaned.items()}
        totals = {**past.earlier_totals, **totals, "occupancy": 0.0}
        return replace(
            past,
            counts={**past.counts, **counts},
            earlier_totals={name: total for name, total in totals.items() if total},
            history=history,
        )

    def first_event(self, streams: Iterable[str] = ("cases",)) -> int:
        """The position of the first positive count in `streams`, or the length if there is none."""
        positive = np.flatnonzero(np.any([self.counts[name] > 0 for name in streams], axis=0))
        return int(positive[0]) if positive.size else len(self)

    def future_dates(self, horizon: int) -> Dates:
        """The `horizon` periods that follow the last one."""
        return self.spacing.dates_from(self.dates[0], len(self) + horizon)[len(self) :]

    def weekdays(self, horizon: int = 0) -> Shaped[np.ndarray, " period+horizon"]:
        """Monday is 0. Numbered periods count from 0 at period 0."""
        dates = np.concatenate([self.dates, self.future_dates(horizon)])
        epoch_weekday = 0 if self.spacing.unit == "period" else 3
        return (dates.astype(np.int64) + epoch_weekday) % 7


class Counts(Mapping[str, Series]):
    """What `jaxepi.read` returns: a mapping from region name to `Series`.

    Attributes:
        repairs: every change made to the input, and every warning about it.
        source: the name of the file that was read, if any.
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
            series.append(Series(region, dates, spacing, counts, covariates))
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
        return digest.hexdigest()

    def select(self, regions: Iterable[str]) -> "Counts":
        """Only these regions, in this order."""
        chosen = dict.fromkeys([regions] if isinstance(regions, str) else regions)
        if unknown := [region for region in chosen if region not in self]:
            known = ", ".join(self.regions[:12]) + (", ..." if len(self) > 12 else "")
            raise InputError(f"No region is called {unknown[0]!r}. The regions are: {known}.")
        repairs = (r for r in self.repairs if r.region is None or r.region in chosen)
        return Counts((self[region] for region in chosen), repairs, self.source)

    def to_frame(self) -> pd.DataFrame:
        """The clean long table: region, date, the counts, then the covariates."""
        everything = list(self.values())
        columns = {
            "region": np.repeat(np.array(self.regions, object), [len(s) for s in everything]),
            "date": np.concatenate([series.dates for series in everything]),
        }
        for name in self.streams:
            columns[name] = np.concatenate([series.counts[name] for series in everything])
        for name in everything[0].covariates:
            columns[name] = np.concatenate([series.covariates[name] for series in everything])
        return pd.DataFrame(columns)
