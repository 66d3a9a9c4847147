"""The loop that every missing-link iteration runs in."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, Scalar

MAX_ITERATIONS = 50
SETTLED = 1e-4
"""An iteration has settled once its relative squared change is no more than this."""

State = TypeVar("State")
Step = Callable[[Any, State], tuple[State, Scalar]]


class Convergence(NamedTuple):
    """How an iteration ended.

    Attributes:
        iterations: the updates made after smoothing the starting values.
        change: the relative squared change of the surface in the last update.
    """

    iterations: Int[Array, ""]
    change: Scalar


def iterate(
    step: Step[State], data: Any, start: State, max_iterations: int, tolerance: float
) -> tuple[State, Convergence]:
    """Apply `step(data, state)` once, then until the change that it reports is within `tolerance`.

    `step` must take every traced value from `data`, not from a closure.
    """
    first = (start, jnp.asarray(-1.0), jnp.asarray(jnp.inf))
    state, count, change = _loop(step, max_iterations, tolerance, data, first)
    return state, Convergence(count.astype(int), change)


def _advance(step: Step[Any], data: Any, carry: Any) -> Any:
    state, change = step(data, carry[0])
    return state, carry[1] + 1, jnp.where(carry[1] < 0, jnp.inf, jax.lax.stop_gradient(change))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1, 2))
def _loop(step: Step[Any], limit: int, tolerance: float, data: Any, first: Any) -> Any:
    return jax.lax.while_loop(
        lambda carry: (carry[1] < limit) & (carry[2] > tolerance),
        functools.partial(_advance, step, data),
        first,
    )


@_loop.defjvp
def _loop_jvp(step: Step[Any], limit: int, tolerance: float, primals: Any, tangents: Any) -> Any:
    """A while loop cannot be reversed, so derivatives repeat the same steps in a bounded scan."""

    def bounded(data: Any, first: Any) -> Any:
        @jax.checkpoint
        def body(carry: Any, _: None) -> tuple[Any, None]:
            advance = functools.partial(_advance, step, data)
            return jax.lax.cond(carry[2] > tolerance, advance, lambda same: same, carry), None

        return jax.lax.scan(body, first, length=limit + 1)[0]

    return jax.jvp(bounded, primals, tangents)


def relative_change(new: Array, old: Array, weights: Array) -> Scalar:
    """The weighted squared change of a surface, relative to its weighted square."""
    rows = jnp.ones(len(old))  # On a CPU this product is several times faster than a sum.
    change, size = (rows @ (weights * x**2) for x in (new - old, old))
    return change.sum() / jnp.maximum(size.sum(), 1e-30)
