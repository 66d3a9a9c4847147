"""Richards growth curves, and the reproduction number."""

from jaxepi.growth.generation_time import generation_weights
from jaxepi.growth.likelihood import (
    Params,
    cumulative_cases,
    expected_cases,
    log_likelihood,
    simulate,
)
from jaxepi.growth.renewal import (
    exponential_growth,
    infection_pressure,
    renewal_estimate,
    reproduction_number,
)
from jaxepi.growth.reproduction import Reproduction
from jaxepi.growth.richards import Richards

__all__ = [
    "Params",
    "Reproduction",
    "Richards",
    "cumulative_cases",
    "expected_cases",
    "exponential_growth",
    "generation_weights",
    "infection_pressure",
    "log_likelihood",
    "renewal_estimate",
    "reproduction_number",
    "simulate",
]
