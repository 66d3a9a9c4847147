"""Combine the members, with weights and a spread from the errors that they have made so far."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.forecast.daily import daily_outlook
from jaxepi.forecast.members import COEFFICIENTS, predictors
from jaxepi.forecast.regression import learnt_changes
from jaxepi.forecast.scale import change, counting_variance, counts_after
from jaxepi.forecast.signals import Signals
from jaxepi.forecast.timeline import ByStep, Timeline, advanced, delayed, remembered
from jaxepi.forecast.trend import OFFSET

MEMBERS = (*COEFFICIENTS, "daily")

_FIRST_WEIGHTS = {
    "flat": 0.1,
    "trend": 0.1,
    "wave": 0.35,
    "season": 0.8,
    "repeat": 0.1,
    "learnt": 0.45,
    "daily": 2.0,
}
_USUAL_DAILY_NOISE, _DAILY_NOISE_POWER = 0.05, 0.35
"""The noisier the days, the more the daily curve weighs: one stray report moves a week's sum."""
_DAILY_SPREAD_SHARE, _DISAGREEMENT = 0.55, 0.13
_DAILY_SHARPENING = 0.7
"""The weekly and the daily variance are blended, and their members' mean errs less than either."""
_KEENNESS, _HALF_KEEN, _WEIGHT_MEMORY = 12.0, 15.0, 0.96
_FIRST_ERROR, _ERROR_GROWTH = 0.13, 0.75
"""Before any error is known, the spread h steps ahead is `_FIRST_ERROR * h**_ERROR_GROWTH`."""
_FILE_MEMORY, _FILE_DOUBT = 0.87, 3.0
_REGION_MEMORY, _REGION_DOUBT = 0.85, 8.0
_MEAN_ERROR = 0.8
"""The mean absolute error, in units of the spread, of a forecast that is calibrated."""
_WORST_ERROR = 2.5
"""A larger error, in units of the spread, counts as this. The tails allow for those."""
_SIZE_POWER = 0.7
_NOISE_SHARE = 0.2
"""The filter's noise includes misfit, which the rolling errors count too."""


class Prediction(NamedTuple):
    """The distribution of the change from `level`, at some origins of each region.

    Attributes:
        centre, spread: its median and its scale.
        wander: the share of its variance that carries over to later steps.
        errors: what came of it, in units of `spread`.
        weights: the members' weights at each region's last origin.
    """

    centre: Float[np.ndarray, "region origin ahead"]
    spread: Float[np.ndarray, "region origin ahead"]
    wander: Float[np.ndarray, "region origin ahead"]
    errors: Float[np.ndarray, "region origin ahead"]
    weights: Float[np.ndarray, "region member ahead"]


def predict(
    timeline: Timeline,
    signals: Signals,
    reported: ByStep,
    holidays: Float[np.ndarray, " step+ahead"],
    origins: Int[np.ndarray, "region origin"],
    steps: int,
) -> Prediction:
    """Forecast 1 to `steps` ahead from every step, and keep the forecasts from `origins`."""
    rows, found = np.arange(len(origins)), []
    for ahead in range(1, steps + 1):
        outcomes = np.where(signals.known, change(advanced(reported, ahead), signals.level), np.nan)
        outcomes[signals.known.cumsum(axis=1) < 2] = np.nan
        *by_step, weights = _at_horizon(timeline, signals, holidays, outcomes, ahead)
        kept = [one[rows[:, None], origins] for one in by_step]
        found.append((*kept, weights[:, rows, timeline.last].T))
    return Prediction(*(np.stack(one, axis=-1) for one in zip(*found, strict=True)))


def _at_horizon(
    timeline: Timeline, signals: Signals, holidays: np.ndarray, outcomes: ByStep, ahead: int
) -> tuple[np.ndarray, ...]:
    level, scored = signals.level, np.isfinite(outcomes)
    usual_error = _FIRST_ERROR * min(ahead, 26) ** _ERROR_GROWTH
    # Counting noise lowers the mean of a root, which the members should not learn as a fall.
    skew = 0.375 * counting_variance(level, level)
    tamed = np.clip(outcomes, -2.5, 4) + skew
    importance = _importance(signals) * scored

    inputs = predictors(timeline, signals, holidays, tamed, ahead)
    changes = {name: inputs.weighted(COEFFICIENTS[name]) for name in COEFFICIENTS}
    changes["learnt"] = learnt_changes(inputs, tamed, importance, ahead, usual_error)
    standing = dict.fromkeys(("season", "repeat"), inputs.seasoned)
    if signals.daily is not None:
        changes["daily"], daily_variance = daily_outlook(signals.daily, level, ahead)
        standing["daily"] = (signals.daily.noise / _USUAL_DAILY_NOISE) ** _DAILY_NOISE_POWER
    errors = {name: np.abs(np.nan_to_num(tamed) - one) for name, one in changes.items()}
    weights = _weights(errors, importance, standing, ahead)
    members = np.stack(list(changes.values()))
    centre = np.clip((weights * members).sum(axis=0), -3.5, 6) - skew

    lasting = usual_error**2 + signals.trend.variance * (level / (level + OFFSET)) ** 2
    passing = _NOISE_SHARE * signals.trend.noise
    if signals.daily is not None:
        daily_variance += _DISAGREEMENT * (changes["daily"] - changes["learnt"]) ** 2
        scale = _DAILY_SHARPENING * (daily_variance / (lasting + passing)) ** _DAILY_SPREAD_SHARE
        lasting, passing = scale * lasting, scale * passing
    counting = counting_variance(counts_after(centre + skew, level), level)
    sizes = np.abs(outcomes - centre) / np.sqrt(lasting + passing + counting)
    factor = _spread_factor(sizes, signals.say * scored, ahead)
    spread = np.sqrt(factor**2 * (lasting + passing) + np.minimum(factor, 1.5) ** 2 * counting)
    return centre, spread, factor**2 * lasting / spread**2, (outcomes - centre) / spread, weights


