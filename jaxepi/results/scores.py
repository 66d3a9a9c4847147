"""Proper scores for forecasts that are given as quantiles."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import ArrayLike, Bool, Float

from jaxepi.data import InputError
from jaxepi.results.records import QUANTILE_LEVELS


def weighted_interval_score(
    quantiles: Float[ArrayLike, "*forecast level"],
    observed: Float[ArrayLike, "*forecast"],
    levels: Sequence[float] = QUANTILE_LEVELS,
) -> Float[np.ndarray, "*forecast"]:
    """Twice the mean pinball loss over `levels`. Lower is better.

    It is in the units of the counts, and equals the absolute error for a point forecast.
    """
    excess = np.asarray(observed, float)[..., None] - _checked(quantiles, levels)
    return 2 * np.mean(excess * (np.asarray(levels) - (excess < 0)), axis=-1)


def log_weighted_interval_score(
    quantiles: Float[ArrayLike, "*forecast level"],
    observed: Float[ArrayLike, "*forecast"],
    levels: Sequence[float] = QUANTILE_LEVELS,
) -> Float[np.ndarray, "*forecast"]:
    """The same score of log(1 + count). It measures relative error, so small regions count too."""
    logs = [np.log1p(np.maximum(np.asarray(one, float), 0)) for one in (quantiles, observed)]
    return weighted_interval_score(logs[0], logs[1], levels)


def covers(
    quantiles: Float[ArrayLike, "*forecast level"],
    observed: Float[ArrayLike, "*forecast"],
    probability: float,
    levels: Sequence[float] = QUANTILE_LEVELS,
) -> Bool[np.ndarray, "*forecast"]:
    """Whether the central interval of this `probability` holds the count, limits included."""
    values, limits = _checked(quantiles, levels), []
    for level in ((1 - probability) / 2, (1 + probability) / 2):
        matches = np.flatnonzero(np.isclose(levels, level))
        if not matches.size:
            raise InputError(
                f"A central interval of probability {probability:g} needs the quantile at "
                f"{level:g}, which is not among the levels."
            )
        limits.append(values[..., matches[0]])
    return (limits[0] <= np.asarray(observed)) & (np.asarray(observed) <= limits[1])


def _checked(quantiles: ArrayLike, levels: Sequence[float]) -> Float[np.ndarray, "*forecast level"]:
    values = np.asarray(quantiles, float)
    if values.shape[-1:] != (len(levels),):
        raise InputError(
            f"The quantiles have shape {values.shape}, and their last axis must match the "
            f"{len(levels)} levels."
        )
    if not all(0 < level < 1 for level in levels):
        raise InputError("Quantile levels must lie strictly between 0 and 1.")
    return values
