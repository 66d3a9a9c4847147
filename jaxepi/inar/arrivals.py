"""The two shapes of the mean arrivals λ_n: one logistic wave, or a penalised spline."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Scalar

ROUGHNESS = 1.5
"""The standard deviation that the penalty allows a second difference of spline coefficients.

A stiffer spline cannot follow sharp waves, and explains their troughs as missed cases instead.
"""
_DRIFT = 0.7
_DAMPING = 0.5


def logistic_arrivals(
    capacity: ArrayLike, growth_rate: ArrayLike, midpoint: ArrayLike, periods: int
) -> Float[Array, " period"]:
    """λ_n = A(n) - A(n - 1) for n from 1, where A(t) = M* / (1 + exp(-k (t - midpoint))).

    It is written as a product, because the difference cancels to nothing late in the wave.
    """
    phase = growth_rate * (jnp.arange(1, periods + 1) - midpoint)
    log_shape = jax.nn.log_sigmoid(phase) + jax.nn.log_sigmoid(growth_rate - phase)
    return (
        capacity * -jnp.expm1(-jnp.asarray(growth_rate)) * jnp.exp(jnp.maximum(log_shape, -300.0))
    )


def logistic_midpoint(
    capacity: ArrayLike, growth_rate: ArrayLike, initial_size: ArrayLike = 1.0
) -> Scalar:
    """The midpoint of the paper's Eq 7, in which A(0) is `initial_size` (A_0)."""
    return jnp.log(jnp.divide(capacity, initial_size) - 1) / growth_rate


def spline_terms(periods: int, knot_spacing: int) -> int:
    """The number of cubic B-splines that cover `periods`."""
    return (periods - 1) // knot_spacing + 4


def spline_arrivals(
    coefficients: Float[Array, " term"], knot_spacing: int, periods: int
) -> Float[Array, " period"]:
    """λ_n whose logarithm is a cubic B-spline with a knot every `knot_spacing` periods."""
    segment, within = np.divmod(np.arange(periods), knot_spacing)
    u = within / knot_spacing
    weights = (
        np.stack([(1 - u) ** 3, 3 * u**3 - 6 * u**2 + 4, 1 + 3 * u * (1 + u - u**2), u**3]) / 6
    )
    log_mean = jnp.sum(weights * coefficients[segment + np.arange(4)[:, None]], axis=0)
    return jnp.exp(jnp.minimum(log_mean, 30.0))


def spline_penalty(coefficients: Float[Array, " term"], used: Bool[Array, " term"]) -> Scalar:
    """The log density, up to a constant, of normal second differences."""
    return -0.5 * jnp.sum(used[2:] * (jnp.diff(coefficients, 2) / ROUGHNESS) ** 2)


def continue_spline(
    coefficients: Float[Array, " term"], used: Bool[Array, " term"], noise: Float[Array, " term"]
) -> Float[Array, " term"]:
    """Fill the unused coefficients with a damped trend and standard normal `noise`."""

    def extend(last: tuple[Array, Array], term: tuple[Array, ...]) -> tuple[tuple, Array]:
        (earlier, latest), (fitted, known, noise) = last, term
        value = jnp.where(known, fitted, latest + _DAMPING * (latest - earlier) + noise)
        return (latest, value), value

    return jax.lax.scan(extend, (coefficients[0],) * 2, (coefficients, used, _DRIFT * noise))[1]
