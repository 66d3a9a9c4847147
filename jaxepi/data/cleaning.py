"""From one stream as reported to new counts in each period. A pure function of its input."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

Values = Float[np.ndarray, " period"]
Positions = Int[np.ndarray, " found"]

_REACH = 7
_WINDOW = np.arange(2 * _REACH + 1)
_SPIKE_RATIO = 8
_JUMP_RATIO = 3
_SMALL_COUNT = 3
_LEAST_NEIGHBOURS = 5


@dataclass(frozen=True)
class Rules:
    """How to clean one stream. The fields are the options of `jaxepi.read`."""

    cumulative: bool = False
    stock: bool = False
    missing: str = "unobserved"
    revisions: str = "earlier"
    spikes: str = "keep"
    sums: bool = True


class Fall(NamedTuple):
    """A negative count. `partner` is the nearby jump that it undoes, if there is one."""

    position: int
    size: float
    total_before: float
    partner: int | None = None


@dataclass
class Cleaned:
    """The counts, and what was found on the way.

    Attributes:
        added: what each period adds to the running total, even where its count is unobserved.
        spans: how many periods, ending there, each count sums.
        opening: the first running total, if it clearly holds events from before the first period.
        opened: the position of that total.
        lumps: (position, size) of rises in a running total that span a gap.
        spikes: (position, size, usual size) of counts far above their neighbours.
    """

    counts: Values
    added: Values
    spans: Int[np.ndarray, " period"]
    opening: float = 0.0
    opened: int = 0
    masked: list[int] = field(default_factory=list)
    falls: list[Fall] = field(default_factory=list)
    lumps: list[tuple[int, float]] = field(default_factory=list)
    spikes: list[tuple[int, float, float]] = field(default_factory=list)

    def total_before(self, position: int) -> float:
        return max(self.opening + (float(self.added[:position].sum()) if position else 0), 0.0)


def clean(
    reported: Values, rules: Rules, masked: Sequence[int] = (), spans: Positions | None = None
) -> Cleaned:
    """NaN in `reported` is a period without a report. `masked` periods end up unobserved.

    `spans` says how many periods each new count sums. Running totals show it by their gaps.
    """
    seen = np.isfinite(reported).nonzero()[0]
    steps = _differences(reported[seen]) if rules.cumulative else reported[seen]
    unchanged = steps == 0
    length = len(reported)
    result = Cleaned(np.full(length, np.nan), np.zeros(length), np.ones(length, np.int64))
    if rules.stock or rules.revisions == "mask":
        result.falls = [Fall(seen[i], -steps[i], np.nan) for i in np.flatnonzero(steps < 0)]
    elif steps.min(initial=0) < 0:
        steps, result.falls = _absorb_falls(steps, seen)
    result.added[seen] = steps
    result.counts[seen] = np.where(steps < 0, np.nan, steps)
    if rules.cumulative and len(seen):
        if len(seen) < len(reported):
            _treat_gaps(result, seen, steps, unchanged, rules)
        if is_opening(steps):
            result.opening, result.opened = float(steps[0]), int(seen[0])
            result.added[: seen[0] + 1], result.counts[: seen[0] + 1] = 0.0, np.nan
            result.lumps = [lump for lump in result.lumps if lump[0] > seen[0]]
    elif spans is not None:
        result.spans = spans[:length].copy()
        result.counts[(result.spans > 1) & (not rules.sums)] = np.nan
    if masked:
        result.masked = [position for position in masked if position < len(reported)]
        for position in result.masked:
            covers = np.arange(length) - result.spans < position
            result.counts[position:][covers[position:]] = np.nan
    if not rules.stock:
        has_sums = spans is not None or result.lumps
        found = find_spikes(result.counts / result.spans if has_sums else result.counts)
        result.spikes = [(position, result.counts[position], usual) for position, _, usual in found]
        if rules.spikes == "mask":
            result.counts[[position for position, _, _ in result.spikes]] = np.nan
    if spans is not None or result.lumps:
        result.spans[np.isnan(result.counts)] = 1
    return result


def is_opening(steps: Values) -> bool:
    """Whether a first running total is far more than the rises after it."""
    later = steps[1 : 2 * _REACH + 1]
    return len(later) >= 3 and bool(steps[0] > _JUMP_RATIO * (later.max() + _SMALL_COUNT))


def covered_by_sums(spans: Positions) -> Bool[np.ndarray, " period"]:
    """The periods that have no count of their own, because a later one includes them."""
    covered = np.zeros(len(spans), bool)
    for end in (spans > 1).nonzero()[0].tolist():
        covered[max(end - spans[end] + 1, 0) : end] = True
    return covered


def _absorb_falls(steps: Values, seen: Positions) -> tuple[Values, list[Fall]]:
    """Remove negative steps and keep the final total.

    A fall that only undoes a nearby jump, as after a mistyped total, cancels against it. Any
    other comes off all earlier periods in proportion, which leaves the curve's shape alone.
    """
    before = steps.cumsum() - steps
    falls = []
    for index in (steps < 0).nonzero()[0].tolist():
        size, partner = -steps[index], _partner(steps, index)
        if partner is not None:
            steps[partner], steps[index] = steps[partner] - size, 0.0
        falls.append(
            Fall(seen[index], size, before[index], None if partner is None else seen[partner])
        )
    scaled, total, start = np.maximum(steps, 0), 0.0, 0
    if not (negative := (steps < 0).nonzero()[0].tolist()):
        return scaled, falls
    shrinks = []
    for index in negative:
        total += steps[start:index].sum()
        corrected = max(total + steps[index], 0.0)
        shrinks.append(corrected / total if total else 1.0)
        total, start = corrected, index + 1
    factor = 1.0
    for start, index in reversed(list(itertools.pairwise([0, *negative]))):
        factor *= shrinks.pop()
        scaled[start:index] *= factor
    if (steps == steps.round()).all():
        scaled = _differences(scaled.cumsum().round())
    return scaled, falls


def _partner(steps: Values, index: int) -> int | None:
    low = max(index - _REACH, 0)
    near = steps[low : index + _REACH + 1].tolist()
    if len(near) < 3:
        return None
    *_, second, largest = sorted(near)
    stands_out = largest >= -steps[index] > _JUMP_RATIO * max(second, 0)
    return low + near.index(largest) if stands_out else None


def _treat_gaps(
    result: Cleaned, seen: Positions, steps: Values, unchanged: np.ndarray, rules: Rules
) -> None:
    """A total after a gap says what the gap and that period added together, and no more."""
    lengths = _differences(seen + 1)
    for index in (lengths > 1).nonzero()[0].tolist():
        size, length = steps[index], lengths[index]
        covered = slice(seen[index] + 1 - length, seen[index] + 1)
        if unchanged[index]:
            result.counts[covered] = 0.0
        elif rules.missing == "spread" and size >= 0:
            totals = np.linspace(0, size, length + 1)
            shares = np.diff(np.round(totals) if size.is_integer() else totals)
            result.counts[covered] = result.added[covered] = shares
        elif rules.sums:
            result.spans[seen[index]] = length
        else:
            result.counts[covered] = np.nan
        if size > 0:
            result.lumps.append((seen[index], size))


def find_spikes(counts: Values) -> list[tuple[int, float, float]]:
    seen = (counts >= 0).nonzero()[0]
    values = counts[seen]
    if values.max(initial=0) <= _SPIKE_RATIO * _SMALL_COUNT:
        return []
    found, usual = _spikes(values, np.array([0, len(values)]))
    if not found.size:
        return []
    return list(zip(seen[found], values[found], usual, strict=True))


def _spikes(values: Values, edges: Positions) -> tuple[Positions, Values]:
    """Values far above the second largest of their 14 nearest, so that two backlogs both show.

    `edges` bound series that lie end to end. Also returns the median around each spike.
    """
    lowest = values.copy()
    for shift in (1, 2):
        np.fmin(lowest[shift:], values[:-shift], out=lowest[shift:])
        np.fmin(lowest[:-shift], values[shift:], out=lowest[:-shift])
    lowest += _SMALL_COUNT
    lowest *= _SPIKE_RATIO
    suspects = (values > lowest).nonzero()[0]
    if not suspects.size:
        return suspects, values[:0]
    series = edges.searchsorted(suspects, "right")
    first, stop = edges[series - 1], edges[series]
    width = np.minimum(stop - first, 2 * _REACH + 1)
    cells = np.minimum(np.maximum(suspects - _REACH, first), stop - width)[:, None] + _WINDOW
    windows = np.where(cells < stop[:, None], values.take(cells, mode="clip"), -np.inf)
    windows.sort(axis=1)
    found = values[suspects] > _SPIKE_RATIO * (windows[:, -3] + _SMALL_COUNT)
    found &= width > _LEAST_NEIGHBOURS
    return suspects[found], windows[found, -1 - width[found] // 2]


def clean_plain_series(
    reported: Values, starts: Positions, rules: Rules
) -> tuple[Values, Bool[np.ndarray, " series"]]:
    """One pass over many series that lie end to end, since most need no repair.

    Returns their counts, and which of them must go through `clean` instead.
    """
    counts = reported
    if rules.cumulative:
        counts = _differences(reported)
        counts[starts] = reported[starts]
    edges = np.append(starts, len(counts))
    troubled = ~(counts >= 0)
    troubled[_spikes(counts, edges)[0]] = True
    if rules.cumulative:
        second = counts.take(starts + 1, mode="clip")
        troubled[starts] |= counts[starts] > _JUMP_RATIO * (second + _SMALL_COUNT)
    return counts, np.logical_or.reduceat(troubled, starts)


def _differences(totals: Values) -> Values:
    steps = totals.copy()
    steps[1:] -= totals[:-1]
    return steps
