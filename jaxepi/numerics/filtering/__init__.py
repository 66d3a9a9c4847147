"""Forward, backward and Viterbi for a hidden population that is only partly reported.

Both hidden-count models are branching processes with immigration, so they share this filter.
"""

from jaxepi.numerics.filtering.chain import AbstractOffspring, AbstractReports, Chain, States
from jaxepi.numerics.filtering.likelihood import Smoothed, log_likelihood, smooth
from jaxepi.numerics.filtering.thinning import Thinning
from jaxepi.numerics.filtering.viterbi import viterbi

__all__ = [
    "AbstractOffspring",
    "AbstractReports",
    "Chain",
    "Smoothed",
    "States",
    "Thinning",
    "log_likelihood",
    "smooth",
    "viterbi",
]
