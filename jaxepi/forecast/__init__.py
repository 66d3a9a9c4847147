"""Forecasts of routine series: an ensemble that learns from a file's regions and seasons."""

from jaxepi.forecast.model import Forecast

__all__ = ["Forecast"]
