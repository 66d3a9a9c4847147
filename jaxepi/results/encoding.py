"""A region's outcome as JSON, exact to the bit and without pickle."""

import base64
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxepi.results.findings import Finding, Kind
from jaxepi.results.records import Band, Estimate, RegionFit

_ARRAY, _FINDING = "\0array", "\0finding"


def encode_fit(region: str, fit: RegionFit) -> bytes:
    """One line. Raises `TypeError` for a value that is neither plain nor an array."""
    return json.dumps([region, vars(fit)], default=_to_json, separators=(",", ":")).encode()


def decode_fit(line: bytes) -> tuple[str, RegionFit]:
    region, fields = json.loads(line, object_hook=_from_json)
    fit = RegionFit(**fields)
    fit.estimates = {name: Estimate(*row) for name, row in fields["estimates"].items()}
    fit.series = {name: Band(*row) for name, row in fields["series"].items()}
    fit.findings = tuple(fit.findings)
    return region, fit


def _to_json(value: Any) -> Any:
    if isinstance(value, Finding):
        return {_FINDING: [vars(value.kind), value.figures]}
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return {name: value[name] for name in value}
    if isinstance(value, range):
        return list(value)
    if not hasattr(value, "__array__"):
        raise TypeError(f"A {type(value).__name__} cannot be saved. Use NumPy's types.")
    array = np.asarray(value)
    is_object = array.dtype.hasobject
    data = array.ravel().tolist() if is_object else base64.b64encode(array.tobytes()).decode()
    return {_ARRAY: [array.dtype.str, array.shape, data, isinstance(value, np.generic)]}


def _from_json(entries: dict[str, Any]) -> Any:
    if _FINDING in entries:
        declared, figures = entries[_FINDING]
        return Finding(Kind(**declared), figures)
    if _ARRAY not in entries:
        return entries
    kind, shape, data, is_scalar = entries[_ARRAY]
    if isinstance(data, list):
        return np.fromiter(data, object, len(data)).reshape(shape)
    array = np.frombuffer(base64.b64decode(data), kind).reshape(shape).copy()
    return array[()] if is_scalar else array