def _importance(signals: Signals) -> ByStep:
    """Larger counts weigh more. A usual step sums to nearly 1 if it has many regions."""
    highest = np.maximum.accumulate(signals.shared(signals.level)) + 1e-9
    sizes = signals.say * np.minimum(signals.level / highest, 10) ** _SIZE_POWER
    totals, says = sizes.sum(axis=0), signals.say.sum(axis=0)
    usual = totals.cumsum() / np.maximum((totals > 0).cumsum(), 1) + 1e-9
    return sizes / np.maximum(usual, totals / 4) * says / (says + 2)


def _weights(
    errors: dict[str, ByStep],
    importance: ByStep,
    standing: dict[str, ByStep],
    ahead: int,
) -> Float[np.ndarray, "member region step"]:
    """Each member's first weight, falling as a power of its recent mean absolute error.

    `standing` multiplies the weights of some members.
    """
    totals = np.array([(one * importance).sum(axis=0) for one in errors.values()])
    losses = delayed(remembered(totals, _WEIGHT_MEMORY), ahead, 0.0)
    evidence = delayed(remembered(importance.sum(axis=0), _WEIGHT_MEMORY), ahead, 0.0)
    excess = np.log((losses + 1e-9) / (losses.min(axis=0) + 1e-9))
    first = np.array([_FIRST_WEIGHTS[name] for name in errors])[:, None]
    merit = first * np.exp(-_KEENNESS * evidence / (evidence + _HALF_KEEN) * excess)
    everywhere = np.ones_like(importance)
    weights = merit[:, None] * np.stack([standing.get(name, everywhere) for name in errors])
    return weights / weights.sum(axis=0)


def _spread_factor(sizes: ByStep, say: ByStep, ahead: int) -> ByStep:
    """How much larger than assumed the errors have been: the file's, then the region's own."""

    def mean(
        sums: np.ndarray, weights: np.ndarray, memory: float, first: object, doubt: float
    ) -> np.ndarray:
        sums, weights = (delayed(remembered(one, memory), ahead, 0.0) for one in (sums, weights))
        return (sums + doubt * np.asarray(first)) / (weights + doubt)

    own = np.isfinite(sizes) * np.maximum(say, 0.1 * say.max(axis=0))
    sizes = np.minimum(np.nan_to_num(sizes), _WORST_ERROR) / _MEAN_ERROR
    says = say.sum(axis=0)
    file = mean(
        (say * sizes).sum(axis=0) / (says + 0.5),
        says / (says + 0.5),
        _FILE_MEMORY,
        1.0,
        _FILE_DOUBT,
    )
    return mean(own * sizes, own, _REGION_MEMORY, file, _REGION_DOUBT)


def persistence(
    prediction: Prediction, counted: Bool[np.ndarray, "region origin"]
) -> Float[np.ndarray, " ahead"]:
    """The correlation of each step's lasting error with the one before it, from past errors.

    It starts from that of a path whose steps add ever larger independent errors.
    """
    errors = np.clip(prediction.errors[counted], -_WORST_ERROR, _WORST_ERROR)
    wander, ahead = prediction.wander[counted], np.arange(1, errors.shape[1])
    products = errors[:, 1:] * errors[:, :-1]
    sizes = (errors[:, 1:] ** 2 + errors[:, :-1] ** 2) / 2 * np.sqrt(wander[:, 1:] * wander[:, :-1])
    first = (ahead / (ahead + 1)) ** 0.3
    found = (np.nansum(products, axis=0) + 20 * first) / (np.nansum(sizes, axis=0) + 20)
    return np.append(0.0, np.clip(found, 0, 0.99))
