"""Summaries of each period's hidden count given all the reports."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Scalar

from jaxepi.inar.banded.bands import Banded
from jaxepi.inar.banded.blocks import (
    BLOCK,
    Index,
    entry,
    read,
    repeat,
    running_sum,
    with_entry,
)
from jaxepi.inar.banded.passes import posterior
from jaxepi.inar.process import Params
from jaxepi.numerics.fusing import fused


class Summary(NamedTuple):
    """Attributes:
    modes: the likeliest count above the report.
    largest: the highest count that was held in any period.
    valid: False after an underflow.
    """

    means: Float[Array, " period"]
    quantiles: Int[Array, "period level"]
    modes: Int[Array, " period"]
    largest: Int[Array, ""]
    valid: Bool[Array, ""]


@fused
def smooth(
    params: Params,
    cases: Float[Array, " period"],
    length: Int[Array, ""],
    states: Banded,
    levels: Float[Array, " level"],
    tilt: Scalar,
) -> Summary:
    """`params` must have an entry for each period. Weights are times exp(`tilt` * X_n)."""
    found = posterior(params, cases, length, states, True, tilt)

    def summarise(index: Index, carry: tuple) -> tuple:
        band = entry(found.hidden, index + 1)

        def add(block: Index, sums: tuple) -> tuple:
            mass, below, peak, mode = sums
            law = read(found.laws, (index + 1) * states.room + block * BLOCK)
            cumulative = mass + running_sum(law)
            below += sum((cumulative[cell] < levels).astype(int) for cell in range(BLOCK))
            law = jnp.where((block == 0) & (np.arange(BLOCK) == 0), 0.0, law)
            here = jnp.max(law)
            place = band.start(block) + jnp.min(jnp.where(law == here, np.arange(BLOCK), BLOCK))
            return (
                cumulative[-1],
                below,
                jnp.maximum(peak, here),
                jnp.where(here > peak, place, mode),
            )

        blank = (jnp.zeros(()), jnp.zeros(len(levels), int), jnp.zeros(()), band.first)
        _, below, _, mode = repeat(0, band.blocks, add, blank)
        below = jnp.minimum(below, band.blocks * BLOCK - 1)
        quantiles = band.first + below + band.gap * (below >= BLOCK)
        return with_entry(carry[0], index, (quantiles, mode)), jnp.maximum(carry[1], band.stop - 1)

    blank = (jnp.zeros((len(cases), len(levels)), int), jnp.zeros(len(cases), int))
    (quantiles, modes), largest = repeat(0, length, summarise, (blank, jnp.zeros((), int)))
    means = jnp.nan_to_num(cases) + found.moments.missed
    return Summary(means, quantiles, modes, largest, jnp.isfinite(found.log_likelihood))
