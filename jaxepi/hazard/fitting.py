"""Fit a ward at many bandwidths, and choose among them on held-out days."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.interpolate import CubicSpline
from scipy.special import kl_div, softmax

from jaxepi.data import Spacing
from jaxepi.hazard.readout import Points, Readout, choose_points, read_out
from jaxepi.hazard.smoother import Mesh
from jaxepi.hazard.stay import StayHazards, Totals, fit_stays
from jaxepi.hazard.summaries import outcome_probabilities
from jaxepi.hazard.ward import Ward
from jaxepi.numerics.programs import compiled

Pair = tuple[float, float]
Profile = Float[np.ndarray, " max_stay+1"]

MIN_BANDWIDTH = 2.0
ENTRY_BANDWIDTHS = (21, 42, 84, 168)
DURATION_BANDWIDTHS = (28, 42, 70, 112)
MAX_STAY = 90
FOLDS = 3
TILTS = (-1.2, -0.6, 0.0, 0.6, 1.2)
TILT_SPREAD = 0.5
"""The standard deviation of the tilt, as its prior and among bootstrap replicates."""
_MAX_STRIDES = (5, 7)
_CALLS_AT_ONCE = 32


def in_periods(days: float, spacing: Spacing) -> float:
    """A default length in the series' own unit. Numbered periods are taken for days."""
    return max(days / (spacing.days or 1.0), MIN_BANDWIDTH)


