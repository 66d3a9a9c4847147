"""Holidays, and the same time of year in earlier years."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxepi.forecast.timeline import Timeline

_YEAR = 365.25
_FIXED_HOLIDAYS = ("01-01", "12-24", "12-25", "12-26", "12-31")
_EASTER = pd.offsets.Easter()
_SATURDAY = 2
"""The remainder of a Saturday's number, counted from 1970, after whole weeks."""


def holiday_numbers(
    timeline: Timeline, ahead: int, given: Sequence[str]
) -> Int[np.ndarray, " day"]:
    """Christmas, New Year, Good Friday, Easter Monday and the `given` dates, in days from 1970."""
    if timeline.step_days is None:
        return np.zeros(0, np.int64)
    first, last = np.clip(1970 + timeline.days(ahead)[[0, -1]] // _YEAR, 1700, 2250).astype(int)
    years = range(first - 1, last + 2)
    fixed = np.array([f"{y}-{day}" for y in years for day in _FIXED_HOLIDAYS], "datetime64[D]")
    sundays = np.array(
        [pd.Timestamp(year, 1, 1) + _EASTER for year in years], "datetime64[D]"
    ).astype(np.int64)
    dates = np.concatenate([fixed, np.array(given, "datetime64[D]")]).astype(np.int64)
    return np.unique(np.concatenate([dates, sundays - 2, sundays + 1]))


def holidays_by_step(
    timeline: Timeline, ahead: int, holidays: Int[np.ndarray, " day"]
) -> Float[np.ndarray, " step+ahead"]:
    """The share of each step's days that are holidays.

    A week that is dated on a Saturday is taken to end then. Any other period begins on its date.
    """
    days, length = timeline.days(ahead), timeline.step_days or 1
    ends_on_date = timeline.length > 1 or (length == 7 and timeline.end % 7 == _SATURDAY)
    starts = days - (length - 1) * ends_on_date
    return (holidays.searchsorted(starts + length) - holidays.searchsorted(starts)) / length


def coming_shares(
    timeline: Timeline,
    shares: Float[np.ndarray, "region period"],
    ahead: int,
    holidays: Int[np.ndarray, " day"],
) -> Float[np.ndarray, "region ahead period"]:
    """Each coming day's usual `shares`, with holidays as low as the file's past ones were."""
    steps, days = timeline.counts.shape[1:]
    coming = np.repeat(shares[:, None], ahead, axis=1)
    if days == 1:
        return coming
    ends = timeline.days(ahead)[None, :, None] - timeline.early[:, None, None]
    off = np.isin(ends + np.arange(1 - days, 1), holidays)
    past, counts = off[:, :steps], timeline.counts
    ordinary = np.isfinite(counts) & ~past
    rate = np.nansum(counts * ordinary, axis=2) / ((shares[:, None] * ordinary).sum(axis=2) + 1e-9)
    expected = rate[..., None] * shares[:, None]
    say = past * np.isfinite(counts) * expected / (expected + 10)
    ratios = say * np.minimum(np.nan_to_num(counts) / (expected + 1e-9), 2)
    shared = (ratios.sum() + 1) / (say.sum() + 1)
    own = (ratios.sum(axis=(1, 2)) + 2 * shared) / (say.sum(axis=(1, 2)) + 2)
    later = timeline.last[:, None] + np.arange(1, ahead + 1)
    return coming * np.where(np.take_along_axis(off, later[..., None], 1), own[:, None, None], 1)


def earlier_years(timeline: Timeline, width: float) -> Float[np.ndarray, "step earlier"]:
    """How much each step counts as the same time of year as a later one: a bell of `width` days."""
    days = timeline.days()
    gaps = days[:, None] - days
    if timeline.step_days is None:
        return np.zeros_like(gaps, float)
    apart = (gaps + _YEAR / 2) % _YEAR - _YEAR / 2
    return np.exp(-0.5 * (apart / width) ** 2) * (gaps > _YEAR / 2)
