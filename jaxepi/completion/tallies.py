"""One region's triangle, reduced to sums by report period and band of delay."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.completion.frame import Frame, activity, ages, closures
from jaxepi.data.triangle import Triangle

CHECKED_LAGS = 56
"""How many periods before each origin are compared with what they came to."""

_LONGEST_CLOSURE = 8
_SMALL_REPORT = 10


class Tally(NamedTuple):
    """All that the estimates need of a triangle.

    Attributes:
        moves: the cases added, the cases removed, and the cases at stake, which are those known
            before plus those added.
        then, since: the count of the period `lag` before each origin, at that origin and now.
            NaN where either is unknown.
        silence: how many periods have passed since the region's last report.
    """

    moves: Float[np.ndarray, "3 column band"]
    then: Float[np.ndarray, "origin lag"]
    since: Float[np.ndarray, "origin lag"]
    silence: Int[np.ndarray, ""]


def tally(triangle: Triangle, frame: Frame) -> Tally:
    columns, width = frame.columns, frame.reach + 1
    known = _by_column(triangle, columns, width)
    closed = frame.closed | closures(activity(triangle, columns))
    # The first report holds all that came before it, whatever its delay was.
    first = triangle.changes.day if triangle.snapshots else triangle.report_dates[:1]
    opening = max(columns - 1 - int(ages(triangle, first).max(initial=0)), 0)
    reports = opening + np.flatnonzero(~closed[opening:])
    reports = reports if reports.size else np.array([columns - 1])
    last = int(reports[-1])

    lags, origins = np.arange(min(CHECKED_LAGS, width)), frame.origins[:, None]
    later = lags + np.maximum(last - origins, 0)
    usable = np.isin(origins, reports[:-1]) & (later < known.shape[1])
    then = known[origins, np.minimum(lags, known.shape[1] - 1)]
    since = known[last, np.minimum(later, known.shape[1] - 1)]
    then, since = (np.where(usable, counts, np.nan) for counts in (then, since))

    known = known[:, :width]
    informative = _fill_closures(known, reports)
    before, after = known[:-1, :-1], known[1:, 1:]
    change = after - before
    seen = informative[1:, None] & np.isfinite(change)
    cells = np.where(
        seen, [np.maximum(change, 0), np.maximum(-change, 0), np.fmax(before, after)], 0
    )
    moves = np.zeros((3, columns, len(frame.middles)))
    starts = frame.edges[:-1][frame.edges[:-1] < known.shape[1]] - 1
    if starts.size and columns > 1:
        moves[:, 1:, : len(starts)] = np.add.reduceat(cells, starts, axis=-1)
    _temper_restatements(moves, frame, int(np.median(np.diff(reports))) if last > reports[0] else 1)
    return Tally(moves, then, since, np.asarray(columns - 1 - last))


def _temper_restatements(moves: Float[np.ndarray, "3 column band"], frame: Frame, gap: int) -> None:
    """Cut a report, in place, to three times the rate of the third largest at similar delays.

    One restatement of the whole past would otherwise be expected again at every delay. What
    recurs is kept, and the past errors that set the spread keep all of it.
    """
    group = np.searchsorted([4, 16], frame.edges[:-1], "right")
    sums = moves @ (group[:, None] == np.arange(3))
    moved, stake, rank = sums[:2], sums[2], 2 * gap + 1
    if frame.columns > rank:
        usual = np.sort(moved / np.maximum(stake, 1), axis=1)[:, -rank, None]
        kept = np.minimum((3 * usual * stake + _SMALL_REPORT) / np.maximum(moved, 1), 1)
        moves[:2] *= np.where((stake > 0).sum(0) >= rank + 2, kept, 1)[..., group]


def _by_column(triangle: Triangle, columns: int, width: int) -> Float[np.ndarray, "column delay"]:
    """Each count as it stood in a column, by its delay there. NaN where it is unobserved."""
    recent = triangle.window(max(len(triangle) - columns - width, 0))
    age = ages(recent, recent.dates[:1])[0]
    longest = int(min(width - 1, age))
    counts = np.maximum(np.cumsum(recent.up_to(longest), axis=1), 0)
    if recent.parts:
        # A period that a snapshot does not show yet is unknown, and not zero.
        shown = recent.changes.take((recent.changes.unknown < 0) & (recent.changes.period >= 0))
        first = np.zeros(len(recent), int)
        np.maximum.at(first, shown.period, age - ages(recent, shown.day) - shown.period)
        counts[np.arange(longest + 1) < first[:, None]] = np.nan
    # Counts stay as they are beyond the reach, where past origins still need them.
    delays = np.arange(min(width + columns, age + 1))
    period = (age - columns + 1 + np.arange(columns))[:, None] - delays
    inside = (period >= 0) & (period < len(recent))
    cells = counts[np.where(inside, period, 0), np.minimum(delays, longest)]
    return np.where(inside, cells, np.nan)


def _fill_closures(
    known: Float[np.ndarray, "column delay"], reports: Int[np.ndarray, " report"]
) -> Bool[np.ndarray, " column"]:
    """Share what came after each closure among its periods, in place. Returns the columns to use.

    The delay is then that of an agency that never closes, and a closure only makes the latest
    periods younger. Events within a closure count only from its end. An unusually long closure,
    such as the end of a season, is left out.
    """
    informative = np.zeros(len(known), bool)
    gaps = np.diff(reports)
    if not gaps.size:
        return informative
    bridged = gaps <= max(_LONGEST_CLOSURE, 3 * np.median(gaps))
    informative[reports[0] + 1 : reports[-1] + 1] = np.repeat(bridged, gaps)
    filled = np.setdiff1d(np.flatnonzero(informative), reports)
    if not filled.size:
        return informative
    progress, delay = _progress(known, reports), np.arange(known.shape[1])
    following = np.searchsorted(reports, filled)
    opened, shut = reports[following, None], reports[following - 1, None]
    low = np.maximum(delay - (filled[:, None] - shut), -1)
    high = np.minimum(delay + (opened - filled[:, None]), delay[-1])
    start, end = np.where(low < 0, np.nan, known[shut, low]), known[opened, high]
    fraction = (progress[delay + 1] - progress[low + 1]) / (progress[high + 1] - progress[low + 1])
    known[filled] = start + fraction * (end - start)
    return informative


def _progress(
    known: Float[np.ndarray, "column delay"], reports: Int[np.ndarray, " report"]
) -> Float[np.ndarray, " 1+delay"]:
    """A rough, strictly rising share reported by each delay from -1 on, from the older reports."""
    width, last = known.shape[1], reports[-1]
    older = reports[: (len(reports) + 1) // 2, None]
    then = known[older[:, 0]]
    now = known[last, np.minimum(np.arange(width) + last - older, width - 1)]
    seen = np.isfinite(then + now)
    share = np.where(seen, then, 0).sum(0) / np.maximum(np.where(seen, now, 0).sum(0), 1)
    rising = np.maximum.accumulate(np.minimum(share, 1))
    return np.append(0, rising + 0.05 * np.log(np.arange(width) + 2.0))
