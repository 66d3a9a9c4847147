"""R on simulated renewal epidemics, beside the method of Cori et al."""

from dataclasses import replace

import numpy as np

import jaxepi
from benchmarks.harness import Record, main
from benchmarks.infections_peers import cori
from jaxepi.infections import simulate_epidemics
from jaxepi.infections.summaries import generation_weights
from jaxepi.inference import FitOptions

METHOD = """\
30 epidemics of 140 days for each row, from `simulate_epidemics` with the seed 101, which no \
choice was tuned on: a stochastic renewal process with abrupt and gradual changes in R, weekday \
patterns, overdispersion, and a share reported that rises from 15% to 45%. The fit knows the \
delays and the generation time. Coverage counts every day. The error is the mean absolute error \
of R on the days that both methods estimate. Cori's method gets the window, from 1 to 28 days, \
and the shift back in time, up to 30 days, that give it the least error against the truth."""
EPIDEMICS, DAYS, SEED = 30, 140, 101
ALL = ("cases", "admissions", "deaths")
SCENARIOS = {
    "Three streams": ("covid-19", ALL, 0),
    "Three streams, opening in mid-epidemic": ("covid-19", ALL, 45),
    "Cases alone": ("covid-19", ("cases",), 0),
    "Cases alone, opening in mid-epidemic": ("covid-19", ("cases",), 45),
    "Influenza, cases and admissions": ("influenza", ALL[:2], 20),
}


def best_cori(regions, truth, weights):
    """The least error, with its window, its coverage, and the days that it scores."""
    found = []
    for window in (1, 3, 5, 7, 10, 14, 21, 28):
        figures = np.array([cori(one.cases, 0, weights, window) for one in regions])
        for shift in range(31):
            # Its first estimates lack the infectors from before the file, so they do not count.
            days = np.arange(max(window + 14 - shift, 0), DAYS - shift)
            _, median, lower, upper = figures[..., days + shift].swapaxes(0, 1)
            held = (lower <= truth[:, days]) & (truth[:, days] <= upper)
            found.append((np.mean(np.abs(median - truth[:, days])), window, held.mean(), days))
    return min(found, key=lambda one: one[0])


def run(seed=SEED, epidemics=EPIDEMICS):
    record = Record("R through time on simulated epidemics", METHOD)
    for name, (disease, streams, unseen) in SCENARIOS.items():
        counts = simulate_epidemics(epidemics, DAYS, disease=disease, unseen_days=unseen, seed=seed)
        regions = [replace(s, counts={k: s.counts[k] for k in streams}) for s in counts.values()]
        model = jaxepi.Infections(disease)
        fits = model.fit_cohort(regions, FitOptions())
        truth = np.array([one.covariates["true_reproduction_number"] for one in regions])
        bands = np.array([fit.series["reproduction_number"][:3] for fit in fits]).swapaxes(0, 1)
        held = (bands[1] <= truth) & (truth <= bands[2])
        ends = f"first week {held[:, :7].mean():.0%}, last week {held[:, -7:].mean():.0%}"
        value = f"{held.mean():.1%}; {ends}"
        record.add(f"{name}: coverage", value, "90% to 98%", 0.9 <= held.mean() <= 0.98)
        weights = generation_weights(*model.assumptions.generation_time, 40)
        theirs, window, coverage, days = best_cori(regions, truth, weights)
        error = np.mean(np.abs(bands[0] - truth)[:, days])
        value = f"{error:.3f}; Cori {theirs:.3f} with {window} days, and coverage {coverage:.0%}"
        record.add(f"{name}: error", value, "below Cori's", error < theirs)
    return record


if __name__ == "__main__":
    main(run)
