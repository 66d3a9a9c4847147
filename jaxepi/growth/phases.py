"""Choose the periods that one reproduction number describes: the counts' phase of steady growth."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.growth.reporting import ByPeriod
from jaxepi.growth.waves import excess_noise
from jaxepi.numerics.gaps import interpolated

MATERIAL = 0.15
"""Growth rates differ only if they do by this much in a generation, which is about 15% of R."""
_FEWEST_PERIODS, _FEWEST_GENERATIONS = 4, 2.5
_LENGTH_RATIO = 1.1
_TAIL = 3
_LEAST_RISE = np.log(2)
_MAIN_WAVE = 1 / 3
"""A phase begins before the counts last reach this share of their highest, so that a late cluster
is not taken for the epidemic."""
_LENGTH_POWER = 0.7
_CAUTION, _STEADY, _CHANGED, _DISTINCT = 2.0, 2.0, 2.5, 3.0
"""In standard errors: the discount on a rate, the gaps below which halves are alike and above
which they are not, and that between a phase and the periods around it."""

Edges = Int[np.ndarray, " span"]


class _Slopes(NamedTuple):
    rate: Float[np.ndarray, " span"]
    variance: Float[np.ndarray, " span"]


class _Lines:
    """Weighted regressions of the log counts on time, for any spans, from running sums."""

    def __init__(self, counts: ByPeriod, generation: float) -> None:
        filled, times = interpolated(counts), np.arange(len(counts)) - len(counts) / 2
        level = np.convolve(np.concatenate([filled[:1], filled, filled[-1:]]), [1 / 3] * 3, "valid")
        weights = np.isfinite(counts) / (1 / (level + 0.5) + excess_noise(filled[None], 1).item())
        logs = np.log(filled + 0.5)
        terms = weights * np.array([np.ones_like(times), times, times**2, logs, times * logs])
        self.sums = np.hstack([np.zeros((5, 1)), np.cumsum(terms, axis=1)])
        self.generation = generation

    def slopes(self, first: Edges, stop: Edges) -> _Slopes:
        """The variance allows for noise that later generations inherit. NaN without two periods."""
        weight, time, square, log, product = self.sums[:, stop] - self.sums[:, first]
        weight = np.where(weight > 0, weight, np.nan)
        spread = square - time**2 / weight
        spread = np.where(spread > 1e-4 * weight, spread, np.nan)
        inherited = 1 / (weight * max(self.generation, 1.0) ** 2)
        return _Slopes((product - time * log / weight) / spread, 1 / spread + inherited)

    def bends(self, first: Edges, stop: Edges, errors: float) -> Bool[np.ndarray, " span"]:
        middle = (first + stop) // 2
        return self.differ(self.slopes(first, middle), self.slopes(middle, stop), errors)

    def tails_off(self, first: Edges, stop: Edges) -> Bool[np.ndarray, " span"]:
        """Whether the last periods are clearly below the line through the others."""
        split = stop - np.minimum(_TAIL, (stop - first) // 4)
        rate, variance = self.slopes(first, split)
        body, tail = (self.sums[:, b] - self.sums[:, a] for a, b in ((first, split), (split, stop)))
        weights = np.maximum([body[0], tail[0]], 1e-9)
        _, time, _, log, _ = tail / weights[1] - body / weights[0]
        error = np.sqrt(np.sum(1 / weights, axis=0) + variance * time**2)
        return rate * time - log > np.maximum(_STEADY * error, MATERIAL)

    def differ(self, one: _Slopes, other: _Slopes, errors: float) -> Bool[np.ndarray, " span"]:
        gap = np.abs(one.rate - other.rate)
        clear = gap > errors * np.sqrt(one.variance + other.variance)
        return clear & (gap * self.generation > MATERIAL)


def growth_phase(counts: ByPeriod, generation: float) -> tuple[int, int]:
    """The first period of the phase and the one after its last. `generation` is the mean time.

    Among spans that neither bend nor tail off, it has the highest growth rate times a power of its
    length, which favours a sustained rise over a short burst. It is the whole series if the counts
    never double, or grow no differently outside it.
    """
    periods = len(counts)
    shortest = max(_FEWEST_PERIODS, round(_FEWEST_GENERATIONS * generation))
    if periods <= shortest:
        return 0, periods
    steps = np.arange(np.log(periods / shortest) / np.log(_LENGTH_RATIO))
    lengths = np.unique(np.round(shortest * _LENGTH_RATIO**steps).astype(int))
    sums = np.convolve(interpolated(counts), np.ones(shortest // 2), "same")
    starts = np.arange(np.flatnonzero(sums >= _MAIN_WAVE * sums.max())[-1] + 1)
    which, first = np.nonzero(lengths[:, None] + starts <= periods)
    length, lines = lengths[which], _Lines(counts, generation)
    stop = first + length
    rate, variance = lines.slopes(first, stop)
    least = rate - _CAUTION * np.sqrt(variance)
    bends = lines.bends(first, stop, _STEADY) | lines.tails_off(first, stop)
    if not (rising := (least * length > _LEAST_RISE) & ~bends).any():
        return 0, periods
    best = np.argmax(np.where(rising, least * length**_LENGTH_POWER, 0.0))
    others = lines.slopes(np.array([0, stop[best], 0]), np.array([first[best], periods, periods]))
    distinct = lines.differ(_Slopes(rate[best], variance[best]), others, _DISTINCT).any()
    if distinct or changes(counts, generation):
        return int(first[best]), int(stop[best])
    return 0, periods


def changes(counts: ByPeriod, generation: float) -> bool:
    """Whether the halves grow differently, beyond the noise from one period to the next."""
    return bool(_Lines(counts, generation).bends(np.array(0), np.array(len(counts)), _CHANGED))
