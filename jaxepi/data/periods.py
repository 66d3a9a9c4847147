"""Work out the regular interval behind a set of dates."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Int

from jaxepi.data.spacing import Spacing

Days = Int[np.ndarray, " row"]

_MOSTLY = 0.7
_SHORTEST_MONTH = 28
_DATES_FOR_A_PATTERN = 4
_FIRST_LOOK = 1000


def months_of(days: Days) -> Days:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def infer_spacing(days: Days, follows: Bool[np.ndarray, " row-1"], dated: bool) -> Spacing:
    """From sorted days, where `follows` says that a row is in the same region as the one before."""
    for head in (_FIRST_LOOK, len(days)):
        steps = np.diff(days[:head])
        if np.any(follows[: len(steps)] & (steps == 1)):
            return Spacing("day" if dated else "period")
    moved = follows & (steps > 0)
    sizes, tally = np.unique(steps[moved], return_counts=True)
    if not dated:
        return Spacing("period", _common_step(sizes))
    if not sizes.size:
        return Spacing("day")
    weekly = sizes % 7 == 0
    if sizes[0] >= _SHORTEST_MONTH - 3 and (sizes[-1] == _SHORTEST_MONTH or not weekly.all()):
        months = np.diff(months_of(days))[moved]
        drift = np.abs(steps[moved] - 30.44 * months)
        four_weekly = weekly.all() and tally.sum() > 1
        if months.min() > 0 and drift.max() < 5 and not four_weekly:
            return Spacing("month", _common_step(np.unique(months)))
    if weekly.all():
        return Spacing("week", _common_step(sizes // 7))
    if sizes[0] >= 4 and tally[sizes == 7].sum() >= _MOSTLY * tally[sizes < 11].sum() > 0:
        return Spacing("week")
    return Spacing("day", _common_step(sizes))


def _common_step(sizes: np.ndarray) -> int:
    """The smallest of the sorted `sizes` if it divides all the others, and otherwise 1."""
    return int(sizes[0]) if sizes.size and not np.any(sizes % sizes[0]) else 1


def regularity(days: Sequence[int]) -> float:
    """The share of periods that these days fill. Yearly dates are a misreading, and score 0."""
    distinct = np.unique(days)
    spacing = infer_spacing(distinct, np.ones(len(distinct) - 1, bool), dated=True)
    if (length := spacing.days or 1) > 360:
        return 0.0
    return len(distinct) / (round((distinct[-1] - distinct[0]) / length) + 1)


def spacing_of_events(days: Days, dated: bool, unit: str | None, is_tally: bool) -> Spacing:
    """From the distinct days of all regions, where only periods with an event have a row.

    `unit` is what the dates' labels say. A few cases may fall at even steps by chance.
    """
    if unit is not None:
        return Spacing(unit)  # type: ignore[arg-type]
    spacing = infer_spacing(days, np.ones(len(days) - 1, bool), dated)
    finest = Spacing("day" if dated else "period")
    if not is_tally:
        return spacing
    if not dated or len(days) < _DATES_FOR_A_PATTERN:
        return finest
    if spacing.unit == "month":
        return Spacing("month")
    return finest if np.any(np.diff(days) % 7) else Spacing("week")
