"""Double precision, without changing any global setting."""

import jax
import jax.numpy as jnp


def require_float64() -> None:
    """Raise unless JAX computes in 64 bits: count likelihoods live in the far tails."""
    if jax.dtypes.canonicalize_dtype(jnp.float64) != jnp.float64:
        raise RuntimeError(
            "jaxepi's functions need 64-bit floats. Call "
            "jax.config.update('jax_enable_x64', True) first, set JAX_ENABLE_X64=1, or work "
            "inside `with jax.enable_x64(True):`."
        )
