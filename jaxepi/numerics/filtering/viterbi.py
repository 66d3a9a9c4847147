"""The single most likely path of hidden counts."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxepi.numerics.filtering import grid
from jaxepi.numerics.filtering.chain import Chain, States
from jaxepi.numerics.filtering.likelihood import as_smoothed
from jaxepi.numerics.filtering.passes import posterior, real_periods, replace_if
from jaxepi.numerics.filtering.spaces import Logarithmic, Scaled, Space
from jaxepi.numerics.filtering.transition import Transition
from jaxepi.numerics.precision import require_float64


def viterbi(chain: Chain, states: States, beam: int = 256) -> Int[Array, " period"]:
    """The path with the highest posterior probability. Ties go to the smaller count.

    Each period offers its `beam` most probable counts, so the search is exhaustive up to that
    width. Padding, and every period when the data are impossible, gets -1.
    """
    require_float64()
    chain = jax.lax.stop_gradient(chain)
    found, windows = posterior(chain, states)
    tables, periods = grid.log_tables(chain, states, windows), real_periods(chain)
    length, size = found.states.shape
    beam = min(beam, size)
    candidates = jnp.sort(jax.lax.top_k(found.states, beam)[1], axis=-1)

    def search(space: Space) -> Int[Array, " period"]:
        step = Transition(space, chain, states, tables)

        def forward(period: Array, carry: tuple) -> tuple:
            scores, sources, pointers = carry
            weights = step.weights(period)

            def row(source: Array) -> Array:
                before = jnp.where(jnp.arange(size) == source, space.one, space.zero)
                after = step.arrive(period, step.reproduce(period, before))
                return space.times(after, weights)[candidates[period]]

            paths = scores[:, None] + space.log(jax.lax.map(row, sources))
            return paths.max(axis=0), candidates[period], pointers.at[period].set(paths.argmax(0))

        start = (jnp.zeros(beam), jnp.zeros_like(candidates[0]), jnp.zeros((length, beam), int))
        scores, _, pointers = jax.lax.fori_loop(0, periods, forward, start)

        def back(choice: Array, period: Array) -> tuple[Array, Array]:
            return jnp.where(period < periods, pointers[period, choice], choice), choice

        _, choices = jax.lax.scan(back, scores.argmax(), jnp.arange(length), reverse=True)
        return candidates[jnp.arange(length), choices]

    chosen = search(Scaled())
    if states.log_space:
        chosen = replace_if(~found.scaled, lambda: search(Logarithmic()), chosen)
    smoothed = as_smoothed(chain, states, found, windows)
    exists = (jnp.arange(length) < periods) & jnp.isfinite(found.log_likelihood)
    return jnp.where(exists, smoothed.counts[jnp.arange(length), chosen], -1)
