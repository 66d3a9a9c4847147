"""The shared test of fit, on the reports as they were fitted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxepi.data.spacing import Dates
from jaxepi.delays.count_noise import NOISE, variance
from jaxepi.delays.distributions import STREAMS
from jaxepi.delays.forward import BACKGROUND
from jaxepi.inference.fit_check import FitCheck, check_fit, noisy_counts, over_spans
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.solution import Solution

CASES_AND_DEATHS, RECOVERIES = (0, 2), 1
"""Positions in `STREAMS`."""

ByPeriod = Float[np.ndarray, "stream period"]


class Checks(NamedTuple):
    """One region's two tests, the streams summed to weeks, and whether the second fit settled."""

    cases_and_deaths: FitCheck
    recoveries: FitCheck
    weekly: Bool[np.ndarray, " stream"]
    recoveries_settled: bool = True


def check_reports(
    dates: Dates,
    totals: ByPeriod,
    means: ByPeriod,
    noise: Float[np.ndarray, "stream 2"],
    streams: Sequence[int],
    seed: int,
) -> FitCheck:
    """Test the `streams` together. The periods begin with the first of `dates`."""
    rng, observed, replicates = np.random.default_rng(seed), {}, {}
    for stream in streams:
        name, mean = STREAMS[stream], means[stream, : len(dates)]
        observed[name] = totals[stream]
        replicates[name] = noisy_counts(rng, mean, variance(mean, noise[stream]))
    return check_fit(dates, observed, replicates)


def check_curves(regions: Sequence[Region], solution: Solution, seed: int) -> list[Checks]:
    """The tests of a joint fit, from the fitted curves of its `solution`."""
    found, noise = [], np.stack([solution.values[name] for name in NOISE], axis=-1)
    for row, (_, part, data) in enumerate(regions):
        totals, spans = (x[:, data.lead :] for x in data.reports[:2])
        means = np.array(list(map(over_spans, fitted_means(solution, row), spans)))
        tests = (
            check_reports(part.dates, totals, means, noise[row], streams, seed)
            for streams in (CASES_AND_DEATHS, (RECOVERIES,))
        )
        found.append(Checks(next(tests), next(tests), np.zeros(3, bool)))
    return found


def fitted_means(solution: Solution, row: int) -> ByPeriod:
    """The expected reports of single periods, from the first report on."""
    return np.array([solution.bands[f"fitted_{n}"][row].estimate for n in STREAMS]) + BACKGROUND
