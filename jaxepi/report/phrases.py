"""Numbers as a reader would say them."""

import math
from collections.abc import Mapping
from typing import Any

from jaxepi.data import Spacing
from jaxepi.results import Estimate


def number(value: float) -> str:
    """Three significant digits, or a whole number with separators from 1,000."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "unbounded"
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e15 else f"{value + 0.0:.3g}"


def share(value: float) -> str:
    """A percentage, with a decimal where a whole one would hide the distance from 0 or 100."""
    if not math.isfinite(value):
        return number(value)
    if 0 < value < 0.0005:
        return "under 0.1%"
    return f"{value:.1%}" if 0 < value < 0.0995 or 0.99 < value < 0.9995 else f"{value:.0%}"


def with_interval(estimate: Estimate, percent: bool = False) -> str:
    """For example "52% (95% interval 33% to 78%)"."""
    value, lower, upper = map(share if percent else number, estimate[:3])
    if math.isnan(estimate.lower) or math.isnan(estimate.upper):
        return f"{value} (no interval)"
    return f"{value} (95% interval {lower} to {upper})"


def interval_name(run: Mapping[str, Any]) -> str:
    """What the limits of a result's estimates are."""
    model = run["model"]
    by_correlation = model["built_in"] and model["settings"].get("estimator") == "correlation"
    return "near-optimal range" if by_correlation else "95% interval"


def periods_in_words(spacing: Spacing) -> str:
    """The unit of a duration, as in "weeks" or "periods of 3 days"."""
    return f"{spacing.unit}s" if spacing.step == 1 else f"periods of {spacing.label}"


def words(name: str) -> str:
    """A column's or a table's name as a heading."""
    text = {"aic": "AIC", "p_value": "p-value"}.get(name)
    return text or name[:1].upper() + name[1:].replace("_", " ")
