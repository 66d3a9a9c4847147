"""Simulated SIRD waves with known delays, which the delay studies share."""

from typing import NamedTuple

import jax
import numpy as np

from jaxepi.data import Counts
from jaxepi.delays import Delay, Epidemic, add_delay, sird
from jaxepi.delays.distributions import STREAMS

PERIODS = 160
SHORT_DEATHS = ((2, 15), (8, 28), (0.3, 3))
"""Ranges of the mean delays of cases, recoveries and deaths, in the order that the paper finds."""
ANY_ORDER = ((0.3, 20),) * 3


class Waves(NamedTuple):
    counts: Counts
    truth: dict[str, dict[str, float]]


@jax.jit(static_argnames="family")
def _expected(epidemic, delays, family):
    events = sird(epidemic, PERIODS).at[0, 0].add(epidemic.initial)
    return add_delay(events / events[0].max(), delays, family)


def waves(
    number, peak, seed, *, means=SHORT_DEATHS, active=(4, 10), dispersion=0.0, weekend=1.0,
    family="polya_aeppli", days_past_peak=None, noise=True, drift=0.0,
):  # fmt: skip
    """Random waves that start from under one case a day. `days_past_peak` cuts them short.

    `drift` is the daily step of random walks in the logs of the recoveries and deaths reported.
    """
    rng, regions, truth = np.random.default_rng(seed), {}, {}
    week = np.where(np.arange(7) < 5, 1.0, weekend)
    for index in range(number):
        exit_rate, fatality = 1 / rng.uniform(*active), rng.uniform(0.05, 0.25)
        infection = exit_rate + rng.uniform(0.15, 0.3)
        rates = (infection, exit_rate * (1 - fatality), exit_rate * fatality)
        delays = Delay(rng.uniform(*np.transpose(means)), rng.uniform(0.1, 0.9, 3))
        with jax.enable_x64(True):
            mean = peak * np.asarray(_expected(Epidemic(*rates, 0.05 / peak), delays, family))
        stop = PERIODS if days_past_peak is None else mean[0].argmax() + days_past_peak
        mean = np.maximum(mean, 0) * np.resize(week / week.mean(), PERIODS)
        if drift:
            walks = np.cumsum(rng.normal(0, drift, (2, PERIODS)), axis=1)
            mean[1:] *= np.exp(walks - np.average(walks, 1, mean[1:], keepdims=True))
        if dispersion:
            mean = mean * rng.gamma(1 / dispersion, dispersion, mean.shape)
        reports = rng.poisson(mean) if noise else mean
        regions[f"wave {index}"] = dict(zip(STREAMS, reports[:, :stop], strict=True))
        truth[f"wave {index}"] = {
            "recoveries_minus_deaths": delays.mean[1] - delays.mean[2],
            "cases_minus_deaths": delays.mean[0] - delays.mean[2],
            "deaths_after_cases": 1 / exit_rate + delays.mean[2] - delays.mean[0],
            "active_period": 1 / exit_rate,
            "recovery_rate": rates[1],
            "death_rate": rates[2],
        }
    return Waves(Counts.from_arrays(regions, start="2020-03-02"), truth)
