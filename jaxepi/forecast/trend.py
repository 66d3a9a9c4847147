"""The smooth curve behind a region's counts, as it looked at each step.

Log incidence has a level and a damped slope that both wander, and counts scatter around it. This
is the filtering form of a smooth latent curve: one pass gives the curve's end at every origin,
where a smoother would need a fit for each. Candidates with different amounts of noise and of
wandering are weighted by how well they have predicted this region.
"""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.forecast.timeline import ByStep
from jaxepi.numerics.padding import bucket
from jaxepi.numerics.programs import compiled

OFFSET = 0.5
"""Added to a count before its logarithm or root is taken."""

_SHARPEST_TURN = 1.5
_LOWEST_LEVEL, _WIDEST_LEVEL = np.log(0.02), 3.0
_CAPACITY = 64


class Motion(NamedTuple):
    """One way in which a curve may move in a step.

    Attributes:
        level_wander, slope_wander: the variances that are added.
        damping: what remains of the slope.
    """

    level_wander: float
    slope_wander: float
    damping: float


class Filter(NamedTuple):
    """A grid of candidates, and how they are weighed.

    Attributes:
        noises, motions: each with its prior weight.
        memory, keenness: a candidate's weight is its likelihood to the power `keenness`, in which
            a count fades by `memory` a step.
        freedom: that of the Student's t which the errors are judged by.
        steepest: the limit of the slope, up or down.
    """

    noises: dict[float, float]
    motions: dict[Motion, float]
    memory: float
    keenness: float
    freedom: float
    first_slope_variance: float
    steepest: float = np.inf


_WANDERINGS = {0.0002: 0.02, 0.003: 0.2, 0.015: 1.0, 0.06: 0.5, 0.25: 0.3}
BY_STEP = Filter(
    noises={0.001: 1.0, 0.008: 1.0, 0.04: 0.3, 0.2: 0.1, 0.8: 0.03, 3.0: 0.02},
    motions={Motion(size / 3, size, 0.8): weight for size, weight in _WANDERINGS.items()},
    memory=0.92,
    keenness=1.0,
    freedom=5.0,
    first_slope_variance=0.15,
)


class Trend(NamedTuple):
    """The curve at each step, given the counts up to it, as a mean over the candidates.

    Attributes:
        level, slope: the logarithm of the expected count, and its change in a step.
        variance, covariance, slope_variance: the uncertainty of those two.
        noise: the variance of a count's logarithm around `level`, beyond counting noise.
        level_wander, slope_wander: see `Motion`.
    """

    level: ByStep
    slope: ByStep
    variance: ByStep
    covariance: ByStep
    slope_variance: ByStep
    noise: ByStep
    level_wander: ByStep
    slope_wander: ByStep


def follow(
    counts: ByStep, exposure: ByStep, doubt: ByStep, drift: ByStep, grid: Filter = BY_STEP
) -> Trend:
    """Filter every region. `drift` is growth that is expected in a step besides its own slope."""
    steps = counts.shape[1]
    spare = ((0, 0), (0, bucket(steps, 64, 5) - steps))
    pairs = itertools.product(grid.noises.items(), grid.motions.items())
    candidates = [(noise, *motion, np.log(a * b)) for (noise, a), (motion, b) in pairs]
    lanes = np.stack([np.pad(one, spare) for one in (counts, exposure, doubt, drift)], axis=-1)
    shared = np.transpose(candidates), np.array(grid[2:])
    found = filter_region.map((lanes,), *shared, capacity=_CAPACITY)
    return Trend(*found[:, :steps].transpose(2, 0, 1))


@compiled
def filter_region(
    steps: Float[Array, "step 4"],
    candidates: Float[Array, "5 candidate"],
    settings: Float[Array, " 5"],
) -> Float[Array, "step 8"]:
    """The fields of `Trend`, from each step's count, exposure, doubt and drift.

    It is a Kalman filter with the gamma-Poisson update, which a zero cannot throw far.
    """
    noise, level_wander, slope_wander, damping, log_prior = candidates
    memory, keenness, freedom, first_slope_variance, steepest = settings

    def advance(state: tuple[Array, Array], step: Array) -> tuple[tuple[Array, Array], Array]:
        (level, slope, variance, covariance, slope_variance, support), started = state
        count, exposure, doubt, drift = step
        slope = jnp.clip(damping * slope, -steepest, steepest)
        slope_variance = damping**2 * slope_variance + slope_wander
        covariance = damping * covariance
        variance = variance + 2 * covariance + slope_variance + level_wander
        covariance = covariance + slope_variance
        shrink = jnp.minimum(_WIDEST_LEVEL / variance, 1)
        variance, covariance = variance * shrink, covariance * shrink
        level = jnp.maximum(level + slope + drift, _LOWEST_LEVEL)

        expected = exposure * jnp.exp(level)
        scatter = noise / jnp.clip(exposure, 0.1, 1) + doubt
        error = jnp.log((count + OFFSET) / (expected + OFFSET))
        spread = ((variance + scatter) * expected**2 + expected + 0.1) / (expected + OFFSET) ** 2
        misfit = jnp.log(spread) + (freedom + 1) * jnp.log1p(error**2 / spread / freedom)
        support = memory * support - (exposure > 0) * misfit / 2

        # A count far above its prediction is as noisy as its own size makes it.
        gain = variance / (1 + scatter * jnp.maximum(expected, count / 2))
        surprise = jnp.log1p(gain * count) - jnp.log1p(gain * expected)
        learnt = 1 - 1 / (1 + gain * jnp.maximum(expected, count / 2))
        link = covariance / variance
        belief = jnp.stack(
            [
                level + surprise,
                slope + link * jnp.clip(surprise, -_SHARPEST_TURN, _SHARPEST_TURN),
                variance * (1 - learnt),
                covariance * (1 - learnt),
                slope_variance - link * covariance * learnt,
                support,
            ]
        )
        first = jnp.log((count + OFFSET / 2) / jnp.maximum(exposure, 0.1))
        opening = jnp.stack([first, 0, 0.02 + 1 / (count + 1), 0, first_slope_variance, 0])
        belief = jnp.where(started, belief, opening[:, None])
        weights = jax.nn.softmax(keenness * belief[-1] + log_prior)
        means = jnp.vstack([belief[:5], candidates[:3]]) @ weights
        return (belief, started | (exposure > 0)), means

    return jax.lax.scan(advance, (jnp.ones((6, len(noise))), jnp.asarray(False)), steps)[1]
