"""From reports to steps: weekday patterns, gaps, missed reports and their backlogs.

Each report gets an exposure: the share of a step's events that it stands for. A gap or a missed
report has none, and a backlog has that of the reports which it makes up for.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.forecast.timeline import ByStep, Timeline

_IMPLAUSIBLE_ZERO = {7: 8.0, 1: 20.0}
"""A zero is a missed report if this many were expected, by the periods in a step."""
_LONGEST_BACKLOG = 2
"""Steps of zeros after which they are believed."""
_SPIKE_RATIO, _SPIKE_MARGIN = 3.0, 10.0
_WEEKDAY_MEMORY, _SCATTER_MEMORY = 0.85, 0.65
_FIRST_SCATTER, _FIRST_SCATTER_WEIGHT = 0.08, 0.3
_HABIT_GAIN = 0.4
_LATE_DAYS = 3

Week = Float[np.ndarray, "region period"]


class Steps(NamedTuple):
    """Counts by step, with what was known then about the days within one.

    Attributes:
        reported: the step's sum as reported, scaled up for a gap. Forecasts are judged against it.
        counts, exposure: what the trend is learnt from, without spikes.
        daily_counts, daily_exposure: the same for each of the step's periods.
        tilt: the log ratio of the last three days to what the whole week implies for them.
        shares: each day's usual share of its week, at each region's last step.
        scatter: the squared relative error of a day's share, beyond counting noise.
        missed: the zeros in a row, at its last step, that look like missed reports.
    """

    reported: ByStep
    counts: ByStep
    exposure: ByStep
    daily_counts: Float[np.ndarray, "region step period"]
    daily_exposure: Float[np.ndarray, "region step period"]
    tilt: ByStep
    shares: Float[np.ndarray, "region period"]
    scatter: Float[np.ndarray, " region"]
    missed: Float[np.ndarray, " region"]


class _Backlog(NamedTuple):
    """The exposure that missed reports still owe, and the zeros in a row since the first."""

    owed: Float[np.ndarray, " region"]
    zeros: Float[np.ndarray, " region"]


class _Pattern(NamedTuple):
    """Fading sums of each weekday's ratio to its week's mean, and of the errors of `shares`."""

    weight: Week
    ratios: Week
    squares: Week
    errors: Float[np.ndarray, " region"]
    weeks: Float[np.ndarray, " region"]

    @property
    def shares(self) -> Week:
        """The mean ratios, shrunk towards a flat week as far as they could be noise."""
        weight = self.weight + 1e-9
        means = (self.ratios + 1e-9) / weight
        weeks = weight.mean(axis=1)
        within = (self.squares - self.ratios * means).mean(axis=1) + 0.03
        noise = within / np.maximum(weeks - 0.7, 0.3) / weeks
        trust = np.clip(1 - 0.7 * noise / (means.var(axis=1) + 1e-9), 0, 0.995)
        shares = 1 + trust[:, None] * (means - 1)
        return shares / shares.sum(axis=1, keepdims=True)

    @property
    def scatter(self) -> Float[np.ndarray, " region"]:
        errors = self.errors + _FIRST_SCATTER**0.5 * _FIRST_SCATTER_WEIGHT
        return (errors / (self.weeks + _FIRST_SCATTER_WEIGHT)) ** 2


def in_steps(timeline: Timeline) -> Steps:
    """One pass through time, over all regions at once."""
    regions, steps, days = timeline.counts.shape
    rate, nothing = np.zeros(regions), np.zeros((regions, days))
    backlog, pattern = _Backlog(rate, rate), _Pattern(nothing, nothing, nothing, rate, rate)
    shares, habit, rows = pattern.shares, np.zeros(regions), []
    for step in range(steps):
        counts, spans = timeline.counts[:, step], timeline.spans[:, step]
        seen = np.isfinite(counts)
        own = seen * np.where(spans > 1, spans / days, shares)
        exposures, backlog = _exposures(counts, own, rate, backlog)
        tidy = np.nan_to_num(counts)
        if days > 1:
            fortnight = np.nan_to_num(timeline.counts[:, max(step - 1, 0) : step + 1])
            tidy, exposures = _without_spikes(fortnight, exposures, rate)
        total, exposure, covered = tidy.sum(axis=1), exposures.sum(axis=1), own.sum(axis=1)
        before, rate = rate, np.where(exposure > 0.3, total / np.maximum(exposure, 0.3), rate)
        reported = np.nansum(counts, axis=1) / np.where(covered > 0.5, covered, np.nan)
        tilt = np.zeros(regions)
        if days > 1:
            late, implied = (x[:, -_LATE_DAYS:].sum(axis=1) for x in (tidy, exposures))
            tilt = np.log((late + 5) / (rate * implied + 5))
            # A week with a backlog or a spike is part of the pattern only if such weeks recur.
            odd = ((own - exposures > 0.05) | (exposures > 2 * own + 0.05) | (tidy < counts)).any(
                axis=1
            )
            single = np.where(seen & (spans == 1), tidy, np.nan)
            pattern = _learn(pattern, single, rate, before, np.where(odd, habit, 1.0))
            habit += _HABIT_GAIN * (odd - habit)
            shares = pattern.shares
        by_step = (reported, total, exposure, tidy, exposures, tilt)
        rows.append((*by_step, shares, pattern.scatter, backlog.zeros))
    columns = [np.stack(column, axis=1) for column in zip(*rows, strict=True)]
    return Steps(*columns[:6], *(one[np.arange(regions), timeline.last] for one in columns[6:]))


def _exposures(
    counts: Week, own: Week, rate: Float[np.ndarray, " region"], backlog: _Backlog
) -> tuple[Week, _Backlog]:
    """A report after missed ones holds their backlog if its size is nearer to that than not."""
    days, (owed, zeros) = counts.shape[1], backlog
    exposures = np.zeros_like(own)
    for day, (count, share) in enumerate(zip(counts.T, own.T, strict=True)):
        suspect = (count == 0) & ((rate * share > _IMPLAUSIBLE_ZERO[days]) | (zeros > 0))
        zeros = np.where(count > 0, 0, zeros + suspect)
        missed = suspect & (zeros <= _LONGEST_BACKLOG * days)
        makes_up = count > rate * np.sqrt(share * (share + owed))
        exposures[:, day] = np.where(missed, 0, share + makes_up * owed)
        owed = np.where(missed, owed + share, np.where(np.isnan(count), owed, 0))
    return exposures, _Backlog(owed, zeros)


def _without_spikes(
    fortnight: Float[np.ndarray, "region step period"],
    exposures: Week,
    rate: Float[np.ndarray, " region"],
) -> tuple[Week, Week]:
    """The last week's counts and exposures, without days far above the fortnight's second highest.

    Such a day is only cut down if it holds most of the week, or may be the start of an outbreak.
    """
    counts, rate = fortnight[:, -1], rate[:, None]
    second = np.sort(fortnight.reshape(len(counts), -1))[:, -2, None]
    highest = _SPIKE_RATIO * np.maximum(second, rate * exposures) + _SPIKE_MARGIN
    spike = (counts > highest) & (rate > 0)
    dropped = spike & (exposures < 0.5) & (rate > 7 * _SPIKE_MARGIN)
    return np.where(spike, highest, counts) * ~dropped, exposures * ~dropped


def _learn(
    pattern: _Pattern,
    counts: Week,
    rate: Float[np.ndarray, " region"],
    before: Float[np.ndarray, " region"],
    typical: Float[np.ndarray, " region"],
) -> _Pattern:
    """Add a week to `pattern`, without its growth. A week of few events says little."""
    growth = np.clip(np.log((rate + 5) / (before + 5)), -1, 1) * (before > 0)
    seen = np.isfinite(counts)
    level = np.nan_to_num(counts) * np.exp(-growth[:, None] * np.arange(-3, 4) / 7)
    expected, days = 7 * pattern.shares * seen, np.maximum(seen.sum(axis=1), 1)
    mean = level.sum(axis=1) / np.maximum(expected.sum(axis=1), 1e-9)
    ratios = level / np.maximum(mean, 1e-9)[:, None]
    trust = (days >= 4) * mean / (mean + 3)
    # On the square-root scale a backlog is not overwhelming, and counting noise is 1 / mean.
    misses = 4 * ((np.sqrt(ratios) - np.sqrt(expected)) ** 2).sum(axis=1) / np.maximum(days - 1, 1)
    error = np.sqrt(np.maximum(misses - 1 / (mean + 0.3), 0))
    weight, counted = (trust * typical)[:, None] * seen, trust * np.maximum(typical, 0.2)
    new = (weight, weight * ratios, weight * ratios**2, counted * error, counted)
    memories = (_WEEKDAY_MEMORY,) * 3 + (_SCATTER_MEMORY,) * 2
    return _Pattern(
        *(memory * old + one for memory, old, one in zip(memories, pattern, new, strict=True))
    )
