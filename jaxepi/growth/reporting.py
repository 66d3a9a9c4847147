"""What reporting does to counts, and an epidemic does not: backlogs and weekday patterns."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import fdtrc

from jaxepi.data import Series
from jaxepi.data.cleaning import find_spikes
from jaxepi.numerics.gaps import interpolated

ByPeriod = Float[np.ndarray, " period"]

_FEWEST_LEFT, _FEWEST_ACTIVE = 5, 3
"""A series must keep this many observed periods, and periods with cases, without its backlogs."""
_BUSY = 5
"""Where the usual count is this high, zeros just before a backlog are periods without a report."""
_TOWER = 6
_WEEK, _REACH = 7, 3
_FEWEST_DAYS = 14
_PATTERN_LEVEL = 0.01
_USUAL_DISPERSION = 0.1
_LEAST_FACTOR = 0.01


class Reports(NamedTuple):
    """A series' counts, with what is known of how they were reported.

    Attributes:
        counts: NaN where unobserved, in a backlog, or in the silence before one.
        backlogs: their positions.
        week: the reporting factors of the first seven periods, which repeat. Their mean is 1.
    """

    counts: ByPeriod
    backlogs: Int[np.ndarray, " backlog"]
    week: Float[np.ndarray, " 7"]

    def factors(self, periods: int) -> ByPeriod:
        return self.week[np.arange(periods) % _WEEK]


def reports_of(series: Series) -> Reports:
    counts, backlogs = without_backlogs(series.cases)
    week = weekday_factors(counts) if series.spacing.is_daily else np.ones(_WEEK)
    return Reports(counts, backlogs, week)


def as_reported(series: Series) -> Reports:
    """Every count at face value, as the papers take them."""
    return Reports(series.cases, np.zeros(0, int), np.ones(_WEEK))


def without_backlogs(cases: ByPeriod) -> tuple[ByPeriod, Int[np.ndarray, " backlog"]]:
    """The backlogs are the counts that the reader flags, and those that tower over a slope."""
    spikes = _towering(cases) | {position: usual for position, _, usual in find_spikes(cases)}
    if spikes:
        counts = cases.copy()
        for position, usual in spikes.items():
            reported = np.flatnonzero(cases[:position] > 0)
            first = reported[-1] + 1 if usual >= _BUSY and reported.size else position
            counts[first : position + 1] = np.nan
        if np.isfinite(counts).sum() >= _FEWEST_LEFT and (counts > 0).sum() >= _FEWEST_ACTIVE:
            return counts, np.array(sorted(spikes))
    return cases, np.zeros(0, int)


def _towering(cases: ByPeriod) -> dict[int, float]:
    """Counts far above the two periods on each side, with the usual count there.

    Batches between zeros, and those that come every week, are how such a source reports.
    """
    found: dict[int, float] = {}
    near = np.maximum(np.fmax(cases[:-2], cases[2:]), _BUSY)
    for position in (np.flatnonzero(cases[1:-1] > _TOWER * near) + 1).tolist():
        around = np.append(
            cases[max(position - 2, 0) : position], cases[position + 1 : position + 3]
        )
        weeks = [cases[at] for at in (position - _WEEK, position + _WEEK) if 0 <= at < len(cases)]
        if np.isfinite(around).sum() >= 2 and (usual := np.nanmedian(around)) >= _BUSY:
            highest = np.nanmax([_TOWER * np.nanmax(around), *np.multiply(weeks, 2)])
            found |= {position: usual} if cases[position] > highest else {}
    return found


def weekday_factors(counts: ByPeriod) -> Float[np.ndarray, " 7"]:
    """Each weekday's ratio to the week around it, or ones unless an F test finds a pattern."""
    seen = np.isfinite(counts)
    if np.count_nonzero(seen) < _FEWEST_DAYS:
        return np.ones(_WEEK)
    logs = interpolated(np.log(counts + 0.5))
    trend, days = weekly_trend(logs), np.arange(len(counts)) % _WEEK
    level, residuals = np.exp(trend), logs - trend
    weights = seen * level / (1 + _USUAL_DISPERSION * level)
    totals = np.bincount(days, weights)
    # The busy periods decide, so their number sets the degrees of freedom. The trend takes some.
    spare = (_WEEK - 1) / _WEEK * totals.sum() ** 2 / (weights @ weights) - _WEEK
    if spare < 2 or not totals.all():
        return np.ones(_WEEK)
    residuals -= weights @ residuals / totals.sum()
    between = np.sum(np.bincount(days, weights * residuals) ** 2 / totals)
    within = max(weights @ residuals**2 - between, 1e-9)
    ratio = between / (_WEEK - 1) / (within / spare)
    if fdtrc(_WEEK - 1, spare, ratio) > _PATTERN_LEVEL:
        return np.ones(_WEEK)
    factors = np.bincount(days, weights * np.where(seen, counts, 0) / level) / totals
    factors = np.maximum((factors / factors.mean()) ** (1 - 1 / ratio), _LEAST_FACTOR)
    return factors / factors.mean()


def weekly_trend(values: ByPeriod) -> ByPeriod:
    """The mean of the seven periods around each, which runs on straight at both ends."""
    inner = np.convolve(values, np.full(_WEEK, 1 / _WEEK), "valid")
    steps = np.arange(1, _REACH + 1) / _REACH
    before = inner[0] + (inner[0] - inner[_REACH]) * steps[::-1]
    return np.concatenate([before, inner, inner[-1] + (inner[-1] - inner[-1 - _REACH]) * steps])
