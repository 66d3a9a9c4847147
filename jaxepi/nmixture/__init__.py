"""Under-reporting from cases, recoveries and deaths: the multinomial N-mixture model."""

from jaxepi.nmixture.model import NMixture
from jaxepi.nmixture.params import LIKELIHOODS, Params
from jaxepi.nmixture.process import log_likelihood, simulate, smooth
from jaxepi.nmixture.simulation import Simulation

__all__ = [
    "LIKELIHOODS",
    "NMixture",
    "Params",
    "Simulation",
    "log_likelihood",
    "simulate",
    "smooth",
]
