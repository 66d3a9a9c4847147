"""Climb to the top of the objective and trace its ridge, without leaving the feasible set.

Feasibility is a count of negatives, which has no gradient, and the optimum lies on its edge. So
this is differential evolution, in which an infeasible trial never replaces its parent.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxepi.delays.ridge import BINS, Ridge
from jaxepi.delays.scoring import Landscape
from jaxepi.delays.sweeps import uniform
from jaxepi.numerics.programs import compiled

_CLIMBERS, _TRACERS = 64, 64


@compiled
def polish(landscape: Landscape, ridge: Ridge, seed: Array, generations: Int[Array, ""]) -> Ridge:
    """Improve on `ridge`, which may be empty.

    Climbers seek the optimum. Tracers are bred from neighbouring slots of the ridge, and raise
    and extend its two profiles. Both live in the unit cube of mean and log shape.
    """
    landscape = landscape.laid_out()
    size, log_range = _CLIMBERS + _TRACERS, -jnp.log(landscape.min_shape)

    def natural(points: Float[Array, "stream 2 n"]) -> Float[Array, "stream 2 n"]:
        shapes = jnp.exp((points[:, 1] - 1) * log_range)
        return jnp.stack([points[:, 0] * landscape.max_delay, shapes], axis=1)

    def unit(candidates: Float[Array, "stream 2 n"]) -> Float[Array, "stream 2 n"]:
        shapes = 1 + jnp.log(candidates[:, 1]) / log_range
        return jnp.stack([candidates[:, 0] / landscape.max_delay, shapes], axis=1)

    def random(generation: Array, rows: int) -> Float[Array, "row size"]:
        counters = (generation * 32 + jnp.arange(rows)[:, None]) * size + jnp.arange(size)
        return uniform(~seed, counters)

    def pick(chance: Array, count: Array | int) -> Array:
        return jnp.ceil(chance * count).astype(int) - 1

    def breed(generation: Array, state: tuple[Array, Array, Ridge]) -> tuple[Array, Array, Ridge]:
        climbers, scores, ridge = state
        chances = random(generation + 1, 17)
        climb, trace = chances[:, :_CLIMBERS], chances[:, _CLIMBERS:]
        base, first, second = (climbers[..., pick(row, _CLIMBERS)] for row in climb[:3])
        greed = climb[3] * generation / generations
        leader = climbers[..., jnp.argmax(scores), None]
        mutants = base + greed * (leader - base) + (0.4 + 0.5 * climb[4]) * (first - second)
        trials = jnp.where(climb[5:11].reshape(3, 2, -1) < 0.9, mutants, climbers)
        trials = jnp.where(generation == 0, climbers, trials)

        # Slots near the top matter most, because they decide the reported range.
        lead = ridge.objective.max() - ridge.objective
        weights = jnp.cumsum(jnp.where(jnp.isfinite(lead), 1 / (0.01 + lead), 1e-9))
        slots = jnp.sum(weights[:, None] < trace[0] * weights[-1], axis=0)
        near = jnp.clip(slots + pick(trace[1], 13) - 6, 0, 2 * BINS - 1)
        near = jnp.where(jnp.isfinite(lead[near]), near, slots)
        kept = unit(ridge.candidates)
        jitter = (trace[5:11] - 0.5) * 10 ** (0.3 - 3 * trace[3]) * (trace[11:17] < 0.4)
        tracers = kept[..., slots] + (2 * trace[2] - 0.5) * (kept[..., slots] - kept[..., near])
        tracers += jitter.reshape(3, 2, -1)

        points = jnp.clip(jnp.concatenate([trials, tracers], axis=-1), 0.0, 1.0)
        values = landscape.score(natural(points))
        better = values[:_CLIMBERS] >= scores
        return (
            jnp.where(better, points[..., :_CLIMBERS], climbers),
            jnp.maximum(values[:_CLIMBERS], scores),
            ridge.recording(values, natural(points), landscape.max_delay),
        )

    # Half of the climbers start from the ridge, and the rest from anywhere.
    values, leaders = jax.lax.top_k(ridge.objective, _CLIMBERS)
    anywhere = random(jnp.asarray(0), 6)[:, :_CLIMBERS].reshape(3, 2, -1)
    inherited = jnp.isfinite(values) & (jnp.arange(_CLIMBERS) % 2 == 0)
    climbers = jnp.where(inherited, unit(ridge.candidates)[..., leaders], anywhere)
    start = climbers, jnp.full(_CLIMBERS, -jnp.inf), ridge
    return jax.lax.fori_loop(0, generations, breed, start)[2]
