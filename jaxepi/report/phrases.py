"""Numbers and dates as a reader would say them."""

import datetime
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxepi.data import Spacing
from jaxepi.data.notes import counted
from jaxepi.results import Estimate

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_PLURAL_OF_ONE = re.compile(
    r"(?<![\d.,])1 (cases|deaths|recoveries|admissions|patients|days|weeks|months|periods)\b"
)
_EPOCH = datetime.date(1970, 1, 1).toordinal()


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


def rough(value: float) -> str:
    """A large and uncertain count, with no more than three digits: "87,000" or "1.23 million"."""
    if not 1000 <= value < 1e12:
        return number(value)
    value = float(f"{value:.3g}")
    return f"{value / 1e6:,g} million" if value >= 1e6 else number(value)


def chance(value: float) -> str:
    """Draws cannot tell a rare outcome from an impossible one."""
    return "under 1%" if value < 0.01 else "over 99%" if value > 0.99 else f"{value:.0%}"


def singular(text: str) -> str:
    """The text with "1 case" for "1 cases", and likewise for the other units."""
    return _PLURAL_OF_ONE.sub(lambda found: found[0].replace("ies", "y").removesuffix("s"), text)


def with_interval(
    estimate: Estimate,
    write: Callable[[float], str] = number,
    unit: str = "",
    name: str = "95% interval",
) -> str:
    """For example "9 days (95% interval 7 to 12)"."""
    value = singular(f"{write(estimate.estimate)} {unit}".rstrip())
    if math.isnan(estimate.lower) or math.isnan(estimate.upper):
        return f"{value} (no interval)"
    if estimate.upper == math.inf and math.isfinite(estimate.lower):
        return f"{value} ({name} from {write(estimate.lower)}, with no upper limit)"
    return f"{value} ({name} {write(estimate.lower)} to {write(estimate.upper)})"


def among(regions: int, weak: int) -> str:
    """What a total is of, as in " in 6 regions (1 weak)"."""
    return f" in {counted(regions, 'region')}" + f" ({weak:,} weak)" * bool(weak)


def day_number(dates: np.ndarray) -> np.ndarray:
    """Dates as days from 1970, and period numbers as they are. A missing one is NaN."""
    if dates.dtype.kind != "M":
        return dates.astype(float)
    return (dates - np.datetime64(0, "D")) / np.timedelta64(1, "D")


def calendar_date(days: float) -> datetime.date:
    """The date that is `days` from 1970, or the nearest one that a calendar has."""
    return datetime.date.fromordinal(min(max(_EPOCH + round(days), 1), 3_652_059))


def day(days: float) -> str:
    """For example "4 Feb 2008"."""
    if not math.isfinite(days):
        return number(days)
    date = calendar_date(days)
    return f"{date.day} {MONTHS[date.month - 1]} {date.year}"


def period(position: float, spacing: Spacing) -> str:
    """A `day_number` as a date, or as in "period 12"."""
    return day(position) if spacing.days else f"period {position:.0f}"


def during(position: float, spacing: Spacing) -> str:
    """For example "on 4 Feb 2008", "in the week of 4 Feb 2008" or "in period 12"."""
    if spacing.is_daily:
        return f"on {day(position)}"
    return (
        f"in the {spacing.label} of {day(position)}"
        if spacing.days
        else f"in period {position:.0f}"
    )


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
