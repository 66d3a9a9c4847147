"""The N-mixture model on its own process, by chance alone and with drift and noise."""

import numpy as np

import jaxepi
from benchmarks.studies import Study
from jaxepi.cli.methods.nmixture import TABLE_5
from jaxepi.nmixture import Params
from jaxepi.nmixture.noise import Noise, Shifts, drifting
from jaxepi.nmixture.simulation import at_start, many_paths

NAME = "N-mixture"
SIMULATION = """\
Regions of 30 weeks, a third at each of three truths (λ, γ, ω, p, p_d, p_r): the paper's Table 5, \
(10, 2, 0.5, 0.5, 0.005, 0.5); large counts, (2,000, 100, 0.45, 0.4, 0.02, 0.5); and (300, 20, \
0.45, 0.5, 0.02, 0.5) with a drift of 0.1 in spread and recovery and a noise of 0.3 in detection \
and recovery. Ascertainment has no true value where recovery drifts."""
WEEKS = 30
SCENARIOS = {
    "Table 5": (Params(**TABLE_5), None),
    "large": (Params(2000.0, 100.0, 0.45, 0.4, 0.02, 0.5), None),
    "noisy": (
        Params(300.0, 20.0, 0.45, 0.5, 0.02, 0.5),
        Noise(spread_drift=0.1, detection_noise=0.3, recovery_drift=0.1, recovery_noise=0.3),
    ),
}


def simulated(truth, noise, regions, seed):
    rng = np.random.default_rng(seed)
    rates = Params(*(np.full((WEEKS, regions), value) for value in truth))
    rates = drifting(rng, rates, noise, Shifts()) if noise else rates
    paths = many_paths(rng, *at_start(rates, 0, "cohort", np), "cohort", noise)
    columns = {
        f"region_{index}": {
            name: getattr(paths, name)[:, index] for name in jaxepi.NMixture.streams
        }
        for index in range(regions)
    }
    return jaxepi.Counts.from_arrays(columns, "2020-03-02", jaxepi.data.Spacing("week"))


def true_values(truth, noise):
    missed_again = (1 - truth.detection) * (1 - truth.recovery)
    values = truth._asdict() | {"ascertainment": truth.detection / (1 - missed_again)}
    return values | dict.fromkeys(("spread", "recovery", "ascertainment") if noise else (), np.nan)


def studies(regions, seed):
    for own_seed, (truth, noise) in enumerate(SCENARIOS.values(), seed):
        counts = simulated(truth, noise, -(-regions // len(SCENARIOS)), own_seed)
        result = jaxepi.fit(jaxepi.NMixture(), counts)
        yield Study(result, dict.fromkeys(counts, true_values(truth, noise)))
