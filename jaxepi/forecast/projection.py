"""The whole calculation: from all regions' counts to each one's paths and track record."""

import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.forecast import calendar, distribution
from jaxepi.forecast.distribution import Outlook, Paths
from jaxepi.forecast.ensemble import persistence, predict
from jaxepi.forecast.record import PAST_ORIGINS, TrackRecord, track_record
from jaxepi.forecast.reporting import in_steps
from jaxepi.forecast.signals import read_signals
from jaxepi.forecast.timeline import Observed, lay_out
from jaxepi.forecast.trend import Trend
from jaxepi.numerics.padding import pad

STOCK = "occupancy"


class Projection(NamedTuple):
    """One region's future, and the past that it is judged by.

    Attributes:
        quantiles: of each coming period.
        paths: from the period after the last observed one. The first `silent` are already past.
        recent: the periods of the last step, with what was expected in place of any gap.
        trend: the smooth curve at each of its steps, with the growth that it borrows.
        weights: of the members, for each coming step.
        missed: its last zeros in a row, if they look like missed reports.
    """

    quantiles: Float[np.ndarray, "horizon level"]
    paths: Paths
    silent: int
    recent: Float[np.ndarray, " period"]
    trend: Trend
    weights: Float[np.ndarray, "member ahead"]
    record: TrackRecord
    missed: int

    @property
    def future(self) -> Paths:
        return self.paths[self.silent :]


class _Days(NamedTuple):
    """What turns one region's weeks into days. See `reporting.Steps`.

    Attributes:
        pace: a week's sum at the daily curve's last level.
    """

    latest: float
    pace: float
    shares: Float[np.ndarray, "week 7"]
    scatter: float
    is_stock: bool


def project(
    regions: Sequence[Series],
    observed: Sequence[Observed],
    stream: str,
    holidays: Sequence[str],
    horizon: int,
    seed: int,
) -> Iterator[Projection]:
    """Each region but the companions in turn, so that only one's paths are in memory."""
    timeline = lay_out(regions, observed, stream == STOCK)
    steps, ahead = in_steps(timeline), timeline.steps_for(horizon)
    signals = read_signals(timeline, steps)
    days_off = calendar.holiday_numbers(timeline, ahead, holidays)
    by_step = calendar.holidays_by_step(timeline, ahead, days_off)
    origins = timeline.last[:, None] + np.arange(-PAST_ORIGINS, 1)
    found = predict(timeline, signals, steps.reported, by_step, np.maximum(origins, 0), ahead)
    carried = persistence(found, (origins >= 0) & timeline.pooled[:, None])
    shares = calendar.coming_shares(timeline, steps.shares, ahead, days_off)
    trend, asked = signals.trend._replace(slope=signals.growth), -(-horizon // timeline.length)

    for row, (series, one) in enumerate(zip(regions, observed, strict=True)):
        if series.is_companion:
            continue
        last, silent = int(timeline.last[row]), int(timeline.silent[row])
        level, ceiling = signals.level[row], float(one.population)
        centre, spread, wander = (values[row] for values in found[:3])
        outlook = Outlook(centre[-1], spread[-1], wander[-1], carried, level[last], ceiling)
        recent = _last_step(one, timeline.length, level[last] * steps.shares[row])
        pace = level[last] if signals.daily is None else 7 * np.exp(signals.daily.level[row, last])
        days = _Days(recent[-1], pace, shares[row], steps.scatter[row], stream == STOCK)
        rng = np.random.default_rng([seed, zlib.crc32(series.region.encode())])
        quantiles, paths = _future(
            outlook, days if timeline.length > 1 else None, silent + horizon, rng
        )

        tried = np.flatnonzero(origins[row, :-1] >= 0)
        then = origins[row, tried]
        past = distribution.step_quantiles(
            centre[tried, :asked], spread[tried, :asked], level[then, None], ceiling
        )
        yield Projection(
            quantiles[silent:],
            paths,
            silent,
            recent,
            Trend(*(values[row, signals.known[row]] for values in trend)),
            found.weights[row, :, :asked],
            track_record(steps.reported[row, : last + 1], then, past),
            int(steps.missed[row]),
        )


def _last_step(
    observed: Observed, length: int, expected: np.ndarray
) -> Float[np.ndarray, " period"]:
    """The last `length` counts, with what was `expected` for gaps and for sums of several."""
    single = np.where(observed.spans > 1, np.nan, observed.counts)[: observed.stop]
    latest = pad(single[::-1][:length], length)[::-1]
    return np.where(np.isnan(latest), expected, latest)


def _future(
    outlook: Outlook, days: _Days | None, periods: int, rng: np.random.Generator
) -> tuple[Float[np.ndarray, "period level"], Paths]:
    """Quantiles and paths. Two random streams keep a longer horizon's first periods the same."""
    of_steps, of_days = rng.spawn(2)
    paths = distribution.step_paths(outlook, of_steps)
    if days is None:
        exact = distribution.step_quantiles(
            outlook.centre, outlook.spread, outlook.level, outlook.ceiling
        )
        return exact[:periods], paths[:periods]
    weeks = -(-periods // 7)
    if days.is_stock:
        paths = distribution.join_weeks(paths[:weeks], days.latest)
    else:
        paths = distribution.split_weeks(
            paths[:weeks], days.pace, days.shares[:weeks], days.scatter, of_days
        )
    return distribution.path_quantiles(paths[:periods]), paths[:periods]
