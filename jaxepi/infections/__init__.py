"""Infections, the share reported and R through time, from counts and outside evidence.

`assumptions` and `surveys` check what the user knows. `layout` and `curves` fit what the counts
determine; `gauges` and `scale` add what they cannot. `stages` runs these in turn, and `sampling`
gives the same model to NUTS.
"""

from jaxepi.infections.model import Infections
from jaxepi.infections.presets import DISEASES
from jaxepi.infections.simulation import simulate_epidemics
from jaxepi.infections.surveys import Survey, read_surveys

__all__ = ["DISEASES", "Infections", "Survey", "read_surveys", "simulate_epidemics"]
