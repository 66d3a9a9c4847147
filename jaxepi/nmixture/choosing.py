"""Which streams of a region need extra noise, and whether its hidden counts are summed exactly.

Both are decided with the moment filter, in which every choice is a mask on one program.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy.special import expit

from jaxepi.data import Series
from jaxepi.inference import AbstractLikelihoodModel, FitOptions
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.inference.evidence import evidence_for
from jaxepi.inference.intervals import follow_profiles
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.modes import Search, polish, search, starting_points
from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.problems import pose_cohort
from jaxepi.inference.scales import Z_95
from jaxepi.nmixture import moments, preparation, regression
from jaxepi.nmixture.noise import noise_in
from jaxepi.numerics.machine import current_machine
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import unstack
from jaxepi.results import RegionFit

LEAST_GAIN = 3.0
"""The log-likelihood that a stream's extra noise must add. Chance seldom gives as much."""


@compiled
def log_likelihood_by_stream(
    lane: Lane, point: Float[Array, " coordinate"], stacked: Problem
) -> Float[Array, " stream"]:
    problem: Any = stacked.for_lane(lane)
    values, data = problem.values(point), problem.data
    params, likelihood = regression.rates(values, data.terms, jnp), problem.model.likelihood
    return moments.log_probabilities(params, noise_in(values), data.reported, likelihood).sum(1)


def fit_as_needed(model: Any, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
    """By the exact sum where the counts are small and vary by chance, and else by moments."""

    def prepare(series: Series) -> tuple[Region, Any]:
        part = model.fitted_part(series)
        region = Region(series, part, model.prepare_as(part, by_moments=True))
        return region, region.data

    def fit(alike: list[Region], _: Any) -> list[RegionFit | None]:
        current_machine().meanwhile(partial(_compile_later_programs, model, alike[0]))
        if model.noise == "auto":
            alike = _with_noise(alike, _noisy_streams(model, alike, options))
        exact = _suit_the_exact_sum(model, alike, options)
        others = [region for region, small in zip(alike, exact, strict=True) if not small]
        fits = iter(model.fit_prepared(others, options) if others else ())
        return [None if small else next(fits) for small in exact]

    fits = in_screened_cohorts(regions, prepare, fit)
    left = [series for series, own in zip(regions, fits, strict=True) if own is None]
    exact = iter(AbstractLikelihoodModel.fit_cohort(model, left, options))
    return [next(exact) if own is None else own for own in fits]


def _compile_later_programs(model: Any, region: Region) -> None:
    problems = pose_cohort(model, [region.data])
    point = starting_points(problems)[1][:1]
    model.warm_up(problems, point)
    if model.noise == "auto":
        problems.map(log_likelihood_by_stream, (point,))


def _noisy_streams(
    model: Any, regions: list[Region], options: FitOptions
) -> Bool[np.ndarray, "region stream"]:
    """Each stream is judged by its own terms of the likelihood, with noise and without.

    The cases come last, because a needless drift in recovery would shake their hidden pool.
    """

    def scores(noisy: Any) -> Float[np.ndarray, "region stream"]:
        own = _with_noise(regions, np.broadcast_to(noisy, (len(regions), 3)))
        found, _ = polish(_search(model, own, options))
        return found.problems.map(log_likelihood_by_stream, (found.best.point,))

    full, cases_only = scores(True), scores([True, False, False])
    noisy = (full > cases_only + LEAST_GAIN) & [False, True, True]
    noisy[:, 0] = np.fmax(full, cases_only)[:, 0] > scores(noisy)[:, 0] + LEAST_GAIN
    return noisy


def _suit_the_exact_sum(model: Any, regions: list[Region], options: FitOptions) -> list[bool]:
    """Whether the hidden counts stay small as far as the lower limit of detection."""

    def suits(region: Region, least_detection: float) -> bool:
        small = preparation.is_small(region.data.reported, model.likelihood, least_detection)
        return small and not region.data.is_noisy

    if not any(suits(region, 1.0) for region in regions):
        return [False] * len(regions)
    found, curvature = polish(_search(model, regions, options))
    profiles = follow_profiles(found, curvature, np.full(len(regions), Z_95))
    lowest = np.nan_to_num(expit(profiles["detection"].limit[:, 0]))
    estimates = unstack(found.problems.layout.constrain(found.best.point))
    rates = (
        regression.rates(values | {"detection": max(low, 1e-9)}, region.data.terms, np)
        for region, values, low in zip(regions, estimates, lowest, strict=True)
    )
    least = (float(np.min(own.detection)) for own in rates)
    return [suits(one, share) for one, share in zip(regions, least, strict=True)]


def _search(model: Any, regions: list[Region], options: FitOptions) -> Search:
    evidence = [evidence_for(region.series.region, options.evidence) for region in regions]
    data = [region.data for region in regions]
    return search(pose_cohort(model, data, evidence))


def _with_noise(regions: list[Region], noisy: Bool[np.ndarray, "region stream"]) -> list[Region]:
    pairs = zip(regions, noisy, strict=True)
    return [region._replace(data=region.data._replace(noisy=own)) for region, own in pairs]
