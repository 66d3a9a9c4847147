"""What the latest periods will come to once their late reports arrive."""

from jaxepi.nowcast.model import Nowcast
from jaxepi.nowcast.simulation import simulate_reports

__all__ = ["Nowcast", "simulate_reports"]
