"""The scale on which changes are forecast: the fourth root of the ratio to the present level.

Small changes on it equal those of the logarithm. But a trend that continues on it grows as a
power, not exponentially, so one steep week cannot make a forecast explode.
"""

import numpy as np

from jaxepi.forecast.trend import OFFSET

_POWER = 0.25


def change(counts: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The Box-Cox transform of the ratio of `counts` to `level`."""
    return (((counts + OFFSET) / (level + OFFSET)) ** _POWER - 1) / _POWER


def counts_after(changes: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The inverse of `change`, never below zero."""
    ratio = np.maximum(1 + _POWER * changes, 0) ** (1 / _POWER)
    return np.maximum((level + OFFSET) * ratio - OFFSET, 0)


def counting_variance(expected: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The variance that Poisson noise around `expected` gives to `change`."""
    slope = ((expected + OFFSET) / (level + OFFSET)) ** _POWER / (expected + OFFSET)
    return expected * slope**2
