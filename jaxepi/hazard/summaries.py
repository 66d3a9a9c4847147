"""What hazards say about a stay: its median length, and how it ends."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxepi.hazard.cells import Surface, ratio
from jaxepi.numerics.precision import require_float64


class Outcomes(NamedTuple):
    """For someone present on each day of stay, the state of the stay on the last observed day.

    The three probabilities sum to one. Column 0 is for a patient who has just been admitted.
    """

    death: Surface
    recovery: Surface
    unresolved: Surface


def median_stay(
    hazard: Float[ArrayLike, "entry duration"],
    day_of_stay: ArrayLike = 1,
    *,
    interpolate: bool = False,
) -> Float[Array, " entry"]:
    """The first day of stay after which fewer than half remain, or NaN if none is observed.

    Args:
        hazard: the total hazard. NaN cells count as zero.
        day_of_stay: count only those still present on this day; the entry day is day 1.
        interpolate: spread each day's exits evenly over it, for a median that is differentiable.
            It is lower by up to a day.
    """
    require_float64()
    leaving = jnp.clip(jnp.nan_to_num(jnp.asarray(hazard, dtype=float)), 0.0, 1.0)
    leaving = jnp.where(jnp.arange(leaving.shape[-1]) + 1 >= day_of_stay, leaving, 0.0)

    def follow(state: tuple[Array, Array], today: Array) -> tuple[tuple[Array, Array], None]:
        before, elapsed = state
        after = before * (1 - today)
        last = ratio(before - 0.5, before - after) if interpolate else 1.0
        return (after, elapsed + (before >= 0.5) * jnp.where(after >= 0.5, 1.0, last)), None

    everyone = jnp.ones(leaving.shape[:-1])
    (remaining, days), _ = jax.lax.scan(
        follow, (everyone, 0 * everyone), jnp.moveaxis(leaving, -1, 0)
    )
    return jnp.where(remaining < 0.5, days, jnp.nan)


def outcome_probabilities(
    death: Float[ArrayLike, "entry duration"],
    recovery: Float[ArrayLike, "entry duration"],
    pooled_death: Float[ArrayLike, " entry"] | None = None,
    pooled_recovery: Float[ArrayLike, " entry"] | None = None,
) -> Outcomes:
    """The probabilities of death, recovery and an unfinished stay, from the two hazards.

    Death is Σ_{u ≥ t} h_D(z, u) S(z, u − 1) / S(z, t − 1). NaN hazards count as zero, and the
    result is NaN where both are. Stays that outlast the surfaces go on under the pooled hazards
    of `StayHazards` if those are given, and are unresolved otherwise.
    """
    require_float64()
    if (pooled_death is None) != (pooled_recovery is None):
        raise ValueError("Give both pooled hazards, or neither.")
    hazards = jnp.stack([jnp.asarray(cells, dtype=float).T for cells in (death, recovery)], axis=1)
    durations, _, entries = hazards.shape
    beyond = jnp.zeros((2, entries))
    if pooled_death is not None and pooled_recovery is not None:
        pooled = _absorb(jnp.stack([pooled_death, pooled_recovery], axis=1), jnp.zeros(2))
        beyond = jnp.pad(pooled, ((0, durations), (0, 0)))[durations:].T
    dies, recovers = jnp.moveaxis(_absorb(hazards, beyond), 1, 0)
    unknown = jnp.isnan(hazards).all(axis=1)
    chances = (dies, recovers, jnp.maximum(1 - dies - recovers, 0.0))
    return Outcomes(*(jnp.where(unknown, jnp.nan, chance).T for chance in chances))


def _absorb(hazards: Float[Array, "step cause ..."], beyond: Float[Array, "cause ..."]) -> Array:
    """The chance of leaving by each cause from each step on, worked backwards from the last."""

    def earlier(later: Array, today: Array) -> tuple[Array, Array]:
        today = today / jnp.maximum(today.sum(axis=0), 1.0)
        chance = today + (1 - today.sum(axis=0)) * later
        return chance, chance

    return jax.lax.scan(earlier, beyond, jnp.nan_to_num(hazards), reverse=True)[1]
