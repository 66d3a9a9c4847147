"""Reporting delays on SIRD waves."""

from dataclasses import replace

import jaxepi
from benchmarks.delays_waves import ANY_ORDER, waves
from benchmarks.studies import Study

NAME = "Reporting delays"
SIMULATION = """\
SIRD waves of 160 days, each with its own growth, fatality, delay shapes and active period (3 to \
16 days). A quarter each: Poisson with a peak of 200, and outcomes whose logs drift by 0.02 a day; \
Poisson with a peak of 5,000, no drift and delays in any order; a peak of 1,000 with dispersion \
0.03, weekends at 60% and a drift of 0.035; a peak of 3,000 with dispersion 0.05, a drift of 0.06 \
and delays in any order. The correlation estimator's ranges are not intervals, and are left out."""
ACTIVE = (3, 16)
SCENARIOS = (
    {"peak": 200, "drift": 0.02},
    {"peak": 5000, "means": ANY_ORDER},
    {"peak": 1000, "dispersion": 0.03, "weekend": 0.6, "drift": 0.035},
    {"peak": 3000, "dispersion": 0.05, "drift": 0.06, "means": ANY_ORDER},
)


def studies(regions, seed):
    each = -(-regions // len(SCENARIOS))
    # The second opinion changes no estimate and no verdict.
    model = jaxepi.ReportingDelays(search="draws", draws=1)
    for own_seed, scenario in enumerate(SCENARIOS, seed):
        counts, truth = waves(each, seed=own_seed, active=ACTIVE, **scenario)
        result = jaxepi.fit(model, counts)
        own = ~result.estimates["parameter"].str.endswith("[correlation]")
        yield Study(replace(result, estimates=result.estimates[own]), truth)
