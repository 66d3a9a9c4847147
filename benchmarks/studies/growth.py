"""The Richards curve on its own waves."""

from dataclasses import replace

import numpy as np

import jaxepi
from benchmarks.growth_accuracy import DAYS, draw_wave
from benchmarks.studies import Study
from benchmarks.studies.reproduction import WEEK

NAME = "Growth"
SIMULATION = """\
Richards waves with shapes from 0.2 to 2, final sizes from 1,000 to 300,000, peaks between days 30 \
and 60 and dispersions from 0.01 to 0.3, seen until 10 to 60 days after the peak. A third have a \
weekday pattern, and half are read from a later `--start`. The totals' truth is the same counts' \
sum at the end of the wave."""


def region(rng):
    """The series as it is seen, and the truth for its fitted periods."""
    _, wave = draw_wave(rng)
    rate, size, shape = wave["growth_rate"], wave["final_size"] + 5, wave["shape"]
    odds = ((size / 5) ** shape - 1) * np.exp(-shape * rate * np.arange(5 * DAYS + 1))
    totals = size * (1 + odds) ** (-1 / shape)
    week = np.resize(np.roll(WEEK, rng.integers(7)), 5 * DAYS) ** (rng.random() < 1 / 3)
    dispersion = np.exp(rng.uniform(np.log(0.01), np.log(0.3)))
    cases = rng.poisson(np.diff(totals) * week * rng.gamma(1 / dispersion, dispersion, 5 * DAYS))
    start, stop = rng.integers(2) * 10, int(wave["peak"]) + rng.integers(10, 61)
    first = start + int(np.argmax(cases[start:] > 0))
    series = jaxepi.Counts.from_arrays({"wave": {"cases": cases[:stop]}}, "2020-03-02")["wave"]
    return series.window(start), {
        "growth_rate": rate,
        "shape": shape,
        "dispersion": dispersion,
        "initial_size": totals[first],
        "initial_growth_rate": rate * (1 - (totals[first] / size) ** shape),
        "final_size": cases[:first].sum() + size - totals[first],
        "peak_time": wave["peak"] + 0.5 - stop,
        "cases_to_come": size - totals[stop],
        "final_total": cases.sum(),
        "wave_total": cases[first:].sum(),
    }


def studies(regions, seed):
    rng = np.random.default_rng(seed)
    drawn = {str(index): region(rng) for index in range(2 * regions)}
    counts = jaxepi.Counts([replace(series, region=name) for name, (series, _) in drawn.items()])
    yield Study(jaxepi.fit(jaxepi.Richards(), counts), {n: own for n, (_, own) in drawn.items()})
