"""Under-reporting from one series of cases: the hidden INAR(1) model."""

from jaxepi.inar.arrivals import logistic_arrivals, logistic_midpoint, spline_arrivals
from jaxepi.inar.closed_forms import delta_method, forecast_distribution, mean_forecast
from jaxepi.inar.model import HiddenINAR
from jaxepi.inar.process import (
    Params,
    expected_counts,
    log_likelihood,
    reported_share,
    simulate,
    smooth,
    viterbi,
)
from jaxepi.inar.simulation import simulate_regions
from jaxepi.inar.sir import recover_sir

__all__ = [
    "HiddenINAR",
    "Params",
    "delta_method",
    "expected_counts",
    "forecast_distribution",
    "log_likelihood",
    "logistic_arrivals",
    "logistic_midpoint",
    "mean_forecast",
    "recover_sir",
    "reported_share",
    "simulate",
    "simulate_regions",
    "smooth",
    "spline_arrivals",
    "viterbi",
]
