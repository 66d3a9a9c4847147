"""Fit wards at many bandwidths, and choose among them on held-out days."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.special import kl_div, softmax

from jaxepi.data import Spacing
from jaxepi.hazard.chain import ward_start
from jaxepi.hazard.readout import Points, StayFit, choose_points, read_out, shown_cells
from jaxepi.hazard.smoother import Mesh
from jaxepi.hazard.stay import Totals, fit_stays
from jaxepi.hazard.summaries import outcome_probabilities
from jaxepi.hazard.ward import Ward
from jaxepi.numerics.crossing import by_region, by_variant, crossed
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import rows_of, unstack

Pair = tuple[float, float]
Profile = Float[np.ndarray, "... max_stay+1"]

MIN_BANDWIDTH = 2.0
ENTRY_BANDWIDTHS = (21, 42, 84, 168)
DURATION_BANDWIDTHS = (28, 42, 70, 112)
MAX_STAY = 90
FOLDS = 3
TILTS = (-1.2, -0.6, 0.0, 0.6, 1.2)
TILT_SPREAD = 0.5
"""The standard deviation of the tilt, as its prior and among bootstrap replicates."""
_MAX_STRIDES = (5, 7)
FITS_IN_A_CALL = 64


def in_periods(days: float, spacing: Spacing) -> float:
    """A default length in the series' own unit. Numbered periods are taken for days."""
    return max(days / (spacing.days or 1.0), MIN_BANDWIDTH)


