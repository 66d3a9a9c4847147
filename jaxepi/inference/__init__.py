"""One optimiser, one sampler and one set of verdicts, for every model with a likelihood."""

from jaxepi.inference.evidence import Evidence
from jaxepi.inference.fit import Fit
from jaxepi.inference.likelihood_model import AbstractLikelihoodModel
from jaxepi.inference.model import AbstractModel
from jaxepi.inference.options import FitOptions
from jaxepi.inference.parameters import Parameter, Quantity, Values

__all__ = [
    "AbstractLikelihoodModel",
    "AbstractModel",
    "Evidence",
    "Fit",
    "FitOptions",
    "Parameter",
    "Quantity",
    "Values",
]
