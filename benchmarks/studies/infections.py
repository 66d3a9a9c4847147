"""Infections on a renewal process, which is not the model that is fitted."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

import jaxepi
from benchmarks.studies import Study
from jaxepi.infections import simulate_epidemics
from jaxepi.infections.summaries import generation_weights

NAME = "Infections"
SIMULATION = """\
Renewal epidemics from `simulate_epidemics`, with cases, admissions and deaths, that end after 100 \
to 140 days. Each region's fatality and admission rate are drawn from the ranges of \
`--disease covid-19`, whose delays are true. The true growth rate is that of the last R."""
MODEL = jaxepi.Infections("covid-19")


def truth_of(series, rates):
    infections, reproduction = (
        series.covariates[f"true_{name}"] for name in ("infections", "reproduction_number")
    )
    weights, lags = generation_weights(*MODEL.assumptions.generation_time, 40), np.arange(40)
    return rates | {
        "true_total": infections.sum(),
        "share_infected": infections.sum() / series.population,
        "ascertainment": np.average(series.covariates["true_ascertainment"], weights=infections),
        "reproduction_number": reproduction[-1],
        "growth_rate": brentq(lambda r: reproduction[-1] * weights @ np.exp(-r * lags) - 1, -1, 1),
    }


def studies(regions, seed):
    random, simulated, truth = np.random.default_rng(seed), [], {}
    for name in map(str, range(regions)):
        rates = {
            parameter: random.lognormal(np.log(rate.value), rate.log_sd)
            for parameter, stream in (("fatality", "deaths"), ("admission_rate", "admissions"))
            for rate in [MODEL.assumptions.rates[stream]]
        }
        days, own_seed = map(int, random.integers((100, 0), (141, 2**32)))
        series = simulate_epidemics(1, days, seed=own_seed, **rates)["all"]
        simulated.append(replace(series, region=name))
        truth[name] = truth_of(series, rates)
    yield Study(jaxepi.fit(MODEL, jaxepi.Counts(simulated)), truth)
