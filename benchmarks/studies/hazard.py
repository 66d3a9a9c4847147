"""Hospital stays of patients who are followed one by one."""

import numpy as np

import jaxepi
from benchmarks.studies import Study
from jaxepi.hazard.simulation import epidemic_ward, simulate_patients

NAME = "Hospital stays"
SIMULATION = """\
Wards of 120 days with a wave of 3 to 300 admissions a day. The typical stay is 5 to 20 days, and \
it and the share of deaths (5% to 30%) each change by up to a third. The hazard is flat, falls or \
rises over a stay. A quarter of the wards are fitted from occupancy and admissions alone. The true \
median is in whole days, and the limits count as inside."""
DAYS = 120


def truth_of(admissions, death, recovery):
    """Given the admissions, each outcome's chance by the last day, and the life table's median."""
    seen = np.add.outer(np.arange(DAYS), np.arange(DAYS)) < DAYS
    leaving = death + recovery
    present = admissions[:, None] * seen * np.cumprod(1 - leaving, axis=1) / (1 - leaving)
    died, recovered = (np.sum(present * cause) / admissions.sum() for cause in (death, recovery))
    hazard = np.sum(present * leaving, axis=0) / np.maximum(present.sum(axis=0), 1e-300)
    return {
        "median_stay": 1 + np.argmax(np.cumprod(1 - hazard) < 0.5),
        "p_death": died,
        "p_recovery": recovered,
        "p_unresolved": 1 - died - recovered,
    }


def studies(regions, seed):
    random, wards, truth = np.random.default_rng(seed), {}, {}
    for number in range(regions):
        size, stay, fatality = np.exp(random.uniform(*np.log([[3, 5, 0.05], [300, 20, 0.3]])))
        stays, fatalities = ((x, x * random.uniform(2 / 3, 4 / 3)) for x in (stay, fatality))
        shape = ("flat", "falling", "rising")[number % 3]
        ward = epidemic_ward(DAYS, size, stays, fatalities, shape)
        totals = simulate_patients(*ward, seed=int(random.integers(2**32))).totals()
        truth[str(number)] = truth_of(totals["admissions"], *ward[1:])
        if number % 4 == 3:
            totals |= dict.fromkeys(("deaths", "recoveries"), np.full(DAYS, np.nan))
        wards[str(number)] = totals
    counts = jaxepi.Counts.from_arrays(wards, start="2021-01-04")
    yield Study(jaxepi.fit(jaxepi.HospitalStay(), counts), truth)
