"""Binomial thinning without a K × K matrix.

i = b * block + r parents thin like b * block parents plus r more. So a table for the multiples
of the block and one for the remainders do the work of the whole matrix, and stay in cache.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxepi.numerics.filtering.chain import AbstractOffspring
from jaxepi.numerics.filtering.convolution import block_size, padded, strided_rows
from jaxepi.numerics.filtering.counting import Counter
from jaxepi.numerics.filtering.spaces import Space


class _Tables(NamedTuple):
    remainders: Float[Array, "block block"]
    multiples: Float[Array, "blocks width"]


class Thinning(AbstractOffspring):
    """Survival with one probability in every period, and no births."""

    survival: Float[Array, ""]
    births: None = None

    def tables(self, space: Space, parents: int, successors: int) -> _Tables:
        block = block_size(parents)
        counter, within = Counter(parents + block), jnp.arange(block)
        multiples = jnp.arange(0, parents, block)[:, None]
        return _Tables(
            space.lift(counter.binomial(within, within[:, None], self.survival)),
            space.lift(counter.binomial(jnp.arange(successors), multiples, self.survival)),
        )

    def push(
        self, space: Space, tables: _Tables, period: Int[Array, ""], parents: Float[Array, " i"]
    ) -> Float[Array, " m"]:
        (blocks, width), block = tables.multiples.shape, len(tables.remainders)
        parents = padded(space, parents, 0, blocks * block - len(parents)).reshape(blocks, block)
        by_remainder = space.inner(space.inner(tables.remainders.T, parents), tables.multiples.T)
        # Rows that are one entry too long for a reshape come out shifted by their index.
        long_rows = padded(space, by_remainder, 0, block + 1).ravel()
        return space.total(long_rows[: block * (width + block)].reshape(block, -1))[:width]

    def pull(
        self, space: Space, tables: _Tables, period: Int[Array, ""], futures: Float[Array, "1 m"]
    ) -> Float[Array, "1 i"]:
        width, block = tables.multiples.shape[1], len(tables.remainders)
        shifts = strided_rows(padded(space, futures[0], 0, block), 0, 1, block, width)
        pulled = space.inner(space.inner(tables.multiples, shifts), tables.remainders)
        return pulled.reshape(1, -1)[:, :width]
