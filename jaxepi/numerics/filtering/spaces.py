"""Two ways to hold probabilities. The filter is written once, against either.

`Scaled` runs on matrix products and can underflow. `Logarithmic` cannot, and is far slower.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar


class Scaled:
    """Plain probabilities, rescaled once a period."""

    zero, one = 0.0, 1.0
    _UNDERFLOW = 1e-280

    def lift(self, log_values: Array) -> Array:
        return jnp.exp(log_values)

    def log(self, values: Array) -> Array:
        return jnp.log(values)

    def times(self, left: Array, right: Array) -> Array:
        return left * right

    def plus(self, left: Array, right: Array) -> Array:
        return left + right

    def inner(self, left: Float[Array, "m k"], right: Float[Array, "n k"]) -> Float[Array, "m n"]:
        """The inner product of every row of `left` with every row of `right`."""
        return left @ right.T

    def product(self, left: Float[Array, "m k"], right: Float[Array, "k n"]) -> Float[Array, "m n"]:
        return self.inner(left, right.T)

    def total(self, values: Float[Array, "k n"]) -> Float[Array, " n"]:
        # XLA's matrix-vector product is several times faster than its reduction over rows.
        return jnp.ones(len(values)) @ values

    def pad(self, values: Float[Array, "... n"], before: int, after: int) -> Array:
        """`values` with impossible entries on each side of its last axis.

        XLA would fuse a bare `jnp.pad` into the copy that follows, which then tests every index
        and runs five times slower. It cannot fuse out of a branch, so the padding happens in one.
        """
        if not before + after:
            return values
        widths = [(0, 0)] * (values.ndim - 1) + [(before, after)]
        shape = (*values.shape[:-1], before + values.shape[-1] + after)
        return jax.lax.cond(
            jnp.isnan(values.ravel()[0]),
            lambda: jnp.full(shape, jnp.nan),
            lambda: jnp.pad(values, widths),
        )

    def rescale(self, values: Array) -> tuple[Array, Scalar]:
        """`values` with a largest entry of one, and the log of the constant taken out."""
        largest = _largest(values)
        return values * (1 / largest), jnp.log(largest)

    def plain(self, values: Array, like: Array) -> Array:
        """Plain numbers, in units of the largest entry of `like`."""
        return values * (1 / _largest(like))

    def shares(self, values: Array) -> Array:
        """Plain probabilities in proportion to `values`; all zero if `values` is."""
        scaled = self.plain(values, like=values)
        total = jnp.sum(scaled)
        return scaled / jnp.where(total > 0, total, 1.0)

    def round_up(self, values: Array) -> Array:
        """Add more than underflow can have removed, which makes a pass an upper bound."""
        return values + self._UNDERFLOW


class Logarithmic(Scaled):
    """Log probabilities."""

    zero, one = -math.inf, 0.0

    def lift(self, log_values: Array) -> Array:
        return log_values

    def log(self, values: Array) -> Array:
        return values

    def times(self, left: Array, right: Array) -> Array:
        return left + right

    def plus(self, left: Array, right: Array) -> Array:
        return log_sum_exp(jnp.stack(jnp.broadcast_arrays(left, right), axis=-1))

    def inner(self, left: Float[Array, "m k"], right: Float[Array, "n k"]) -> Float[Array, "m n"]:
        if left.size * len(right) <= 2**20:
            return log_sum_exp(left[:, None] + right)
        return jax.lax.map(lambda row: log_sum_exp(row + right), left)

    def total(self, values: Float[Array, "k n"]) -> Float[Array, " n"]:
        return log_sum_exp(values.T)

    def pad(self, values: Float[Array, "... n"], before: int, after: int) -> Array:
        widths = [(0, 0)] * (values.ndim - 1) + [(before, after)]
        return jnp.pad(values, widths, constant_values=self.zero)

    def rescale(self, values: Array) -> tuple[Array, Scalar]:
        largest = finite_peak(values.ravel())
        return values - largest, largest

    def plain(self, values: Array, like: Array) -> Array:
        return jnp.exp(jnp.minimum(values - finite_peak(like.ravel()), 700.0))

    def round_up(self, values: Array) -> Array:
        return values


Space = Scaled


def _largest(values: Array) -> Scalar:
    return jax.lax.stop_gradient(jnp.maximum(jnp.max(values), 1e-300))


def finite_peak(log_values: Float[Array, "... n"]) -> Float[Array, "..."]:
    """The largest entry on the last axis as a constant, or 0 where all are minus infinity."""
    peak = jax.lax.stop_gradient(jnp.max(log_values, axis=-1))
    return jnp.where(peak == -jnp.inf, 0.0, peak)


def log_sum_exp(log_values: Float[Array, "... n"]) -> Float[Array, "..."]:
    """Over the last axis. Unlike JAX's, its derivative is zero, not NaN, for an empty sum."""
    peak = finite_peak(log_values)
    total = jnp.sum(jnp.exp(log_values - peak[..., None]), axis=-1)
    return jnp.where(total == 0, -jnp.inf, peak + jnp.log(jnp.where(total == 0, 1.0, total)))
