"""Richards growth curves, and the reproduction number."""

from jaxepi.growth.likelihood import (
    Params,
    cumulative_cases,
    expected_cases,
    log_likelihood,
    simulate,
)
from jaxepi.growth.richards import Richards

__all__ = [
    "Params",
    "Richards",
    "cumulative_cases",
    "expected_cases",
    "log_likelihood",
    "simulate",
]
