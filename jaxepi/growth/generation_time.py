"""The time from one infection to the next, as weights on whole periods."""

from typing import Any, Literal

import numpy as np
from jaxtyping import Float
from scipy.special import gammainc, gammaln, ndtr

from jaxepi.data import InputError

Family = Literal["gamma", "weibull", "lognormal"]

MAX_LAG = 1000
_COVERED = 0.9999
_NODES = (np.arange(64) + 0.5) / 64


def generation_weights(
    mean: float, sd: float, family: Family = "gamma"
) -> Float[np.ndarray, " lag"]:
    """The weights of lags 0, 1, 2, ..., which sum to 1.

    Lag k has the probability between k - 1/2 and k + 1/2, and lag 0 has none. They end where
    99.99% is covered, or at ten standard deviations above the mean.
    """
    if not (mean > 0 and 1e-3 * mean <= sd <= 10 * mean and mean + 10 * sd <= MAX_LAG):
        raise InputError(
            f"A generation time with mean {mean:g} and standard deviation {sd:g} is unusable. Both "
            f"must be positive and of like size, with mean + 10 sd at most {MAX_LAG:,} periods."
        )
    below = _distribution(np.arange(np.ceil(mean + 10 * sd) + 1) + 0.5, mean, sd, family)
    covered = np.flatnonzero(below > _COVERED)
    if covered.size and covered[0] == 0:
        raise InputError(
            f"A generation time of {mean:g} periods is too short for these counts: it ends within "
            "the period in which it starts. Use shorter periods."
        )
    weights = np.diff(below[: covered[0] + 1] if covered.size else below, prepend=below[0])
    return weights / weights.sum()


def interpolating_weights(mean: float, sd: float, family: Family) -> Float[np.ndarray, " lag"]:
    """Weights whose sum over past counts is the integral over the continuous generation time.

    Each time is shared between the lags on either side of it, lag 0 included, which keeps the
    mean. That adds 1/6 to the variance, which a second difference takes off again.
    """
    lags = np.arange(len(generation_weights(mean, sd, family)) + 1)
    below = _distribution(lags[:, None] + _NODES, mean, sd, family).mean(axis=1)
    shared = np.diff(below, prepend=0.0)
    sharp = shared - np.convolve(shared, [1, -2, 1], "same") / 12
    sharp[:3] -= shared[0] / 12 * np.array([3, -3, 1])  # Lag -1, extrapolated from the next three.
    weights = np.maximum(sharp, shared / 4)
    return weights / weights.sum()


def supplied_weights(weights: Any) -> Float[np.ndarray, " lag"]:
    """Check the weights of lags 0, 1, 2, ..., and scale them to sum to 1."""
    values = np.asarray(weights, float)
    usable = 2 <= len(values) <= MAX_LAG and np.isfinite(values).all() and values.min() >= 0
    if not (usable and values.sum() > 0):
        raise InputError(
            f"The generation weights must be 2 to {MAX_LAG:,} numbers, none negative, not all zero."
        )
    if values[0]:
        raise InputError(
            f"The first generation weight is for lag 0 and must be 0, not {values[0]:g}. If yours "
            "start at lag 1, put a 0 before them."
        )
    return values / values.sum()


def _distribution(times: np.ndarray, mean: float, sd: float, family: Family) -> np.ndarray:
    log_excess = np.log1p((sd / mean) ** 2)
    if family == "gamma":
        return gammainc((mean / sd) ** 2, times * mean / sd**2)
    if family == "lognormal":
        return ndtr((np.log(times / mean) + log_excess / 2) / np.sqrt(log_excess))
    if family != "weibull":
        raise InputError(f"family must be 'gamma', 'weibull' or 'lognormal', not {family!r}.")
    from scipy.optimize import brentq

    power = brentq(lambda k: gammaln(1 + 2 / k) - 2 * gammaln(1 + 1 / k) - log_excess, 0.05, 1e4)
    with np.errstate(over="ignore"):
        return -np.expm1(-((times * np.exp(gammaln(1 + 1 / power)) / mean) ** power))
