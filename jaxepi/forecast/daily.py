"""For daily counts: a curve that is followed day by day, and what it expects of coming weeks.

A week's sum shows a turn about ten days late. The days within it show the turn sooner, and how
smooth they are tells how far to trust it. The candidates are a calm damped trend, a restless one,
and one that hardly fades.
"""

from typing import NamedTuple

import numpy as np

from jaxepi.forecast.reporting import Steps
from jaxepi.forecast.timeline import ByStep, Timeline
from jaxepi.forecast.trend import OFFSET, Filter, Motion, Trend, follow

_BY_DAY = Filter(
    noises={0.001: 1.0, 0.008: 0.5, 0.04: 0.5, 0.15: 2.0, 0.5: 0.5, 2.0: 1.0},
    motions={
        Motion(1e-4, 5e-5, 0.93): 0.6,
        Motion(5e-4, 6e-4, 0.88): 0.7,
        Motion(1e-4, 8e-5, 0.99): 2.0,
    },
    memory=0.87,
    keenness=4.0,
    freedom=2.0,
    first_slope_variance=0.003,
    steepest=0.35,
)
_FADING, _KEPT_RISE = 0.945, 0.6
_SLOPE_WANDER_SHARE, _NOISE_SHARE, _LEAST_VARIANCE = 0.6, 0.7, 0.0018
_SAG, _MOST_SAG = 1.2, 0.3
"""The filter's level is a mean. The median lies below it, by this many times the variance."""


class DailyOutlook(NamedTuple):
    """The change that the daily curve expects of a coming week's sum, and its variance."""

    change: ByStep
    variance: ByStep


def follow_days(timeline: Timeline, steps: Steps) -> Trend | None:
    """The daily curve on the last day of each step, if the steps have days."""
    regions, _, days = timeline.counts.shape
    if days == 1:
        return None
    by_day = steps.daily_counts, days * steps.daily_exposure, timeline.doubt
    counts, exposure, doubt = (one.reshape(regions, -1) for one in by_day)
    curve = follow(counts, exposure, doubt, np.zeros_like(doubt), _BY_DAY)
    return Trend(*(one[:, days - 1 :: days].copy() for one in curve))


def daily_outlook(curve: Trend, level: ByStep, ahead: int) -> DailyOutlook:
    """For the week `ahead` steps on, as a change from the weekly `level`."""
    reaches = np.cumsum(_FADING ** np.arange(1, 7 * ahead + 1))
    reach, bends = reaches[-7:].mean(), np.cumsum(reaches**2)[-7:].mean()
    variance = (
        curve.variance
        + 2 * reach * curve.covariance
        + reach**2 * curve.slope_variance
        + curve.level_wander * (7 * ahead - 4.7)
        + _SLOPE_WANDER_SHARE * curve.slope_wander * bends
        + _NOISE_SHARE * curve.noise / 7
        + _LEAST_VARIANCE * min(ahead, 26) ** 1.5
    )
    variance = np.maximum(variance, _LEAST_VARIANCE)
    felt = level / (level + OFFSET)
    so_far = np.log((7 * np.exp(curve.level) + OFFSET) / (level + OFFSET))
    growth = reach * np.minimum(curve.slope, _KEPT_RISE * curve.slope)
    change = so_far + felt * (growth - np.minimum(_SAG * variance, _MOST_SAG))
    return DailyOutlook(np.clip(change, -3, 4), felt**2 * variance)
