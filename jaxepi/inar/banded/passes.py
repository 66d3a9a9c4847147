"""The forward and backward passes over blocks of counts.

Leaving counts out only drops probability, and so does underflow. A pass is trusted if its posterior
has no mass at an open edge, and if the backward pass, which rounds up, agrees with the forward one.
Very surprising reports can favour a second mode beyond the edges. Under a fixed bound, the periods
before them are deepened by as much as the surprise. A moving window has only its edges to go by.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Scalar

from jaxepi.inar.banded import bands
from jaxepi.inar.banded.bands import Band, Banded
from jaxepi.inar.banded.blocks import (
    BLOCK,
    Block,
    Index,
    blocks_for,
    combine,
    correlate,
    entry,
    read,
    repeat,
    total,
    with_entry,
    write,
)
from jaxepi.inar.banded.tables import MARGIN, Period, Tables, periods_of, tables_for
from jaxepi.inar.process import Params

_FIRST_DEPTH, _DEEPER, _DEEPEST = 20.0, 2.5, 700.0
_MOST_ATTEMPTS = 12
_EDGE_MASS = 3e-7
_EDGE_SHARE = 1e-3
"""Of the under-reported part alone, whose mass may lie far outside while it looks negligible."""
_AGREEMENT = 1e-9
_UNDERFLOW = 1e-280

_CELLS = np.arange(BLOCK, dtype=float)
_FIRST_CELL = (_CELLS == 0).astype(float)

Rows = Float[Array, " period*room"]


class Moments(NamedTuple):
    """Posterior means, from which the score follows. They are zero in padding.

    Attributes:
        complete: P(X_n = Y_n).
        missed, survivors: of X_n - Y_n, and of α ∘ X_(n-1).
        ways_slope: of `Tables.ways_slope` at W_n.
    """

    complete: Float[Array, " period"]
    missed: Float[Array, " period"]
    survivors: Float[Array, " period"]
    ways_slope: Float[Array, " period"]


class Posterior(NamedTuple):
    """Row n + 1 of `laws` and of `hidden` is period n. The log-likelihood is NaN unless trusted."""

    log_likelihood: Scalar
    moments: Moments
    laws: Rows
    hidden: Band
    survivors: Band


class _Forward(NamedTuple):
    """The laws of the hidden counts and the survivors given the past, each up to its `scales`."""

    hidden: Band
    survivors: Band
    filtered: Rows
    surviving: Rows
    scales: Float[Array, " period+1"]


class _Chain(NamedTuple):
    survival: Scalar
    dispersion: Scalar
    periods: Period
    length: Int[Array, ""]
    tables: Tables
    states: Banded

    @property
    def room(self) -> int:
        return self.states.room


def posterior(
    params: Params,
    cases: Float[Array, " period"],
    length: Int[Array, ""],
    states: Banded,
    keep_laws: bool = False,
    tilt: Scalar | float = 0.0,
) -> Posterior:
    """Filter and smooth the first `length` periods, deeper into the tails until it is trusted."""
    periods = periods_of(params, cases, tilt)
    survival, dispersion = jnp.asarray(params.carry_over), jnp.asarray(params.dispersion)
    thinned = jnp.asarray(params.miss_frequency) > 0

    def attempt(state: tuple) -> tuple:
        depth, attempts = state[:2]
        reports = (periods.cases, periods.observed, jnp.asarray(params.reporting), thinned)
        allowed = bands.allowed_by_reports(*reports, depth)
        real = jnp.arange(len(cases)) < length
        highest = jnp.minimum(jnp.max(jnp.where(real, allowed[1], 0)), states.max_count)
        tables = tables_for(params, states.largest, highest.astype(int))
        chain = _Chain(survival, dispersion, periods, length, tables, states)
        forward = _forward(chain, allowed, depth)
        found, is_open = _backward(chain, forward, keep_laws)
        surprise = jnp.maximum(-jnp.log(forward.scales[1:]) - _FIRST_DEPTH, 0)
        needed = jnp.minimum(jnp.cumsum(surprise[::-1])[::-1], _DEEPEST)
        shallow = (depth < needed) & ~states.moving
        # A report that pulls one period into its tail pulls its neighbours too.
        deeper = is_open | jnp.roll(is_open, 1) | jnp.roll(is_open, -1)
        again = jnp.any(shallow | is_open & (depth < _DEEPEST)) & (attempts < _MOST_ATTEMPTS)
        depth = jnp.where(deeper & (depth < _DEEPEST), _DEEPER * depth, depth)
        depth = jnp.where(shallow, jnp.maximum(depth, needed + _FIRST_DEPTH), depth)
        return depth, attempts + 1, again, found

    per_period, counts = jnp.zeros(len(cases)), jnp.zeros(len(cases) + 1, int)
    laws, band = jnp.zeros(len(counts) * states.room * keep_laws), Band(*[counts] * 4)
    blank = Posterior(jnp.zeros(()), Moments(*[per_period] * 4), laws, band, band)
    first = (per_period + _FIRST_DEPTH, jnp.ones((), int), jnp.asarray(True), blank)
    return jax.lax.while_loop(lambda state: state[2], attempt, first)[3]


def _forward(
    chain: _Chain, allowed: tuple[Array, Array], depths: Float[Array, " period"]
) -> _Forward:
    room, tables, rows = chain.room, chain.tables, len(chain.periods.cases) + 1

    def step(index: Index, carry: tuple) -> tuple:
        (hidden, survivors, filtered, surviving, scales), mode, row, kernel = carry
        period, parents, limits = (entry(x, index) for x in (chain.periods, hidden, allowed))
        depth = entry(depths, index)
        negligible = jnp.exp(-depth)
        floor = jnp.where(period.observed, period.cases, jnp.inf)
        kept = bands.survivors_of(parents, mode, chain.survival, (floor, limits[0]), depth, room)
        unit = 1 / entry(scales, index)

        def thin(block: Index, carry: tuple[Rows, Array]) -> tuple[Rows, Array]:
            within = combine(unit * read(filtered, index * room + block * BLOCK), tables.thin)
            first, stop, row = _survival_row(tables, parents, block, kept, carry[1])

            def add(target: Index, surviving: Rows) -> Rows:
                place, part = index * room + target * BLOCK, (target - first) * BLOCK
                more = correlate(within, read(row, part, 2 * BLOCK))
                return write(surviving, place, read(surviving, place) + more)

            return repeat(first, stop, add, carry[0]), row

        surviving, row = repeat(0, parents.blocks, thin, (surviving, row))
        arrivals = (period.arrivals, chain.dispersion)
        reported = (period.cases + 1) / -jnp.expm1(period.log_missed) - 1
        likely = jnp.where(period.observed, reported, chain.survival * mode + period.arrivals)
        band = bands.hidden_after(kept, period.cases, limits, likely, arrivals, depth, chain.states)
        (kernel,) = _arrival_kernels(tables, period, kept, band, (kernel,))

        def arrive(block: Index, carry: tuple) -> tuple:
            filtered, complete, mass, peak, mode, blocks = carry
            start = band.start(block)

            def add(source: Index, predicted: Block) -> Block:
                arriving = read(kernel, _kernel_place(start, kept.start(source)), 2 * BLOCK)
                taps = read(surviving, index * room + source * BLOCK)
                return predicted + correlate(taps, arriving, flip=True)

            predicted = repeat(0, kept.blocks_below(start + BLOCK), add, jnp.zeros(BLOCK))
            law = predicted * tables.under_reported(period, start, chain.states.max_count)
            here, exact = total(law), predicted[0] * period.complete * (block == 0)
            return (
                write(filtered, (index + 1) * room + block * BLOCK, law + exact * _FIRST_CELL),
                complete + exact,
                mass + here,
                jnp.maximum(peak, here),
                jnp.where(here > peak, start, mode),
                jnp.where(here > negligible * mass, block + 1, blocks),
            )

        zero, one = jnp.zeros(()), jnp.ones((), int)
        filtered, complete, mass, _, mode, blocks = repeat(
            0, band.blocks, arrive, (filtered, zero, zero, zero, band.first, one)
        )
        forward = _Forward(
            with_entry(hidden, index + 1, band._replace(blocks=blocks)),
            with_entry(survivors, index, kept),
            filtered,
            surviving,
            with_entry(scales, index + 1, complete + mass + _UNDERFLOW),
        )
        return forward, mode, row, kernel

    none, laws = jnp.zeros(rows, int), jnp.zeros(rows * room)
    certain = jnp.minimum(depths[:1], 1.0)  # As a constant, XLA would store all the laws.
    nobody = Band(none, none + 1, none, none + 1)
    first = _Forward(nobody, nobody, write(laws, 0, certain), laws, jnp.ones(rows))
    scratch = (jnp.zeros(room + BLOCK), jnp.zeros_like(tables.log_ways))
    return repeat(0, chain.length, step, (first, none[0], *scratch))[0]


def _backward(
    chain: _Chain, forward: _Forward, keep_laws: bool
) -> tuple[Posterior, Bool[Array, " period"]]:
    """The posterior, and where wider bands might change it. Messages are scaled like the laws."""
    room, tables, max_count = chain.room, chain.tables, chain.states.max_count
    zero, nothing = jnp.zeros(()), jnp.zeros(BLOCK)

    def step(done: Index, carry: tuple) -> tuple:
        laws, moments, is_open, message, (weighted, onward, row, kernel, sloped) = carry
        index = chain.length - 1 - done
        period, kept = entry(chain.periods, index), entry(forward.survivors, index)
        parents, band = entry(forward.hidden, index), entry(forward.hidden, index + 1)
        unit = 1 / entry(forward.scales, index + 1)

        def weigh(block: Index, carry: tuple) -> tuple:
            laws, weighted, complete, missed, partial, edge = carry
            start, place = band.start(block), (index + 1) * room + block * BLOCK
            future = unit * read(message, block * BLOCK)
            law = read(forward.filtered, place) * future
            weights = tables.under_reported(period, start, max_count)
            weights += period.complete * (block == 0) * _FIRST_CELL
            below, above = band.open_ends(block)
            below, above = below & (block > 0), above & (start + BLOCK <= max_count)
            excess = (start - band.first) + _CELLS
            return (
                write(laws, place, law) if keep_laws else laws,
                write(weighted, block * BLOCK, future * weights + unit * _UNDERFLOW),
                complete + law[0] * (block == 0),
                missed + law * excess,
                partial + law * (excess > 0),
                edge + law[0] * below + law[-1] * above,
            )

        laws, weighted, complete, missed, partial, edge = repeat(
            0, band.blocks, weigh, (laws, weighted, zero, nothing, nothing, zero)
        )
        full = band.blocks * BLOCK >= chain.states.window
        open_here = ~full & (edge > jnp.minimum(_EDGE_MASS, _EDGE_SHARE * total(partial)))
        kernel, sloped = _arrival_kernels(tables, period, kept, band, (kernel, sloped))

        def undo_arrivals(block: Index, carry: tuple) -> tuple:
            onward, survivors, slope, edge = carry
            start = kept.start(block)

            def add(target: Index, sums: tuple[Block, Block]) -> tuple[Block, Block]:
                taps, place = (
                    read(weighted, target * BLOCK),
                    _kernel_place(band.start(target), start),
                )
                plain, steep = (read(k, place, 2 * BLOCK) for k in (kernel, sloped))
                return sums[0] + correlate(taps, plain), sums[1] + correlate(taps, steep)

            first = band.blocks_below(start - (BLOCK - 1))
            back, back_sloped = repeat(first, band.blocks, add, (nothing, nothing))
            before = read(forward.surviving, index * room + block * BLOCK)[::-1]
            law, (below, above) = before * back, kept.open_ends(block)
            return (
                write(onward, block * BLOCK, back + unit * _UNDERFLOW),
                survivors + law * (start + _CELLS[::-1]),
                slope + before * back_sloped,
                edge
                + law[-1] * (below & (start > 0))
                + law[0] * (above & (start + BLOCK < parents.stop)),
            )

        onward, survivors, slope, edge = repeat(
            0, kept.blocks, undo_arrivals, (onward, nothing, nothing, zero)
        )
        open_here |= (edge > _EDGE_MASS) & (kept.blocks * BLOCK < room)
        # Deepening a full window only moves it off centre. A wider window is the check there.
        cramped = jnp.maximum(band.blocks, parents.blocks) * BLOCK >= chain.states.window
        is_open = with_entry(is_open, index, open_here & ~(cramped & chain.states.moving))

        def undo_thinning(block: Index, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            first, stop, row = _survival_row(tables, parents, block, kept, carry[1])

            def add(source: Index, pulled: Block) -> Block:
                chances = read(row, (source - first) * BLOCK, 2 * BLOCK)
                return pulled + correlate(read(onward, source * BLOCK), chances, flip=True)

            earlier = combine(repeat(first, stop, add, nothing), tables.thin_back)
            return write(carry[0], block * BLOCK, earlier + unit * _UNDERFLOW), row

        message, row = repeat(0, parents.blocks, undo_thinning, (message, row))
        moments = with_entry(
            moments, index, Moments(complete, *map(total, (missed, survivors, slope)))
        )
        return laws, moments, is_open, message, (weighted, onward, row, kernel, sloped)

    blank, by_count = jnp.zeros(len(chain.periods.cases)), jnp.zeros_like(tables.log_ways)
    # Each loop writes to other buffers than it reads, or XLA would copy them whole.
    scratch = (jnp.zeros(room), jnp.zeros(room), jnp.zeros(room + BLOCK), by_count, by_count)
    laws = jnp.zeros(len(forward.filtered) * keep_laws)
    start = (laws, Moments(*[blank] * 4), blank > 0, jnp.ones(room), scratch)
    laws, moments, is_open, message, _ = repeat(0, chain.length, step, start)
    # The message that reaches the start is the backward pass's likelihood over the forward one's.
    is_open |= forward.scales[1:] < 1e6 * _UNDERFLOW
    log_likelihood = jnp.sum(jnp.log(forward.scales)) + jnp.log(message[0])
    trusted = ~jnp.any(is_open) & (message[0] < 1 + _AGREEMENT)
    log_likelihood = jnp.where(trusted, log_likelihood, jnp.nan)
    return Posterior(log_likelihood, moments, laws, forward.hidden, forward.survivors), is_open


def _survival_row(
    tables: Tables, parents: Band, block: Index, kept: Band, row: Array
) -> tuple[Index, Index, Array]:
    """The blocks of `kept` that one block of parents reaches, and its first count's chances there.

    The row starts a block early, because the block's other parents add survivors of their own.
    """
    count, parted = parents.start(block), kept.gap > 0
    first = jnp.where(parted & (block > 0), kept.split, 0)
    stop = jnp.minimum(
        kept.blocks_below(count + BLOCK), jnp.where(parted & (block == 0), kept.split, kept.blocks)
    )
    lowest = kept.start(first) - (BLOCK - 1)

    def fill(part: Index, row: Array) -> Array:
        return write(row, part * BLOCK, tables.survivors(count, lowest + part * BLOCK))

    return first, stop, repeat(0, stop - first + 1, fill, row)


def _kernel_place(hidden: Index, survivors: Index) -> Index:
    """Where the arrivals from one block of survivors to one of hidden counts start in a kernel."""
    return MARGIN + hidden - survivors - (BLOCK - 1)


def _arrival_kernels(
    tables: Tables, period: Period, kept: Band, band: Band, kernels: tuple[Array, ...]
) -> tuple[Array, ...]:
    """Fill in the chances of the arrivals from `kept` to `band`, and those times their slope."""
    lowest = jnp.maximum(band.first - kept.stop, 0)

    def fill(part: Index, kernels: tuple) -> tuple:
        first = lowest + part * BLOCK
        chances = tables.arriving(period, first)
        blocks = (chances, chances * read(tables.ways_slope, MARGIN + first))
        return tuple(write(k, MARGIN + first, b) for k, b in zip(kernels, blocks, strict=False))

    parts = blocks_for(jnp.maximum(band.stop - kept.first - lowest, 0))
    return repeat(0, parts, fill, kernels)
