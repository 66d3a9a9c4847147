"""The paper's two forecasts. In both, `future` has an entry for each period ahead."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxepi.inar.process import Params, expected_counts, per_period, reported_share
from jaxepi.numerics.distributions import binomial_log_pmf, poisson_log_pmf
from jaxepi.numerics.filtering.convolution import convolve
from jaxepi.numerics.filtering.spaces import Scaled


def mean_forecast(
    future: Params, horizon: int, last_cases: ArrayLike, last_share: ArrayLike
) -> Float[Array, " horizon"]:
    """Eq 12, from the last report Y_n and its `reported_share`.

    It is unbiased, but is not the conditional mean: one low report drags it down for long.
    """
    hidden = expected_counts(future, horizon, jnp.divide(last_cases, last_share))
    return reported_share(per_period(future, horizon)) * hidden


def delta_method(
    function: Callable[[Float[Array, " parameter"]], Float[Array, " output"]],
    estimate: Float[Array, " parameter"],
    covariance: Float[Array, "parameter parameter"],
) -> tuple[Float[Array, " output"], Float[Array, " output"]]:
    """`function(estimate)` and its standard errors, as the paper gives for Eq 12."""
    slopes = jax.jacfwd(function)(estimate)
    return function(estimate), jnp.sqrt(jnp.sum((slopes @ covariance) * slopes, axis=-1))


def forecast_distribution(
    future: Params, horizon: int, last_count: ArrayLike, max_count: int
) -> Float[Array, "horizon count"]:
    """Eq 13: P(Y_{n+k} = j | X_n = `last_count`) for j up to `max_count`.

    It holds for Poisson arrivals, and is NaN for others: use `simulate` with `before` there.
    """
    future, counts = per_period(future, horizon), jnp.arange(max_count + 1)
    surviving = jnp.power(future.carry_over, jnp.arange(1, horizon + 1))
    arrived = expected_counts(future, horizon)

    def law(survival: ArrayLike, mean: ArrayLike) -> Float[Array, " count"]:
        survivors = jnp.exp(binomial_log_pmf(counts, last_count, survival))
        arrivals = jnp.exp(poisson_log_pmf(counts, mean))
        return convolve(Scaled(), survivors, arrivals, 0, len(counts))

    complete = jax.vmap(law)(surviving, arrived)
    partial = jax.vmap(law)(future.reporting * surviving, future.reporting * arrived)
    mixture = complete + jnp.asarray(future.miss_frequency)[:, None] * (partial - complete)
    return jnp.where(future.dispersion == 0, mixture, jnp.nan)
