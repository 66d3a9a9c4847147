"""The probabilities of one step, on any block of counts."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Scalar
from scipy.special import comb

from jaxepi.inar.banded.blocks import (
    BLOCK,
    Block,
    Index,
    blocks_for,
    read,
    repeat,
    running_sum,
    write,
)
from jaxepi.inar.process import Params
from jaxepi.numerics.distributions import log1p_ratio

MARGIN = 4 * BLOCK
"""Tables by count start this far below zero, and end this far past the largest count."""

_CELLS = np.arange(BLOCK, dtype=float)
_NEVER = -1e300
"""A log probability whose exponential is zero, and whose product with zero is zero too."""


class Period(NamedTuple):
    """What the filter needs of each period.

    Attributes:
        cases: Y_n, or 0 if unobserved.
        complete: 1 - ω, the weight of a hidden count that equals the report.
        log_seen, log_missed: log(ω q_n^Y_n) and log(1 - q_n).
        tilt: weights are times exp(`tilt` * X_n), up to a constant. It is zero but for a variance.
        log_ratio, log_none: log P(W_n = w) is `log_none + w * log_ratio` and a common term.
    """

    cases: Int[Array, " period"]
    observed: Bool[Array, " period"]
    complete: Float[Array, " period"]
    log_seen: Float[Array, " period"]
    log_missed: Float[Array, " period"]
    arrivals: Float[Array, " period"]
    log_ratio: Float[Array, " period"]
    log_none: Float[Array, " period"]
    tilt: Float[Array, " period"]


class Tables(NamedTuple):
    """What all periods share.

    Attributes:
        log_factorials: by count, and huge below zero.
        log_ways: the common term of log P(W_n = w), by w.
        ways_slope: its derivative in the dispersion.
        thin, thin_back: thinning within a block, with the survivors in reverse; and its transpose.
    """

    log_factorials: Float[Array, " count"]
    log_ways: Float[Array, " count"]
    ways_slope: Float[Array, " count"]
    log_survival: Scalar
    log_leaving: Scalar
    thin: Float[Array, " block*block"]
    thin_back: Float[Array, " block*block"]

    def log_factorial(self, first: Index) -> Block:
        return read(self.log_factorials, MARGIN + first)

    def survivors(self, parents: Index, first: Index) -> Block:
        """The probability that `parents` leave each count from `first` on."""
        counts, leaving = first + _CELLS, (parents - first) - _CELLS
        ways = read(self.log_factorials, MARGIN + parents, 1) - self.log_factorial(first)
        ways -= self.log_factorial(parents - first - (BLOCK - 1))[::-1]
        log_pmf = ways + counts * self.log_survival + leaving * self.log_leaving
        return jnp.exp(jnp.where((counts >= 0) & (leaving >= 0), log_pmf, _NEVER))

    def arriving(self, period: Period, first: Index) -> Block:
        """The probability of each number of arrivals from `first` on."""
        counts = first + _CELLS
        log_pmf = read(self.log_ways, MARGIN + first) + counts * period.log_ratio + period.log_none
        return jnp.exp(jnp.where(counts >= 0, log_pmf, _NEVER))

    def under_reported(self, period: Period, first: Index, max_count: Index) -> Block:
        """The probability of a thinned report, for each hidden count from `first` on."""
        missed = (first - period.cases) + _CELLS
        ways = self.log_factorial(first) - self.log_factorial(first - period.cases)
        ways -= read(self.log_factorials, MARGIN + period.cases, 1)
        log_weight = ways + period.log_seen + missed * period.log_missed
        log_weight = jnp.where(period.observed, log_weight, 0.0) + period.tilt * missed
        return jnp.exp(jnp.where(first + _CELLS <= max_count, log_weight, _NEVER))


def periods_of(params: Params, cases: Float[Array, " period"], tilt: ArrayLike = 0.0) -> Period:
    observed, reports = ~jnp.isnan(cases), jnp.where(jnp.isnan(cases), 0.0, cases)
    mean, missed, reporting = map(jnp.asarray, params[1:4])
    excess = mean * params.dispersion
    return Period(
        cases=reports.astype(int),
        observed=observed,
        complete=jnp.where(observed, 1 - missed, 0.0),
        log_seen=_log(missed) + reports * _log(reporting),
        log_missed=_log(1 - reporting),
        arrivals=mean,
        log_ratio=_log(mean / (1 + excess)),
        log_none=-mean * log1p_ratio(excess),
        tilt=jnp.full(len(cases), tilt),
    )


def tables_for(params: Params, size: int, needed: Int[Array, ""]) -> Tables:
    """Tables with room for `size` counts, of which the first `needed` are filled in."""

    def extend(block: Index, carry: tuple) -> tuple:
        counts = block * BLOCK + _CELLS + 1
        spread = 1 + (counts - 1) * params.dispersion
        steps = (jnp.log(counts), jnp.log(spread / counts), (counts - 1) / spread)
        sums = [last + running_sum(step) for last, step in zip(carry[0], steps)]  # noqa: B905
        tables = [write(t, MARGIN + 1 + block * BLOCK, s) for t, s in zip(carry[1], sums)]  # noqa: B905
        return [one[-1] for one in sums], tables

    blank = ([jnp.zeros(())] * 3, [jnp.zeros(size + 3 * MARGIN)] * 3)
    _, by_count = repeat(0, blocks_for(jnp.minimum(needed, size) + MARGIN), extend, blank)
    log_survival, log_leaving = _log(params.carry_over), _log(1 - params.carry_over)
    parents, kept = _CELLS[:, None], _CELLS[::-1]
    thin = comb(parents, kept) * jnp.exp(
        kept * log_survival + np.maximum(parents - kept, 0) * log_leaving
    )
    log_factorials, log_ways, ways_slope = by_count
    return Tables(
        log_factorials,
        log_ways,
        ways_slope,
        log_survival,
        log_leaving,
        thin.ravel(),
        thin.T.ravel(),
    )


def _log(value: ArrayLike) -> Float[Array, "..."]:
    return jnp.where(value == 0, _NEVER, jnp.log(jnp.where(value == 0, 1.0, value)))
