"""Which counts each period holds. `depth` is how far into the tails they go, in log probability."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Scalar

from jaxepi.inar.banded.blocks import BLOCK, Index, blocks_for
from jaxepi.numerics.filtering import States
from jaxepi.numerics.padding import bucket

Count = Int[Array, ""]


class Banded(eqx.Module):
    """The hidden counts that may be summed over. Only the static sizes shape the program.

    Attributes:
        room: the counts that one period can hold.
        largest: a count above any that is held.
        max_count, window: the bound on hidden counts, and on how many a period holds.
    """

    room: int = eqx.field(static=True)
    largest: int = eqx.field(static=True)
    max_count: Int[Any, ""]
    window: Int[Any, ""]

    @property
    def moving(self) -> Bool[Any, ""]:
        return self.window <= self.max_count

    @classmethod
    def covering(cls, states: States, largest_report: float) -> "Banded":
        """The same bound as `states`. Survivors get twice a moving window's room."""
        if states.max_count is not None:
            room = bucket(states.width, 1024, 4)
            return cls(room, room, states.max_count, np.asarray(room))
        largest = bucket(int(8 * largest_report) + 4 * states.width, 2**15, 4)
        room = bucket(2 * states.width, 4096, 4)
        return cls(room, largest, np.asarray(largest - 1), np.asarray(states.width))


class Band(NamedTuple):
    """`blocks` blocks of counts from `first` on. After `split` of them, `gap` counts are skipped.

    The gap parts a period that was reported in full from one that was not, when counts are large.
    """

    first: Count
    split: Count
    gap: Count
    blocks: Count

    def start(self, block: Index) -> Count:
        return self.first + block * BLOCK + jnp.where(block >= self.split, self.gap, 0)

    @property
    def stop(self) -> Count:
        return self.start(self.blocks - 1) + BLOCK

    def blocks_below(self, count: Count) -> Count:
        """How many blocks start below `count`."""
        near = jnp.minimum(blocks_for(jnp.maximum(count - self.first, 0)), self.split)
        far = blocks_for(jnp.maximum(count - self.first - self.gap, 0))
        return jnp.minimum(jnp.maximum(near, far), self.blocks)

    def open_ends(self, block: Index) -> tuple[Bool[Array, ""], Bool[Array, ""]]:
        """Whether counts are left out just below this block, and just above it."""
        parted = self.gap > 0
        below = (block == 0) | (parted & (block == self.split))
        return below, (block == self.blocks - 1) | (parted & (block == self.split - 1))


def allowed_by_reports(
    cases: Float[Array, " period"], observed: Array, reporting: Array, thinned: Array, depth: Scalar
) -> tuple[Float[Array, " period"], Float[Array, " period"]]:
    """The hidden counts between which an under-reported period's likelihood lies."""
    missed = (cases + 1) * (1 - reporting) / reporting
    reach = jnp.sqrt(2 * depth * missed / reporting)
    tail = 0.75 * depth * (1 / reporting - 2 / 3)
    low, high = jnp.maximum(missed - reach, 0) * thinned, (missed + reach + tail) * thinned
    return jnp.where(observed, cases + low, 0), jnp.where(observed, cases + high, jnp.inf)


def survivors_of(
    parents: Band,
    mode: Count,
    survival: Scalar,
    floors: tuple[Scalar, Scalar],
    depth: Scalar,
    room: int,
) -> Band:
    """The survivors of `parents`, whose under-reported part peaks near `mode`.

    The next period pulls them down to `floors` at most: its report, and the least that it allows
    if under-reported.
    """

    def reach(count: Array) -> Scalar:
        return jnp.sqrt(2 * depth * survival * (1 - survival) * count) + depth / 3

    def beyond(count: Array) -> Scalar:
        return jnp.hypot(survival * (count - mode), reach(count))

    least = jnp.minimum(survival * parents.first, floors[0])
    first = _whole(least - jnp.sqrt(2 * depth * least) * jnp.sqrt(1 - survival) - depth / 3)
    reported = parents.first + BLOCK
    split = blocks_for(_whole(survival * reported + reach(reported)) - first)
    second = _whole(jnp.minimum(survival * mode - beyond(parents.start(1)), floors[1]))
    gap = jnp.maximum(second - first - split * BLOCK, 0) * (parents.gap > 0)
    stop = jnp.minimum(_whole(survival * mode + beyond(parents.stop)) + 1, parents.stop)
    blocks = jnp.maximum(blocks_for(jnp.maximum(stop - first - gap, 0)), 1)
    return Band(first, split, gap, jnp.minimum(blocks, room // BLOCK))


def hidden_after(
    survivors: Band,
    least: Count,
    allowed: tuple[Scalar, Scalar],
    likely: Scalar,
    arrivals: tuple[Scalar, Scalar],
    depth: Scalar,
    states: Banded,
) -> Band:
    """The hidden counts from `least` up that `arrivals`, a mean and a dispersion, can lead to.

    A window too narrow for them all keeps those around `likely`. Their middle would not do,
    because the upper tail is long.
    """
    mean, excess = arrivals[0], arrivals[0] * arrivals[1]
    reach = jnp.sqrt(2 * depth * mean * (1 + excess)) + depth * (excess + 1 / 3)
    reachable = jnp.maximum(survivors.stop + mean, least) + reach
    high = jnp.minimum(jnp.maximum(allowed[1], survivors.first), reachable)
    stop = jnp.minimum(_whole(high), states.max_count) + 1
    # Where the report and the past disagree, the count lies between what each expects.
    low = _whole(jnp.minimum(allowed[0], survivors.stop + mean + excess * depth / 4))
    centred = jnp.minimum(_whole(likely) - states.window // 2, stop - states.window)
    gap = jnp.maximum(jnp.minimum(jnp.maximum(low, centred), stop - BLOCK) - least - BLOCK, 0)
    blocks = jnp.maximum(blocks_for(jnp.maximum(stop - least - gap, 0)), 1)
    return Band(least, jnp.ones_like(gap), gap, jnp.minimum(blocks, states.window // BLOCK))


def _whole(count: Scalar) -> Count:
    """Rounded down to a count. NaN becomes zero."""
    return jnp.where(count > 0, jnp.minimum(count, 1e12), 0).astype(int)
