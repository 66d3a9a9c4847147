"""Reporting delays in cases, recoveries and deaths: find them, remove them, forecast through them.

After Ma, Qiu, Van Mieghem and Kitsak (2024), PNAS Nexus 3: pgae204. Apart from the model and
`sird_forecast`, these are pure functions that work under `jit`, `vmap` and `grad`.
"""

from jaxepi.delays.distributions import (
    Delay,
    add_delay,
    convolution_matrix,
    delay_pmf,
    negative_binomial_pmf,
    neyman_a_pmf,
    polya_aeppli_pmf,
    remove_delay,
)
from jaxepi.delays.forward import Params, expected_reports, log_likelihood, true_events
from jaxepi.delays.model import ReportingDelays
from jaxepi.delays.scoring import correlations, objective
from jaxepi.delays.simulation import Epidemic, simulate, sird
from jaxepi.delays.sird_fit import SirdForecast, sird_forecast

__all__ = [
    "Delay",
    "Epidemic",
    "Params",
    "ReportingDelays",
    "SirdForecast",
    "add_delay",
    "convolution_matrix",
    "correlations",
    "delay_pmf",
    "expected_reports",
    "log_likelihood",
    "negative_binomial_pmf",
    "neyman_a_pmf",
    "objective",
    "polya_aeppli_pmf",
    "remove_delay",
    "simulate",
    "sird",
    "sird_forecast",
    "true_events",
]
