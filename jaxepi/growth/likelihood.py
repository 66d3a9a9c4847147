"""Pure functions of the Richards curve for one series. All work under `jit`, `vmap` and `grad`."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, Scalar

from jaxepi.growth.curve import GOMPERTZ_SHAPE, Curve, increments, natural_curve
from jaxepi.growth.solver import gaps_at
from jaxepi.numerics.distributions import negative_binomial_log_pmf, sample_negative_binomial
from jaxepi.numerics.precision import require_float64


class Params(NamedTuple):
    """The curve C' = r C^p (1 - (C / K)^a), and the noise around its growth in each period.

    Attributes:
        growth_rate: r, a scalar or one value for each period.
        final_size: K.
        shape: a. The logistic curve has 1. Exactly 0 selects Gompertz's C' = r C^p log(K / C),
            which is the limit of a vanishing shape with a r held fixed.
        initial_size: C at time 0, the start of the first period. It must be below K.
        dispersion: alpha. A count with mean m has variance m + alpha m^2.
        deceleration: p. None is the plain curve in closed form; any number, 1 included, has
            diffrax solve the equation.
    """

    growth_rate: ArrayLike
    final_size: ArrayLike
    shape: ArrayLike
    initial_size: ArrayLike
    dispersion: ArrayLike = 0.0
    deceleration: ArrayLike | None = None


def cumulative_cases(params: Params, periods: int) -> Float[Array, " period"]:
    """C at the end of each period."""
    curve, gaps = _trace(params, periods)
    return jnp.exp(curve.log_final_size - gaps[1:])


def expected_cases(params: Params, periods: int) -> Float[Array, " period"]:
    """The growth of C in each period, exact even where C has all but stopped."""
    return increments(*_trace(params, periods))


def log_likelihood(params: Params, cases: Float[ArrayLike, " period"]) -> Scalar:
    """The log probability of the counts in each period. NaN is an unobserved period."""
    require_float64()
    counts = jnp.asarray(cases, float)
    return observed_log_likelihood(counts, expected_cases(params, len(counts)), params.dispersion)


def simulate(key: PRNGKeyArray, params: Params, periods: int) -> Float[Array, " period"]:
    """Negative-binomial counts in each period."""
    return sample_negative_binomial(key, expected_cases(params, periods), params.dispersion)


def observed_log_likelihood(
    counts: Float[Array, " period"],
    means: Float[Array, " period"],
    dispersion: ArrayLike,
    log_factorials: Float[ArrayLike, " period"] | None = None,
) -> Scalar:
    observed = ~jnp.isnan(counts)
    terms = negative_binomial_log_pmf(
        jnp.where(observed, counts, 0.0),
        jnp.where(observed, means, 1.0),
        dispersion,
        log_factorials,
    )
    return jnp.sum(jnp.where(observed, terms, 0.0))


def _trace(params: Params, periods: int) -> tuple[Curve, Float[Array, " period+1"]]:
    """A rate that changes only speeds the clock up, so the curve is read at the summed rate."""
    require_float64()
    rates = jnp.asarray(params.growth_rate, float)
    if rates.shape not in ((), (periods,)):
        raise ValueError(f"growth_rate has shape {rates.shape}, and there are {periods} periods.")
    gompertz = jnp.asarray(params.shape) == 0
    curve = natural_curve(
        jnp.where(gompertz, 1.0, params.shape),
        params.final_size,
        jnp.where(gompertz, GOMPERTZ_SHAPE, params.shape),
        params.initial_size,
        params.deceleration,
    )
    if rates.ndim:
        return curve, gaps_at(curve, jnp.append(0.0, jnp.cumsum(rates)))
    return curve, gaps_at(curve, rates * jnp.arange(periods + 1))
