"""Wards that are simulated from the fit: for intervals, and for the test of fit."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri, stdtrit

from jaxepi.hazard.fitting import TILT_SPREAD, Prepared, Selection, week_length
from jaxepi.hazard.readout import Figures, Readout, StayFit
from jaxepi.hazard.ward import Ward
from jaxepi.hazard.weekdays import excess_variance, weekday_factors
from jaxepi.inference.fit_check import REPLICATES, FitCheck, check_fit, noisy_counts
from jaxepi.numerics.crossing import by_region
from jaxepi.numerics.trees import unstack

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
    wards: Sequence[Ward],
    cohort: Prepared,
    selections: Sequence[Selection],
    replicates: int,
    seed: int,
) -> list[tuple[Readout, Readout]]:
    """Each ward's lower and upper 95% limits for every figure of the readout.

    Each replicate repeats the pilot with its own tilt. Where the totals identify the hazard's
    shape over a stay, the iteration makes up for that; where they don't, the interval shows it.
    """
    plan, points = cohort.plan, cohort.points
    bandwidths = np.array([plan.candidates[one.chosen] for one in selections])
    simulated = [
        ward.padded(_simulate(np.random.default_rng(seed), ward, one.fit, window, replicates))
        for ward, one, window in zip(wards, selections, bandwidths[:, 0], strict=True)
    ]
    occupancy, deaths, recoveries = np.stack(simulated, axis=1)
    totals = by_region(cohort.totals)._replace(
        at_risk=occupancy + deaths + recoveries, deaths=deaths, recoveries=recoveries
    )
    spread = TILT_SPREAD * ndtri((np.arange(replicates) + 0.5) / replicates)
    tilts = np.add.outer([one.tilt for one in selections], spread)
    shapes = plan.piloted(totals, plan.tilted(wards, tilts), points)
    refits = plan.run(totals, by_region(bandwidths), shapes, points)
    limits = []
    for selection, drawn in zip(selections, unstack(refits.readout), strict=True):
        lower, upper = zip(*map(_limits, selection.fit.readout, drawn), strict=True)
        limits.append((Readout(*lower), Readout(*upper)))
    return limits


def _simulate(
    random: np.random.Generator, ward: Ward, fit: StayFit, window: float, replicates: int
) -> Float[np.ndarray, "stream replicate day"]:
    """The same admissions with new exits, as overdispersed from week to week as the real ones."""
    days, week = len(ward), week_length(ward)
    at_risk = np.maximum(ward.at_risk, 1.0)
    # Half an event in each window, so that a cause that was never seen still has an upper limit.
    width = int(min(window, days))
    floor = 0.5 / (width * uniform_filter1d(at_risk, width))
    hazards = []
    for seen, fitted in zip((ward.deaths, ward.recoveries), fit.fitted, strict=True):
        reported = np.where(ward.observed, seen, np.nan)
        variance = excess_variance(reported, ward.at_risk * ward.factors, week, order=2) / 6
        shocks = gamma_noise(random, variance, (replicates, days))[:, np.arange(days) // week]
        rate = np.where(ward.at_risk > 0, fitted[:days], seen.sum() / at_risk.sum()) / at_risk
        hazards.append(np.maximum(rate, floor) * ward.factors * shocks)
    inflow = np.broadcast_to(ward.inflow, (replicates, days))
    return np.array(draw_totals(random, ward.at_risk[0], inflow, *hazards))


def check_exits(ward: Ward, fit: StayFit, weekdays: bool, seed: int) -> FitCheck:
    """The test of fit. Replicates have the real exits' noise by day and by week, around the fit."""
    random, days, week = np.random.default_rng(seed), len(ward), week_length(ward)
    weekday, observed, replicates = ward.series.weekdays()[ward.start :], {}, {}
    names = (None, "exits") if ward.derives_exits else ("deaths", "recoveries")
    for name, seen, fitted in zip(names, (ward.deaths, ward.recoveries), fit.fitted, strict=True):
        if name is None:
            continue
        observed[name] = np.where(ward.observed, seen, np.nan)
        factors = np.ones(days)
        if weekdays and ward.series.spacing.is_daily:
            factors = weekday_factors(observed[name], weekday)[weekday]
        by_day, by_week = (
            excess_variance(observed[name], ward.at_risk * factors, block, order=2) / 6
            for block in (1, week)
        )
        shocks = gamma_noise(random, by_week - by_day / week, (REPLICATES, days // week + 1))
        mean = fitted[:days] * factors * shocks[:, np.arange(days) // week]
        replicates[name] = noisy_counts(random, mean, mean + by_day * mean**2)
    return check_fit(ward.series.dates[ward.start :], observed, replicates)


def _limits(estimate: Figures, drawn: Figures) -> tuple[Figures, Figures]:
    """Normal limits from the root-mean-square error, which counts the iteration's bias too.

    They are formed on scales where the variance is stable: log stays, and arcsine probabilities.
    """

    def around(centre: np.ndarray, replicates: np.ndarray) -> np.ndarray:
        squares = (replicates - centre) ** 2
        count = np.sum(~np.isnan(squares), axis=0)
        error = np.sqrt(np.nansum(squares, axis=0) / np.maximum(count, 1))
        margin = stdtrit(len(replicates), 0.975) * np.where(count > 1, error, np.nan)
        return np.stack([centre - margin, centre + margin])

    limits = [np.exp(around(np.log(estimate.median_stay), np.log(drawn.median_stay)))]
    for chances in zip(estimate[1:], drawn[1:], strict=True):
        angles = around(*(np.arcsin(np.sqrt(np.clip(chance, 0, 1))) for chance in chances))
        limits.append(np.sin(np.clip(angles, 0, np.pi / 2)) ** 2)
    lower, upper = zip(*limits, strict=True)
    return Figures(*lower), Figures(*upper)
