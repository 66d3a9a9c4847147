"""Files to validated `Counts`. Nothing here imports JAX."""

from jaxepi.data.counts import SINGLE_REGION, STREAMS, Counts, Repair, Series
from jaxepi.data.errors import InputError
from jaxepi.data.reader import read
from jaxepi.data.spacing import Spacing

__all__ = [
    "SINGLE_REGION",
    "STREAMS",
    "Counts",
    "InputError",
    "Repair",
    "Series",
    "Spacing",
    "read",
]
