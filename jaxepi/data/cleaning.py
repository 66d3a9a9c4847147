"""From one stream as reported to new counts in each period. A pure function of its input."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

Values = Float[np.ndarray, " period"]
Positions = Int[np.ndarray, " found"]

_REACH = 7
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
        opening: the first running total, if it clearly holds events from before the first period.
        lumps: (position, size) of rises in a running total that span a gap.
        spikes: (position, size, usual size) of counts far above their neighbours.
    """

    counts: Values
    added: Values
    opening: float = 0.0
    falls: list[Fall] = field(default_factory=list)
    lumps: list[tuple[int, float]] = field(default_factory=list)
    spikes: list[tuple[int, float, float]] = field(default_factory=list)

    def total_before(self, position: int) -> float:
        return max(self.opening + float(np.nansum(self.added[:position])), 0.0)


def clean(reported: Values, rules: Rules) -> Cleaned:
    """NaN in `reported` is a period without a report."""
    seen = np.flatnonzero(~np.isnan(reported))
    steps = reported[seen]
    if rules.cumulative:
        steps[1:] = np.diff(steps)
    unchanged = steps == 0
    result = Cleaned(np.full(len(reported), np.nan), np.zeros(len(reported)))
    if rules.stock or rules.revisions == "mask":
        result.falls = [Fall(seen[i], -steps[i], np.nan) for i in np.flatnonzero(steps < 0)]
    elif steps.min(initial=0) < 0:
        steps, result.falls = _absorb_falls(steps, seen)
    result.added[seen] = steps
    result.counts[seen] = np.where(steps < 0, np.nan, steps)
    if rules.cumulative and len(seen):
        if len(seen) < len(reported):
            _treat_gaps(result, seen, steps, unchanged, rules)
        later = steps[1 : 2 * _REACH + 1]
        if (
            seen[0] == 0
            and len(later) >= 3
            and steps[0] > _JUMP_RATIO * (later.max() + _SMALL_COUNT)
        ):
            result.opening, result.added[0], result.counts[0] = float(steps[0]), 0.0, np.nan
    if not rules.stock:
        result.spikes = find_spikes(result.counts)
        if rules.spikes == "mask":
            result.counts[[position for position, _, _ in result.spikes]] = np.nan
    return result


def _absorb_falls(steps: Values, seen: Positions) -> tuple[Values, list[Fall]]:
    """Remove negative steps and keep the final total.

    A fall that only undoes a nearby jump, as after a mistyped total, cancels against it. Any
    other comes off all earlier periods in proportion, which leaves the curve's shape alone.
    """
    before = np.cumsum(steps) - steps
    falls = []
    for index in np.flatnonzero(steps < 0).tolist():
        size, partner = -steps[index], _partner(steps, index)
        if partner is not None:
            steps[partner], steps[index] = steps[partner] - size, 0.0
        falls.append(
            Fall(seen[index], size, before[index], None if partner is None else seen[partner])
        )
    totals = np.cumsum(steps)
    totals -= np.minimum(np.minimum.accumulate(totals), 0)
    previous = np.concatenate([[0.0], totals[:-1]])
    shrink = np.divide(totals, previous, np.ones(len(steps)), where=(steps < 0) & (previous > 0))
    scaled = np.maximum(steps, 0) * np.cumprod(shrink[::-1])[::-1]
    if np.all(steps == np.round(steps)):
        scaled = np.diff(np.round(np.cumsum(scaled)), prepend=0.0)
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
    lengths = np.diff(seen, prepend=-1)
    for index in np.flatnonzero(lengths > 1).tolist():
        size, length = steps[index], lengths[index]
        covered = slice(seen[index] + 1 - length, seen[index] + 1)
        if unchanged[index]:
            result.counts[covered] = 0.0
        elif rules.missing == "spread" and index > 0 and size >= 0:
            totals = np.linspace(0, size, length + 1)
            shares = np.diff(np.round(totals) if size.is_integer() else totals)
            result.counts[covered] = result.added[covered] = shares
        else:
            result.counts[covered] = np.nan
        if size > 0:
            result.lumps.append((seen[index], size))


def find_spikes(counts: Values) -> list[tuple[int, float, float]]:
    """Counts far above the second largest of their 14 nearest, so that two backlogs both show."""
    seen = np.flatnonzero(~np.isnan(counts))
    values = counts[seen]
    if len(values) <= _LEAST_NEIGHBOURS:
        return []
    suspects = np.flatnonzero(possible_spikes(values))
    if not suspects.size:
        return []
    width = min(2 * _REACH + 1, len(values))
    lows = np.clip(suspects - _REACH, 0, len(values) - width)
    windows = np.sort(values[lows[:, None] + np.arange(width)], axis=1)
    found = values[suspects] > _SPIKE_RATIO * (windows[:, -3] + _SMALL_COUNT)
    usual = windows[found, width // 2]
    return list(zip(seen[suspects[found]], values[suspects[found]], usual, strict=True))


def possible_spikes(values: Values) -> np.ndarray:
    """A quick test that every spike passes: far above one of the two values on either side."""
    lowest = values.copy()
    for shift in (1, 2):
        np.minimum(lowest[shift:], values[:-shift], out=lowest[shift:])
        np.minimum(lowest[:-shift], values[shift:], out=lowest[:-shift])
    return values > _SPIKE_RATIO * (lowest + _SMALL_COUNT)
