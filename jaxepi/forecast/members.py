"""The unlike models that are combined. Each is a weighted sum of the same few predictors.

| Member | Expects |
|---|---|
| flat | no change |
| trend | the smooth curve's growth to go on, fading |
| wave | growth to burn out as a growth curve's does, and the sooner the higher the level is |
| season | the trend, drawn towards the level and the holiday pattern of earlier years |
| repeat | the change that earlier years made from this date |
| learnt | whatever followed such signals in this file: a regression over all regions |

Daily counts have one more, in `daily`.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.forecast.calendar import earlier_years
from jaxepi.forecast.scale import change
from jaxepi.forecast.signals import Signals
from jaxepi.forecast.timeline import ByStep, Timeline, advanced, delayed
from jaxepi.forecast.trend import OFFSET

# The constants of this package were chosen on the data that benchmarks/forecast_hubs.py names.
_TREND = {"growth": 0.5, "shared_growth": 0.2, "turn": 0.25, "shared_turn": 0.25, "tilt": 0.5}
_WAVE = _TREND | {
    "growth": 0.75,
    "shared_growth": 0.35,
    "ageing": -0.1,
    "burn": -0.25,
    "excess": -0.025,
}
COEFFICIENTS = {
    "flat": {},
    "trend": _TREND,
    "wave": _WAVE,
    "season": _TREND | {"season": 0.8, "time_of_year": 0.5},
    "repeat": {"season_change": 1.0},
    "learnt": _WAVE | {"season": 0.25, "time_of_year": 0.5},
}
"""By member and predictor. Those of "learnt" are where its regression starts from."""

_FADING = 0.75
_SEASON_DAYS, _HOLIDAY_DAYS = 28.0, 5.0
_SEASON_PULL = 0.2
"""The share of the gap to earlier years that closes in a week."""


class Predictors(NamedTuple):
    """The predictors of the change over some steps.

    Attributes:
        values: by name. Besides the `Signals`: "ageing" and "burn" slow a rise with time and with
            height, "excess" is a height above the usual, and "lead" one above the other regions'.
        reach: how many steps of the present growth those steps add up to.
        seasoned: how fully earlier years cover this time of year, from 0 to 1.
    """

    values: dict[str, ByStep]
    reach: float
    seasoned: ByStep

    def weighted(self, coefficients: dict[str, float]) -> ByStep:
        terms = (weight * self.values[name] for name, weight in coefficients.items())
        return sum(terms, np.zeros_like(self.seasoned))


def predictors(
    timeline: Timeline,
    signals: Signals,
    holidays: Float[np.ndarray, " step+ahead"],
    outcomes: ByStep,
    ahead: int,
) -> Predictors:
    """`outcomes` are the changes that followed each step. Only earlier years' are used."""
    reach, span = ((1 - fading**ahead) / (1 - fading) for fading in (_FADING, 0.95))
    # Growth adds less to a count that is small beside the offset.
    felt = signals.level / (signals.level + OFFSET)
    rising = felt * np.maximum(0.7 * signals.growth + 0.3 * signals.shared_growth, 0)
    excess, steps = np.maximum(signals.height, 0), outcomes.shape[1]
    now = holidays[:steps]
    values = {
        "growth": reach * felt * signals.growth,
        "shared_growth": reach * felt * signals.shared_growth,
        "turn": reach * felt * signals.turn,
        "shared_turn": reach * felt * signals.shared(signals.turn),
        "tilt": reach * signals.tilt,
        "ageing": (span - 1) * rising,
        "burn": span * rising * excess / 2,
        "excess": span * excess,
        "height": span * signals.height,
        "lead": span * felt * (signals.height - signals.shared(signals.height)),
        "holiday": felt * (holidays[ahead : ahead + steps] - now),
        "after_holiday": reach * felt * (now - delayed(now, 1)),
    }
    surprises = outcomes - sum(weight * values[name] for name, weight in _TREND.items())
    seasonal, seasoned = _seasons(timeline, signals, surprises, ahead)
    return Predictors(values | seasonal, reach, seasoned)


def _seasons(
    timeline: Timeline, signals: Signals, surprises: ByStep, ahead: int
) -> tuple[dict[str, ByStep], ByStep]:
    """The gaps to earlier years' levels, and what the trend missed in just these weeks then."""
    days = timeline.step_days or 7
    # An outcome must have been known at the origin that uses it.
    season, week = (
        np.tril(earlier_years(timeline, max(width, days / 3)), -ahead)
        for width in (_SEASON_DAYS, _HOLIDAY_DAYS)
    )
    roots = np.where(signals.known, (signals.level + OFFSET) ** 0.25, np.nan)
    later = advanced(roots, ahead)
    paired = np.isfinite(roots + later)
    seasoned = np.minimum(paired @ season.T / max(2 * _SEASON_DAYS / days, 1), 1) ** 2

    def usual(values: ByStep, kernel: np.ndarray) -> ByStep:
        mean = np.where(paired, values, 0) @ kernel.T / (paired @ kernel.T + 1e-300)
        return np.maximum(mean**4 - OFFSET, 0)

    gap = np.clip(change(usual(later, season), signals.level), -3, 3)
    repeat = np.clip(change(usual(later, week), usual(roots, week)), -3, 6)

    say = signals.say * np.isfinite(surprises)
    totals, weights = (say * np.nan_to_num(surprises)).sum(axis=0), say.sum(axis=0)
    doubt = 0.25 * timeline.pooled.sum() + 0.5
    sharp, broad = (kernel @ totals / (kernel @ weights + doubt) for kernel in (week, season))
    pull = 1 - (1 - _SEASON_PULL) ** (ahead * days / 7)
    felt = signals.level / (signals.level + OFFSET)
    values = {
        "season": seasoned * pull * gap,
        "season_change": seasoned * felt * repeat,
        "time_of_year": felt * (sharp - broad),
    }
    return values, seasoned
