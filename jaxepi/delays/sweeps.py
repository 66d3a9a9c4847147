"""Random sweeps over delays: independent draws, and all triples of feasible candidates.

Each chunk is a pure function of the seed and its position, and returns a `Ridge` of fixed size.
So the chunks of all regions are lanes, and memory does not grow with the sweep.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, UInt64

from jaxepi.delays.ridge import Ridge
from jaxepi.delays.scoring import (
    Landscape,
    a_period_later,
    column_sums,
    running_totals,
)
from jaxepi.numerics.crossing import by_region, by_variant, crossed
from jaxepi.numerics.programs import Compiled, compiled
from jaxepi.numerics.trees import rows_of

CHUNK_DRAWS = 2**17
_GROUP = 64
"""A region's chunks submitted together: enough to fill many cores, and under a megabyte."""
IN_A_CALL = 16
_BLOCK = 256
"""Candidates cleaned together. Their arrays stay in a core's own cache."""
_PREFIX = 8
_SIDES = (128, 512)
_MOST_BLOCKS = 128
_UNROLLED = 2
_VERIFIED_PAIRS = 64


def sweep_draws(cohort: Landscape, draws: int, seed: int, chunk: int = CHUNK_DRAWS) -> Ridge:
    """The paper's search. The result does not depend on `chunk`, at most `CHUNK_DRAWS`."""
    sizes = np.asarray(chunk), np.asarray(draws)
    return _streamed(_score_draws, cohort, -(-draws // chunk), np.uint64(seed), *sizes)[0]


def sweep_triples(
    cohort: Landscape, triples: int, seed: int
) -> tuple[Ridge, Int[np.ndarray, " region"]]:
    """The factorised search over whole cubes of candidates, and how many triples it scored."""
    side = _SIDES[triples >= _SIDES[1] ** 3]
    return _streamed(_score_cube, cohort, -(-triples // side**3), np.uint64(seed), side)


def _streamed(
    program: Compiled[..., Any], cohort: Landscape, chunks: int, *shared: Any
) -> tuple[Ridge, Int[np.ndarray, " region"]]:
    """Each region's ridge over all chunks, and the candidates that they scored."""
    regions = len(cohort.reports)
    ridge, scored = Ridge.empty(regions), np.zeros(regions, int)
    for first in range(0, chunks, _GROUP):
        group = np.arange(first, min(first + _GROUP, chunks))
        lanes = by_region(cohort), by_variant(group)
        found, counts = crossed(program, lanes, *shared, capacity=IN_A_CALL)
        for index in range(len(group)):
            ridge = ridge.merged(rows_of(found, np.s_[:, index]))
        scored += counts.sum(axis=1)
    return ridge, scored


def uniform(seed: UInt64[Array, ""], counter: Int[Array, "..."]) -> Float[Array, "..."]:
    """Number `counter` of the seed's SplitMix64 stream, in (0, 1].

    Any one number costs a few integer operations, so a sweep keeps the indices of its candidates
    and draws their parameters again when it needs them.
    """

    def mix(bits: Array) -> Array:
        bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
        return bits ^ (bits >> 31)

    bits = mix(mix(seed) + (counter.astype(jnp.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15))
    return ((bits >> 11).astype(jnp.int64) + 1) * 2.0**-53


def drawn(
    landscape: Landscape, seed: Array, stream: ArrayLike, draws: Int[Array, " n"]
) -> Float[Array, "2 n"]:
    """One stream's delay in each of these draws: a uniform mean, and a uniform shape."""
    mean, shape = (uniform(seed, 6 * draws + 2 * stream + part) for part in range(2))
    return jnp.stack([mean * landscape.max_delay, 1 - (1 - shape) * (1 - landscape.min_shape)])


@compiled
def _score_draws(
    landscape: Landscape, chunk: Int[Array, ""], seed: Array, size: Int[Array, ""], total: Array
) -> tuple[Ridge, Array]:
    """Score one chunk of `size` among `total` draws.

    Most fail early in one stream, so cheap tests thin them out first. Removing a delay is causal:
    what rules out a prefix of a stream rules out the whole draw.
    """
    landscape, first = landscape.laid_out(), chunk * size
    count = jnp.minimum(size, total - first)

    def sift(survivors: tuple[Array, Array], stream: Array, periods: int | None) -> Any:
        def passes(draws: Array) -> Bool[Array, " n"]:
            delays = drawn(landscape, seed, stream, draws)
            return landscape.admits(stream, landscape.clean(stream, delays, periods))

        return _kept(passes, *survivors), None

    survivors = first + jnp.arange(CHUNK_DRAWS + _BLOCK), count
    for periods in (_PREFIX, None):
        survivors, _ = jax.lax.scan(
            lambda kept, stream, periods=periods: sift(kept, stream, periods),  # type: ignore[misc]
            survivors,
            jnp.arange(3),
        )
    draws, left = survivors

    def record(block: Array, ridge: Ridge) -> Ridge:
        some = jax.lax.dynamic_slice_in_dim(draws, block * _BLOCK, _BLOCK)
        candidates = jnp.stack([drawn(landscape, seed, stream, some) for stream in range(3)])
        real = block * _BLOCK + jnp.arange(_BLOCK) < left
        scores = jnp.where(real, landscape.score(candidates), -jnp.inf)
        return ridge.recording(scores, candidates, landscape.max_delay)

    return jax.lax.fori_loop(0, -(-left // _BLOCK), record, Ridge.empty()), count


def _kept(passes: Callable[[Array], Array], draws: Array, count: Array) -> tuple[Array, Array]:
    """Move those of the first `count` draws that pass to the front, in order, and count them."""

    def block(index: Array, kept: tuple[Array, Array]) -> tuple[Array, Array]:
        some = jax.lax.dynamic_slice_in_dim(draws, index * _BLOCK, _BLOCK)
        return _appended(*kept, some, passes(some) & (index * _BLOCK + jnp.arange(_BLOCK) < count))

    return jax.lax.fori_loop(0, -(-count // _BLOCK), block, (jnp.zeros_like(draws), 0 * count))


def _appended(store: Array, size: Array, values: Array, keep: Array) -> tuple[Array, Array]:
    """`store` with the kept values after its first `size`. It needs a block of spare room."""
    places = jnp.cumsum(keep)
    packed = jnp.zeros_like(values).at[jnp.where(keep, places - 1, _BLOCK)].set(values, mode="drop")
    return jax.lax.dynamic_update_slice_in_dim(store, packed, size, 0), size + places[-1]


def feasible_candidates(
    landscape: Landscape, seed: Array, chunk: Array, side: int
) -> tuple[Float[Array, "stream 2 side"], Int[Array, " stream"]]:
    """`side` draws for each stream that are feasible for it, and how many of them were found.

    Where the search gives up, the rest are no delay, which is always feasible for a stream.
    """

    def one(stream: Array) -> tuple[Array, Array]:
        def more(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            block, store, size = state
            draws = (chunk * _MOST_BLOCKS + block) * _BLOCK + jnp.arange(_BLOCK)
            cleaned = landscape.clean(stream, drawn(landscape, seed, stream, draws))
            return block + 1, *_appended(store, size, draws, landscape.admits(stream, cleaned))

        start = jnp.asarray(0), jnp.zeros(side + _BLOCK, int), jnp.asarray(0)
        _, store, size = jax.lax.while_loop(
            lambda state: (state[0] < _MOST_BLOCKS) & (state[2] < side), more, start
        )
        delays = drawn(landscape, seed, stream, store[:side])
        return delays.at[0].multiply(jnp.arange(side) < size), jnp.minimum(size + 1, side)

    return jax.lax.map(one, jnp.arange(3))


@compiled
def _score_cube(
    landscape: Landscape, chunk: Int[Array, ""], seed: Array, side: int
) -> tuple[Ridge, Array]:
    """Score all `side`**3 triples of fresh candidates from their pairwise inner products.

    Only the count of negative active cases does not factorise. It is checked for the leading
    pairs of recovery and death delays, against every case delay.
    """
    landscape = landscape.laid_out()
    candidates, found = feasible_candidates(landscape, seed, chunk, side)
    cleaned = jax.lax.map(lambda stream: landscape.clean(stream, candidates[stream]), jnp.arange(3))
    totals = jax.lax.map(running_totals, cleaned)
    span = landscape.span
    lagged = jax.lax.map(lambda total: span.centred(a_period_later(total), 1), totals)
    recoveries, deaths = (span.standardised(rows, 1) for rows in cleaned[1:])
    both = span.standardised(cleaned[1], 0).T @ span.standardised(cleaned[2], 0)

    # With i, j and k for the three streams, the active cases are I_i - R_j - D_k.
    own = [column_sums(rows**2) for rows in lagged]
    by_cases = _Terms(
        lagged[0].T @ recoveries - column_sums(lagged[1] * recoveries),
        lagged[0].T @ deaths - column_sums(lagged[2] * deaths),
        own[0][:, None] + own[1] - 2 * lagged[0].T @ lagged[1],
        own[2] - 2 * lagged[0].T @ lagged[2],
    )
    by_pair = recoveries.T @ lagged[2], lagged[1].T @ deaths, 2 * lagged[1].T @ lagged[2]
    best = both * _best_over_cases(by_cases, by_pair)

    def verify(pair: tuple[Array, Array]) -> tuple[Array, Array]:
        j, k = pair
        terms = _Terms(*(rows[:, at] for rows, at in zip(by_cases, (j, k, j, k), strict=True)))
        values = both[pair] * _with_active(terms, [matrix[pair] for matrix in by_pair])
        active = totals[0] - (totals[1, :, j] + totals[2, :, k])[:, None]
        values = jnp.where(landscape.admits_active(active) & jnp.isfinite(values), values, -jnp.inf)
        return values.max(), values.argmax()

    best = jnp.where(jnp.isfinite(best), best, -jnp.inf)
    j = jax.lax.top_k(best.max(axis=1), _VERIFIED_PAIRS)[1]
    k = best[j].argmax(axis=1)
    values, i = jax.lax.map(verify, (j, k))
    leaders = jnp.stack([candidates[0][:, i], candidates[1][:, j], candidates[2][:, k]])
    return Ridge.empty().recording(values, leaders, landscape.max_delay), found.prod()


class _Terms(NamedTuple):
    """The parts of two covariances and a variance that depend on the case delay i."""

    recoveries_ij: Array
    deaths_ik: Array
    variance_ij: Array
    variance_ik: Array


def _with_active(terms: _Terms, by_pair: Sequence[Array]) -> Array:
    """corr(I, ΔR) * corr(I, ΔD), given the parts that depend on j and k alone."""
    recoveries_jk, deaths_jk, variance_jk = by_pair
    covariances = (terms.recoveries_ij - recoveries_jk) * (terms.deaths_ik - deaths_jk)
    return covariances / (terms.variance_ij + terms.variance_ik + variance_jk)


def _best_over_cases(by_cases: _Terms, by_pair: Sequence[Array]) -> Float[Array, "j k"]:
    """The cubic loop. Each turn hands its rows to the next through the loop's state.

    That keeps the slicing out of the arithmetic, which then vectorises. A comparison is faster
    than `maximum`, and passes over NaN.
    """

    def turn(state: tuple[Array, _Terms], following: _Terms) -> tuple[tuple[Array, _Terms], None]:
        best, rows = state
        for a, b, c, d in zip(*rows, strict=True):
            here = _with_active(_Terms(a[:, None], b, c[:, None], d), by_pair)
            best = jnp.where(here > best, here, best)
        return (best, following), None

    blocks = _Terms(*(rows.reshape(-1, _UNROLLED, len(rows)) for rows in by_cases))
    start = jnp.full_like(by_pair[0], -jnp.inf), _Terms(*(rows[-1] for rows in blocks))
    return jax.lax.scan(turn, start, blocks)[0][0]
