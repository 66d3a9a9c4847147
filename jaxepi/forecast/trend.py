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

_NOISES = {0.001: 1.0, 0.008: 1.0, 0.04: 0.3, 0.2: 0.1, 0.8: 0.03, 3.0: 0.02}
_WANDERINGS = {0.0002: 0.02, 0.003: 0.2, 0.015: 1.0, 0.06: 0.5, 0.25: 0.3}
"""Variances in a step, each with its prior weight."""
_DAMPING, _MEMORY = 0.8, 0.92
_FIRST_SLOPE_VARIANCE, _SHARPEST_TURN = 0.15, 1.5
_LOWEST_LEVEL, _WIDEST_LEVEL = np.log(0.02), 3.0
_TAIL_FREEDOM = 5
_CAPACITY = 64


class Trend(NamedTuple):
    """The curve at each step, given the counts up to it.

    Attributes:
        level, slope: the logarithm of the expected count, and its change in a step.
        variance: the uncertainty of `level`.
        noise: the variance of a count's logarithm around `level`, beyond counting noise.
    """

    level: ByStep
    slope: ByStep
    variance: ByStep
    noise: ByStep


def follow(counts: ByStep, exposure: ByStep, doubt: ByStep, drift: ByStep) -> Trend:
    """Filter every region. `drift` is growth that is expected in a step besides its own slope."""
    steps = counts.shape[1]
    spare = ((0, 0), (0, bucket(steps, 64, 5) - steps))
    grid = np.array(list(itertools.product(_NOISES.items(), _WANDERINGS.items())))
    candidates = (grid[:, 0, 0], grid[:, 1, 0], np.log(grid[:, :, 1]).sum(axis=1))
    lanes = np.stack([np.pad(one, spare) for one in (counts, exposure, doubt, drift)], axis=-1)
    found = filter_region.map((lanes,), *candidates, capacity=_CAPACITY)
    return Trend(*found[:, :steps].transpose(2, 0, 1))


@compiled
def filter_region(
    steps: Float[Array, "step 4"],
    noise: Float[Array, " candidate"],
    wandering: Float[Array, " candidate"],
    log_prior: Float[Array, " candidate"],
) -> Float[Array, "step 4"]:
    """The fields of `Trend`, from each step's count, exposure, doubt and drift.

    It is a Kalman filter with the gamma-Poisson update, which a zero cannot throw far.
    """

    def advance(state: tuple[Array, Array], step: Array) -> tuple[tuple[Array, Array], Array]:
        (level, slope, variance, covariance, slope_variance, support), started = state
        count, exposure, doubt, drift = step
        slope, slope_variance = _DAMPING * slope, _DAMPING**2 * slope_variance + wandering
        covariance = _DAMPING * covariance
        variance = variance + 2 * covariance + slope_variance + wandering / 3
        covariance = covariance + slope_variance
        shrink = jnp.minimum(_WIDEST_LEVEL / variance, 1)
        variance, covariance = variance * shrink, covariance * shrink
        level = jnp.maximum(level + slope + drift, _LOWEST_LEVEL)

        expected = exposure * jnp.exp(level)
        scatter = noise / jnp.clip(exposure, 0.1, 1) + doubt
        error = jnp.log((count + OFFSET) / (expected + OFFSET))
        spread = ((variance + scatter) * expected**2 + expected + 0.1) / (expected + OFFSET) ** 2
        misfit = jnp.log(spread) + (_TAIL_FREEDOM + 1) * jnp.log1p(
            error**2 / spread / _TAIL_FREEDOM
        )
        support = _MEMORY * support - (exposure > 0) * misfit / 2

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
        opening = jnp.stack([first, 0, 0.02 + 1 / (count + 1), 0, _FIRST_SLOPE_VARIANCE, 0])
        belief = jnp.where(started, belief, opening[:, None])
        weights = jax.nn.softmax(belief[-1] + log_prior)
        return (belief, started | (exposure > 0)), jnp.vstack([belief[:3], noise]) @ weights

    return jax.lax.scan(advance, (jnp.ones((6, len(noise))), jnp.asarray(False)), steps)[1]
