"""Count distributions that stay exact and differentiable at the edges of their parameters."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jax.scipy.special import gammaln
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

_SHIFT = 8


def _elementwise(function: Callable[..., Array]) -> Callable[..., Array]:
    """Take each element's slope on the way forward, so that a gradient has one product to undo."""

    def slope(arguments: tuple[Any, ...], index: int) -> Array:
        def along(value: Array) -> Array:
            return function(*arguments[:index], value, *arguments[index + 1 :])

        return jax.jvp(along, (arguments[index],), (jnp.ones_like(arguments[index]),))[1]

    def rule(arguments: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        value = function(*arguments)
        moved = [at for at, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]
        return value, sum(
            (slope(arguments, at) * tangents[at] for at in moved), jnp.zeros_like(value)
        )

    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped


def times_log(count: ArrayLike, value: ArrayLike) -> Float[Array, "..."]:
    """count * log(value), where 0 * log(0) is 0 and no derivative is NaN."""
    positive = jnp.asarray(value) != 0
    product = count * jnp.log(jnp.where(positive, value, 1.0))
    return jnp.where(positive | (jnp.asarray(count) == 0), product, -jnp.inf)


def poisson_log_pmf(count: ArrayLike, mean: ArrayLike) -> Float[Array, "..."]:
    """Log probability of `count`; minus infinity below zero."""
    safe = jnp.maximum(count, 0.0)
    log_pmf = times_log(safe, mean) - mean - gammaln(safe + 1.0)
    return jnp.where(jnp.asarray(count) >= 0, log_pmf, -jnp.inf)


def binomial_log_pmf(count: ArrayLike, trials: ArrayLike, share: ArrayLike) -> Float[Array, "..."]:
    """Log probability of `count` successes; minus infinity outside 0 to `trials`."""
    hits, misses = jnp.maximum(count, 0.0), jnp.maximum(jnp.subtract(trials, count), 0.0)
    ways = gammaln(hits + misses + 1.0) - gammaln(hits + 1.0) - gammaln(misses + 1.0)
    log_pmf = ways + times_log(hits, share) + times_log(misses, 1.0 - share)
    return jnp.where((jnp.asarray(count) >= 0) & (jnp.asarray(count) <= trials), log_pmf, -jnp.inf)


def log1p_ratio(x: ArrayLike) -> Float[Array, "..."]:
    """log(1 + x) / x for x >= 0, smooth through zero."""
    small = jnp.asarray(x) < 1e-3
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    series = 1 - near * (1 / 2 - near * (1 / 3 - near * (1 / 4 - near * (1 / 5 - near / 6))))
    return jnp.where(small, series, jnp.log1p(far) / far)


@_elementwise
def log_rising_product(count: ArrayLike, dispersion: ArrayLike) -> Float[Array, "..."]:
    """The sum of log(1 + j * dispersion) over j < count.

    Stirling's series covers the terms from j = 8 on, and a product corrects for that shift. A
    difference of log-gamma values would cancel as the dispersion vanishes, and its second
    derivative takes seconds to compile.
    """

    def correction(inverse: Array) -> Array:
        square = inverse**2
        return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))

    def log_shift(first: Array) -> Array:
        product = first
        for j in range(1, _SHIFT):
            product *= first + j * dispersion
        return jnp.log(product)

    count, dispersion = jnp.asarray(count), jnp.asarray(dispersion, float)
    near = dispersion / (1 + _SHIFT * dispersion)
    spread = count * near
    series = log1p_ratio(spread) * (count + (count - 0.5) * spread) - count
    series += correction(near / (1 + spread)) - correction(near)
    shift = log_shift(jnp.ones(())) - log_shift(1 + count * dispersion)
    return series + count * jnp.log1p(_SHIFT * dispersion) + shift


def negative_binomial_log_pmf(
    count: ArrayLike, mean: ArrayLike, dispersion: ArrayLike, log_factorial: ArrayLike | None = None
) -> Float[Array, "..."]:
    """Variance is mean + dispersion * mean**2: larger is noisier, and 0 is exactly Poisson.

    The count's `log_factorial` is costly, so a search does well to work it out once.
    """
    safe = jnp.maximum(count, 0.0)
    excess = jnp.multiply(mean, dispersion)
    log_pmf = (
        log_rising_product(safe, dispersion)
        - (gammaln(safe + 1.0) if log_factorial is None else log_factorial)
        + times_log(safe, mean / (1 + excess))
        - mean * log1p_ratio(excess)
    )
    return jnp.where(jnp.asarray(count) >= 0, log_pmf, -jnp.inf)


def sample_negative_binomial(
    key: PRNGKeyArray, mean: ArrayLike, dispersion: ArrayLike
) -> Float[Array, "..."]:
    """Draws with the parameters of `negative_binomial_log_pmf`, as floats."""
    mean, dispersion = jnp.broadcast_arrays(mean, dispersion)
    gamma_key, poisson_key = jax.random.split(key)
    size = 1 / jnp.maximum(dispersion, 1e-12)
    rate = mean * jax.random.gamma(gamma_key, size) / size
    return jax.random.poisson(poisson_key, rate).astype(float)
