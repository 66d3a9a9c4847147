"""Adding and removing fitted delays on the host, with all their filters from one call."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Array, Float

from jaxepi.delays.distributions import Family, coefficients
from jaxepi.numerics.padding import bucket
from jaxepi.numerics.programs import compiled

FittedDelays = Float[np.ndarray, "... 2"]
"""Means and shapes."""
Daily = Float[np.ndarray, " period"]

_IN_A_CALL = 64


@compiled
def _series(delay: Float[Array, " 2"], length: int, family: Family) -> Float[Array, " lag"]:
    return coefficients(delay[0], delay[1], length, family)


def pmf(delays: FittedDelays, length: int, family: Family) -> Float[np.ndarray, "... lag"]:
    lanes, padded = np.asarray(delays, float).reshape(-1, 2), bucket(length, 384, ratio=4)
    rows = np.asarray(_series.map((lanes,), padded, family, capacity=_IN_A_CALL))
    return rows[:, :length].reshape(*np.shape(delays)[:-1], length)


def delayed(
    events: Sequence[Daily] | np.ndarray, delays: FittedDelays, family: Family
) -> list[Daily]:
    """Each series of events with its own row of `delays`. Their lengths may differ."""
    if not len(events):
        return []
    filters = pmf(delays, max(map(len, events)), family)
    pairs = zip(events, filters, strict=True)
    return [np.convolve(row, weights[: len(row)])[: len(row)] for row, weights in pairs]


def undelayed(
    reports: Sequence[Daily] | np.ndarray, delays: FittedDelays, family: Family
) -> list[Daily]:
    return delayed(reports, np.reshape(delays, (-1, 2)) * [-1, 1], family)
