"""The scales on which a quantity is close to normal, and on which intervals are built."""

from typing import Any, Literal

import numpy as np
from scipy.special import expit

Scale = Literal["linear", "log", "logit"]

Z_95 = 1.959963984540054


def to_scale(value: Any, scale: Scale, xp: Any = np) -> Any:
    """Map a natural value to the real line. `xp` is NumPy or `jax.numpy`."""
    if scale == "linear":
        return value
    if scale == "log":
        return xp.log(xp.maximum(value, 1e-300))
    return xp.log(xp.maximum(value, 1e-300)) - xp.log(xp.maximum(1 - value, 1e-15))


def from_scale(value: Any, scale: Scale) -> Any:
    """The inverse of `to_scale`, in NumPy."""
    if scale == "linear":
        return value
    with np.errstate(over="ignore"):
        return np.exp(value) if scale == "log" else expit(value)


def scale_slope(value: Any, scale: Scale) -> Any:
    """The derivative of `from_scale` where the natural value is `value`."""
    return {"linear": 1.0, "log": value, "logit": value * (1 - value)}[scale]
