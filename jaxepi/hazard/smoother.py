"""The two-dimensional local-linear smoother of occurrences against exposure.

The estimate at a point is the intercept of a plane fitted to O/E with weights kernel × exposure.
The kernel is a product, so the nine weighted moments take one pass along each axis. Two things
keep the passes cheap. Along entry days the kernel is banded, so blocks of days share one small
matrix and the cost is linear in days. And the surface is smooth on the scale of the bandwidth, so
it can be solved at knots a few days apart and interpolated, as loess does.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxepi.hazard.cells import Cells, ratio

KERNEL_PEAK = 3003 / 2048
_BLOCK_DAYS = 64
_SINGULAR = 1e-9
"""A plane is undetermined when Δ is below this share of the product of its diagonal moments."""

Bandwidth = ArrayLike | tuple[float, float]
Bandwidths = ArrayLike | Sequence[tuple[float, float]]
Knots = Float[Array, "duration_knot entry_knot"]


class Mesh(NamedTuple):
    """Where the smoother is solved. It fixes array shapes, so it is static under `jit`.

    Attributes:
        entry_stride, duration_stride: days between knots. With 1, every cell is solved exactly.
        reach: a bound on the entry bandwidth, or None for no bound.
    """

    entry_stride: int = 1
    duration_stride: int = 1
    reach: int | None = None


def mesh_for(bandwidths: Bandwidth | Bandwidths, stride: tuple[int, int] = (1, 1)) -> Mesh:
    """The mesh for one or more (entry, duration) pairs. Traced bandwidths have no known reach."""
    pairs = jnp.shape(jnp.asarray(bandwidths))
    if not pairs or pairs[-1] != 2:
        raise ValueError(f"A bandwidth is a pair (entry, duration), but the shape is {pairs}.")
    if min(stride) < 1:
        raise ValueError(f"stride must be two whole numbers of at least 1, not {stride}.")
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(bandwidths)):
        return Mesh(*stride)
    values = np.asarray(bandwidths, dtype=float)
    if not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(f"Bandwidths must be positive and finite, not {values.tolist()}.")
    return Mesh(*stride, reach=math.ceil(values[..., 0].max()))


class Plane(NamedTuple):
    """The local fit at each knot. The estimate is `numerator / determinant`.

    Attributes:
        determinant: Δ.
        cofactor: c₀, which gives a cell's weight in its own estimate.
        scale: the largest value that Δ could have.
        occurrences, exposure: kernel-weighted sums, s₀₀ and m₀₀.
    """

    numerator: Knots
    determinant: Knots
    cofactor: Knots
    scale: Knots
    occurrences: Knots
    exposure: Knots

    @property
    def determined(self) -> Array:
        return self.determinant > _SINGULAR * self.scale + 1e-100

    def level(self, otherwise: ArrayLike) -> Knots:
        """The intercept; the local mean if no plane fits; `otherwise` if nobody is exposed."""
        mean = ratio(self.occurrences, self.exposure * (self.exposure > 1e-30), otherwise)
        return ratio(self.numerator, self.determinant * self.determined, mean)


class Smoother(eqx.Module):
    """The kernel matrices of one bandwidth, built once for all iterations.

    With `pooled`, cells have one more row, for people whose duration is unknown. That row is
    indexed by calendar day and is smoothed along it alone.
    """

    _along_entry: Float[Array, "3 day knot"]
    _along_duration: Float[Array, "3 duration_knot duration"]
    _to_durations: Float[Array, "duration duration_knot"] | None
    _entries: int = eqx.field(static=True)
    _stride: int = eqx.field(static=True)
    _side: int | None = eqx.field(static=True)
    """How many blocks the kernel reaches on either side, or None for one dense matrix."""

    def __init__(
        self, bandwidth: ArrayLike, durations: int, entries: int, mesh: Mesh, pooled: bool = False
    ) -> None:
        entry_bandwidth, duration_bandwidth = jnp.asarray(bandwidth, dtype=float)
        self._entries, self._stride = entries, mesh.entry_stride
        knots, days = _knots(entries, self._stride), np.arange(entries)
        per_block = max(_BLOCK_DAYS // self._stride, 1)
        block = per_block * self._stride
        side = -(-((mesh.reach or entries) + self._stride) // block)
        self._side = side if (2 * side + 1) * block < entries else None
        if self._side is not None:
            knots = knots[0] + np.arange(-side * per_block, (side + 1) * per_block) * self._stride
            days = days[:block]
        self._along_entry = _kernels(knots - days[:, None], entry_bandwidth)

        knots = _knots(durations, mesh.duration_stride)
        kernels = _kernels(knots[:, None] - np.arange(durations), duration_bandwidth)
        spread = None
        if mesh.duration_stride > 1:
            spread = _interpolate(jnp.eye(len(knots)), mesh.duration_stride, durations).T
        if pooled:
            # A unit second moment and no first moment leave the pool's duration slope at zero.
            kernels = jnp.pad(kernels, ((0, 0), (0, 1), (0, 1))).at[::2, -1, -1].set(1.0)
            spread = None if spread is None else jnp.pad(spread, (0, 1)).at[-1, -1].set(1.0)
        self._along_duration, self._to_durations = kernels, spread

    def plane(self, occurrences: Cells, exposure: Cells) -> Plane:
        """Fit the local planes. Unobserved cells must hold zero in both arrays."""
        exposed = self._duration_pass(exposure, 3)
        occurred = self._duration_pass(occurrences, 2)
        rows = jnp.concatenate([occurred[::-1], exposed])
        s01, s00, m00, m01, m02 = self._entry_pass(rows, 0)
        s10, m10, m11 = self._entry_pass(rows[1:4], 1)
        m20 = self._entry_pass(rows[2:3], 2)[0]
        c0 = m20 * m02 - m11**2
        c1 = m11 * m01 - m10 * m02
        c2 = m11 * m10 - m01 * m20
        return Plane(
            numerator=c0 * s00 + c1 * s10 + c2 * s01,
            determinant=c0 * m00 + c1 * m10 + c2 * m01,
            cofactor=c0,
            scale=m00 * m20 * m02,
            occurrences=s00,
            exposure=m00,
        )

    def __call__(self, occurrences: Cells, exposure: Cells, otherwise: ArrayLike = 0.0) -> Cells:
        """The estimate in every cell, never negative. It is `otherwise` far from all exposure."""
        level = self.plane(occurrences, exposure).level(otherwise)
        level = _interpolate(level, self._stride, self._entries)
        return jnp.maximum(level if self._to_durations is None else self._to_durations @ level, 0.0)

    def _duration_pass(self, cells: Cells, powers: int) -> Float[Array, "power row entry"]:
        kernels = self._along_duration[:powers].reshape(-1, len(cells))
        return (kernels @ cells).reshape(powers, -1, self._entries)

    def _entry_pass(self, rows: Array, power: int) -> Float[Array, "moment row entry_knot"]:
        kernel = self._along_entry[power]
        if self._side is None:
            return (rows.reshape(-1, self._entries) @ kernel).reshape(*rows.shape[:2], -1)
        # Each block of days adds to the knots of the blocks around it, through the same matrix.
        knots, span = len(_knots(self._entries, self._stride)), 2 * self._side + 1
        blocks = -(-knots * self._stride // len(kernel))
        padded = jnp.pad(rows, ((0, 0), (0, 0), (0, blocks * len(kernel) - self._entries)))
        parts = (padded.reshape(-1, len(kernel)) @ kernel).reshape(
            *rows.shape[:2], blocks, span, -1
        )
        parts = jnp.pad(parts, ((0, 0), (0, 0), (self._side, self._side), (0, 0), (0, 0)))
        sums = sum(parts[:, :, span - 1 - k : span - 1 - k + blocks, k] for k in range(span))
        return jnp.reshape(sums, (*rows.shape[:2], -1))[..., :knots]


def _kernels(offsets: np.ndarray, bandwidth: Array) -> Float[Array, "3 ..."]:
    """offset**p × K(offset / bandwidth) / bandwidth for p = 0, 1, 2, with the sextic kernel K."""
    weight = KERNEL_PEAK * jnp.maximum(1 - (offsets / bandwidth) ** 2, 0.0) ** 6 / bandwidth
    return jnp.stack([weight, weight * offsets, weight * offsets**2])


def _knots(size: int, stride: int) -> np.ndarray:
    """Knot positions. Cubic interpolation needs two on either side of every cell."""
    return np.arange(size) if stride == 1 else np.arange(-1, -(-size // stride) + 2) * stride


def _interpolate(knots: Float[Array, "row knot"], stride: int, size: int) -> Array:
    """The cubic through the four nearest knots, at each of `size` cells of the last axis."""
    if stride == 1:
        return knots
    powers = np.vander(np.arange(stride) / stride, 4)
    weights = (powers @ np.linalg.inv(np.vander(np.arange(-1.0, 3.0)))).T
    spans = knots.shape[1] - 3
    nearest = jnp.stack([knots[:, k : k + spans] for k in range(4)], axis=-1)
    return (nearest.reshape(-1, 4) @ weights).reshape(len(knots), -1)[:, :size]
