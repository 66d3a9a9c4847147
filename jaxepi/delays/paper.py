"""The conventions of Ma, Qiu, Van Mieghem and Kitsak (2024), PNAS Nexus 3: pgae204."""

from collections.abc import Mapping
from typing import Any

CONVENTIONS: Mapping[str, Any] = {
    "estimator": "correlation",
    "window": "auto",
    "padding": 60,
    "tolerated": 15,
    "slack": 0.0,
    "min_shape": 1e-4,
    "sird_fit": "grid",
}
"""What reproduces the published tables. Eq 11 as printed is `tolerated=0`."""
