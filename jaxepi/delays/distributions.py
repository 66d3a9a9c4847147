"""Three families of delay distribution, and adding a delay to a series or removing it.

Each family is infinitely divisible: its generating function is exp(mean * f(z)). So the filter
that removes a delay is the same recurrence with the mean negated, and no matrix is inverted.
"""

from typing import Literal, NamedTuple, get_args

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Complex, Float

from jaxepi.data import InputError
from jaxepi.numerics.distributions import log1p_ratio, poisson_log_pmf
from jaxepi.numerics.precision import require_float64

Family = Literal["polya_aeppli", "negative_binomial", "neyman_a"]

STREAMS = ("cases", "recoveries", "deaths")
"""The order of the stream axis everywhere: the paper's I, R and D."""


class Delay(NamedTuple):
    """A reporting delay, or an array of them, in the parameters that the families share.

    Attributes:
        mean: E[T] in periods. Zero is no delay.
        shape: in (0, 1]. One is Poisson, and smaller values give a longer tail. It is θ of the
            Pólya-Aeppli, p of the negative binomial and 1 / (1 + μ) of the Neyman type A.
    """

    mean: ArrayLike
    shape: ArrayLike


def check_family(family: str) -> None:
    if family not in get_args(Family):
        raise InputError(f"family must be one of {', '.join(get_args(Family))}, not {family!r}.")


def polya_aeppli_pmf(rate: ArrayLike, shape: ArrayLike, length: int) -> Float[Array, "... lag"]:
    """Eq 9 at lags 0 to `length - 1`, for λ = `rate` and θ = `shape`."""
    return delay_pmf(Delay(jnp.divide(rate, shape), shape), length, "polya_aeppli")


def negative_binomial_pmf(
    size: ArrayLike, shape: ArrayLike, length: int
) -> Float[Array, "... lag"]:
    """Eq 8 at lags 0 to `length - 1`, for r = `size` and p = `shape`."""
    mean = size * (1 - jnp.asarray(shape)) / shape
    return delay_pmf(Delay(mean, shape), length, "negative_binomial")


def neyman_a_pmf(rate: ArrayLike, jump: ArrayLike, length: int) -> Float[Array, "... lag"]:
    """Eq 10 at lags 0 to `length - 1`, for ξ = `rate` and μ = `jump`."""
    return delay_pmf(Delay(jnp.multiply(rate, jump), 1 / jnp.add(1, jump)), length, "neyman_a")


def delay_pmf(
    delay: Delay, length: int, family: Family = "polya_aeppli"
) -> Float[Array, "... lag"]:
    """Pr[T = lag] up to `length - 1`, not renormalised. NaN for parameters out of range."""
    return _checked(delay, 1.0, length, family)


def convolution_matrix(values: Float[ArrayLike, " lag"]) -> Float[Array, "lag lag"]:
    """Ψ, the lower-triangular Toeplitz matrix whose product with a series convolves the two."""
    values = jnp.asarray(values)
    lags = jnp.arange(len(values))[:, None] - jnp.arange(len(values))
    return jnp.where(lags >= 0, values[jnp.maximum(lags, 0)], 0)


def add_delay(
    events: Float[ArrayLike, "... period"], delay: Delay, family: Family = "polya_aeppli"
) -> Float[Array, "... period"]:
    """The expected reports of `events` (Eq 3). Leading axes broadcast with those of `delay`."""
    return _convolve(events, _checked(delay, 1.0, jnp.shape(events)[-1], family))


def remove_delay(
    reports: Float[ArrayLike, "... period"], delay: Delay, family: Family = "polya_aeppli"
) -> Float[Array, "... period"]:
    """The exact inverse of `add_delay`. It amplifies noise, so the result can be negative."""
    return _convolve(reports, _checked(delay, -1.0, jnp.shape(reports)[-1], family))


def coefficients(mean: Array, shape: Array, length: int, family: Family) -> Float[Array, "lag ..."]:
    """The power series of the generating function. A negative `mean` gives the inverse filter."""
    jump, lags = (1 - shape) / shape, jnp.arange(1.0, length + 1)
    if family == "neyman_a":
        return _panjer(mean, jump, length)
    rest = 1 - shape
    if family == "polya_aeppli":
        first, drive = jnp.exp(-mean * shape), mean * shape**2
    else:
        first, drive = jnp.exp(-mean * log1p_ratio(jump)), mean * shape

    def step(pair: tuple[Array, Array], at: tuple[Array, Array]) -> tuple[tuple[Array, ...], Array]:
        (before, last), (lag, inverse) = pair, at
        if family == "polya_aeppli":
            following = (drive + 2 * (lag - 1) * rest) * last - (lag - 2) * rest**2 * before
        else:
            following = (drive + (lag - 1) * rest) * last
        return (last, following * inverse), last

    return jax.lax.scan(step, (jnp.zeros_like(first), first), (lags, 1 / lags))[1]  # type: ignore[arg-type]


def generating_function(
    delay: Delay, z: Complex[Array, " frequency"], family: Family
) -> Complex[Array, "... frequency"]:
    """E[z ** T] in closed form, for z in the unit disc."""
    mean, shape = (jnp.asarray(value)[..., None] for value in delay)
    reach = (1 - shape) / shape * (1 - z)
    if family == "polya_aeppli":
        return jnp.exp(-mean * (1 - z) / (1 + reach))
    small = jnp.abs(reach) < 1e-6
    safe = jnp.where(small, 1.0, reach)
    ratio = (jnp.log1p(safe) if family == "negative_binomial" else -jnp.expm1(-safe)) / safe
    return jnp.exp(-mean * (1 - z) * jnp.where(small, 1 - reach / 2, ratio))


def _panjer(mean: Array, jump: Array, length: int) -> Float[Array, "lag ..."]:
    """The Neyman type A, by Panjer's recursion for a Poisson number of Poisson jumps."""
    lags = jnp.arange(length, dtype=float).reshape(-1, *[1] * mean.ndim)
    weights = jnp.exp(poisson_log_pmf(lags, jump))
    safe = jnp.where(jump < 1e-6, 1.0, jump)
    first = jnp.exp(-mean * jnp.where(jump < 1e-6, 1 - jump / 2, -jnp.expm1(-safe) / safe))

    def step(latest_first: Array, lag: Array) -> tuple[Array, Array]:
        following = mean / lag * jnp.sum(weights * latest_first, axis=0)
        return jnp.concatenate([following[None], latest_first[:-1]]), latest_first[0]

    return jax.lax.scan(step, jnp.where(lags == 0, first, 0.0), jnp.arange(1.0, length + 1))[1]


def _checked(delay: Delay, sign: float, length: int, family: Family) -> Float[Array, "... lag"]:
    require_float64()
    check_family(family)
    mean, shape = jnp.broadcast_arrays(*(jnp.asarray(value, float) for value in delay))
    valid = (mean >= 0) & (shape > 0) & (shape <= 1)
    series = coefficients(sign * mean, shape, length, family)
    return jnp.moveaxis(jnp.where(valid, series, jnp.nan), 0, -1)


def _convolve(series: ArrayLike, weights: Array) -> Float[Array, "... period"]:
    product = jnp.vectorize(lambda a, b: convolution_matrix(a) @ b, signature="(n),(n)->(n)")
    return product(weights, jnp.asarray(series, float))
