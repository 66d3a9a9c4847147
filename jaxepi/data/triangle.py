"""A reporting triangle: when each part of one region's counts became known."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.data import limits
from jaxepi.data.spacing import Dates, Spacing


class Changes(NamedTuple):
    """Every change that a report made to a count.

    Attributes:
        period: the event period's position. It is negative before the series' first period.
        day: the report's date in days from 1970, or its period number.
        size: what the report added.
        unknown: -1 where the report gave a count that was unknown, and 1 where it withdrew one.
    """

    period: Int[np.ndarray, " change"]
    day: Int[np.ndarray, " change"]
    size: Float[np.ndarray, " change"]
    unknown: Int[np.ndarray, " change"]

    def take(self, chosen: np.ndarray | slice) -> "Changes":
        return Changes(*(column[chosen] for column in self))


@dataclass(frozen=True, eq=False)
class Triangle:
    """One stream of one region, by period of event and delay of report.

    Row `t` of each array is period `t` of the `Series`. A report has the delay `d` if it is dated
    in period `t + d`, where a period runs from its own date to the day before the next one. So
    a week dated Saturday and first published on Wednesday has the delay 0.

    The arrays are built on first use, from the sparse `changes`.

    Attributes:
        dates: the event periods.
        report_dates: every date up to `now` on which the file has a report, for any region.
        now: the date on which the file stands: the as-of date, or that of the latest report.
        snapshots: whether the file gave whole values, and not additions.
        running_totals: whether `changes` are to running totals. `additions` never are.
        parts: how many values a period needs before it is observed: 0 if an absent row means
            zero, 1 for snapshots, and 7 for daily snapshots that were added up to weeks.
        days_to_close: how long after its date a period is whole: 6 for days added up to weeks.
    """

    dates: Dates
    spacing: Spacing
    changes: Changes
    report_dates: Dates
    now: Any
    snapshots: bool = False
    running_totals: bool = False
    parts: int = 0
    days_to_close: int = 0

    @classmethod
    def from_additions(
        cls, additions: Float[np.ndarray, "period delay"], dates: Dates, spacing: Spacing
    ) -> "Triangle":
        """From an array, such as a simulation. Cells after the last period are left out."""
        additions = np.nan_to_num(np.asarray(additions, float))
        period, delay = np.nonzero(additions)
        period, delay = (index[period + delay < len(dates)] for index in (period, delay))
        day = dates[period + delay].astype(np.int64)
        changes = Changes(period, day, additions[period, delay], np.zeros(len(day), np.int8))
        return cls(dates, spacing, changes, dates, dates[-1])

    def __len__(self) -> int:
        return len(self.dates)

    @cached_property
    def additions(self) -> Float[np.ndarray, "period delay"]:
        """What was added at each delay, up to this region's longest. Negative additions are kept.

        A cell after `now` is NaN, and so is the row of a period whose count is unobserved. A cell
        without a report is zero: see `has_report`. A row sums to the count as reported, which
        `Series.counts` also holds unless it is negative or was repaired.
        """
        return self.up_to(self.longest_delay)

    @property
    def longest_delay(self) -> int:
        """The longest delay at which anything was added."""
        _, delay, size = self._cells
        return int(delay[size != 0].max(initial=0))

    def up_to(self, delay: int) -> Float[np.ndarray, "period delay"]:
        """`additions` with exactly the delays 0 to `delay`. Later additions are left out."""
        width = delay + 1
        remedy = "Read fewer periods with --start, or give --aggregate week."
        limits.check_limit(
            "cells in one triangle", len(self) * width, limits.MAX_TRIANGLE_CELLS, remedy
        )
        periods, delays, sizes = self._cells
        kept = delays < width
        cells = periods[kept] * width + delays[kept]
        table = np.bincount(cells, sizes[kept], len(self) * width).astype(float).reshape(-1, width)
        table[np.arange(width) > self.latest_delay[:, None]] = np.nan
        values = self.standing(earlier=1)
        unobserved = np.isnan(values[1:])
        if self.running_totals:
            opens = self.changes.period.min(initial=0) >= 0
            unobserved[int(opens) :] |= np.isnan(values[int(opens) : -1])
        table[unobserved] = np.nan
        return table

    @property
    def latest_delay(self) -> Int[np.ndarray, " period"]:
        """The delay that each period has reached by `now`."""
        return np.maximum(self._position(self.now) - np.arange(len(self)), 0)

    @property
    def first_delay(self) -> Int[np.ndarray, " period"]:
        """Each period's delay at the file's first report. That cell holds all shorter delays."""
        return np.maximum(self._position(self.report_dates[0]) - np.arange(len(self)), 0)

    @property
    def already_old(self) -> Bool[np.ndarray, " period"]:
        """The periods before the file's first report, whose short delays were never seen."""
        return self.first_delay > 0

    def has_report(self, delay: int | None = None) -> Bool[np.ndarray, "period delay"]:
        """Whether the file has any report in a cell's period, shaped like `up_to(delay)`.

        Where it has none, as between weekly snapshots of daily counts, the cell is zero and the
        next report holds what would have come. The default shape is that of `additions`.
        """
        width = 1 + (self.longest_delay if delay is None else delay)
        reported = np.isin(np.arange(len(self) + width), self._position(self.report_dates))
        return reported[np.arange(len(self))[:, None] + np.arange(width)]

    def standing(self, earlier: int = 0) -> Float[np.ndarray, " earlier+period"]:
        """The file's own value for each period at `now`, and for `earlier` periods before them."""
        changes = self.changes.take(self.changes.period >= -earlier)
        period, length = changes.period + earlier, len(self) + earlier
        unknown = self.parts + np.bincount(period, changes.unknown, length)
        return np.where(unknown > 0, np.nan, np.bincount(period, changes.size, length))

    def window(self, start: int = 0, stop: int | None = None) -> "Triangle":
        """The event periods `start` to `stop - 1`, with all their reports."""
        start, stop, _ = slice(start, stop).indices(len(self))
        changes = self.changes.take(self.changes.period < stop)
        changes = changes._replace(period=changes.period - start)
        return replace(self, dates=self.dates[start:stop], changes=changes)

    def as_of(self, date: Any) -> "Triangle":
        """The same event periods, with only the reports up to `date`. See `Series.known_on`."""
        date = min(np.asarray(date, self.dates.dtype)[()], self.now)
        report_dates = self.report_dates[self.report_dates <= date]
        now = report_dates[-1] if self.snapshots and len(report_dates) else date
        changes = self.changes.take(self.changes.day <= now.astype(np.int64))
        return replace(self, changes=changes, report_dates=report_dates, now=now)

    def extent(self) -> tuple[int, int]:
        """The start and stop of the periods that the file shows at `now`."""
        period = self.changes.period
        if not len(period):
            return 0, 0
        closed = int(self._position(self.now.astype(np.int64) - self.days_to_close)) + 1
        if not self.snapshots:
            return 0, min(max(closed, 0), len(self))
        start, stop = int(period.min()) if self.parts else 0, int(period.max()) + 1
        if self.days_to_close and stop > 0 and np.isnan(self.standing()[stop - 1]):
            stop -= 1
        return max(start, 0), max(stop, 0)

    def first_shown(self, period: int) -> Any:
        """The date on which the file first showed all of this period, or else `now`."""
        if self.snapshots:
            own = self.changes.take(self.changes.period == period)
            order = np.argsort(own.day, kind="stable")
            days = own.day[order][self.parts + own.unknown[order].cumsum() <= 0]
            return days[0].astype(self.dates.dtype) if len(days) else self.now
        following = self.spacing.dates_from(self.dates[0], period + 2)[-1].astype(np.int64)
        return min(max((following - 1).astype(self.dates.dtype), self.report_dates[0]), self.now)

    def _position(self, dates: Any) -> Any:
        return self.spacing.position(self.dates[0], dates)

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The period, delay and size of each addition to the new counts."""
        period, day, size, _ = self.changes.take(self.changes.period >= -1)
        if self.running_totals:
            # What raises one total lowers the next period's count, once that period is shown.
            shown = np.full(len(self) + 2, self.now.astype(np.int64))
            np.minimum.at(shown, period + 1, day)
            day = np.concatenate([day, np.maximum(day, shown[period + 2])])
            period, size = np.concatenate([period, period + 1]), np.concatenate([size, -size])
        inside = (period >= 0) & (period < len(self))
        delay = np.maximum(self._position(day[inside]) - period[inside], 0)
        return period[inside].astype(np.int64), delay, size[inside]
