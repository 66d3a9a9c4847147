"""Adding and removing one fitted delay on the host, through a single compiled program."""

import numpy as np
from jaxtyping import Array, Float

from jaxepi.delays.distributions import Family, coefficients
from jaxepi.delays.screening import padded_length
from jaxepi.numerics.programs import compiled

FittedDelay = Float[np.ndarray, " 2"]
"""One stream's mean and shape."""


@compiled
def _series(mean: Array, shape: Array, length: int, family: Family) -> Float[Array, " lag"]:
    return coefficients(mean, shape, length, family)


def pmf(delay: FittedDelay, length: int, family: Family) -> Float[np.ndarray, " lag"]:
    return np.asarray(_series(*map(np.asarray, delay), padded_length(length), family))[:length]


def delayed(events: np.ndarray, delay: FittedDelay, family: Family) -> Float[np.ndarray, " period"]:
    return np.convolve(events, pmf(delay, len(events), family))[: len(events)]


def undelayed(
    reports: np.ndarray, delay: FittedDelay, family: Family
) -> Float[np.ndarray, " period"]:
    return delayed(reports, delay * [-1, 1], family)
