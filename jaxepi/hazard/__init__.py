"""Hospital stays from daily totals, by local-linear hazard iterations.

`HospitalStay` is the model for `jaxepi.fit`. The functions work on one series, under `jit`, `vmap`
and `grad`; `paper` holds their counterparts with the published conventions.
"""

from jaxepi.hazard import paper
from jaxepi.hazard.chain import ChainStart, Projection, chain_start, forecast_chain
from jaxepi.hazard.iteration import Convergence
from jaxepi.hazard.linked import cross_validation_scores, linked_hazard
from jaxepi.hazard.model import HospitalStay
from jaxepi.hazard.rates import Rate, hospitalisation_rate, infection_rate
from jaxepi.hazard.simulation import Patients, simulate_patients
from jaxepi.hazard.stay import StayHazards, stay_hazards
from jaxepi.hazard.summaries import Outcomes, median_stay, outcome_probabilities

__all__ = [
    "ChainStart",
    "Convergence",
    "HospitalStay",
    "Outcomes",
    "Patients",
    "Projection",
    "Rate",
    "StayHazards",
    "chain_start",
    "cross_validation_scores",
    "forecast_chain",
    "hospitalisation_rate",
    "infection_rate",
    "linked_hazard",
    "median_stay",
    "outcome_probabilities",
    "paper",
    "simulate_patients",
    "stay_hazards",
]
