"""What the counts leave open: the scale of each region's infections, and its slow drift.

Given the counts, a region's gauges are close to normal, and exactly linear in its log scale. The
severities, the surveys and the other regions then make a linear model. Expectation propagation
adds the bounds, and EM finds how much regions differ. A lone region is a pool of one.

The pool shares, in this order: the mean of each level, the surveys' common error, and the
common part of the drift.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import log_ndtr

from jaxepi.infections.assumptions import Assumptions
from jaxepi.infections.gauges import SHARED_SURVEY_ERROR, Gauges

DRIFT_TERMS = 8
BOUND_SOFTNESS = 0.03
"""A bound is a normal distribution function of this width on the log scale."""

_USUAL_ASCERTAINMENT, _VAGUE_ASCERTAINMENT, _VAGUE = 0.2, 2.0, 30.0
_BETWEEN_TOGETHER, _BETWEEN_INFECTED = 0.3, 0.51
_BETWEEN_ALONE = {"cases": 0.21, "admissions": 0.21, "deaths": 0.3}
"""Before any data: the sd between regions of all log rates together, and of each on its own."""
_PRIOR_REGIONS = 8
_SEVERITY_CORRELATION = 0.5
_MOST_ROUNDS, _DAMPING, _TOLERANCE = 300, 0.3, 1e-3


class Pool(NamedTuple):
    """A normal distribution of what is shared, and the covariance of the levels about it."""

    mean: Float[np.ndarray, " shared"]
    precision: Float[np.ndarray, "shared shared"]
    between: Float[np.ndarray, "level level"]

    @property
    def covariance(self) -> Float[np.ndarray, "shared shared"]:
        return np.linalg.inv(self.precision)


class Readings(NamedTuple):
    """A region's gauges, as `centre + own @ w + slope * scale + shared @ g`.

    `w` is standard normal before the evidence, and `g` is what the pool shares. A level has the
    pool's mean taken off, and a survey's gauge its finding, so that each should be near zero.

    Attributes:
        weight: the precision of each survey, and 0 for other gauges.
        bounded: 1 for a gauge that cannot exceed 0.
    """

    centre: Float[np.ndarray, " gauge"]
    own: Float[np.ndarray, "gauge gauge"]
    slope: Float[np.ndarray, " gauge"]
    shared: Float[np.ndarray, "gauge shared"]
    weight: Float[np.ndarray, " gauge"]
    bounded: Float[np.ndarray, " gauge"]


class Scale(NamedTuple):
    """The posterior of `w` and the log scale: `mean - gain @ (g - E[g])`, with this covariance.

    `others` is the pool as the rest of its regions inform it.
    """

    mean: Float[np.ndarray, " gauge+1"]
    gain: Float[np.ndarray, "gauge+1 shared"]
    covariance: Float[np.ndarray, "gauge+1 gauge+1"]
    others: Pool


def prior_pool(
    streams: Sequence[str], assumptions: Assumptions, calibrated: bool, per_head: bool
) -> Pool:
    """Half of the variance in a severity's range is common to the regions, and half their own.

    Where surveys calibrate many regions, each part may be as wide as the whole range, so that
    the range does not pull against them. Regions are expected to have like shares infected only
    if all have a population, which is what `per_head` says.
    """
    part, count = 1.0 if calibrated else np.sqrt(0.5), len(streams)
    mean, spread = np.zeros(count + 2 + DRIFT_TERMS), np.ones(count + 2 + DRIFT_TERMS)
    spread[: count + 1] = _VAGUE
    infected = _BETWEEN_INFECTED if per_head else _VAGUE
    between = np.diag([*(_BETWEEN_ALONE[stream] for stream in streams), infected]) ** 2
    between[:count, :count] += _BETWEEN_TOGETHER**2
    factor, known = np.ones(count + 1), np.zeros(len(mean))
    for index, stream in enumerate(streams):
        if rate := assumptions.rates.get(stream):
            factor[index] = part * rate.log_sd / np.sqrt(between[index, index])
            factor[index] = min(factor[index], 1.0) if calibrated else factor[index]
            mean[index], spread[index], known[index] = np.log(rate.value), part * rate.log_sd, 1
        elif stream == "cases":
            mean[index], spread[index] = np.log(_USUAL_ASCERTAINMENT), _VAGUE_ASCERTAINMENT
    correlation = np.maximum(_SEVERITY_CORRELATION * np.outer(known, known), np.eye(len(mean)))
    precision = np.linalg.inv(correlation) / np.outer(spread, spread)
    return Pool(mean, precision, between * np.outer(factor, factor))


def offsets(
    gauges: Gauges, assumptions: Assumptions
) -> tuple[Float[np.ndarray, " gauge"], Float[np.ndarray, "gauge shared"]]:
    """What to add to the gauges to compare them with zero: a constant, and a multiple of `g`."""
    levels = gauges.levels.stop
    constant = np.zeros(len(gauges.weights))
    shared = np.zeros((len(constant), levels + 1 + DRIFT_TERMS))
    constant[gauges.surveys] = -gauges.found
    shared[gauges.levels, :levels] = -np.eye(levels)
    shared[gauges.surveys, levels] = np.sqrt(SHARED_SURVEY_ERROR) * assumptions.survey_error
    return constant, shared


def solve(regions: Sequence[Readings], prior: Pool) -> tuple[Pool, list[Scale]]:
    """The posterior of the pool, and of each region given the pool."""
    size = max(len(one.centre) for one in regions)
    data = Readings(*map(np.array, zip(*(_padded(one, size) for one in regions), strict=True)))
    own = np.concatenate([data.own, data.slope[..., None]], axis=2)
    levels, between = len(prior.between), prior.between
    unit = np.diag(np.append(np.ones(size), 0.0))
    site_precision, site_pull = np.zeros((2, *data.centre.shape))
    previous = np.asarray(np.inf)
    for _ in range(_MOST_ROUNDS):
        weight = (data.weight + site_precision)[..., None] * np.eye(size)
        weight[:, :levels, :levels] = np.linalg.inv(between)
        pull = site_pull[..., None] - weight @ data.centre[..., None]
        covariance = np.linalg.inv(unit + own.mT @ weight @ own)
        spread = covariance @ own.mT
        gain, alone = spread @ weight @ data.shared, spread @ pull
        effect = data.shared - own @ gain
        information, evidence = data.shared.mT @ weight @ effect, (effect.mT @ pull)[..., 0]
        precision = prior.precision + information.sum(axis=0)
        total = prior.precision @ prior.mean + evidence.sum(axis=0)
        pool = Pool(np.linalg.solve(precision, total), precision, between)
        gauges = data.centre + (own @ alone)[..., 0] + effect @ pool.mean
        scatter = own @ spread + effect @ pool.covariance @ effect.mT
        variance = np.diagonal(scatter, axis1=1, axis2=2) + 1e-12
        state = np.array([gauges, np.sqrt(variance)])
        if not np.abs(state - previous).max() > _TOLERANCE * _DAMPING:
            break
        previous = state
        sites = _bound_sites(gauges, variance, site_precision, site_pull)
        site_precision += _DAMPING * (data.bounded * sites[0] - site_precision)
        site_pull += _DAMPING * (data.bounded * sites[1] - site_pull)
        if len(regions) > 1:
            squares = gauges[:, :levels].T @ gauges[:, :levels] + scatter[:, :levels, :levels].sum(
                0
            )
            between = (_PRIOR_REGIONS * prior.between + squares) / (_PRIOR_REGIONS + len(regions))

    scales = []
    for index, one in enumerate(regions):
        kept, rest = np.r_[: len(one.centre), size], precision - information[index]
        others = Pool(np.linalg.solve(rest, total - evidence[index]), rest, pool.between)
        mean = alone[index, kept, 0] - gain[index, kept] @ pool.mean
        scales.append(Scale(mean, gain[index, kept], covariance[index][np.ix_(kept, kept)], others))
    return pool, scales


def _bound_sites(
    mean: np.ndarray, variance: np.ndarray, precision: np.ndarray, pull: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The normal factors that give each gauge the moments that its bound would."""
    free = 1 / np.maximum(1 / variance - precision, 1e-8)
    centre, width = free * (mean / variance - pull), np.sqrt(free + BOUND_SOFTNESS**2)
    room = np.maximum(-centre / width, -1e3)
    hazard = np.exp(-0.5 * room**2 - 0.5 * np.log(2 * np.pi) - log_ndtr(room))
    curvature = np.clip(hazard * (room + hazard), 0.0, 1.0) / width**2
    shrunk = 1 - free * curvature
    return curvature / shrunk, (curvature * centre - hazard / width) / shrunk


def _padded(readings: Readings, size: int) -> Readings:
    """With gauges that say nothing, in place of the surveys that other regions have."""
    if not (extra := size - len(readings.centre)):
        return readings
    rows = Readings(*(np.pad(a, [(0, extra)] + [(0, 0)] * (a.ndim - 1)) for a in readings))
    return rows._replace(own=np.pad(rows.own, ((0, 0), (0, extra))))
