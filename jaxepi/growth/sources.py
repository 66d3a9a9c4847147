"""The cases that each period's cases came from, including those before the file begins."""

import numpy as np
from jaxtyping import Float

from jaxepi.growth.reporting import ByPeriod, Reports
from jaxepi.growth.spans import History
from jaxepi.numerics.gaps import interpolated

Weights = Float[np.ndarray, " lag"]

_QUIET_DAY = 0.2
"""A weekday with a lower reporting factor says too little about that day's cases."""
_SHORTEST_BLOCK = 3
_STEEPEST_FALL = 0.5
"""By generation. A steeper fall is not extended backwards, where it would soon be huge."""


def mean_lag(weights: Weights) -> float:
    return float(weights @ np.arange(len(weights)))


def evened(reports: Reports) -> ByPeriod:
    """The counts as they would be if every weekday were reported alike."""
    factors = reports.factors(len(reports.counts))
    return np.where(factors < _QUIET_DAY, np.nan, reports.counts / factors)


def history_at_face_value(cases: ByPeriod, weights: Weights) -> History:
    """The R0 package's: the first period seeds the rest, and nothing came before it."""
    pressure = np.convolve(interpolated(cases), weights)[: len(cases)]
    explained = np.append(np.nan, cases[1:])
    return History(cases, np.ones(len(cases)), explained, pressure, np.zeros(len(cases)))


def history_of(reports: Reports, weights: Weights) -> History:
    """A count with no earlier case in the file within the generation time only seeds others."""
    sources, periods = interpolated(evened(reports)), len(reports.counts)
    lagged = np.convolve(sources, np.append(0.0, weights[1:]))[:periods]
    earlier = np.append(_earlier_cases(sources, weights), np.zeros(periods))
    assumed = np.convolve(earlier, weights, "valid")[1:]
    pressure, factors = lagged + weights[0] * sources + assumed, reports.factors(periods)
    explained = np.where(lagged > 0, reports.counts, np.nan)
    share = assumed / np.maximum(pressure, 1e-300)
    return History(reports.counts, factors, explained, factors * pressure, share)


def _earlier_cases(sources: ByPeriod, weights: Weights) -> Weights:
    """The exponential curve through the first two generations, extended backwards."""
    generation = mean_lag(weights)
    block = min(max(round(generation), _SHORTEST_BLOCK), len(sources) // 2)
    first, second = np.maximum(sources[: 2 * block].reshape(2, block).sum(axis=1), 0.5)
    rate = max(np.log(second / first) / block, -_STEEPEST_FALL / max(generation, 1.0))
    opening = first / np.exp(rate * np.arange(block)).sum()
    return opening * np.exp(rate * np.arange(-len(weights), 0))
