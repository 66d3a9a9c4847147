"""Both estimators of the reproduction number, with the spans of all regions as lanes."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from scipy.special import stdtrit

from jaxepi.growth import paper, renewal
from jaxepi.inference.scales import Z_95
from jaxepi.numerics.padding import bucket, pad
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import rows_of

QUANTITIES = ("r_exponential_growth", "r_maximum_likelihood", "growth_rate")

_WIDTH = 16
_PERIODS_IN_A_CALL = 2**17
_PERIODS_AT_ONCE = 2**20
"""Sliding windows repeat each period many times, so they are gathered in parts of this size."""


class History(NamedTuple):
    """One region's periods, or a cohort's with a leading axis. NaN is a period that is left out.

    Attributes:
        explained: the counts that earlier ones are taken to have caused.
        pressure: Λ, each period's expected count when R is 1.
    """

    cases: Float[np.ndarray, " period"]
    explained: Float[np.ndarray, " period"]
    pressure: Float[np.ndarray, " period"]


class Spans(NamedTuple):
    """Runs of periods: each is in one row of a cohort, from `first` to before `stop`."""

    region: Int[np.ndarray, " span"]
    first: Int[np.ndarray, " span"]
    stop: Int[np.ndarray, " span"]


def with_padding(values: Float[np.ndarray, " period"], fill: float = np.nan) -> np.ndarray:
    return pad(values, _padded(len(values)), fill)


def estimate_spans(
    cohort: History, spans: Spans, length: int, weights: np.ndarray, published: bool
) -> tuple[Float[np.ndarray, "span quantity 3"], Float[np.ndarray, "span period"]]:
    """Each of `QUANTITIES` with its limits, and the fitted counts. No span is over `length`."""
    length = _padded(length)
    periods = spans.first[:, None] + np.arange(length)
    cells = spans.region[:, None], np.minimum(periods, spans.stop[:, None] - 1)
    lanes = History._make(np.where(periods == cells[1], rows[cells], np.nan) for rows in cohort)
    spare = np.isfinite(lanes.cases).sum(1) - 2, np.isfinite(lanes.explained).sum(1) - 1
    degrees, which = np.unique(np.maximum(np.column_stack(spare), 1), return_inverse=True)
    student = (stdtrit(degrees, 0.975) / Z_95)[which].reshape(-1, 2) ** 2
    shared = with_padding(weights, 0.0), np.asarray(published)
    capacity = max(_PERIODS_IN_A_CALL // length, 1)
    figures, means = _span.map((lanes, student), *shared, width=_WIDTH, capacity=capacity)
    return np.asarray(figures), np.asarray(means)


def estimate_windows(
    cohort: History,
    lengths: Int[np.ndarray, " region"],
    window: int,
    weights: np.ndarray,
    published: bool,
) -> list[Float[np.ndarray, "span quantity 3"]]:
    """For each region, the figures of every run of `window` periods within its length."""
    counts = np.maximum(lengths - window + 1, 0)
    first = np.concatenate([np.arange(count) for count in counts])
    spans = Spans(np.repeat(np.arange(len(counts)), counts), first, first + window)
    figures, size = np.empty((len(first), len(QUANTITIES), 3)), _PERIODS_AT_ONCE // _padded(window)
    for start in range(0, len(first), size):
        part = slice(start, start + size)
        figures[part] = estimate_spans(cohort, rows_of(spans, part), window, weights, published)[0]
    return np.split(figures, np.cumsum(counts)[:-1])


def _padded(size: int) -> int:
    return bucket(size, smallest=64, ratio=4)


@compiled
def _span(
    history: History,
    student: Float[Array, " 2"],
    weights: Float[Array, " lag"],
    published: Bool[Array, ""],
) -> tuple[Float[Array, "quantity 3"], Float[Array, " period"]]:
    """`student` is the widening from a normal to a t interval, in variance.

    An interval gets as much of it as its variance rests on the estimated dispersion.
    """
    cases, explained, pressure = map(jnp.asarray, history)
    rate = renewal.growth_rate(cases)
    means = renewal.exponential_means(rate, cases)
    times = jnp.arange(len(cases))
    lever = times - jnp.nansum(times * cases) / jnp.nansum(cases)
    renewed = jnp.divide(*renewal.renewal_totals(explained, pressure)) * pressure
    by_growth = renewal.inflation(cases, means, lever, 2)
    excess = jnp.stack([by_growth, renewal.inflation(explained, renewed, 1.0, 1)]) - 1
    drops = renewal.DROP_95 * (1 + excess * student)
    drops = jnp.where(published, np.array([paper.GROWTH_DROP, paper.RENEWAL_DROP]), drops)
    rates = jnp.stack(renewal.growth_interval(rate, cases, drops[0]))
    numbers = renewal.reproduction_number(rates, weights)
    numbers *= jnp.where(published, paper.reproduction_factor(rates), 1.0)
    likeliest = jnp.stack(renewal.renewal_estimate(explained, pressure, drops[1]))
    return jnp.stack([numbers, likeliest, rates]), means
