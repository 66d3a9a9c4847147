"""Intervals from refitting wards that are simulated from the fit."""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Float
from scipy import stats
from scipy.ndimage import uniform_filter1d

from jaxepi.hazard.fitting import TILT_SPREAD, Plan, Selection, StayFit, week_length
from jaxepi.hazard.readout import Figures, Readout
from jaxepi.hazard.ward import Ward
from jaxepi.hazard.weekdays import excess_variance

Paths = Float[np.ndarray, "path day"]


def draw_totals(
    random: np.random.Generator, opening: float, inflow: Paths, death: Paths, recovery: Paths
) -> tuple[Paths, Paths, Paths]:
    """Occupancy, deaths and recoveries, when everyone at risk shares each day's two hazards."""
    occupancy, exits = np.empty((2, *inflow.shape))
    present, leaving = np.full(len(inflow), opening), death + recovery
    for day in range(inflow.shape[1]):
        at_risk = np.maximum(np.rint(present + inflow[:, day]), 0).astype(np.int64)
        exits[:, day] = random.binomial(at_risk, np.minimum(leaving[:, day], 1.0))
        occupancy[:, day] = present = at_risk - exits[:, day]
    deaths = random.binomial(exits.astype(np.int64), death / np.where(leaving > 0, leaving, 1.0))
    return occupancy, deaths.astype(float), exits - deaths


def gamma_noise(random: np.random.Generator, variance: float, shape: tuple[int, int]) -> Paths:
    """Multipliers with mean 1."""
    variance = max(variance, 1e-12)
    return random.gamma(1 / variance, variance, shape)


def intervals(
    ward: Ward, plan: Plan, selection: Selection, replicates: int, seed: int
) -> tuple[Readout, Readout]:
    """Lower and upper 95% limits for every figure of the readout.

    Each replicate repeats the pilot with its own tilt. Where the totals identify the hazard's
    shape over a stay, the iteration makes up for that; where they don't, the interval shows it.
    """
    bandwidth, fit = plan.candidates[selection.chosen], selection.fits[selection.chosen]
    random = np.random.default_rng(seed)
    totals = [one.totals() for one in _simulate(random, ward, fit, bandwidth[0], replicates)]
    tilts = stats.norm.ppf((np.arange(replicates) + 0.5) / replicates, selection.tilt, TILT_SPREAD)
    shapes = plan.piloted(totals, [plan.tilted(ward, tilt) for tilt in tilts])
    refits = plan.run([(one, bandwidth, shape) for one, shape in zip(totals, shapes, strict=True)])
    drawn = jax.tree.map(lambda *leaves: np.stack(leaves), *(refit.readout for refit in refits))
    lower, upper = zip(*map(_limits, fit.readout, drawn), strict=True)
    return Readout(*lower), Readout(*upper)


def _simulate(
    random: np.random.Generator, ward: Ward, fit: StayFit, window: float, replicates: int
) -> list[Ward]:
    """The same admissions with new exits, as overdispersed from week to week as the real ones."""
    days, week = len(ward), week_length(ward)
    at_risk = np.maximum(ward.at_risk, 1.0)
    # Half an event in each window, so that a cause that was never seen still has an upper limit.
    width = int(min(window, days))
    floor = 0.5 / (width * uniform_filter1d(at_risk, width))
    hazards = []
    for seen, fitted in (
        (ward.deaths, fit.stays.fitted_deaths),
        (ward.recoveries, fit.stays.fitted_recoveries),
    ):
        reported = np.where(ward.observed, seen, np.nan)
        variance = excess_variance(reported, ward.at_risk * ward.factors, week, order=2) / 6
        shocks = gamma_noise(random, variance, (replicates, days))[:, np.arange(days) // week]
        rate = np.where(ward.at_risk > 0, fitted[:days], seen.sum() / at_risk.sum()) / at_risk
        hazards.append(np.maximum(rate, floor) * ward.factors * shocks)
    inflow = np.broadcast_to(ward.inflow, (replicates, days))
    drawn = draw_totals(random, ward.at_risk[0], inflow, *hazards)
    return [
        replace(ward, occupancy=occupancy, deaths=deaths, recoveries=recoveries)
        for occupancy, deaths, recoveries in zip(*drawn, strict=True)
    ]


def _limits(estimate: Figures, drawn: Figures) -> tuple[Figures, Figures]:
    """Normal limits from the root-mean-square error, which counts the iteration's bias too.

    They are formed on scales where the variance is stable: log stays, and arcsine probabilities.
    """

    def around(centre: np.ndarray, replicates: np.ndarray) -> np.ndarray:
        squares = (replicates - centre) ** 2
        count = np.sum(~np.isnan(squares), axis=0)
        error = np.sqrt(np.nansum(squares, axis=0) / np.maximum(count, 1))
        margin = stats.t.ppf(0.975, len(replicates)) * np.where(count > 1, error, np.nan)
        return np.stack([centre - margin, centre + margin])

    limits = [np.exp(around(np.log(estimate.median_stay), np.log(drawn.median_stay)))]
    for chances in zip(estimate[1:], drawn[1:], strict=True):
        angles = around(*(np.arcsin(np.sqrt(np.clip(chance, 0, 1))) for chance in chances))
        limits.append(np.sin(np.clip(angles, 0, np.pi / 2)) ** 2)
    lower, upper = zip(*limits, strict=True)
    return Figures(*lower), Figures(*upper)
