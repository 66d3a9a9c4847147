"""The reproduction number on branching processes that are reported imperfectly."""

import numpy as np
from scipy.optimize import brentq

import jaxepi
from benchmarks.studies import Study
from jaxepi.growth.generation_time import interpolating_weights

NAME = "Reproduction number"
SIMULATION = """\
Branching processes seen for 25 to 45 days, half from their first cases and half from the middle \
of the epidemic. The generation time has mean 5 and sd 2, or mean 6 and sd 5, and R is 0.8 to 2.2. \
Transmission and reporting each vary from day to day, with dispersions from 0.003 to 0.1; 30% to \
100% of cases are reported, and half the regions have a weekday pattern. In the second study R is \
1.6 to 3 for 18 to 30 days and then 0.6 to 0.9 for 30, and the truth is the first."""
GENERATIONS = ((5.0, 2.0), (6.0, 5.0))
WEEK = np.array([1.3, 1.25, 1.2, 1.15, 1.1, 0.6, 0.4])


def growth_rate(number, weights):
    return brentq(lambda r: number * weights @ np.exp(-r * np.arange(len(weights))) - 1, -0.3, 2)


def epidemic(rng, numbers, weights, midway):
    """Reported cases. Infections on the day of their source's are part of that day's mean."""
    lags, rate = np.arange(len(weights) - 1, 0, -1), growth_rate(numbers[0], weights)
    level = rng.uniform(10, 40) if rate > 0.03 else rng.uniform(100, 400)
    cases = list(level * np.exp(-rate * lags) * (midway | (lags <= 3)))
    spreading, reporting = np.exp(rng.uniform(np.log(0.003), np.log(0.1), 2))
    for number in numbers:
        mean = number * weights[lags] @ cases[-len(lags) :] / (1 - number * weights[0])
        cases.append(rng.poisson(mean * rng.gamma(1 / spreading, spreading)))
    cases = np.array(cases[len(lags) - 3 * (not midway) :])
    week = np.resize(np.roll(WEEK, rng.integers(7)) ** rng.integers(2), len(cases))
    means = rng.uniform(0.3, 1) * week * cases
    return rng.poisson(means * rng.gamma(1 / reporting, reporting, len(cases)))


def steady(rng):
    return np.full(rng.integers(25, 46), rng.uniform(0.8, 2.2))


def controlled(rng):
    return np.repeat([rng.uniform(1.6, 3), rng.uniform(0.6, 0.9)], [rng.integers(18, 31), 30])


def studies(regions, seed):
    rng = np.random.default_rng([seed, 1])  # The plain seed's regions informed two choices.
    for label, course in (("constant R", steady), ("growth, then control", controlled)):
        for generation in GENERATIONS:
            weights, columns, truth = interpolating_weights(*generation, "gamma"), {}, {}
            for index in range(regions):
                numbers = course(rng)
                columns[str(index)] = {"cases": epidemic(rng, numbers, weights, index % 2 == 1)}
                truth[str(index)] = {
                    "r_exponential_growth": numbers[0],
                    "r_maximum_likelihood": numbers[0],
                    "growth_rate": growth_rate(numbers[0], weights),
                }
            counts = jaxepi.Counts.from_arrays(columns, "2020-03-02")
            yield Study(jaxepi.fit(jaxepi.Reproduction(generation), counts), truth, label)
