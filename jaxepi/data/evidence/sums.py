"""Reports that cover several days: after a gap, or after zeros that only pad the file.

A gap alone proves nothing, since its counts may simply be lost. The evidence is a weekly
schedule, the share of reports that follow a gap, and their size beside one-day reports.
"""

from dataclasses import replace

import numpy as np

from jaxepi.data.cleaning import is_opening
from jaxepi.data.notes import Repair
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows
from jaxepi.data.spacing import Spacing

_WEEK = 7
_LONGEST = 31
_CLEAR_COUNT = 5
_ENOUGH_EVENTS = 50


def find_sums(
    grid: Rows, spacing: Spacing, options: ReadOptions, notes: list[Repair], has_reports: bool
) -> Rows:
    """Give such reports their `spans`, and blank the zeros before them.

    A gap in a running total needs no evidence, and is left to `cleaning`.
    """
    weigh = spacing.is_daily and not has_reports and options.missing != "zero"
    if options.sums is False or not (options.sums or weigh):
        return grid
    starts = grid.region_starts()
    counts, spans = dict(grid.counts), dict(grid.spans)
    for stream, values in grid.counts.items():
        if stream == "occupancy" or stream in spans:
            continue
        totals = stream in options.cumulative_streams
        new = _new_counts(values, starts) if totals else values
        padding = _padding(grid, stream, new, starts, bool(options.sums), notes)
        if padding is not None:
            counts[stream] = values = np.where(padding, np.nan, values)
        blank = np.isnan(values)
        if not blank.any():
            continue
        ends, lengths = _runs(blank, starts)
        reported = np.isfinite(values[ends])
        ends, lengths = ends[reported], lengths[reported]
        if not (totals or options.sums):
            chosen = _are_sums(grid, values, ends, lengths)
            chosen |= padding[ends - 1] if padding is not None else False
            ends, lengths = ends[chosen], lengths[chosen]
        if ends.size:
            spans[stream] = np.ones(len(grid), np.int64)
            spans[stream][ends] = lengths
            _open_with_a_sum(spans[stream], values, starts, totals)
    return replace(grid, counts=counts, spans=spans)