def week_length(ward: Ward) -> int:
    """The periods in a block: a week, or less in a very short series."""
    return max(min(round(7 / (ward.series.spacing.days or 1.0)), len(ward) // (2 * FOLDS)), 1)


def neighbours(bandwidth: Pair) -> tuple[Pair, ...]:
    """`bandwidth`, then the others made by halving and doubling its two parts."""
    entry, duration = ([b, max(b / 2, MIN_BANDWIDTH), 2 * b] for b in bandwidth)
    return tuple(dict.fromkeys(itertools.product(entry, duration)))


class Shape(NamedTuple):
    """What a fit is told about the hazard over a stay: see `stay_hazards`."""

    start: Profile
    offset: Profile


@dataclass(frozen=True)
class Plan:
    """What all the fits of a cohort share, so that they run the same program.

    Its methods take and return arrays with the leading axes (region, variant), which broadcast.

    Attributes:
        candidates: the bandwidths to fit.
        pilot: a wide entry bandwidth. A narrow one explains any misfit as change over time, and
            learns next to nothing about the hazard's shape over a stay; so every fit starts from
            the shape that the pilot finds.
    """

    candidates: tuple[Pair, ...]
    pilot: Pair
    max_stay: int
    mesh: Mesh

    def run(self, totals: Totals, bandwidths: np.ndarray, shapes: Shape, points: Points) -> StayFit:
        """Fit each set of totals with its bandwidth and shape. `points` are by region alone."""
        lanes = (totals, bandwidths.astype(float), shapes, by_region(points))
        return crossed(_fit, lanes, self.mesh, capacity=FITS_IN_A_CALL)

    def tilted(self, wards: Sequence[Ward], tilts: Float[np.ndarray, "#region variant"]) -> Shape:
        """Hazards that are exp(tilt) times as high on entry as after a few mean stays."""
        crude = np.array([ward.crude_rate for ward in wards])[:, None, None]
        early = np.exp(-crude * np.arange(self.max_stay)) - 0.5
        offset = np.exp(tilts[..., None] * np.append(early, 0 * crude, axis=-1))
        return Shape(crude * offset, offset)

    def run_pilot(self, totals: Totals, shapes: Shape, points: Points) -> StayFit:
        return self.run(totals, np.array([[self.pilot]]), shapes, points)

    def piloted(self, totals: Totals, shapes: Shape, points: Points) -> Shape:
        """Each shape, with the pilot's hazard by day of stay for its start."""
        return shapes._replace(start=np.asarray(self.run_pilot(totals, shapes, points).profile))


class Prepared(NamedTuple):
    """One ward's arrays, or a cohort's with a leading axis.

    Attributes:
        fold: the turn in which each day is left out. Whole weeks are, because neighbouring days
            share reporting noise.
    """

    totals: Totals
    points: Points
    fold: Int[np.ndarray, " day"]
    plan: Plan


def prepare_fits(ward: Ward, bandwidth: Pair | None, max_stay: int | None) -> Prepared:
    plan = plan_fits(ward.series.spacing, bandwidth, max_stay)
    fold = np.arange(ward.padded_days) // week_length(ward) % FOLDS
    points = choose_points(len(ward), plan.max_stay, plan.max_stay)
    return Prepared(ward.totals(), points, fold, plan)


def plan_fits(spacing: Spacing, bandwidth: Pair | None, max_stay: int | None) -> Plan:
    """The 16 default candidates, or a given bandwidth and its neighbours."""
    entry, duration = (
        sorted({in_periods(days, spacing) for days in axis})
        for axis in (ENTRY_BANDWIDTHS, DURATION_BANDWIDTHS)
    )
    pilot = (entry[-1], duration[0])
    candidates = neighbours(bandwidth) if bandwidth else tuple(itertools.product(entry, duration))
    smallest = np.min([pilot, *candidates], axis=0)
    strides = np.clip(smallest // 4, 1, _MAX_STRIDES).astype(int).tolist()
    mesh = Mesh(strides[0], strides[1], math.ceil(max(b for b, _ in [pilot, *candidates])))
    max_stay = max_stay or math.ceil(in_periods(MAX_STAY, spacing))
    return Plan(candidates, pilot, max_stay, mesh)


class Selection(NamedTuple):
    """One ward's fit of every candidate to all days, and which of them is reported.

    Attributes:
        fits: with a row for each candidate.
        deviance: the held-out Poisson deviance of each candidate, or NaN if none was needed.
        tilt: the curve over the first days of a stay that all the fits share.
        tilted_medians: the pilot's overall median stay at each of `TILTS`.
    """

    fits: StayFit
    chosen: int
    deviance: Float[np.ndarray, " candidate"]
    tilt: float
    tilted_medians: Float[np.ndarray, " tilt"]

    @property
    def fit(self) -> StayFit:
        return rows_of(self.fits, self.chosen)


def select(wards: Sequence[Ward], cohort: Prepared, choose: bool) -> list[Selection]:
    """Fit every candidate. Without `choose`, the first is the one to report.

    With it, each is also fitted without every third week in turn, and scored on that week's
    exits. Cross-validating the imputed cells would treat them as observed, and favour the
    narrowest candidate.
    """
    plan, points, totals = cohort.plan, cohort.points, by_region(cohort.totals)
    tilted = plan.run_pilot(totals, plan.tilted(wards, by_variant(np.array(TILTS))), points)
    exits = np.sum(tilted.fitted, axis=-2)
    tilts = np.array(
        [_estimate_tilt(_block_deviance(*one)) for one in zip(wards, exits, strict=True)]
    )

    turns = np.arange(-1, FOLDS if choose else 0)  # The first leaves nothing out.
    weights = np.where(cohort.fold[:, None] == turns[:, None], 0.0, totals.weights)
    shapes = plan.tilted(wards, by_region(tilts))
    shapes = plan.piloted(totals._replace(weights=weights), shapes, points)
    turn, candidate = np.divmod(np.arange(len(turns) * len(plan.candidates)), len(plan.candidates))
    fits = plan.run(
        totals._replace(weights=weights[:, turn]),
        by_variant(np.array(plan.candidates)[candidate]),
        shapes._replace(start=shapes.start[:, turn]),
        points,
    )

    selections = []
    for row, (ward, fitted) in enumerate(zip(wards, unstack(fits), strict=True)):
        chosen, deviance = 0, np.full(len(plan.candidates), np.nan)
        if choose:
            exits = np.sum(fitted.fitted, axis=-2).reshape(len(turns), len(plan.candidates), -1)
            held_out = np.take_along_axis(exits[1:], cohort.fold[row][None, None], axis=0)[0]
            by_block = _block_deviance(ward, held_out)
            chosen, deviance = _smoothest_of_the_best(by_block, plan.candidates), by_block.sum(1)
        medians = np.asarray(tilted.readout.overall.median_stay[row])
        whole = rows_of(fitted, turn == 0)
        selections.append(Selection(whole, chosen, deviance, float(tilts[row]), medians))
    return selections


def _estimate_tilt(by_block: Float[np.ndarray, "tilt block"]) -> float:
    """The mean tilt under the quasi-likelihood of weekly exits and a normal prior about zero.

    The iteration ends near a straight line over the days of a stay, whatever it starts from, and
    that biases the median. Any misfit of the pilot inflates the dispersion, and so the shrinkage.
    """
    deviance = by_block.sum(axis=1)
    dispersion = max(deviance.min() / by_block.shape[1], 1.0)
    tilts = np.linspace(TILTS[0], TILTS[-1], 49)
    curve = _spline_basis(tilts) @ np.linalg.solve(_spline_basis(np.array(TILTS)), deviance)
    return float(softmax(-(curve / dispersion + (tilts / TILT_SPREAD) ** 2) / 2) @ tilts)


def _spline_basis(tilts: Float[np.ndarray, " tilt"]) -> Float[np.ndarray, "tilt 5"]:
    """Two cubics that join at zero: the not-a-knot spline through `TILTS`.

    Importing SciPy's takes as long as a dozen fits.
    """
    return np.column_stack([np.vander(tilts, 4), np.abs(tilts) ** 3])


def _block_deviance(ward: Ward, exits: np.ndarray) -> Float[np.ndarray, "fit block"]:
    """The Poisson deviance of each week's exits, for each row of fitted exits."""
    block = np.arange(len(ward)) // week_length(ward)
    rows = (ward.exits, *(exits[:, : len(ward)] * ward.factors))
    sums = np.array([np.bincount(block, row * ward.observed) for row in rows])
    # Half an exit on both sides keeps one surprise in a nearly empty ward from deciding.
    return 2 * kl_div(sums[0] + 0.5, sums[1:] + 0.5)


def _smoothest_of_the_best(by_block: np.ndarray, candidates: Sequence[Pair]) -> int:
    """The widest entry bandwidth within one standard error of the best; then the best score."""
    deviance = by_block.sum(axis=1)
    excess = by_block - by_block[np.argmin(deviance)]
    tied = excess.sum(axis=1) <= excess.std(axis=1) * np.sqrt(by_block.shape[1])
    return max(np.flatnonzero(tied).tolist(), key=lambda i: (candidates[i][0], -deviance[i]))


@compiled
def _fit(totals: Totals, bandwidth: Array, shape: Shape, points: Points, mesh: Mesh) -> StayFit:
    stays = fit_stays(totals, bandwidth, jnp.asarray(shape.start), jnp.asarray(shape.offset), mesh)
    outcomes = outcome_probabilities(
        stays.death, stays.recovery, stays.pooled_death, stays.pooled_recovery
    )
    return StayFit(
        read_out(stays.total, outcomes, jnp.asarray(totals.admissions), points),
        shown_cells(stays.death, stays.recovery, points),
        jnp.stack([stays.fitted_deaths, stays.fitted_recoveries]),
        ward_start(stays, totals.days),
        stays.convergence,
        stays.profile,
    )
