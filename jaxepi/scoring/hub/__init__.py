"""Forecasts as hubverse model-output files."""

from jaxepi.scoring.hub.checks import check_hub
from jaxepi.scoring.hub.files import write_hub
from jaxepi.scoring.hub.table import hub_table

__all__ = ["check_hub", "hub_table", "write_hub"]
