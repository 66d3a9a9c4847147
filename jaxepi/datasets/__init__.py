"""The bundled examples and the source papers' data, by name. Nothing here imports JAX."""

from jaxepi.datasets.catalogue import Dataset, describe, load, names, table

__all__ = ["Dataset", "describe", "load", "names", "table"]
