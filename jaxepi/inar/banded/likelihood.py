"""The log-likelihood, whose gradient is the posterior mean of the complete-data score."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Scalar

from jaxepi.inar.banded.bands import Banded
from jaxepi.inar.banded.passes import Moments, posterior
from jaxepi.inar.banded.tables import periods_of
from jaxepi.inar.process import Params, per_period
from jaxepi.numerics.filtering.grid import previous
from jaxepi.numerics.fusing import fused


def log_likelihood(
    params: Params, cases: Float[Any, " period"], length: Int[Any, ""], states: Banded
) -> Scalar:
    """log P(the first `length` reports), or NaN after an underflow. It has a gradient only."""
    params = per_period(params, len(cases))
    value, moments = _moments(jax.lax.stop_gradient(params), cases, length, states)
    expected = _expected_log_joint(params, cases, length, moments)
    return _with_slope_of(value, expected)


@fused
def _moments(*arguments: Any) -> tuple[Scalar, Moments]:
    return posterior(*arguments)[:2]


@eqx.filter_custom_jvp
def _with_slope_of(value: Scalar, other: Scalar) -> Scalar:
    return value


@_with_slope_of.def_jvp
def _slope(primals: tuple[Scalar, Scalar], tangents: tuple[Any, Scalar]) -> tuple[Scalar, Scalar]:
    return primals[0], tangents[1]


def _expected_log_joint(
    params: Params, cases: Float[Array, " period"], length: Int[Array, ""], moments: Moments
) -> Scalar:
    """A function with the slope of the complete-data log-likelihood under `moments`."""
    period, real = periods_of(params, cases), jnp.arange(len(cases)) < length
    hidden = real * period.cases + moments.missed
    leaving = real * previous(hidden) - moments.survivors
    log_complete = jnp.log(period.complete + jnp.exp(period.log_seen) + 1e-300)
    reported = moments.complete * log_complete + (real - moments.complete) * period.log_seen
    terms = (
        jnp.where(period.observed, reported + moments.missed * period.log_missed, 0.0),
        moments.survivors * jnp.log(params.carry_over)
        + leaving * jnp.log1p(jnp.negative(params.carry_over)),
        (hidden - moments.survivors) * period.log_ratio + real * period.log_none,
        moments.ways_slope * params.dispersion,
    )
    return jnp.sum(sum(terms))
