"""Is the cost of the fast pooled fit linear in the number of regions?"""

import numpy as np

import jaxepi
from benchmarks.harness import Record, main, timed

SIZES = (30, 300)
DAYS = 60


def waves(regions):
    rng, days = np.random.default_rng(0), np.arange(DAYS + 1)
    columns = {}
    for index in range(regions):
        rate, shape, size = rng.lognormal(np.log([0.3, 0.6, 600]), [0.15, 0.1, 0.7])
        total = size / (1 + ((size / 5) ** shape - 1) * np.exp(-shape * rate * days)) ** (1 / shape)
        columns[f"r{index}"] = {"cases": rng.poisson(np.diff(total) * rng.gamma(20, 0.05, DAYS))}
    return jaxepi.Counts.from_arrays(columns, "2020-03-02")


def run():
    record = Record(
        "Pooling: cost",
        f"Simulated waves of {DAYS} days get the Richards model, with growth rate and shape "
        "partially pooled by the fast fit, and then separately. Compilation is left out.",
    )
    model, seconds = jaxepi.Richards(), []
    for pool in ("partial", None):
        jaxepi.fit(model, waves(4), pool=pool)
    for size in SIZES:
        counts = waves(size)
        together, result = timed(lambda counts=counts: jaxepi.fit(model, counts, pool="partial"))
        apart, _ = timed(lambda counts=counts: jaxepi.fit(model, counts))
        rounds = result.run["pooling"]["rounds"]
        record.add(f"{size} regions", f"{together:.1f} s in {rounds} rounds; {apart:.1f} s apart")
        seconds.append(together)
    growth = SIZES[1] / SIZES[0]
    record.add(f"{growth:g} times the regions", f"{seconds[1] / seconds[0]:.1f} times the time")
    return record


if __name__ == "__main__":
    main(run)
