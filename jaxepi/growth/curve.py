"""The Richards curve in a coordinate that stays exact in its tails and near the Gompertz limit.

The distance w = (K / C)^a - 1 decays exponentially at the rate a r. Counts by period come from the
gaps log(K / C), because a difference of running totals would cancel once the wave is over.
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
        gap: log(K / C) at time 0.
        deceleration: p, or None for the plain curve, whose p is 1.
    """

    log_final_size: Scalar
    shape: Scalar
    rate: Scalar
    gap: Scalar
    deceleration: Scalar | None = None


def natural_curve(
    rate: ArrayLike,
    final_size: ArrayLike,
    shape: ArrayLike,
    initial_size: ArrayLike,
    deceleration: ArrayLike | None = None,
) -> Curve:
    """The curve with these sizes. It is NaN unless 0 < `initial_size` < `final_size`."""
    gap = jnp.log(final_size) - jnp.log(initial_size)
    power = None if deceleration is None else jnp.asarray(deceleration, float)
    return Curve(
        jnp.log(final_size), jnp.asarray(shape, float), jnp.asarray(rate, float), gap, power
    )


def curve_through(curve: Curve, log_distance: Scalar, time: ArrayLike) -> Curve:
    """`curve` with the rate at which it reaches `log_distance` at `time`."""
    return curve._replace(rate=time_to(curve._replace(rate=jnp.ones(())), log_distance) / time)


def saturation(x: ArrayLike) -> Float[Array, "..."]:
    """(1 - exp(-x)) / x, smooth through zero."""
    small = jnp.abs(x) < 1e-4
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    return jnp.where(small, 1 - near * (1 / 2 - near * (1 / 6 - near / 24)), -jnp.expm1(-far) / far)


def to_log_distance(gap: Scalar, shape: Scalar) -> Scalar:
    return jnp.log(jnp.expm1(shape * gap))


def to_gap(log_distance: Float[Array, "..."], shape: Scalar) -> Float[Array, "..."]:
    return jax.nn.softplus(log_distance) / shape


def closed_form(curve: Curve, times: Float[Array, " time"]) -> Float[Array, " time"]:
    """The gaps of the plain curve."""
    return to_gap(to_log_distance(curve.gap, curve.shape) - curve.rate * times, curve.shape)


def increments(curve: Curve, gaps: Float[Array, " period+1"]) -> Float[Array, " period"]:
    """The growth of C between consecutive times."""
    return jnp.exp(curve.log_final_size - gaps[1:]) * -jnp.expm1(jnp.diff(gaps))


def growth_per_case(curve: Curve, gap: Scalar) -> Scalar:
    """C' / C where log(K / C) is `gap`."""
    plain = curve.rate / curve.shape * -jnp.expm1(-curve.shape * gap)
    if curve.deceleration is None:
        return plain
    return plain * jnp.exp((curve.deceleration - 1) * (curve.log_final_size - gap))


def peak_log_distance(curve: Curve) -> Scalar:
    """Growth is fastest where the distance is a / p."""
    return jnp.log(curve.shape if curve.deceleration is None else curve.shape / curve.deceleration)


def time_to(curve: Curve, log_distance: Scalar) -> Scalar:
    """When the curve is at `log_distance`. The generalised curve needs a quadrature."""
    start = to_log_distance(curve.gap, curve.shape)
    plain = (start - log_distance) / curve.rate
    if curve.deceleration is None:
        return plain
    gaps = to_gap(start + (log_distance - start) * (_NODES + 1) / 2, curve.shape)
    slowness = jnp.exp((1 - curve.deceleration) * (curve.log_final_size - gaps))
    return plain * jnp.dot(_WEIGHTS / 2, slowness)
