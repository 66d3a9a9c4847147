"""Do the growth curve's intervals and verdicts hold on simulated waves?"""

import numpy as np
import pandas as pd

import jaxepi
from benchmarks.harness import Record, main

WAVES, DAYS = 200, 120


def draw_wave(rng):
    """Expected daily cases of a wave that peaks between days 30 and 60, and its parameters."""
    shape, size = np.exp(rng.uniform(np.log(0.2), np.log(2))), 10 ** rng.uniform(3, 5.5)
    peak, odds = rng.uniform(30, 60), (size / 5) ** shape - 1
    rate = np.log(odds / shape) / (shape * peak)
    totals = size * (1 + odds * np.exp(-shape * rate * np.arange(DAYS + 1))) ** (-1 / shape)
    return np.diff(totals), {
        "final_size": size - 5,
        "growth_rate": rate,
        "shape": shape,
        "peak": peak,
    }


def fit(rng, curves):
    regions = {}
    for index, means in enumerate(curves):
        dispersion = np.exp(rng.uniform(np.log(0.01), np.log(0.3)))
        noise = rng.gamma(1 / dispersion, dispersion, len(means))
        regions[str(index)] = {"cases": rng.poisson(means * noise)}
    return jaxepi.fit(jaxepi.Richards(), jaxepi.Counts.from_arrays(regions, "2020-03-01"))


def covered(result, truths, name):
    """Whether each interval holds the truth. One that is withheld is left out."""
    rows = result.estimates[result.estimates["parameter"] == name].dropna(subset="lower")
    rows = rows.set_index(rows["region"].astype(int))
    return truths[name][rows.index].between(rows["lower"], rows["upper"])


def saying(result, words):
    return f"{result.regions['message'].str.contains(words).mean():.1%}"


def run():
    record = Record(
        "Growth intervals and verdicts on simulated waves",
        f"{WAVES} Richards waves with shapes from 0.2 to 2, final sizes from 1,000 to 300,000, "
        "peaks between days 30 and 60 and negative-binomial dispersions from 0.01 to 0.3, fitted "
        f"by maximum likelihood: for {DAYS} days, cut off up to 10 days before the peak, and with "
        "a second wave of 30% to 100% of the first, 55 days later.",
    )
    rng = np.random.default_rng(0)
    curves, truths = zip(*(draw_wave(rng) for _ in range(WAVES)), strict=True)
    truths = pd.DataFrame(truths).eval("peak_time = peak + 0.5 - @DAYS")
    whole = fit(rng, curves)
    for name in ("final_size", "peak_time", "growth_rate", "shape"):
        hits = covered(whole, truths, name)
        record.add(
            f"Whole waves: 95% intervals that hold {name}", f"{hits.mean():.1%} of {len(hits)}"
        )
    record.add("Whole waves with the verdict ok", f"{(whole.regions['status'] == 'ok').mean():.1%}")
    record.add("Whole waves flagged as having a second wave", saying(whole, "second wave"))

    early = fit(rng, [means[: means.argmax() - rng.integers(11)] for means in curves])
    record.add("Waves before their peak, flagged as such", saying(early, "set by the prior"))
    hits = covered(early, truths, "final_size")
    record.add("Waves before their peak: intervals that hold final_size", f"{hits.mean():.1%}")
    rows = early.forecast(14).query("target == 'cases' and horizon == 14")
    limits = rows.pivot(index="region", columns="quantile", values="value")
    later = np.array([curves[int(name)][len(early.counts[name]) + 13] for name in limits.index])
    held = ((limits[0.05] <= later) & (later <= limits[0.95])).mean()
    record.add(
        "Waves before their peak: 90% forecasts that hold the mean 14 days on", f"{held:.1%}"
    )
    echoes = [m + rng.uniform(0.3, 1) * np.pad(m, (55, 0))[:DAYS] for m in curves]
    record.add("Second waves that are flagged", saying(fit(rng, echoes), "second wave"))
    return record


if __name__ == "__main__":
    main(run)
