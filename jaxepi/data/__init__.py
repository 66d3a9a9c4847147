"""Files to validated `Counts`. Nothing here imports JAX."""

from jaxepi.data.counts import SINGLE_REGION, STREAMS, Counts, Series
from jaxepi.data.errors import InputError, Question
from jaxepi.data.notes import Repair
from jaxepi.data.reader import read
from jaxepi.data.spacing import Spacing
from jaxepi.data.support import method_support
from jaxepi.data.triangle import Triangle

__all__ = [
    "SINGLE_REGION",
    "STREAMS",
    "Counts",
    "InputError",
    "Question",
    "Repair",
    "Series",
    "Spacing",
    "Triangle",
    "method_support",
    "read",
]
