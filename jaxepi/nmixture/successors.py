"""g[i, m], the probability that i cases leave m successors, in O(1) an entry.

Each case survives with probability s and infects Poisson(ω) more, so with q = 1 - s and μ = ωi

    q (m + 1) g[m + 1] = (s (i - m) + μ q) g[m] + μ s g[m - 1].

The ratios of neighbours follow from this without cancellation: upward in m while the bracket is
not negative, and downward from there on. That keeps every entry accurate, however far in a tail.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

_TINY = 1e-60


@functools.partial(jax.custom_jvp, nondiff_argnums=(2, 3))
def log_successors(
    survival: Scalar, births: Scalar, parents: range, size: int
) -> Float[Array, "m i"]:
    """log g[i, m] for i in `parents` and m below `size`, with m on the first axis."""
    return _with_ratios(survival, births, jnp.asarray(np.array(parents, float)), size)[0]


@log_successors.defjvp
def _complete_data_score(
    parents: range, size: int, primals: tuple[Scalar, Scalar], tangents: tuple[Scalar, Scalar]
) -> tuple[Float[Array, "m i"], Float[Array, "m i"]]:
    """Of m successors, μ g[m - 1] / g[m] are expected to be births, and the rest survivors."""
    (survival, births), cases = primals, jnp.asarray(np.array(parents, float))
    log_g, ratios = _with_ratios(survival, births, cases, size)
    born_per_rate = jnp.pad(cases / ratios[:-1], ((1, 0), (0, 0)))
    survivors = jnp.arange(size)[:, None] - jnp.maximum(births, _TINY) * born_per_rate

    def inverse(share: Scalar) -> Scalar:
        return jnp.where(share > 0, 1 / jnp.maximum(share, _TINY), 0.0)

    by_survival = survivors * inverse(survival) - (cases - survivors) * inverse(1 - survival)
    tangent = by_survival * tangents[0] + (born_per_rate - cases) * tangents[1]
    return log_g, jnp.where(log_g > -jnp.inf, tangent, 0.0)


def _with_ratios(
    survival: Scalar, births: Scalar, parents: Float[Array, " i"], size: int
) -> tuple[Float[Array, "m i"], Float[Array, "m i"]]:
    """log g[i, m], and g[i, m + 1] / g[i, m]."""
    # The recurrence needs all three to be positive. The exact zeros are put back at the end.
    stay, leave = jnp.maximum(survival, _TINY), jnp.maximum(1 - survival, _TINY)
    mean = jnp.maximum(births * parents, _TINY)
    product = mean * stay

    def bracket_at(m: Array | int) -> Array:
        return stay * (parents - m) + mean * leave

    def descend(above: Array, m: Array) -> tuple[Array, Array]:
        return (product / (leave * (m + 1) * above - jnp.minimum(bracket_at(m), 0.0)),) * 2

    # Going down, an error in the first ratio shrinks by exp(-steps**2 / 2m) or faster.
    top = size + 8 * math.isqrt(size) + 8
    bracket = jnp.minimum(bracket_at(top), 0.0)
    start = 2 * product / (jnp.sqrt(bracket**2 + 4 * product * leave * top) - bracket)
    counts = jnp.arange(1.0, top + 1)
    _, downward = jax.lax.scan(descend, start, counts, reverse=True)

    def ascend(below: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        m, from_above = step
        bracket = bracket_at(m)
        upward = (bracket * below + product) / (below * (leave * (m + 1)))
        return (jnp.where(bracket >= 0, upward, from_above),) * 2

    inputs = (counts[:size] - 1, downward[:size])
    _, ratios = jax.lax.scan(ascend, jnp.full_like(mean, 1e200), inputs)
    _, log_g = jax.lax.scan(
        lambda total, step: (total + step, total), parents * jnp.log(leave) - mean, jnp.log(ratios)
    )
    most = jnp.where(births * parents > 0, jnp.inf, jnp.where(survival > 0, parents, 0.0))
    fewest, m = jnp.where(survival < 1, 0.0, parents), jnp.arange(size)[:, None]
    return jnp.where((m < fewest) | (m > most), -jnp.inf, log_g), ratios
