"""Exact convolutions as small matrix products.

An FFT would swamp the tails, where these likelihoods live, with rounding error. Cutting one
operand into blocks and shifting the other gives the exact sum at the speed of a dense product.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.numerics.filtering.spaces import Space


def block_size(length: int) -> int:
    """A power of two near the square root of `length`."""
    return max(4, 1 << (length.bit_length() - 1) // 2)


def padded(space: Space, values: Array, before: int, after: int) -> Array:
    """`values` with impossible entries on each side of its last axis."""
    widths = [(0, 0)] * (values.ndim - 1) + [(before, after)]
    return jnp.pad(values, widths, constant_values=space.zero)


def strided_rows(
    values: Float[Array, " n"], first: int, stride: int, rows: int, width: int
) -> Float[Array, "rows width"]:
    """Row r is `values[first + r * stride:][:width]`."""
    starts = first + stride * jnp.arange(rows)
    return jax.vmap(lambda start: jax.lax.dynamic_slice(values, (start,), (width,)))(starts)


def correlate(
    space: Space, long: Float[Array, " m+n-1"], short: Float[Array, " m"]
) -> Float[Array, " n"]:
    """Entry j is the sum over i of `long[j + i] * short[i]`."""
    outputs = len(long) - len(short) + 1
    block = block_size(outputs)
    blocks, width = -(-outputs // block), len(short) + block
    long = padded(space, long, 0, blocks * block - outputs + 1)
    shifts = strided_rows(padded(space, short, block, block), block, -1, block, width)
    return space.inner(strided_rows(long, 0, block, blocks, width), shifts).ravel()[:outputs]
