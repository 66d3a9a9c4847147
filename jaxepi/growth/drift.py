"""How far recent counts have strayed from the curve, and so how far they may stray next.

A fitted curve is overconfident about real epidemics. For forecasts, the log of the expected count
follows the curve's slope plus a level and a damped trend that both wander, and daily counts get
weekday factors. A grid of such models is filtered over the recent counts, and weighted by how well
each predicted them one period ahead.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.special import softmax

from jaxepi.data import Series
from jaxepi.growth.reporting import ByPeriod
from jaxepi.numerics.distributions import negative_binomial_log_pmf
from jaxepi.numerics.programs import compiled

RECENT = 56
"""The number of periods that are filtered."""
LEVEL, TREND, WEEKDAYS = 0, 1, 2
"""Positions in the state."""
_SIZE = WEEKDAYS + 7

# These constants were chosen on the tuning half of benchmarks/growth_backtest.py, and checked on
# weekly influenza and on simulated curves. Rates are by day.
_DISPERSIONS = (0.0003, 0.004, 0.015, 0.05, 0.12, 0.3, 0.8, 2.5)
_TRUSTS = (1.0, 0.5, 0.0)
_WEEKDAY_SDS = (0.04, 0.35)
_RESTLESSNESS = (0.4, 1.0, 2.2)
_LEVEL_SD, _TREND_SD, _FIRST_TREND_SD = 0.03, 0.01, 0.05
_DAMPING = 0.92
_EVIDENCE = 0.9 * 0.87 ** np.arange(RECENT)[::-1]
"""How much each period's prediction counts in a candidate's weight: the latest count most."""
FADE = 0.97
"""What remains of the trust in the curve after each day ahead."""
_STEEPEST_FALL, _SHARPEST_BEND, _SHARPEST_BEND_AHEAD = 0.13, 0.02, 0.005
_SLOW_DRIFT, _SLOW_TURN = 40, 60
"""The ages in days from which a wave counts as slow."""
_HASTE = 0.3
"""This power of a young wave's pace lets it bend further, and keeps its trend for longer."""
_ONSET = 0.02
"""A wave begins when its curve reaches this share of its highest."""
_WEEK = 7.0

Curves = Float[np.ndarray, "*draw period"]


class Candidates(NamedTuple):
    """The grid of models. Spreads are by period.

    Attributes:
        trust: the share of the curve's slope that is followed.
    """

    dispersion: Float[np.ndarray, " candidate"]
    trust: Float[np.ndarray, " candidate"]
    weekday_sd: Float[np.ndarray, " candidate"]
    level_sd: Float[np.ndarray, " candidate"]
    trend_sd: Float[np.ndarray, " candidate"]
    first_trend_sd: Float[np.ndarray, " candidate"]
    damping: Float[np.ndarray, " candidate"]


class Pace(NamedTuple):
    """How many days of a slow wave one period of this one is like.

    Attributes:
        calendar: the period's own days. Beyond a week, counts change about as much each period.
        wander: for the drift, which is quicker in a young wave, since that may be a fast one.
        turn: likewise for the limits on the curve's slope.
    """

    calendar: float
    wander: float
    turn: float

    def slopes(self, log_curves: Curves, known: int) -> Curves:
        """The steps of the curves that are followed, through `known` periods and then ahead.

        A dip in the last few reports can be fitted as an abrupt end, so the bend and the fall are
        limited. A fall that really is steeper shows in the trend instead.
        """
        slopes, steps = np.diff(log_curves), np.arange(log_curves.shape[-1] - 1)
        bends = _SHARPEST_BEND * max(self.turn, self.calendar**2) * steps
        slopes = np.maximum.accumulate(slopes + bends, axis=-1) - bends
        haste = (self.turn / self.calendar) ** _HASTE
        ahead = _SHARPEST_BEND_AHEAD * self.turn**2 * haste * (steps[known - 1 :] - known + 2)
        slopes[..., known - 1 :] = np.maximum(
            slopes[..., known - 1 :], slopes[..., [known - 2]] - ahead
        )
        return np.maximum(slopes, -_STEEPEST_FALL * self.turn)


class Drift(NamedTuple):
    """Each candidate's probability, and its normal belief about the state in the last period."""

    pace: Pace
    candidates: Candidates
    weights: Float[np.ndarray, " candidate"]
    means: Float[np.ndarray, "candidate state"]
    covariances: Float[np.ndarray, "candidate state state"]


def estimate_drift(
    regions: Sequence[Series],
    counts: Float[np.ndarray, "region period"],
    log_curves: Sequence[ByPeriod],
) -> list[Drift]:
    """Filter the last periods of each region, whose fitted log counts are in `log_curves`."""
    paces = list(map(_pace, regions, log_curves))
    grids = [_candidates(pace.wander, pace.calendar, regions[0].spacing.is_daily) for pace in paces]
    recent = map(_recent, regions, counts, log_curves, paces)
    opening, *steps = map(np.array, zip(*recent, strict=True))
    candidates = Candidates._make(np.stack(grids, axis=1))
    means, covariances, scores = _filter.map((opening, tuple(steps), candidates), capacity=8)
    weights = softmax(np.sum(scores * _EVIDENCE, axis=-1), axis=1)
    return list(map(Drift, paces, grids, weights, means, covariances))


