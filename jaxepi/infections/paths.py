"""Log curves with their uncertainty, as arrays whose last axis is a centre and then draws.

Every reported quantity is the log of a weighted sum of such curves, or a difference of two.
`through` takes a curve through such a sum, and `limits` summarises the result.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.infections.assumptions import Z_95

Logs = Float[np.ndarray, "... column"]

_SHARPNESS = 8.0


class Linearised:
    """Laplace draws, carried to first order about the centre.

    Taken literally, a normal distribution on a log scale has rare draws that dwarf the epidemic
    in a stretch where the counts were zero. To first order, such days weigh what they are worth.
    """

    @staticmethod
    def through(linear: Callable[[Any], Any], logs: Logs) -> Logs:
        """The log of `linear(exp(logs))`, where `linear` acts on the first axis."""
        centre = logs[:, :1]
        values = logs + (1 - centre)
        values *= np.exp(centre)
        sums = linear(values)
        value = np.maximum(sums[:, :1], 1e-300)
        sums *= 1 / value
        sums += np.log(value) - 1
        return sums

    @staticmethod
    def limits(logs: Logs) -> Float[np.ndarray, "3 ..."]:
        """The estimate and its 95% limits, from the spread on each side of the centre."""
        centre, deviations = logs[..., 0], logs[..., 1:] - logs[..., :1]
        both = np.vecdot(deviations, deviations)
        upward = np.vecdot(np.maximum(deviations, 0.0, out=deviations), deviations)
        low, high = Z_95 * np.sqrt(2 * np.abs([both - upward, upward]) / deviations.shape[-1])
        return np.array([centre, centre - low, centre + high])


class Sampled:
    """Draws from NUTS, carried exactly."""

    @staticmethod
    def through(linear: Callable[[Any], Any], logs: Logs) -> Logs:
        return np.log(np.maximum(linear(np.exp(logs)), 1e-300))

    @staticmethod
    def limits(logs: Logs) -> Float[np.ndarray, "3 ..."]:
        return np.quantile(logs[..., 1:], (0.5, 0.025, 0.975), axis=-1)


class Paths(NamedTuple):
    """A region's posterior, with each stream by its day of infection."""

    carried: type[Linearised] | type[Sampled]
    coefficients: Float[np.ndarray, "coefficient column"]
    infections: Float[np.ndarray, "day column"]
    streams: list[Float[np.ndarray, "day column"]]

    def above_cases(self) -> "Paths":
        """With more infections than cases on every day, by a smooth maximum of the two.

        The severity can dip for a while, as when the young are infected. The cases are then the
        better guide, for those days alone. A share reported of 70% moves by less than 1%.
        """
        excess = (self.streams[0] - self.infections).astype(np.float32)
        rounding = np.log1p(np.exp(-_SHARPNESS * np.abs(excess))) / _SHARPNESS
        return self._replace(infections=np.maximum(self.infections, self.streams[0]) + rounding)
