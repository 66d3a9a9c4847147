"""The regions on one calendar, in steps: weeks for daily counts, and otherwise the periods.

Every later array has the axes (region, step), and its value at a step uses nothing later. So each
step is a past origin, and all of them are forecast in one pass.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.data import Series, Spacing

MOST_STEPS = 320
"""Older steps are not used: six years of weeks."""
LONGEST_SILENCE = 26
"""A region that has been silent for more steps is forecast as if it were this many."""

ByStep = Float[np.ndarray, "region step"]


class Timeline(NamedTuple):
    """Each region's last step ends on its last observed period.

    Attributes:
        counts: NaN outside a region's data. A stock has one period in a step: its last.
        spans: how many periods each count sums.
        doubt: the variance of a count's logarithm, where it was completed for late reports.
        length: the periods in a step.
        end: the date of the file's last observed period, as a number.
        last: each region's last step.
        early: by how many days its steps end before those of the file.
        silent: the unobserved periods at the end of its series.
        pooled: whether the other regions learn from it. They do not from a total.
    """

    counts: Float[np.ndarray, "region step period"]
    spans: Int[np.ndarray, "region step period"]
    doubt: Float[np.ndarray, "region step period"]
    spacing: Spacing
    length: int
    end: int
    last: Int[np.ndarray, " region"]
    early: Int[np.ndarray, " region"]
    silent: Int[np.ndarray, " region"]
    pooled: Bool[np.ndarray, " region"]

    @property
    def step_days(self) -> float | None:
        """None for numbered periods, which have no seasons."""
        return self.spacing.days and self.spacing.days * self.length

    def days(self, ahead: int = 0) -> Float[np.ndarray, " step+ahead"]:
        """The date of each step's last period, and of `ahead` more, in days from 1970."""
        return self.end + (self.step_days or 1) * np.arange(1 - self.counts.shape[1], ahead + 1)

    def steps_for(self, horizon: int) -> int:
        """How many steps reach `horizon` periods beyond every series."""
        return -(-(horizon + int(self.silent.max())) // self.length)


class Observed(NamedTuple):
    """What the forecast uses of one region. It is also the state that a result saves.

    Attributes:
        counts: with the newest completed for late reports.
        population: infinite where it is unknown.
    """

    counts: Float[np.ndarray, " period"]
    doubt: Float[np.ndarray, " period"]
    spans: Int[np.ndarray, " period"]
    population: Float[np.ndarray, ""]
    is_total: Bool[np.ndarray, ""]

    @property
    def stop(self) -> int:
        """The number of periods up to the last observed one."""
        return int(np.flatnonzero(np.isfinite(self.counts))[-1]) + 1


def step_length(spacing: Spacing) -> int:
    return 7 if spacing.is_daily else 1


def lay_out(regions: Sequence[Series], observed: Sequence[Observed], is_stock: bool) -> Timeline:
    """Each region must have an observed period."""
    spacing, length = regions[0].spacing, step_length(regions[0].spacing)
    stops = np.array([one.stop for one in observed])
    ends = np.array([series.dates[stop - 1] for series, stop in zip(regions, stops, strict=True)])
    behind, early = np.divmod(
        spacing.position(ends.min(), ends.max()) - spacing.position(ends.min(), ends), length
    )
    # A region that ended long ago keeps half of the room for its own history.
    behind = np.minimum(behind, MOST_STEPS // 2)
    steps = min(int(np.max(behind - stops // -length)), MOST_STEPS)
    last = steps - 1 - behind

    def aligned(field: str, fill: float) -> np.ndarray:
        table = np.full((len(regions), steps * length), fill)
        for row, one, stop, end in zip(table, observed, stops, (last + 1) * length, strict=True):
            row[max(end - stop, 0) : end] = getattr(one, field)[max(stop - end, 0) : stop]
        return table.reshape(len(regions), steps, length)[..., -1 if is_stock else 0 :]

    silent = np.array([len(series) for series in regions]) - stops
    silent = np.minimum(silent, LONGEST_SILENCE * length + silent % length)
    totals = np.array([one.is_total for one in observed], bool)
    return Timeline(
        aligned("counts", np.nan),
        aligned("spans", 1),
        aligned("doubt", 0.0),
        spacing,
        length,
        int(ends.max().astype(np.int64)),
        last,
        early,
        silent,
        ~totals | totals.all(),
    )


def delayed(values: np.ndarray, steps: int, fill: float | None = None) -> np.ndarray:
    """`values` as they were `steps` earlier. Before the first they are `fill`, or the first."""
    earlier = np.arange(values.shape[-1]) - steps
    moved = values[..., np.maximum(earlier, 0)]
    return moved if fill is None else np.where(earlier < 0, fill, moved)


def advanced(values: np.ndarray, steps: int) -> np.ndarray:
    """`values` as they were `steps` later, or NaN. Only outcomes may be taken from it."""
    return delayed(values[..., ::-1], steps, np.nan)[..., ::-1]


def remembered(values: np.ndarray, memory: float) -> np.ndarray:
    """The sum up to each step, in which a value fades by the factor `memory` a step."""
    ages = np.arange(values.shape[-1]) - np.arange(values.shape[-1])[:, None]
    return values @ np.triu(memory ** np.abs(ages))