def _pace(series: Series, log_curve: ByPeriod) -> Pace:
    """A wave's age counts from its onset, which is extrapolated if it came before the data."""
    heights = log_curve - log_curve.max() - np.log(_ONSET)
    unseen = max(heights[0], 0.0) / max(abs(heights[1] - heights[0]), 1e-6)
    age = len(heights) - int(np.argmax(heights >= 0)) + unseen
    days = min(series.spacing.days or 1.0, _WEEK)
    return Pace(days, *(min(max(slow / age, days), _WEEK) for slow in (_SLOW_DRIFT, _SLOW_TURN)))


def _recent(
    series: Series, counts: ByPeriod, log_curve: ByPeriod, pace: Pace
) -> tuple[np.ndarray, ...]:
    """The opening level, and each period's count, slope, weekday and whether it is a step."""
    recent = counts[: len(series)][-RECENT:]
    known = np.flatnonzero(np.isfinite(recent))
    opening = np.mean(recent[known[:3]]) if known.size else np.exp(log_curve[-len(recent)])

    def padded(values: np.ndarray, fill: float) -> np.ndarray:
        return np.concatenate([np.full(RECENT - len(recent), fill, values.dtype), values])

    slopes = np.append(0.0, pace.slopes(log_curve, len(series)))[-RECENT:]
    return (
        np.log(opening + 0.5),
        padded(recent, np.nan),
        padded(slopes, 0),
        padded(series.weekdays()[-RECENT:] * series.spacing.is_daily, 0),
        padded(np.arange(len(recent)) > 0, False),
    )


@functools.lru_cache(maxsize=128)
def _candidates(days: float, calendar: float, daily: bool) -> Candidates:
    grid = itertools.product(_DISPERSIONS, _TRUSTS, _WEEKDAY_SDS, _RESTLESSNESS)
    dispersion, trust, weekday_sd, scale = np.transpose(list(grid))
    same = np.ones_like(scale)
    return Candidates(
        dispersion,
        trust,
        weekday_sd * daily,
        scale * _LEVEL_SD * days**0.5,
        scale * _TREND_SD * days**1.5,
        same * _FIRST_TREND_SD * days,
        same * _DAMPING ** (days * (calendar / days) ** _HASTE),
    )


@compiled
def _filter(
    opening: Float[Array, ""], steps: tuple[Array, ...], candidates: Candidates
) -> tuple[Array, Array, Float[Array, "candidate period"]]:
    """The last belief, and each period's log predictive probability.

    It is a Kalman filter with the gamma-Poisson update, which a spike or a zero cannot throw far.
    """

    def one(model: Candidates) -> tuple[Array, Array, Array]:
        def advance(state: Float[Array, "state ..."]) -> Float[Array, "state ..."]:
            trend = model.damping * state[TREND:WEEKDAYS]
            return jnp.concatenate([state[:TREND] + trend, trend, state[WEEKDAYS:]])

        def step(
            belief: tuple[Array, Array], period: tuple[Array, Array, Int[Array, ""], Array]
        ) -> tuple[tuple[Array, Array], Array]:
            (mean, covariance), (count, slope, weekday, moves) = belief, period
            mean = jnp.where(moves, advance(mean).at[LEVEL].add(model.trust * slope), mean)
            covariance = jnp.where(moves, advance(advance(covariance).T) + noise, covariance)
            link = covariance[LEVEL] + covariance[WEEKDAYS + weekday]
            variance = link[LEVEL] + link[WEEKDAYS + weekday]
            expected = jnp.exp(jnp.clip(mean[LEVEL] + mean[WEEKDAYS + weekday], -50, 50))
            observed, count = ~jnp.isnan(count), jnp.nan_to_num(count)
            spread = model.dispersion + variance * (1 + model.dispersion)
            score = negative_binomial_log_pmf(count, expected, spread)
            weight = observed * variance / (1 + model.dispersion * expected)
            surprise = jnp.log1p(weight * count) - jnp.log1p(weight * expected)
            learnt = weight * expected / (1 + weight * expected)
            mean += link * surprise / variance
            covariance -= jnp.outer(link, link) * learnt / variance
            return (mean, covariance), jnp.where(observed, score, 0.0)

        noise = jnp.diag(jnp.append(jnp.stack([model.level_sd, model.trend_sd]), jnp.zeros(7)) ** 2)
        spreads = jnp.append(jnp.stack([1.0, model.first_trend_sd]), jnp.full(7, model.weekday_sd))
        first = (jnp.zeros(_SIZE).at[LEVEL].set(opening), jnp.diag(spreads**2))
        (mean, covariance), scores = jax.lax.scan(step, first, steps)  # type: ignore[arg-type]
        return mean, covariance, scores

    return jax.vmap(one)(candidates)
