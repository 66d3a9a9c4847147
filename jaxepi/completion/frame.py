"""The axes that a cohort's triangles are tallied on, and the periods without reporting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.data.triangle import Triangle

_BAND_RATIO = 1.25
_ORIGINS = 24
_MISSED = 8.0
"""A period without reports is a closure, not chance, if those before it had this many each."""


@dataclass(frozen=True, eq=False)
class Frame:
    """What the regions of one cohort share. A column is a report period, and the last is now.

    Attributes:
        cycle: the length of the reporting week in periods: 7 for days, otherwise 1.
        edges: the first delay of each band, then the first beyond them. Delay 0 has no band.
        closed: the columns in which no region reported.
    """

    cycle: int
    edges: Int[np.ndarray, " band+1"]
    closed: Bool[np.ndarray, " column"]

    @property
    def columns(self) -> int:
        return len(self.closed)

    @property
    def reach(self) -> int:
        """The longest delay that is modelled."""
        return int(self.edges[-1]) - 1

    @cached_property
    def middles(self) -> Float[np.ndarray, " band"]:
        return np.sqrt(self.edges[:-1] * (self.edges[1:] - 1.0))

    @cached_property
    def origins(self) -> Int[np.ndarray, " origin"]:
        """Now, then the past columns from which the estimates are tried against what followed."""
        past = np.flatnonzero(~self.closed[:-1])[::-1]
        every = int(np.clip(len(past) // _ORIGINS, 1, 4 if self.cycle > 1 else 2))
        return np.append(self.columns - 1, past[every - 1 :: every][:_ORIGINS])

    def cells_after(self, column: np.ndarray, lag: np.ndarray) -> Float[np.ndarray, "... cell"]:
        """For the events of a column, how many delays after `lag` lie in each weekday and band."""
        wait = (np.arange(self.cycle) - column[..., None]) % self.cycle
        return self._later_delays[lag[..., None], wait].reshape(*wait.shape[:-1], -1)

    @cached_property
    def _later_delays(self) -> Float[np.ndarray, "lag remainder band"]:
        """How many delays after each lag lie in each band, by their remainder in the cycle."""
        delay = np.arange(1, self.reach + 1)
        marks = np.zeros((self.reach + 1, self.cycle, len(self.middles)))
        marks[delay - 1, delay % self.cycle, np.searchsorted(self.edges, delay, "right") - 1] = 1
        return np.cumsum(marks[::-1], axis=0)[::-1]


def frame_for(triangles: Sequence[Triangle]) -> Frame:
    """Only recent reports inform the delay, so the cost of a long file is bounded."""
    daily = triangles[0].spacing.is_daily
    most_columns, most_delay = (210, 365) if daily else (156, 156)
    first = triangles[0]
    columns = min(int(ages(first, first.report_dates[:1])[0]) + 1, most_columns)
    longest = max(triangle.longest_delay for triangle in triangles)
    edges = [1]
    while edges[-1] <= min(6 * (longest + 1), most_delay):
        edges.append(max(edges[-1] + 1, int(edges[-1] * _BAND_RATIO)))
    closed = closures(sum((activity(one, columns) for one in triangles), np.zeros(columns)))
    if first.snapshots:
        closed |= ~np.isin(np.arange(columns)[::-1], ages(first, first.report_dates))
    return Frame(7 if daily else 1, np.array(edges), closed)


def in_whole_periods(triangle: Triangle) -> Triangle:
    """Move reports that come several times a period, so that now is the end of a period.

    Weekly counts that stand on a Wednesday are then compared with earlier Wednesdays.
    """
    days, length = triangle.report_dates.astype(np.int64), triangle.spacing.days
    if length is None or length < 2 or len(days) < 2 or np.median(np.diff(days)) > length / 2:
        return triangle
    ahead = triangle.now.astype(np.int64) + np.arange(int(length) + 2)
    shift = int(np.count_nonzero(ages(triangle, ahead) == 0)) - 1
    changes = triangle.changes._replace(day=triangle.changes.day + shift)
    step = np.timedelta64(shift, "D")
    return replace(
        triangle,
        changes=changes,
        report_dates=triangle.report_dates + step,
        now=triangle.now + step,
    )


def ages(triangle: Triangle, dates: np.ndarray) -> Int[np.ndarray, " date"]:
    """How many periods before now each of `dates` lies."""
    position, first = triangle.spacing.position, triangle.dates[0]
    return position(first, triangle.now) - position(first, dates)


def activity(triangle: Triangle, columns: int) -> Float[np.ndarray, " column"]:
    """The cases that each column added or removed."""
    age = ages(triangle, triangle.changes.day)
    return np.bincount(age, np.abs(triangle.changes.size), columns)[columns - 1 :: -1]


def closures(moved: Float[np.ndarray, " column"]) -> Bool[np.ndarray, " column"]:
    """The columns without any report that follow busy ones."""
    busy = np.flatnonzero(moved)
    if not busy.size:
        return np.zeros(len(moved), bool)
    weekly = np.convolve(moved, np.ones(7) / 7)[busy]
    latest = np.convolve(moved[busy], np.ones(3) / 3)[: len(busy)]
    before = np.searchsorted(busy, np.arange(len(moved)), "right") - 1
    return (moved == 0) & (before >= 0) & (np.minimum(weekly, latest)[before] >= _MISSED)
