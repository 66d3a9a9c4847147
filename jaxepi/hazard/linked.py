"""The local-linear hazard when each exit is linked to its entry, and its cross-validation."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Scalar

from jaxepi.hazard.cells import Cells, Surface, observed_cells
from jaxepi.hazard.smoother import KERNEL_PEAK, Bandwidth, Bandwidths, Plane, Smoother, mesh_for
from jaxepi.numerics.precision import require_float64

Score = Callable[[Plane, Scalar, Cells, Cells, Array], Scalar]
"""From the plane, the kernel's weight on a cell itself, O, E and the mask of observed cells."""


def linked_hazard(
    occurrences: Float[ArrayLike, "entry duration"],
    exposure: Float[ArrayLike, "entry duration"],
    bandwidth: Bandwidth,
) -> Surface:
    """Smooth occurrences (O) against exposure (E) with the bandwidths (b_z, b_t).

    There is a row for each day observed, and any number of columns. Negative estimates become
    zero, and a cell with NaN is left out. The result is NaN after the last day, and where the
    kernel reaches no exposure.
    """
    plane, observed = linked_plane(occurrences, exposure, bandwidth)
    known = observed & (plane.exposure > 0)
    return jnp.where(known, jnp.maximum(plane.level(0.0), 0.0), jnp.nan).T


def cross_validation_scores(
    occurrences: Float[ArrayLike, "entry duration"],
    exposure: Float[ArrayLike, "entry duration"],
    bandwidths: Bandwidths,
) -> Float[Array, " candidate"]:
    """The leave-one-out score of each (b_z, b_t), weighted by exposure. The lowest is best.

    It is Σ E ĥ² − 2 Σ O ĥ⁻, where ĥ⁻ is a cell's estimate without one of its occurrences. The
    smoother is linear in O, so that needs no refitting. Don't use it on imputed cells.
    """
    return score_bandwidths(_weighted_score, occurrences, exposure, bandwidths)


def linked_plane(
    occurrences: ArrayLike, exposure: ArrayLike, bandwidth: Bandwidth
) -> tuple[Plane, Array]:
    """The local planes at every cell, and which cells are observed."""
    occurred, exposed, observed = _as_cells(occurrences, exposure)
    durations, entries = observed.shape
    smoother = Smoother(jnp.asarray(bandwidth), durations, entries, mesh_for(bandwidth))
    return smoother.plane(occurred, exposed), observed


def score_bandwidths(
    score: Score, occurrences: ArrayLike, exposure: ArrayLike, bandwidths: Bandwidths
) -> Float[Array, " candidate"]:
    """`score` for every candidate, in one compiled loop."""
    occurred, exposed, observed = _as_cells(occurrences, exposure)
    durations, entries = observed.shape
    mesh = mesh_for(bandwidths)

    def one(bandwidth: Array) -> Scalar:
        plane = Smoother(bandwidth, durations, entries, mesh).plane(occurred, exposed)
        peak = KERNEL_PEAK**2 / (bandwidth[0] * bandwidth[1])
        return score(plane, peak, occurred, exposed, observed)

    return jax.lax.map(one, jnp.asarray(bandwidths, dtype=float).reshape(-1, 2))


def _weighted_score(plane: Plane, peak: Scalar, occurred: Cells, exposed: Cells, _: Array) -> Array:
    without_one = plane._replace(
        numerator=plane.numerator - peak * plane.cofactor, occurrences=plane.occurrences - peak
    )
    estimate, left_out = (jnp.maximum(fit.level(0.0), 0.0) for fit in (plane, without_one))
    return jnp.sum(exposed * estimate**2 - 2 * occurred * left_out)


def _as_cells(occurrences: ArrayLike, exposure: ArrayLike) -> tuple[Cells, Cells, Array]:
    require_float64()
    occurred, exposed = (jnp.asarray(cells, dtype=float) for cells in (occurrences, exposure))
    if occurred.ndim != 2 or occurred.shape != exposed.shape:
        raise ValueError(
            "Occurrences and exposure must be matrices of one shape, with a row for each entry "
            f"day, but have the shapes {occurred.shape} and {exposed.shape}."
        )
    entries, durations = occurred.shape
    observed = observed_cells(durations, entries, entries)
    known = observed & ~jnp.isnan(occurred + exposed).T
    return jnp.where(known, occurred.T, 0.0), jnp.where(known, exposed.T, 0.0), observed
