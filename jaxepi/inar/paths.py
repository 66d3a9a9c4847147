"""The most likely path of hidden counts, among those near each period's posterior modes."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxepi.inar.banded.tables import MARGIN, periods_of, tables_for
from jaxepi.inar.process import Params

BEAM = 64
"""The counts that each period offers: its report, and those around its likeliest higher count."""
_SURVIVOR_DEVIATIONS = 10


def most_likely_path(
    params: Params,
    cases: Float[Array, " period"],
    length: Int[Array, ""],
    modes: Int[Array, " period"],
    max_count: Int[Array, ""],
    largest: int,
) -> Int[Array, " period"]:
    """Viterbi's path, with ties going to the smaller count. No count reaches `largest`."""
    periods, cells = periods_of(params, cases), np.arange(BEAM)
    first = jnp.maximum(modes - BEAM // 2, periods.cases)[:, None]
    offered = jnp.where(cells == 0, periods.cases[:, None], first + cells)
    tables = tables_for(params, largest, offered.max())

    def lookup(table: Array, counts: Array) -> Array:
        return table.at[MARGIN + counts].get(mode="clip", wrap_negative_indices=False)

    def log_choose(count: Array, part: Array) -> Array:
        whole, *parts = (lookup(tables.log_factorials, n) for n in (count, part, count - part))
        return jnp.where(part <= count, whole - sum(parts), -jnp.inf)

    def forward(index: Array, carry: tuple) -> tuple:
        scores, parents, pointers = carry
        period, counts = jax.tree.map(lambda x: x[index], (periods, offered))

        def add_survivors(state: tuple) -> tuple:
            """Sum over one more block of survivors, in units of each row's largest term."""
            kept = state[0] + cells
            arriving = counts[:, None] - kept
            thinning = log_choose(parents[:, None], kept) + kept * tables.log_survival
            thinning += jnp.maximum(parents[:, None] - kept, 0) * tables.log_leaving
            arrival = lookup(tables.log_ways, arriving) + arriving * period.log_ratio
            arrival = jnp.where(arriving >= 0, arrival, -jnp.inf)
            left, right = (x.max(axis=1, keepdims=True) for x in (thinning, arrival))
            start, earlier, *peaks = state
            higher = jnp.maximum(peaks[0], left), jnp.maximum(peaks[1], right)
            sums = jnp.exp(thinning - higher[0]) @ jnp.exp(arrival - higher[1]).T
            shrink = jnp.exp(peaks[0] - higher[0]) * jnp.exp(peaks[1] - higher[1]).T
            return start + BEAM, earlier * shrink + sums, *higher

        least = jnp.minimum(params.carry_over * parents[0], counts[0])
        lowest = jnp.maximum(least - _SURVIVOR_DEVIATIONS * jnp.sqrt(parents[0]), 0).astype(int)
        _, sums, left, right = jax.lax.while_loop(
            lambda state: state[0] <= jnp.minimum(parents[-1], counts[-1]),
            add_survivors,
            (lowest, jnp.zeros((BEAM, BEAM)), *[jnp.full((BEAM, 1), -1e300)] * 2),
        )
        weights = log_choose(counts, period.cases) + period.log_seen
        weights += (counts - period.cases) * period.log_missed
        weights = jnp.where(cells == 0, jnp.log(jnp.exp(weights) + period.complete), weights)
        weights = jnp.where(counts <= max_count, jnp.where(period.observed, weights, 0.0), -jnp.inf)
        paths = scores[:, None] + jnp.log(sums) + left + right.T
        return paths.max(axis=0) + weights, counts, pointers.at[index].set(paths.argmax(axis=0))

    start = (jnp.zeros(BEAM), jnp.zeros(BEAM, int), jnp.zeros(offered.shape, int))
    scores, _, pointers = jax.lax.fori_loop(0, length, forward, start)

    def back(choice: Array, index: Array) -> tuple[Array, Array]:
        return jnp.where(index < length, pointers[index, choice], choice), offered[index, choice]

    return jax.lax.scan(back, scores.argmax(), jnp.arange(len(cases)), reverse=True)[1]
