"""Exact convolutions as small matrix products.

An FFT would swamp the tails, where these likelihoods live, with rounding error. Cutting one
operand into blocks and shifting the other gives the exact sum at the speed of a dense product.
"""

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxepi.numerics.filtering.spaces import Space


def block_size(length: int) -> int:
    """A power of two near the square root of `length`."""
    return max(4, 1 << (length.bit_length() - 1) // 2)


def strided_rows(
    values: Float[Array, " n"], stride: int, rows: int, width: int
) -> Float[Array, "rows width"]:
    """Row r is `values[r * stride:][:width]`."""
    starts = stride * np.arange(rows)
    return jax.vmap(lambda start: jax.lax.dynamic_slice(values, (start,), (width,)))(starts)


def correlate(
    space: Space,
    long: Float[Array, " m+n-1"],
    short: Float[Array, " m"],
    margins: tuple[int, int] = (0, 0),
) -> Float[Array, " n"]:
    """Entry j is the sum over i of `long[j + i] * short[i]`, once `long` has zeros as `margins`."""
    outputs = len(long) + sum(margins) - len(short) + 1
    block = block_size(outputs)
    blocks, width = -(-outputs // block), len(short) + block - 1
    long = space.pad(long, margins[0], margins[1] + blocks * block - outputs)
    shifts = strided_rows(space.pad(short, block - 1, block - 1), 1, width, block)
    backwards = space.product(strided_rows(long, block, blocks, width), shifts)
    return backwards[:, ::-1].ravel()[:outputs]
