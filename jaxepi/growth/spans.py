"""Both estimators of the reproduction number, with the spans of all regions as lanes."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from scipy.special import stdtrit

from jaxepi.growth import inflation, paper, renewal
from jaxepi.inference.scales import Z_95
from jaxepi.numerics.padding import bucket, pad
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import rows_of

QUANTITIES = ("r_exponential_growth", "r_maximum_likelihood", "growth_rate")

_FOR_GROWTH, _FOR_LIKELIHOOD = (0.5, 10), (0.05, 4)
"""The most of a period's sources that may precede the file, and the fewest periods to be left."""
_WIDTH = 16
_PERIODS_IN_A_CALL = 2**17
_PERIODS_AT_ONCE = 2**20
"""Sliding windows repeat each period many times, so they are gathered in parts of this size."""


class History(NamedTuple):
    """One region's periods, or a cohort's with a leading axis. NaN is a period that is left out.

    Attributes:
        factors: by which the weekday multiplies the expected count.
        explained: the counts that earlier ones are taken to have caused.
        pressure: Λ, each period's expected count when R is 1.
        assumed: the share of Λ that comes from the supposed cases before the first period.
    """

    cases: Float[np.ndarray, " period"]
    factors: Float[np.ndarray, " period"]
    explained: Float[np.ndarray, " period"]
    pressure: Float[np.ndarray, " period"]
    assumed: Float[np.ndarray, " period"]


class Estimated(NamedTuple):
    """One span, or several with a leading axis. Periods count from the span's first.

    Attributes:
        figures: each of `QUANTITIES` with its limits.
        fitted: the exponential curve.
        renewed: R Λ, in the periods that the maximum-likelihood estimate rests on.
        dispersion: of the counts around `renewed`, but for any outliers.
        assumed: the share of those periods' Λ that comes from before the first period.
    """

    figures: Float[np.ndarray, "*span quantity 3"]
    fitted: Float[np.ndarray, "*span period"]
    renewed: Float[np.ndarray, "*span period"]
    dispersion: Float[np.ndarray, "*span"]
    assumed: Float[np.ndarray, "*span"]


class Spans(NamedTuple):
    """Runs of periods: each is in one row of a cohort, from `first` to before `stop`."""

    region: Int[np.ndarray, " span"]
    first: Int[np.ndarray, " span"]
    stop: Int[np.ndarray, " span"]


def with_padding(values: Float[np.ndarray, " period"], fill: float = np.nan) -> np.ndarray:
    return pad(values, _padded(len(values)), fill)


def estimate_spans(
    cohort: History, spans: Spans, length: int, weights: np.ndarray, published: bool
) -> Estimated:
    """No span is over `length`.

    Periods whose sources came before the file only seed the others, where enough others remain.
    """
    length = _padded(length)
    periods = spans.first[:, None] + np.arange(length)
    cells = spans.region[:, None], np.minimum(periods, spans.stop[:, None] - 1)
    lanes = History._make(np.where(periods == cells[1], rows[cells], np.nan) for rows in cohort)
    lanes = lanes._replace(
        cases=_after_seeding(lanes.cases, lanes.assumed, *_FOR_GROWTH),
        explained=_after_seeding(lanes.explained, lanes.assumed, *_FOR_LIKELIHOOD),
    )
    spare = np.isfinite(lanes.cases).sum(1) - 2, np.isfinite(lanes.explained).sum(1) - 1
    degrees, which = np.unique(np.maximum(np.column_stack(spare), 1), return_inverse=True)
    student = (stdtrit(degrees, 0.975) / Z_95)[which].reshape(-1, 2) ** 2
    shared = with_padding(weights, 0.0), np.asarray(published)
    capacity = max(_PERIODS_IN_A_CALL // length, 1)
    return _span.map((lanes, student), *shared, width=_WIDTH, capacity=capacity)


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


def _after_seeding(counts: np.ndarray, assumed: np.ndarray, most: float, fewest: int) -> np.ndarray:
    later = np.where(assumed <= most, counts, np.nan)
    return np.where(np.isfinite(later).sum(1, keepdims=True) >= fewest, later, counts)


def _padded(size: int) -> int:
    return bucket(size, smallest=64, ratio=4)


@compiled
def _span(
    history: History,
    student: Float[Array, " 2"],
    weights: Float[Array, " lag"],
    published: Bool[Array, ""],
) -> Estimated:
    """`student` is the widening from a normal to a t interval, in variance.

    An interval gets as much of it as its variance rests on the estimated dispersion.
    """
    cases, factors, explained, pressure, shares = map(jnp.asarray, history)
    rate = renewal.growth_rate(cases, factors)
    fitted = renewal.exponential_means(rate, cases, factors)
    total, exposure = renewal.renewal_totals(explained, pressure)
    renewed = jnp.where(jnp.isnan(explained), jnp.nan, total / exposure * pressure)
    assumed = jnp.sum(jnp.where(jnp.isnan(explained), 0.0, shares * pressure)) / exposure

    generation = jnp.maximum(renewal.backward_generation(rate, weights), 1.0)
    inherited = inflation.inherited_share(explained, factors * fitted, renewed)
    chained, beyond = inflation.of_slope(cases, factors * fitted, generation, inherited)
    dispersion = inflation.dispersion(explained, renewed, 1)
    excess = jnp.stack([beyond, inflation.of_total(explained, renewed, dispersion, inherited) - 1])
    drops = renewal.DROP_95 * (jnp.stack([chained, 1.0]) + excess * student)
    # The supposed earlier cases are at least as uncertain as the counts that they are taken from.
    drops = drops.at[1].multiply(1 + 2 * assumed)
    drops = jnp.where(published, np.array([paper.GROWTH_DROP, paper.RENEWAL_DROP]), drops)

    rates = jnp.stack(renewal.growth_interval(rate, cases, drops[0], factors))
    numbers = renewal.reproduction_number(rates, weights)
    numbers *= jnp.where(published, paper.reproduction_factor(rates), 1.0)
    likeliest = jnp.stack(renewal.renewal_estimate(explained, pressure, drops[1]))
    figures = jnp.stack([numbers, likeliest, rates])
    usual = jnp.minimum(dispersion, inflation.usual_dispersion(explained, renewed))
    return Estimated._make([figures, fitted, renewed, usual, assumed])