def week_length(ward: Ward) -> int:
    """The periods in a block: a week, or less in a very short series."""
    return max(min(round(7 / (ward.series.spacing.days or 1.0)), len(ward) // (2 * FOLDS)), 1)


def neighbours(bandwidth: Pair) -> list[Pair]:
    """`bandwidth`, then the others made by halving and doubling its two parts."""
    entry, duration = ([b, max(b / 2, MIN_BANDWIDTH), 2 * b] for b in bandwidth)
    return list(dict.fromkeys(itertools.product(entry, duration)))


class Shape(NamedTuple):
    """What a fit is told about the hazard over a stay: see `stay_hazards`."""

    start: Profile
    offset: Profile


class StayFit(NamedTuple):
    stays: StayHazards
    readout: Readout


@dataclass(frozen=True)
class Plan:
    """What the fits of one ward share, so that they all run the same program.

    Attributes:
        candidates: the bandwidths to fit.
        pilot: a wide entry bandwidth. A narrow one explains any misfit as change over time, and
            learns next to nothing about the hazard's shape over a stay; so every fit starts from
            the shape that the pilot finds.
    """

    candidates: list[Pair]
    pilot: Pair
    max_stay: int
    mesh: Mesh
    points: Points

    def run(
        self, calls: Sequence[tuple[Totals, Pair, Shape]], surfaces: bool = False
    ) -> list[StayFit]:
        """Fit each set of totals with its bandwidth and shape. Surfaces are kept on request."""
        fits: list[StayFit] = []
        for first in range(0, len(calls), _CALLS_AT_ONCE):
            batch = _fit.each([
                (totals, np.asarray(bandwidth, dtype=float), shape, self.points, self.mesh)
                for totals, bandwidth, shape in calls[first : first + _CALLS_AT_ONCE]
            ])  # fmt: skip
            fits += batch if surfaces else map(_without_surfaces, batch)
        return fits

    def tilted(self, ward: Ward, tilt: float) -> Shape:
        """A hazard that is exp(`tilt`) times as high on entry as after a few mean stays."""
        early = np.exp(-ward.crude_rate * np.arange(self.max_stay)) - 0.5
        offset = np.exp(tilt * np.append(early, 0.0))
        return Shape(ward.crude_rate * offset, offset)

    def piloted(self, totals: Sequence[Totals], shapes: Sequence[Shape]) -> list[Shape]:
        """Each shape, with the pilot's hazard by day of stay for its start."""
        fits = self.run([(t, self.pilot, shape) for t, shape in zip(totals, shapes, strict=True)])
        return [
            Shape(np.asarray(fit.stays.profile), shape.offset)
            for fit, shape in zip(fits, shapes, strict=True)
        ]


def plan_fits(ward: Ward, bandwidth: Pair | None, max_stay: int | None) -> Plan:
    """The 16 default candidates, or a given bandwidth and its neighbours."""
    spacing = ward.series.spacing
    entry, duration = (
        sorted({in_periods(days, spacing) for days in axis})
        for axis in (ENTRY_BANDWIDTHS, DURATION_BANDWIDTHS)
    )
    pilot = (entry[-1], duration[0])
    candidates = neighbours(bandwidth) if bandwidth else list(itertools.product(entry, duration))
    smallest = np.min([pilot, *candidates], axis=0)
    strides = np.clip(smallest // 4, 1, _MAX_STRIDES).astype(int).tolist()
    mesh = Mesh(strides[0], strides[1], math.ceil(max(b for b, _ in [pilot, *candidates])))
    max_stay = max_stay or math.ceil(in_periods(MAX_STAY, spacing))
    return Plan(candidates, pilot, max_stay, mesh, choose_points(len(ward), max_stay))


class Selection(NamedTuple):
    """The fit of every candidate to all days, and which of them is reported.

    Attributes:
        deviance: the held-out Poisson deviance of each candidate, or NaN if none was needed.
        tilt: the curve over the first days of a stay that all the fits share.
        tilted: the pilot's fit at each of `TILTS`.
    """

    fits: list[StayFit]
    chosen: int
    deviance: Float[np.ndarray, " candidate"]
    tilt: float
    tilted: list[StayFit]


def select(ward: Ward, plan: Plan, choose: bool) -> Selection:
    """Fit every candidate. Without `choose`, the first is the one to report."""
    totals = ward.totals()
    tilted = plan.run([(totals, plan.pilot, plan.tilted(ward, tilt)) for tilt in TILTS])
    tilt = _estimate_tilt(_block_deviance(ward, _fitted_exits(ward, tilted)))
    chosen, deviance = 0, np.full(len(plan.candidates), np.nan)
    if choose:
        by_block = _held_out_deviance(ward, plan, plan.tilted(ward, tilt))
        chosen, deviance = _smoothest_of_the_best(by_block, plan.candidates), by_block.sum(axis=1)
    (shape,) = plan.piloted([totals], [plan.tilted(ward, tilt)])
    fits = plan.run([(totals, pair, shape) for pair in plan.candidates], surfaces=True)
    return Selection(fits, chosen, deviance, tilt, tilted)


def _estimate_tilt(by_block: Float[np.ndarray, "tilt block"]) -> float:
    """The mean tilt under the quasi-likelihood of weekly exits and a normal prior about zero.

    The iteration ends near a straight line over the days of a stay, whatever it starts from, and
    that biases the median. Any misfit of the pilot inflates the dispersion, and so the shrinkage.
    """
    deviance = by_block.sum(axis=1)
    dispersion = max(deviance.min() / by_block.shape[1], 1.0)
    tilts = np.linspace(TILTS[0], TILTS[-1], 49)
    log_weights = (
        -(CubicSpline(TILTS, deviance)(tilts) / dispersion + (tilts / TILT_SPREAD) ** 2) / 2
    )
    return float(softmax(log_weights) @ tilts)


def _held_out_deviance(
    ward: Ward, plan: Plan, shape: Shape
) -> Float[np.ndarray, "candidate block"]:
    """Leave out every third week in turn, and predict its exits.

    Whole weeks are left out because neighbouring days share reporting noise. Cross-validating
    the imputed cells would treat them as observed, and favour the narrowest candidate.
    """
    day = np.arange(len(ward))
    fold = day // week_length(ward) % FOLDS
    folds = [ward.totals(left_out=fold == index) for index in range(FOLDS)]
    starts = list(zip(folds, plan.piloted(folds, [shape] * FOLDS), strict=True))
    fits = plan.run([(totals, pair, one) for pair in plan.candidates for totals, one in starts])
    exits = _fitted_exits(ward, fits).reshape(len(plan.candidates), FOLDS, -1)
    return _block_deviance(ward, exits[:, fold, day])


def _fitted_exits(ward: Ward, fits: Sequence[StayFit]) -> Float[np.ndarray, "fit day"]:
    exits = [fit.stays.fitted_deaths + fit.stays.fitted_recoveries for fit in fits]
    return np.array(exits)[:, : len(ward)] * ward.factors


def _block_deviance(ward: Ward, exits: np.ndarray) -> Float[np.ndarray, "fit block"]:
    """The Poisson deviance of each week's exits, for each row of expected exits."""
    block = np.arange(len(ward)) // week_length(ward)
    sums = np.array([np.bincount(block, row * ward.observed) for row in (ward.exits, *exits)])
    # Half an exit on both sides keeps one surprise in a nearly empty ward from deciding.
    return 2 * kl_div(sums[0] + 0.5, sums[1:] + 0.5)


def _smoothest_of_the_best(by_block: np.ndarray, candidates: list[Pair]) -> int:
    """The widest entry bandwidth within one standard error of the best; then the best score."""
    deviance = by_block.sum(axis=1)
    excess = by_block - by_block[np.argmin(deviance)]
    tied = excess.sum(axis=1) <= excess.std(axis=1) * np.sqrt(by_block.shape[1])
    return int(max(np.flatnonzero(tied), key=lambda i: (candidates[i][0], -deviance[i])))


def _without_surfaces(fit: StayFit) -> StayFit:
    empty: Array = np.empty((0, 0))  # type: ignore[assignment]
    return fit._replace(stays=fit.stays._replace(total=empty, death=empty, recovery=empty))


@compiled
def _fit(totals: Totals, bandwidth: Array, shape: Shape, points: Points, mesh: Mesh) -> StayFit:
    stays = fit_stays(totals, bandwidth, jnp.asarray(shape.start), jnp.asarray(shape.offset), mesh)
    outcomes = outcome_probabilities(
        stays.death, stays.recovery, stays.pooled_death, stays.pooled_recovery
    )
    return StayFit(stays, read_out(stays.total, outcomes, jnp.asarray(totals.admissions), points))
