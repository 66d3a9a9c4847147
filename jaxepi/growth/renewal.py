"""Pure estimators of the reproduction number. All work under `jit`, `vmap` and `grad`.

Both are Poisson estimates with profile-likelihood limits. `drop` is the fall in log-likelihood at
the limits, and NaN in `cases` is an unobserved period.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import logsumexp
from jaxtyping import Array, ArrayLike, Float, Scalar

from jaxepi.numerics.precision import require_float64

DROP_95 = 1.920729410347062
"""Half the 95% point of chi-squared with one degree of freedom."""
_STEEPEST = 40.0
_HALVINGS = 52


class Interval(NamedTuple):
    estimate: Scalar
    lower: Scalar
    upper: Scalar


def exponential_growth(cases: Float[ArrayLike, " period"], drop: ArrayLike = DROP_95) -> Interval:
    """The slope r of a Poisson regression on time. NaN unless two periods have cases."""
    require_float64()
    return growth_interval(growth_rate(cases), cases, drop)


def growth_rate(cases: Float[ArrayLike, " period"], factors: ArrayLike = 1.0) -> Scalar:
    """The estimate of `exponential_growth` alone. Known `factors` multiply each period's mean."""
    rate = _root(jax.grad(_growth_profile(cases, factors)), -_STEEPEST, _STEEPEST)
    return jnp.where(jnp.sum(jnp.asarray(cases) > 0) >= 2, rate, jnp.nan)


def growth_interval(
    rate: Scalar, cases: Float[ArrayLike, " period"], drop: ArrayLike, factors: ArrayLike = 1.0
) -> Interval:
    """`rate`, which is the `growth_rate` of `cases`, with its limits."""
    log_likelihood = _growth_profile(cases, factors)
    level = log_likelihood(rate) - drop
    limits = jax.vmap(lambda end: _root(lambda r: log_likelihood(r) - level, rate, end))(
        jnp.array([-_STEEPEST, _STEEPEST])
    )
    return Interval(rate, *limits)


def exponential_means(
    rate: Scalar, cases: Float[ArrayLike, " period"], factors: ArrayLike
) -> Float[Array, " period"]:
    """The regression's fitted counts, before `factors` multiply them."""
    total, times, log_sum = _regression(cases, factors)
    return total * jnp.exp(rate * times - log_sum(rate))


def reproduction_number(growth_rate: ArrayLike, weights: Float[ArrayLike, " lag"]) -> Array:
    """R = 1 / sum_k w_k exp(-r k), for `weights` of lags 0, 1, 2, ..."""
    require_float64()
    weights = jnp.asarray(weights, float)
    exponents = -jnp.asarray(growth_rate)[..., None] * jnp.arange(len(weights))
    return jnp.exp(-logsumexp(exponents, axis=-1, b=weights))


def backward_generation(growth_rate: Scalar, weights: Float[Array, " lag"]) -> Scalar:
    """The mean time back from a case to its source, which growth shortens."""
    lags = jnp.arange(len(weights))
    return lags @ jax.nn.softmax(jnp.log(weights) - growth_rate * lags)


def infection_pressure(
    cases: Float[ArrayLike, " period"], weights: Float[ArrayLike, " lag"]
) -> Float[Array, " period"]:
    """sum_k w_k y_(t-k): each period's expected count when R is 1. `cases` must be complete."""
    require_float64()
    counts = jnp.asarray(cases, float)
    return jnp.convolve(counts, jnp.asarray(weights, float))[: len(counts)]


def renewal_estimate(
    cases: Float[ArrayLike, " period"],
    pressure: Float[ArrayLike, " period"],
    drop: ArrayLike = DROP_95,
) -> Interval:
    """The maximum-likelihood R, total cases over total pressure. NaN without any pressure.

    Mark the periods that only seed the others, such as the first, as NaN in `cases`.
    """
    require_float64()
    total, exposure = renewal_totals(cases, pressure)
    events = jnp.where(total > 0, total, 1.0)

    def margin(log_ratio: Scalar) -> Scalar:
        return events * (log_ratio - jnp.expm1(log_ratio)) + drop

    ends = jnp.stack([-1 - drop / events, 2 + jnp.log1p(drop / events)])
    limits = events * jnp.exp(jax.vmap(lambda end: _root(margin, 0.0, end))(ends))
    expected = jnp.where(total > 0, jnp.append(total, limits), jnp.array([0.0, 0.0, 1.0]) * drop)
    return Interval(*(expected / exposure))


def renewal_totals(
    cases: Float[ArrayLike, " period"], pressure: Float[ArrayLike, " period"]
) -> tuple[Scalar, Scalar]:
    """The cases and the pressure of the observed periods. No pressure at all is NaN."""
    exposure = jnp.sum(jnp.where(jnp.isnan(cases), 0.0, pressure))
    return jnp.nansum(jnp.asarray(cases, float)), jnp.where(exposure > 0, exposure, jnp.nan)


def _growth_profile(cases: ArrayLike, factors: ArrayLike) -> Callable[[Scalar], Scalar]:
    """The log-likelihood of the slope, with the intercept at its best, up to a constant."""
    total, _, log_sum = _regression(cases, factors)
    return lambda rate: -total * log_sum(rate)


def _regression(
    cases: ArrayLike, factors: ArrayLike
) -> tuple[Scalar, Array, Callable[[Scalar], Scalar]]:
    """All cases, each period's time from their mean time, and log Σ factor × exp(rate × time)."""
    observed = ~jnp.isnan(jnp.asarray(cases, float))
    counts, times = jnp.where(observed, cases, 0.0), jnp.arange(len(observed), dtype=float)
    total, factors = jnp.sum(counts), jnp.where(observed, factors, 1.0)
    centre = counts @ times / total
    first, last = (
        extreme(jnp.where(observed, times, spare))
        for extreme, spare in ((jnp.min, len(times)), (jnp.max, 0))
    )

    def log_sum(rate: Scalar) -> Scalar:
        # The largest term is at an end, so it takes no search, unlike in `logsumexp`.
        end = jnp.where(rate > 0, last, first)
        terms = factors * jnp.exp(jnp.where(observed, rate * (times - end), -jnp.inf))
        return rate * (end - centre) + jnp.log(jnp.sum(terms))

    return total, times - centre, log_sum


def _root(function: Callable[[Scalar], Scalar], positive: ArrayLike, negative: ArrayLike) -> Scalar:
    """Bisect between two signs. A last Newton step gives the root its exact gradient."""

    def halve(_: int, ends: Array) -> Array:
        middle = jnp.mean(ends)
        above = jax.lax.stop_gradient(function(middle)) > 0
        return jnp.where(jnp.stack([above, ~above]), middle, ends)

    ends = jax.lax.stop_gradient(jnp.array([positive, negative], float))
    root = jnp.mean(jax.lax.fori_loop(0, _HALVINGS, halve, ends))
    value, slope = jax.value_and_grad(function)(root)
    return root - value / slope
