"""Fill unobserved periods: a straight line across each gap, and the nearest value at an end."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float


def interpolated(values: Float[np.ndarray, " period"]) -> Float[np.ndarray, " period"]:
    """On the host. At least one value must be known."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) == len(values):
        return np.array(values, float)
    return np.interp(np.arange(len(values)), known, values[known])


def fill_gaps(values: Float[Any, " period"], xp: Any = jnp) -> Float[Any, " period"]:
    """With fixed shapes, so that it can be traced. With nothing known, it gives zeros."""
    position, last, known = xp.arange(len(values)), len(values) - 1, ~xp.isnan(values)
    before = xp.maximum.accumulate(xp.where(known, position, -1))
    after = xp.minimum.accumulate(xp.where(known, position, last + 1)[::-1])[::-1]
    before, after = xp.where(before < 0, after, before), xp.where(after > last, before, after)
    low, high = (xp.where(known, values, 0.0)[xp.clip(index, 0, last)] for index in (before, after))
    return low + (position - before) / xp.maximum(after - before, 1) * (high - low)
