"""Numbers as a reader would say them."""

import numpy as np

from jaxepi.results import Estimate


def number(value: float) -> str:
    """Three significant digits, or a whole number with separators from 1,000."""
    if np.isinf(value):
        return "unbounded"
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e15 else f"{value:.3g}"


def with_interval(estimate: Estimate, percent: bool = False) -> str:
    """For example "52% (95% interval 33% to 78%)"."""
    value, lower, upper = (f"{x:.0%}" if percent else number(x) for x in estimate[:3])
    if np.isnan(estimate.lower) or np.isnan(estimate.upper):
        return f"{value} (no interval)"
    return f"{value} (95% interval {lower} to {upper})"
