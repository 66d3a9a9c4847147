"""Arithmetic on one block of counts, written so that it stays in a core's vector registers."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, Scalar

BLOCK = 16

Index = Int[Array, ""] | int
Block = Float[Array, " block"]
_Carry = TypeVar("_Carry")


def read(values: Float[Array, " n"], first: Index, size: int = BLOCK) -> Float[Array, " size"]:
    return lax.dynamic_slice(values, (first,), (size,), allow_negative_indices=False)


def write(values: Float[Array, " n"], first: Index, block: Array) -> Float[Array, " n"]:
    return lax.dynamic_update_slice(values, block, (first,), allow_negative_indices=False)


def entry(table: Any, index: Index) -> Any:
    """Row `index` of each array in `table`."""
    return jax.tree.map(
        lambda x: lax.dynamic_index_in_dim(x, index, 0, False, allow_negative_indices=False), table
    )


def with_entry(table: Any, index: Index, row: Any) -> Any:
    def put(column: Array, value: Array) -> Array:
        return lax.dynamic_update_index_in_dim(
            column, value, index, 0, allow_negative_indices=False
        )

    return jax.tree.map(put, table, row)


def repeat(
    first: Index, stop: Index, step: Callable[[Any, _Carry], _Carry], carry: _Carry
) -> _Carry:
    return lax.fori_loop(jnp.asarray(first, int), jnp.asarray(stop, int), step, carry)


def correlate(taps: Block, values: Float[Array, " 2*block"], flip: bool = False) -> Block:
    """Entry i is the sum over n of `taps[n] * values[i + n]`. `flip` reverses the taps."""
    order = range(BLOCK - 1, -1, -1) if flip else range(BLOCK)
    return _added(
        [
            lax.mul(_spread(taps, tap), lax.slice(values, (shift,), (shift + BLOCK,)))
            for shift, tap in enumerate(order)
        ]
    )


def combine(weights: Block, rows: Float[Array, " block*block"]) -> Block:
    """The sum of the rows of a flattened matrix, each times its weight."""
    return _added(
        [
            lax.mul(_spread(weights, row), lax.slice(rows, (row * BLOCK,), ((row + 1) * BLOCK,)))
            for row in range(BLOCK)
        ]
    )


def running_sum(block: Block) -> Block:
    return combine(block, jnp.asarray(np.triu(np.ones((BLOCK, BLOCK))).ravel()))


def total(block: Block) -> Scalar:
    return jnp.sum(block)


def blocks_for(cells: Int[Array, ""]) -> Int[Array, ""]:
    """How many blocks hold `cells`, which must not be negative."""
    return lax.div(cells + (BLOCK - 1), BLOCK)


def _spread(values: Block, position: int) -> Block:
    one = lax.squeeze(lax.slice(values, (position,), (position + 1,)), (0,))
    return lax.broadcast(one, (BLOCK,))


def _added(terms: list[Block]) -> Block:
    """Two running sums, so that each addition need not wait for the last."""
    even, odd = terms[:2]
    for first, second in zip(terms[2::2], terms[3::2], strict=True):
        even, odd = lax.add(even, first), lax.add(odd, second)
    return lax.add(even, odd)
