"""The rates at which cases are added and removed, by delay, report weekday and time.

The rate of addition at delay d is the reverse-time hazard: the share of the cases known by d that
arrived at d. It does not depend on the epidemic's course, nor on the cases still to come. Each
estimate starts from a broader one, and moves away as far as its own cases warrant.
"""

from functools import cached_property

import numpy as np
from jaxtyping import Float

from jaxepi.completion.frame import Frame

Rates = Float[np.ndarray, "region 2 origin weekday band"]
Sums = Float[np.ndarray, "region 3 origin weekday band"]

_HALF_LIVES = {7: (56.0, 10.0), 1: (40.0, 8.0)}
"""In periods, for the usual and the recent rates at short delays: for days, and otherwise."""
_WEEKDAY_CASES, _BROAD_CASES, _FINE_CASES = 6.0, 20.0, 80.0
"""How many cases move an estimate half way: over all bands, nearby ones, and in one alone."""
_HIGHEST = 1 - 1e-6


class Memory:
    """Sums of the reports before each origin, with older ones counting for less."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        usual, recent = _HALF_LIVES[frame.cycle]
        self._long = self._weights(usual + frame.middles)
        self._short = self._weights(recent + frame.middles / 4)

    def _weights(self, half_lives: np.ndarray) -> Float[np.ndarray, "band weekday origin week"]:
        frame = self.frame
        column = (
            np.arange(-(-frame.columns // frame.cycle) * frame.cycle).reshape(-1, frame.cycle).T
        )
        age = frame.origins[:, None] - column[:, None]
        decay = np.log(0.5) / half_lives
        return np.exp(np.multiply.outer(decay, np.abs(age))) * (age >= 0)

    def usual(self, moves: Float[np.ndarray, "region 3 column band"]) -> Sums:
        return self._summed(self._long, moves)

    def recent(self, moves: Float[np.ndarray, "region 3 column band"]) -> Sums:
        return self._summed(self._short, moves)

    def _summed(self, weights: np.ndarray, moves: np.ndarray) -> Sums:
        bands, cycle, _, weeks = weights.shape
        padded = np.pad(moves, [(0, 0), (0, 0), (0, weeks * cycle - moves.shape[2]), (0, 0)])
        sums = weights @ np.ascontiguousarray(padded.reshape(-1, weeks, cycle, bands).T)
        return np.ascontiguousarray(sums.T).reshape(len(moves), 3, -1, cycle, bands)

    def _kernel(self, width: float) -> Float[np.ndarray, "band band"]:
        position = np.log(self.frame.middles)
        return np.exp(-np.abs(position[:, None] - position) / width)

    @cached_property
    def wide(self) -> Float[np.ndarray, "band band"]:
        return self._kernel(0.7)

    @cached_property
    def near(self) -> Float[np.ndarray, "band band"]:
        return self._kernel(0.3)


def with_own_shape(rates: Rates, usual: Sums, memory: Memory) -> Rates:
    """The rates of a group, adapted to a region: first broadly, then band by band."""
    rates = shifted(rates, odds_ratio(rates, usual, _BROAD_CASES, memory.wide))
    return shifted(rates, odds_ratio(rates, usual, _FINE_CASES))


def with_weekdays(rates: Rates, usual: Sums, memory: Memory) -> Rates:
    """The same for each weekday of report, which may weigh more on some delays than others."""
    if memory.frame.cycle == 1:
        return rates
    alike = np.ones_like(memory.wide)
    rates = shifted(rates, odds_ratio(rates, usual, _WEEKDAY_CASES, alike, by_weekday=True))
    rates = shifted(rates, odds_ratio(rates, usual, _BROAD_CASES, memory.wide, by_weekday=True))
    return shifted(rates, odds_ratio(rates, usual, _FINE_CASES, by_weekday=True))


def drift(rates: Rates, recent: Sums, memory: Memory) -> Rates:
    """The odds ratio of the recent reports to the usual ones."""
    return odds_ratio(rates, recent, _BROAD_CASES, memory.near)


def odds_ratio(
    rates: Rates,
    sums: Sums,
    prior_cases: float,
    kernel: Float[np.ndarray, "band band"] | None = None,
    by_weekday: bool = False,
) -> Rates:
    """Observed over expected odds, after adding `prior_cases` to both, over nearby bands."""
    moved, stake = sums[:, :2], sums[:, 2:]
    gained, lost = moved * (1 - rates), (stake - moved) * rates
    if not by_weekday:
        gained, lost = gained.sum(-2, keepdims=True), lost.sum(-2, keepdims=True)
    if kernel is not None:
        gained, lost = gained @ kernel, lost @ kernel
    return (gained + prior_cases) / (lost + prior_cases)


def shifted(rates: Rates, ratio: Rates) -> Rates:
    raised = rates * ratio
    return np.minimum(raised / (raised + 1 - rates), _HIGHEST)


def intensities(rates: Rates) -> Float[np.ndarray, "region 2 origin cell"]:
    """-log(1 - rate). With x their sum over `Frame.cells_after` a lag, exp(-x) is the share of
    cases that has arrived by then or, for removals, the share that will stay."""
    return -np.log1p(-np.minimum(rates, _HIGHEST)).reshape(*rates.shape[:3], -1)
