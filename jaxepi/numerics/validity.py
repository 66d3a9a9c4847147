"""Check the inputs of a pure function, with or without `jit`."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool


def all_hold(conditions: Mapping[str, Bool[Array, "..."]]) -> Bool[Array, ""]:
    """Whether every condition holds. One that is known to fail raises its key as a message.

    Traced conditions cannot raise without a host callback, so the caller turns False into NaN.
    """
    valid = jnp.asarray(True)
    for rule, condition in conditions.items():
        holds = jnp.all(condition)
        if not isinstance(holds, jax.core.Tracer) and not holds:
            raise ValueError(f"Invalid input: {rule}.")
        valid &= holds
    return valid
