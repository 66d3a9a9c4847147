"""Negative-binomial counts, whose variance is mean + dispersion * mean**2."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxepi.numerics.distributions import log_rising_product


def mean_terms(counts: ArrayLike, log_mean: Array, dispersion: ArrayLike) -> Float[Array, "..."]:
    """The part of each log probability that involves the mean. NaN is unobserved, and gives 0."""
    seen = jnp.nan_to_num(counts)
    terms = seen * log_mean - (seen + 1 / dispersion) * jnp.log1p(dispersion * jnp.exp(log_mean))
    return jnp.where(jnp.isnan(counts), 0.0, terms)


def log_probability(
    counts: ArrayLike, log_mean: Array, dispersion: ArrayLike
) -> Float[Array, "..."]:
    """Each log probability without its constant, -log(count!). The dispersion must be positive."""
    rising = log_rising_product(jnp.nan_to_num(counts), dispersion)
    return mean_terms(counts, log_mean, dispersion) + jnp.where(jnp.isnan(counts), 0.0, rising)


def score_and_weight(
    counts: ArrayLike, log_mean: Array, dispersion: ArrayLike
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """The slope of each log probability in the log mean, and its curvature negated."""
    seen, mean, missing = jnp.nan_to_num(counts), jnp.exp(log_mean), jnp.isnan(counts)
    damping = 1 / (1 + dispersion * mean)
    score, weight = (seen - mean) * damping, (1 + dispersion * seen) * mean * damping**2
    return jnp.where(missing, 0.0, score), jnp.where(missing, 0.0, weight)


def dispersion_score(counts: ArrayLike, log_mean: Array, dispersion: Array) -> Float[Array, "..."]:
    """The slope of each log probability in its dispersion."""
    along = (jnp.ones_like(dispersion),)
    return jax.jvp(lambda d: log_probability(counts, log_mean, d), (dispersion,), along)[1]


def draw_counts(
    generator: np.random.Generator,
    mean: Float[np.ndarray, "..."],
    dispersion: Float[np.ndarray, "..."] | float,
) -> Float[np.ndarray, "..."]:
    """One count for each mean, in NumPy, whose samplers are far quicker than XLA's on a CPU."""
    size = 1 / np.maximum(dispersion, 1e-12)
    rate = generator.gamma(size, np.asarray(mean) / size)
    return np.asarray(generator.poisson(np.minimum(rate, 1e15)), float)