def _new_counts(totals: np.ndarray, starts: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        new = np.diff(totals, prepend=0)
    new[starts] = np.where(totals[starts] == 0, 0, np.nan)
    return new


def _runs(skipped: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The position after each run of `skipped` inside a region, and its length with that one."""
    cells = np.flatnonzero(skipped)
    is_edge = np.zeros(len(skipped) + 1, bool)
    is_edge[starts] = is_edge[-1] = True
    opens = is_edge[cells]
    first = np.flatnonzero((np.diff(cells, prepend=-2) > 1) | opens)
    lengths = np.diff(first, append=len(cells))
    ends = cells[first] + lengths
    inside = ~opens[first] & ~is_edge[ends]
    return ends[inside], lengths[inside] + 1


def _weekly(ends: np.ndarray, lengths: np.ndarray, region: np.ndarray) -> np.ndarray:
    """Whether the same run comes in two more of the weeks nearby."""
    repeats = np.zeros(len(ends), int)
    for weeks in (-2, -1, 1, 2) if len(ends) else ():
        other = np.minimum(ends.searchsorted(ends + _WEEK * weeks), len(ends) - 1)
        same = (ends[other] == ends + _WEEK * weeks) & (lengths[other] == lengths)
        repeats += same & (region[ends[other]] == region[ends])
    return repeats >= 2


def _one_day_reports(
    region: np.ndarray, values: np.ndarray, ends: np.ndarray, skipped: np.ndarray
) -> np.ndarray:
    """For each of `ends`, the one-day reports within a week of it, and NaN for the other days."""
    cells = np.clip(ends[:, None] + np.arange(-_WEEK, _WEEK + 1), 1, len(values) - 1)
    single = ~skipped[cells] & ~skipped[cells - 1] & (region[cells - 1] == region[ends, None])
    single &= (region[cells] == region[ends, None]) & np.isfinite(values[cells])
    return np.where(single, values[cells], np.nan)


def _large_enough(
    region: np.ndarray, sizes: np.ndarray, lengths: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """Whether such reports exceed one day's count, in their region or, if it is small, in all."""
    known = np.isfinite(near).sum(axis=1)
    least = np.nansum(near, axis=1) / np.maximum(known, 1) * (1 + 0.25 * (lengths - 1))
    sizes = sizes * (known > 0)
    found, needed = np.bincount(region, sizes)[region], np.bincount(region, least)[region]
    return np.where(needed >= _ENOUGH_EVENTS, found >= needed, sizes.sum() >= least.sum())


def _are_sums(grid: Rows, values: np.ndarray, ends: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    region, sizes, blank = grid.region[ends], values[ends], np.isnan(values)
    near = _one_day_reports(grid.region, values, ends, blank)
    reports = np.bincount(grid.region[~blank], minlength=len(grid.names))[region]
    # A source that leaves out zeros has gaps too, between counts of one or two.
    clear = np.bincount(region, sizes >= _CLEAR_COUNT)[region]
    regular = _weekly(ends, lengths, grid.region) | ((clear >= 4) & (clear >= reports / 2))
    regular[regular] = _large_enough(*(one[regular] for one in (region, sizes, lengths, near)))
    highest = np.fmax.reduce(near, axis=1)
    surrounded = np.all([np.isfinite(half).sum(1) >= 3 for half in np.hsplit(near, [_WEEK])], 0)
    lone = surrounded & (np.fmin.reduce(near, axis=1) >= _CLEAR_COUNT) & (sizes > 1.4 * highest)
    return (regular | (lone & (sizes < 2 * lengths * highest))) & (lengths <= _LONGEST)


def _padding(
    grid: Rows,
    stream: str,
    new: np.ndarray,
    starts: np.ndarray,
    declared: bool,
    notes: list[Repair],
) -> np.ndarray | None:
    """The zeros that stand for days without a report, where most regions have them most weeks."""
    zero = new == 0
    after_zero = 1 + np.flatnonzero(zero[:-1])
    large = after_zero[new[after_zero] >= 2 * _CLEAR_COUNT]
    if not (declared or _weekly(large, np.ones(len(large)), grid.region).any()):
        return None
    ends, lengths = _runs(zero, starts)
    chosen = np.isfinite(new[ends]) & (new[ends] >= (0 if declared else _CLEAR_COUNT) * lengths)
    if not declared:
        chosen[chosen] = _weekly(ends[chosen], lengths[chosen], grid.region)
    ends, lengths = ends[chosen], lengths[chosen]
    if not declared and ends.size:
        near = _one_day_reports(grid.region, new, ends, zero)
        chosen = _large_enough(grid.region[ends], new[ends], lengths, near)
        ends, lengths = ends[chosen], lengths[chosen]
        region = grid.region[ends]
        busy = np.bincount(grid.region, np.where(np.isfinite(new), new, 0) >= 2 * _CLEAR_COUNT)
        covered = np.bincount(region, minlength=len(busy))
        padded = (covered > 0) & (covered * _WEEK >= 0.6 * busy)
        usual = 2 * padded.sum() >= np.count_nonzero(busy >= 3)
        throughout = padded[region] & usual
        for code in np.unique(region[~throughout]).tolist():
            own, name = ends[region == code], grid.names[code]
            date = grid.calendar.label(grid.day[own[0]])
            message = (
                f"{name}: from {date}, the {stream} follow zeros on the same weekdays. "
                "If those days had no report, give --sums or --aggregate week."
            )
            notes.append(Repair("padding", message, name, date))
        ends, lengths = ends[throughout], lengths[throughout]
    if not ends.size:
        return None
    edges = np.zeros(len(new) + 1, np.int8)
    edges[ends - lengths + 1], edges[ends] = 1, -1
    padding = edges.cumsum()[:-1] > 0
    # The zeros before a region's first report and after its last follow the same schedule.
    for start, stop in zip(starts, np.append(starts[1:], len(new)), strict=True):
        if stop - start >= 2 * _WEEK and padding[start:stop].any():
            for edge, step in ((start, 1), (stop - 1, -1)):
                cells = edge + step * np.arange(_WEEK - 1)
                padding[cells] |= np.cumprod(zero[cells] & padding[cells + step * _WEEK]) > 0
    return padding


def _open_with_a_sum(
    spans: np.ndarray, values: np.ndarray, starts: np.ndarray, totals: bool
) -> None:
    """A first report covers what the same weekday's does, or else what the next reports do."""
    stops, ends = np.append(starts[1:], len(spans)), np.flatnonzero(spans > 1)
    early = ends.searchsorted(np.minimum(stops, starts + 5 * _WEEK)) - ends.searchsorted(starts) > 1
    for start, stop in zip(starts[early].tolist(), stops[early].tolist(), strict=True):
        reports = start + np.flatnonzero(np.isfinite(values[start : min(stop, start + 5 * _WEEK)]))
        if len(reports) < 4 or (totals and is_opening(np.diff(values[reports], prepend=0))):
            continue
        first, following = reports[0], spans[reports[1:6]]
        weekday = spans[reports[np.isin(reports - first, (_WEEK, 2 * _WEEK))]]
        if len(weekday) == 2 and weekday[0] == weekday[1]:
            spans[first] = weekday[0]
        elif np.median(following) > 1:
            spans[first] = np.median(following)
