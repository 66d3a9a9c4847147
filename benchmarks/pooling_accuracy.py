"""Does partial pooling cut the error in small regions' detection, with honest intervals?"""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import jaxepi
from benchmarks.harness import Record, main
from jaxepi.cli.methods.nmixture import TABLE_5
from jaxepi.data import Spacing
from jaxepi.nmixture import Params
from jaxepi.nmixture.params import SHARES
from jaxepi.nmixture.simulation import at_start, many_paths
from jaxepi.nmixture.studies import Candidate

REGIONS, WEEKS, REPLICATES = 50, 30, 5
TYPICAL = TABLE_5 | {"spread": 0.3}
SPREADS = {
    "initial_size": 0.5,
    "importation": 0.3,
    "spread": 0.05,
    "detection": 0.4,
    "mortality": 0.3,
    "recovery": 0.1,
}


class WithoutSeries(jaxepi.NMixture):
    """The same estimates, without the time that reconstructing hidden cases takes."""

    def summarise(self, series, fit, options):
        return fit.outcome


def simulate(seed, regions=REGIONS):
    """The counts, and each region's detection."""
    rng, rates = np.random.default_rng(seed), {}
    for name, spread in SPREADS.items():
        link, inverse = (logit, expit) if name in SHARES else (np.log, np.exp)
        rates[name] = inverse(rng.normal(link(TYPICAL[name]), spread, regions))
    by_week = Params(**{name: np.tile(values, (WEEKS, 1)) for name, values in rates.items()})
    paths = many_paths(rng, *at_start(by_week, 0, "cohort", np), "cohort")
    names = [f"region_{index:03}" for index in range(regions)]
    streams = {
        name: {stream: getattr(paths, stream)[:, index] for stream in jaxepi.NMixture.streams}
        for index, name in enumerate(names)
    }
    counts = jaxepi.Counts.from_arrays(streams, "2020-03-02", Spacing("week"))
    return counts, pd.Series(rates["detection"], names)


def scores(result, truth):
    rows = result.estimates.query("parameter == 'detection'").set_index("region").loc[truth.index]
    return pd.DataFrame(
        {
            "squared": (rows["estimate"] - truth) ** 2,
            "covered": truth.between(rows["lower"], rows["upper"]),
            "width": rows["upper"] - rows["lower"],
        }
    )


def interval(row):
    return f"{row.estimate:.2f} ({row.lower:.2f}, {row.upper:.2f})"


def run():
    spreads = ", ".join(f"{name} {spread}" for name, spread in SPREADS.items())
    record = Record(
        "Pooling: error and coverage in small regions",
        f"{REPLICATES} sets of {REGIONS} regions, each of {WEEKS} weeks, are simulated from the "
        "N-mixture cohort process. Every region draws its parameters around the truth of the "
        "paper's Table 5, but with a spread of 0.3, which keeps a region to about four cases a "
        "week. The standard deviations on the log or logit scale are: "
        f"{spreads}. Each set gets separate maximum-likelihood fits and the default fast fit with "
        "partial pooling. Errors are root mean squares, and intervals are 95%.",
    )
    apart, together = [], []
    for seed in range(REPLICATES):
        counts, truth = simulate(seed)
        pooled = jaxepi.fit(WithoutSeries(), counts, pool="partial")
        maxima = jaxepi.fit(Candidate(jaxepi.NMixture(), ()), counts).regions.set_index("region")
        apart.append(pd.DataFrame({"squared": (maxima["detection"] - truth) ** 2}))
        together.append(scores(pooled, truth))
        group = pooled.tables["pooling"].set_index(["parameter", "statistic"]).loc["detection"]
        before, after = (np.sqrt(one[-1]["squared"].mean()) for one in (apart, together))
        record.add(
            f"Set {seed + 1}",
            f"error {before:.3f} apart and {after:.3f} pooled; coverage "
            f"{together[-1]['covered'].mean():.0%}; mean detection {interval(group.loc['mean'])} "
            f"against 0.5; spread {interval(group.loc['spread'])} against {SPREADS['detection']}; "
            f"{pooled.run['pooling']['rounds']} rounds; "
            f"{(pooled.regions['status'] == 'ok').sum()} regions ok",
        )
    apart, together = pd.concat(apart).mean(), pd.concat(together).mean()
    before, after = np.sqrt(apart["squared"]), np.sqrt(together["squared"])
    record.remarks.append(
        "The regions of a set share the error in its mean, so they are covered or missed together, "
        "and the overall coverage is less certain than the number of regions suggests."
    )
    record.add(
        "Error in detection, pooled over separate",
        f"{after / before:.2f} ({after:.3f} against {before:.3f})",
        "at most 0.5",
        after <= before / 2,
    )
    covered = together["covered"]
    record.add(
        "Coverage of the pooled intervals", f"{covered:.1%}", "at least 88%", covered >= 0.88
    )
    record.add("Mean width of the pooled intervals", f"{together['width']:.2f}")
    return record


if __name__ == "__main__":
    main(run)
