"""Are growth forecasts calibrated through a daily wave that is over within a few weeks?"""

import numpy as np

import jaxepi
from benchmarks.harness import Record, main

WAVES, DAYS, HORIZON, SEED = 100, 32, 7, 215_683
ORIGINS = slice(6, 25, 3)


def fast_waves(waves, seed):
    rng, regions = np.random.default_rng(seed), {}
    for index in range(waves):
        shape, size = np.exp(rng.uniform(np.log(0.3), np.log(1.5))), 10 ** rng.uniform(3, 5)
        peak, odds = rng.uniform(10, 22), (size / rng.uniform(5, 40)) ** shape - 1
        decay = np.log(odds / shape) / peak
        totals = size * (1 + odds * np.exp(-decay * np.arange(DAYS + 1))) ** (-1 / shape)
        dispersion = np.exp(rng.uniform(np.log(0.01), np.log(0.15)))
        noise = rng.gamma(1 / dispersion, dispersion, DAYS)
        regions[str(index)] = {"cases": rng.poisson(np.diff(totals) * noise)}
    return jaxepi.Counts.from_arrays(regions, "2020-03-02")


def backtest(counts):
    origins = {name: series.dates[ORIGINS] for name, series in counts.items()}
    return jaxepi.backtest(jaxepi.Richards(), counts, horizon=HORIZON, origins=origins)


def run():
    record = Record(
        "Growth forecasts through fast daily waves",
        f"{WAVES} simulated Richards waves that peak between days 10 and 22, with shapes from 0.3 "
        "to 1.5, final sizes from 1,000 to 100,000 and dispersions from 0.01 to 0.15, from a seed "
        "that no choice was tuned on. Origins are every third day from day 7 to day 25.",
    )
    for row in backtest(fast_waves(WAVES, SEED)).summary.query("horizon in (1, 4, 7)").itertuples():
        record.add(
            f"{row.target.replace('_', ' ').capitalize()}, day {row.horizon}: coverage of 90% "
            "intervals",
            f"{row.coverage_90:.0%} (score over the baseline's: {row.relative_wis:.2f})",
            "85–97%",
            0.85 <= row.coverage_90 <= 0.97,
        )
    return record


if __name__ == "__main__":
    main(run)
