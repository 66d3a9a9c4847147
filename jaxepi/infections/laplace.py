"""Joint draws of the fast fit: those that the counts give, moved by the outside evidence."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.infections.assumptions import Assumptions
from jaxepi.infections.curves import Region
from jaxepi.infections.gauges import Counted, Gauges, counted_days, gauges_of
from jaxepi.infections.paths import Linearised, Paths
from jaxepi.infections.scale import DRIFT_TERMS, Pool, Readings, Scale, offsets
from jaxepi.infections.surveys import Survey

DRAWS = 500


class Drift(NamedTuple):
    """The log of infections over the anchor, less its level: a random walk in time.

    Half of its variance is the region's own, as steps between the knots of a ratio. Half is
    common to the pool, as the first terms of its cosine series.
    """

    step: Float[np.ndarray, ""]
    common: Float[np.ndarray, "day term"]


@dataclass(frozen=True, eq=False)
class Member:
    """A region whose counts are fitted, with all that ties it to the outside evidence.

    Attributes:
        surveys: those of its surveys that the counts cover.
        has_scale: whether anything in its pool says how many were infected.
        moves: how the standard normals behind its draws follow the `w` of its `readings`.
    """

    region: Region
    surveys: Sequence[Survey]
    has_scale: bool
    counted: Counted
    gauges: Gauges
    drift: Drift
    readings: Readings
    moves: Float[np.ndarray, "normal gauge"]
    whitened: Float[np.ndarray, "gauge draw"]


def measure(
    region: Region,
    assumptions: Assumptions,
    surveys: Sequence[Survey],
    window: Float[np.ndarray, " pool_day"],
    origin: int,
    has_scale: bool,
    seed: int,
) -> Member:
    """Read the region's gauges. `window` covers the pool's days, which begin on `origin`."""
    layout, timeline = region.layout, region.timeline
    days = timeline.origin - origin + np.arange(timeline.days)
    yearly = (
        assumptions.reporting_drift if layout.streams == ("cases",) else assumptions.severity_drift
    )
    daily, waves = yearly / np.sqrt(2 * 365), np.pi * np.arange(1, DRIFT_TERMS + 1)
    cosines = np.cos(np.outer((days + 0.5) / len(window), waves)) * np.sqrt(2 * len(window)) / waves
    drift = Drift(np.asarray(daily * np.sqrt(layout.ratio_days)), daily * cosines)

    normals = _normals(region, seed)
    paths = _paths(region, drift, np.pad(normals, ((0, 0), (1, DRIFT_TERMS))))
    paths.infections[:, -DRIFT_TERMS:] += drift.common
    counted = counted_days(region, [logs[:, 0] for logs in paths.streams])
    gauges = gauges_of(region, assumptions, surveys, window[days], counted)
    values = gauges.read(Linearised.through, paths.infections, paths.streams)
    deviations = values[:, 1:] - values[:, :1]

    directions, lengths, whitened = np.linalg.svd(deviations[:, :DRAWS], full_matrices=False)
    own = directions * lengths / np.sqrt(DRAWS)
    constant, shared = offsets(gauges, assumptions)
    shared[:, -DRIFT_TERMS:] = deviations[:, DRAWS:]
    weight, bounded = np.zeros((2, len(own)))
    weight[gauges.surveys], bounded[gauges.bounds] = gauges.error**-2, has_scale
    bounded[gauges.bounds.start] *= bool(region.series.population)
    slope = 1 - 2 * gauges.stream.sum(axis=0)
    readings = Readings(values[:, 0] + constant, own, slope, shared, weight, bounded)
    whitened = whitened * np.sqrt(DRAWS)
    moves = normals @ whitened.T / DRAWS
    return Member(region, surveys, has_scale, counted, gauges, drift, readings, moves, whitened)


def draw(
    member: Member, pool: Pool, scale: Scale, seed: int
) -> tuple[Paths, Float[np.ndarray, "1+shared column"]]:
    """The region's paths, and its log scale above what the pool shares.

    Draw i uses the same normals for what is shared in every region, so that draws may be summed.
    """
    region, size = member.region, len(pool.mean)
    common = np.random.default_rng(seed).standard_normal((DRAWS, DRIFT_TERMS + 8))
    own = _generator(region, seed, 1).standard_normal((DRAWS, 1))
    basis, triangle = np.linalg.qr(np.column_stack([np.ones(DRAWS), common, own]))
    normals = (basis * np.sign(np.diag(triangle))).T[1:] * np.sqrt(DRAWS)
    normals = np.pad(normals, ((0, 0), (1, 0)))
    shared = np.linalg.cholesky(pool.covariance) @ normals[:size]

    before = np.vstack([np.pad(member.whitened, ((0, 0), (1, 0))), normals[-1]])
    variances, axes = np.linalg.eigh(scale.covariance)
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    after = scale.mean[:, None] - scale.gain @ shared + root @ before
    moved = np.pad(_normals(region, seed), ((0, 0), (1, 0))) + member.moves @ (after - before)[:-1]
    paths, shared = _paths(region, member.drift, moved), pool.mean[:, None] + shared
    infections = paths.infections + after[-1] + member.drift.common @ shared[-DRIFT_TERMS:]
    return paths._replace(infections=infections), np.vstack([after[-1], shared])


def drift_knots(region: Region) -> int:
    return region.layout.knots_until(region.timeline.days)[1]


def _paths(region: Region, drift: Drift, normals: Float[np.ndarray, "normal column"]) -> Paths:
    """The curves at a log scale of zero, with only the region's own drift."""
    layout, days, size = region.layout, region.timeline.days, len(region.fit.mode)
    coefficients = region.fit.mode[:, None] + region.fit.spread.deviations(normals[:size])
    anchor, streams = layout.curves(*layout.split(coefficients)[:2], days)
    walk = layout.ratio_curve(drift.step * np.cumsum(normals[size:], axis=0))[:days]
    return Paths(Linearised, coefficients, anchor + walk, streams)


def _normals(region: Region, seed: int) -> Float[np.ndarray, "normal draw"]:
    """They are drawn again when needed, because those of a large pool would fill the memory."""
    shape = len(region.fit.mode) + drift_knots(region), DRAWS
    normals = _generator(region, seed, 0).standard_normal(shape)
    return normals - normals.mean(axis=1, keepdims=True)


def _generator(region: Region, seed: int, use: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(region.series.region.encode()), use])
