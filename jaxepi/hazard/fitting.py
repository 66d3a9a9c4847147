"""Fit a ward at many bandwidths, and choose among them on held-out days."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import kl_div

from jaxepi.data import Spacing
from jaxepi.hazard.readout import Points, Readout, choose_points, read_out
from jaxepi.hazard.smoother import Mesh
from jaxepi.hazard.stay import StayHazards, Totals, fit_stays
from jaxepi.hazard.summaries import outcome_probabilities
from jaxepi.hazard.ward import Ward
from jaxepi.numerics.dispatch import compiled

Pair = tuple[float, float]
Profile = Float[np.ndarray, " max_stay+1"]

MIN_BANDWIDTH = 2.0
ENTRY_BANDWIDTHS = (21, 42, 84, 168)
DURATION_BANDWIDTHS = (28, 42, 70, 112)
MAX_STAY = 90
FOLDS = 3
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
        self, calls: Sequence[tuple[Totals, Pair, Profile]], surfaces: bool = False
    ) -> list[StayFit]:
        """Fit each set of totals with its bandwidth and start. Surfaces are kept on request."""
        fits: list[StayFit] = []
        for first in range(0, len(calls), _CALLS_AT_ONCE):
            batch = _fit.each([
                (totals, np.asarray(bandwidth, dtype=float), start, self.points, self.mesh)
                for totals, bandwidth, start in calls[first : first + _CALLS_AT_ONCE]
            ])  # fmt: skip
            fits += batch if surfaces else map(_without_surfaces, batch)
        return fits

    def shapes(self, totals: Sequence[Totals], starts: Sequence[Profile]) -> list[Profile]:
        """The pilot's hazard by day of stay, for each set of totals."""
        calls = [(one, self.pilot, start) for one, start in zip(totals, starts, strict=True)]
        return [np.asarray(fit.stays.profile) for fit in self.run(calls)]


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
    """

    fits: list[StayFit]
    chosen: int
    deviance: Float[np.ndarray, " candidate"]


def select(ward: Ward, plan: Plan, choose: bool) -> Selection:
    """Fit every candidate. Without `choose`, the first is the one to report."""
    chosen, deviance = 0, np.full(len(plan.candidates), np.nan)
    if choose:
        by_block = _held_out_deviance(ward, plan)
        chosen, deviance = _smoothest_of_the_best(by_block, plan.candidates), by_block.sum(axis=1)
    totals = ward.totals()
    (shape,) = plan.shapes([totals], [np.full(plan.max_stay + 1, ward.crude_rate)])
    fits = plan.run([(totals, pair, shape) for pair in plan.candidates], surfaces=True)
    return Selection(fits, chosen, deviance)


def _held_out_deviance(ward: Ward, plan: Plan) -> Float[np.ndarray, "candidate block"]:
    """Leave out every third week in turn, and predict its exits.

    Whole weeks are left out because neighbouring days share reporting noise. Cross-validating
    the imputed cells would treat them as observed, and favour the narrowest candidate.
    """
    block = np.arange(len(ward)) // week_length(ward)
    fold = block % FOLDS
    folds = [ward.totals(left_out=fold == index) for index in range(FOLDS)]
    shapes = plan.shapes(folds, [np.full(plan.max_stay + 1, ward.crude_rate)] * FOLDS)
    fits = plan.run([
        (totals, pair, shape)
        for pair in plan.candidates
        for totals, shape in zip(folds, shapes, strict=True)
    ])  # fmt: skip
    exits = np.array([fit.stays.fitted_deaths + fit.stays.fitted_recoveries for fit in fits])
    predicted = exits.reshape(len(plan.candidates), FOLDS, -1)[:, fold, np.arange(len(ward))]
    observed = np.bincount(block, ward.exits * ward.observed)
    expected = [np.bincount(block, one * ward.factors * ward.observed) for one in predicted]
    # Half an exit on both sides keeps one surprise in a nearly empty ward from deciding.
    return 2 * kl_div(observed + 0.5, np.array(expected) + 0.5)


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
def _fit(totals: Totals, bandwidth: Array, start: Array, points: Points, mesh: Mesh) -> StayFit:
    stays = fit_stays(totals, bandwidth, start, mesh)
    outcomes = outcome_probabilities(
        stays.death, stays.recovery, stays.pooled_death, stays.pooled_recovery
    )
    return StayFit(stays, read_out(stays.total, outcomes, jnp.asarray(totals.admissions), points))
