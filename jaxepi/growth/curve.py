"""The Richards curve in coordinates that stay exact in its tails and at the Gompertz limit.

With the gap u = log(K / C), the distance z = (exp(a u) - 1) / a decays exponentially at the rate
a r, and is 1 at the peak. Counts by period come from z directly, because a difference of running
totals would cancel once the wave is over.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Scalar

GOMPERTZ_SHAPE = 1e-12
"""A shape at which the curve equals its limit to rounding error."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


class Curve(NamedTuple):
    """C' = (b / a) C^p (1 - (C / K)^a).

    Attributes:
        log_final_size: log K.
        shape: a.
        rate: b = a r, which stays finite as the shape vanishes.
        log_gap: log log(K / C) at time 0.
        deceleration: p, or None for the plain curve, whose p is 1.
    """

    log_final_size: Scalar
    shape: Scalar
    rate: Scalar
    log_gap: Scalar
    deceleration: Scalar | None = None


def natural_curve(
    rate: ArrayLike,
    final_size: ArrayLike,
    shape: ArrayLike,
    initial_size: ArrayLike,
    deceleration: ArrayLike | None = None,
) -> Curve:
    """The curve with these sizes. It is NaN unless 0 < `initial_size` < `final_size`."""
    log_gap = jnp.log(jnp.log(final_size) - jnp.log(initial_size))
    power = None if deceleration is None else jnp.asarray(deceleration, float)
    return Curve(
        jnp.log(final_size), jnp.asarray(shape, float), jnp.asarray(rate, float), log_gap, power
    )


def curve_through(curve: Curve, log_distance: Scalar, time: ArrayLike) -> Curve:
    """`curve` with the rate at which it reaches `log_distance` at `time`."""
    return curve._replace(rate=time_to(curve._replace(rate=jnp.ones(())), log_distance) / time)


def saturation(x: ArrayLike) -> Float[Array, "..."]:
    """(1 - exp(-x)) / x, smooth through zero."""
    small = jnp.abs(x) < 1e-4
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    return jnp.where(small, 1 - near * (1 / 2 - near * (1 / 6 - near / 24)), -jnp.expm1(-far) / far)


def to_log_distance(log_gap: Float[Array, "..."], shape: Scalar) -> Float[Array, "..."]:
    scaled = shape * jnp.exp(log_gap)
    return log_gap + scaled + jnp.log(saturation(scaled))


def closed_form(curve: Curve, times: Float[Array, " time"]) -> Float[Array, " time"]:
    """The log distance of the plain curve."""
    return to_log_distance(curve.log_gap, curve.shape) - curve.rate * times


def log_totals(curve: Curve, log_distance: Float[Array, "..."]) -> Float[Array, "..."]:
    """log C."""
    return curve.log_final_size - jax.nn.softplus(log_distance + jnp.log(curve.shape)) / curve.shape


def increments(curve: Curve, log_distance: Float[Array, " period+1"]) -> Float[Array, " period"]:
    """The growth of C between consecutive times."""
    ends = log_distance[1:]
    weight = jax.nn.sigmoid(ends + jnp.log(curve.shape))
    log_growth = jnp.log1p(weight * jnp.expm1(log_distance[:-1] - ends)) / curve.shape
    return -jnp.exp(log_totals(curve, ends)) * jnp.expm1(-log_growth)


def growth_per_case(curve: Curve, log_total: Scalar) -> Scalar:
    """C' / C where log C is `log_total`."""
    gap = curve.log_final_size - log_total
    slowing = 1.0 if curve.deceleration is None else jnp.exp((curve.deceleration - 1) * log_total)
    return curve.rate * slowing * gap * saturation(curve.shape * gap)


def peak_log_distance(curve: Curve) -> Scalar:
    """Growth is fastest where (C / K)^a = p / (p + a)."""
    return jnp.zeros(()) if curve.deceleration is None else -jnp.log(curve.deceleration)


def time_to(curve: Curve, log_distance: Scalar) -> Scalar:
    """When the curve is at `log_distance`. The generalised curve needs a quadrature."""
    start = to_log_distance(curve.log_gap, curve.shape)
    plain = (start - log_distance) / curve.rate
    if curve.deceleration is None:
        return plain
    along = log_totals(curve, start + (log_distance - start) * (_NODES + 1) / 2)
    return plain * (_WEIGHTS / 2) @ jnp.exp((1 - curve.deceleration) * along)
