"""The SIR parameters that a fitted logistic curve implies (the paper's Eq 8 and S1 Appendix)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Scalar

from jaxepi.numerics.precision import require_float64

_LARGEST_RATIO = 1e7
_BISECTIONS = 60


class SIR(NamedTuple):
    """N, β and γ. All are NaN when no population fits, which is common."""

    population: Scalar
    infection_rate: Scalar
    removal_rate: Scalar


def recover_sir(
    carry_over: ArrayLike, capacity: ArrayLike, growth_rate: ArrayLike, affected_at_peak: ArrayLike
) -> SIR:
    """Solve for N given α, M*, k and A*, the number affected when growth is fastest."""
    require_float64()
    final, initial = jnp.divide(capacity, 1 - carry_over), 1 / jnp.subtract(1, carry_over)

    def depletion(population: Array, affected: ArrayLike) -> Array:
        return jnp.log1p((affected - initial) / (population - affected))

    def removal_ratio(population: Array) -> Array:
        return final / (population * depletion(population, final))

    def mismatch(log_excess: Array) -> Array:
        population = final * (1 + jnp.exp(log_excess))
        removed = removal_ratio(population) * (depletion(population, affected_at_peak) - 1)
        return population * (1 + removed) - 2 * affected_at_peak

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = (low + high) / 2
        same_side = jnp.sign(mismatch(middle)) == jnp.sign(mismatch(low))
        return jnp.where(same_side, middle, low), jnp.where(same_side, high, middle)

    ends = (-jnp.log(_LARGEST_RATIO), jnp.log(_LARGEST_RATIO))
    root = jax.lax.stop_gradient(jax.lax.fori_loop(0, _BISECTIONS, halve, ends)[0])
    # One Newton step leaves the root where it is, and gives it its implicit derivative.
    root -= mismatch(root) / jax.lax.stop_gradient(jax.grad(mismatch)(root))
    population = final * (1 + jnp.exp(root))
    ratio = removal_ratio(population)
    exists = (mismatch(ends[0]) * mismatch(ends[1]) < 0) & (ratio < 1)
    rate = growth_rate / (1 - ratio)
    return SIR(*(jnp.where(exists, value, jnp.nan) for value in (population, rate, ratio * rate)))
