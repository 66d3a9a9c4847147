"""What was known at each step about where a region was heading."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxepi.forecast.daily import follow_days
from jaxepi.forecast.reporting import Steps
from jaxepi.forecast.scale import change
from jaxepi.forecast.timeline import ByStep, Timeline, delayed, remembered
from jaxepi.forecast.trend import OFFSET, Trend, follow

_HALF_TRUSTED = 20.0
"""The count in a step at which a region's own growth is half believed."""
_STEEPEST = 1.0
_USUAL_MEMORY = 0.99


class Signals(NamedTuple):
    """Rates are changes of the logarithm in a step.

    Attributes:
        level: the expected count.
        known: whether the region has a level: it has had a report, and has not ended.
        say: how much the others learn from the region, from 0 to 1.
        growth, shared_growth: its own rate, and that of the regions together.
        turn: the change of `growth` since the step before.
        height: how far the level is above the region's usual one, on the scale of changes.
        tilt: for daily counts, how much the week's last days add to the news of its sum.
        daily: for daily counts, the curve that is followed day by day.
    """

    trend: Trend
    level: ByStep
    known: Bool[np.ndarray, "region step"]
    say: ByStep
    growth: ByStep
    shared_growth: Float[np.ndarray, " step"]
    turn: ByStep
    height: ByStep
    tilt: ByStep
    daily: Trend | None

    def shared(self, values: ByStep) -> Float[np.ndarray, " step"]:
        return _mean(values, self.say)


def read_signals(timeline: Timeline, steps: Steps) -> Signals:
    """A region with few events cannot show its own direction, and borrows that of the others."""
    doubt = timeline.doubt.mean(axis=2)
    seen = steps.exposure > 0
    known = (seen.cumsum(axis=1) > 0) & (np.arange(seen.shape[1]) <= timeline.last[:, None])
    alone = follow(steps.counts, steps.exposure, doubt, np.zeros_like(doubt))
    own_level = np.exp(alone.level)
    trust = own_level / (own_level + _HALF_TRUSTED)
    say = trust * seen * timeline.pooled[:, None] / (1 + alone.noise / 0.1)

    shared_growth = _shared_growth(timeline, steps, alone, say, known)
    borrowed = (1 - trust) * shared_growth * (timeline.pooled.sum() > 1)
    trend = follow(steps.counts, steps.exposure, doubt, delayed(borrowed, 1, 0.0))
    level = np.exp(trend.level)
    growth = np.clip(trend.slope + borrowed, -_STEEPEST, _STEEPEST)

    roots = remembered(known * (level + OFFSET) ** 0.25, _USUAL_MEMORY)
    usual = (roots / np.maximum(remembered(known * 1.0, _USUAL_MEMORY), 1e-9)) ** 4 - OFFSET
    height = known * np.clip(change(level, np.maximum(usual, 0)), -4, 4)
    tilt = np.clip(steps.tilt - delayed(steps.tilt, 1), -0.3, 0.3) / (1 + trend.noise / 0.05)
    turn = growth - delayed(growth, 1)
    daily = follow_days(timeline, steps)
    return Signals(trend, level, known, say, growth, shared_growth, turn, height, tilt, daily)


def _shared_growth(
    timeline: Timeline, steps: Steps, alone: Trend, say: ByStep, known: np.ndarray
) -> Float[np.ndarray, " step"]:
    """The regions' mean growth where they are large, and the growth of their sum where small.

    The sum is chained over the regions that reported in both steps, so that one which joins or
    leaves does not look like growth.
    """
    rates = steps.counts / np.maximum(steps.exposure, 0.1)
    whole = (steps.exposure > 0.5) & known & timeline.pooled[:, None]
    paired = whole & delayed(whole, 1)
    now, before = ((paired * one).sum(axis=0) for one in (rates, delayed(rates, 1)))
    joined = np.cumsum(np.log((before + 5) / (delayed(now, 1) + 5)))
    exposure = paired.any(axis=0) * np.exp(np.clip(joined, -20, 20))
    nothing = np.zeros((1, len(now)))
    summed = follow(now[None], exposure[None], nothing, nothing).slope[0]
    trust = np.minimum(say.sum(axis=0) / np.maximum((say > 0).sum(axis=0), 1) * 1.5, 1)
    typical = _mean(np.clip(alone.slope, -_STEEPEST, _STEEPEST), say)
    return trust * typical + (1 - trust) * np.clip(summed, -_STEEPEST, _STEEPEST)


def _mean(values: ByStep, say: ByStep) -> Float[np.ndarray, " step"]:
    return (say * values).sum(axis=0) / (say.sum(axis=0) + 1e-9)
