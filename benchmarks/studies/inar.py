"""The hidden INAR on its own process."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit, logit

import jaxepi
from benchmarks.studies import Study
from jaxepi.inar import simulate_regions

NAME = "Hidden INAR"
SIMULATION = """\
Regions of 77 days, a quarter at each of four truths with about 1,000 true cases: \
(ω, q, α, dispersion) = (0.6, 0.35, 0.7, 0.05), (0.3, 0.3, 0.8, 0.3), (0.8, 0.5, 0.85, 0.3) and \
(0.5, 0.6, 0.5, 0.1). True ascertainment is 1 − ω(1 − q)."""
SCENARIOS = (
    {"miss_frequency": 0.6, "reporting": 0.35, "carry_over": 0.7, "dispersion": 0.05},
    {"miss_frequency": 0.3, "reporting": 0.3, "carry_over": 0.8, "dispersion": 0.3},
    {"miss_frequency": 0.8, "reporting": 0.5, "carry_over": 0.85, "dispersion": 0.3},
    {"miss_frequency": 0.5, "reporting": 0.6, "carry_over": 0.5, "dispersion": 0.1},
)
WAVE = {"growth_rate": 0.15, "midpoint": 30.0}


def truth_of(series, capacity, scenario):
    """The model counts days from the first reported case."""
    rate, midpoint = WAVE["growth_rate"], WAVE["midpoint"] - series.first_event()
    arrivals = np.diff(capacity * expit(rate * (np.arange(len(series) + 1) - WAVE["midpoint"])))
    return scenario | {
        "capacity": capacity,
        "growth_rate": rate,
        "midpoint": midpoint,
        "initial_size": capacity * expit(-rate * midpoint),
        "reporting[Intercept]": logit(scenario["reporting"]),
        **{f"reporting[{term}]": 0.0 for term in ("t", "sin", "cos")},
        "ascertainment": 1 - scenario["miss_frequency"] * (1 - scenario["reporting"]),
        "expected_total": lfilter([1], [1, -scenario["carry_over"]], arrivals).sum(),
        "true_total": series.covariates["true_cases"].sum(),
    }


def studies(regions, seed):
    each = -(-regions // len(SCENARIOS))
    for own_seed, scenario in enumerate(SCENARIOS, seed):
        capacity = 1000 * (1 - scenario["carry_over"])
        counts = simulate_regions(each, capacity=capacity, seed=own_seed, **WAVE, **scenario)
        truth = {name: truth_of(series, capacity, scenario) for name, series in counts.items()}
        yield Study(jaxepi.fit(jaxepi.HiddenINAR(), counts), truth)
