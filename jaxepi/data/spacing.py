"""The regular interval between the periods of a series."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from jaxtyping import Shaped

Dates = Shaped[np.ndarray, " period"]
"""Calendar dates as `datetime64[D]`, or plain period numbers as `int64`."""


@dataclass(frozen=True)
class Spacing:
    """`step` units between periods. The unit "period" marks numbered periods without dates."""

    unit: Literal["day", "week", "month", "period"] = "day"
    step: int = 1

    @property
    def label(self) -> str:
        """The length of one period in words, as in "growth rate per week"."""
        return self.unit if self.step == 1 else f"{self.step} {self.unit}s"

    @property
    def is_daily(self) -> bool:
        """Whether periods are consecutive calendar days, so that weekdays are known."""
        return self.unit == "day" and self.step == 1

    @property
    def days(self) -> float | None:
        """Mean days in a period, or None for numbered periods."""
        unit_days = {"day": 1.0, "week": 7.0, "month": 365.25 / 12}.get(self.unit)
        return None if unit_days is None else unit_days * self.step

    @property
    def usual_horizon(self) -> int:
        """How many periods are forecast unless the user says."""
        return 14 if self.is_daily else 4

    def dates_from(self, first: np.generic, count: int) -> Dates:
        """`count` consecutive periods, beginning with `first`."""
        offsets = np.arange(count) * self.step
        if self.unit == "month":
            start = pd.Timestamp(str(first))
            months = np.datetime64(start, "M") + offsets.astype("timedelta64[M]")
            ends = last_days(months)
            day = np.timedelta64(start.day - 1, "D")
            return ends if start.is_month_end else np.minimum(months + day, ends)
        if self.unit == "period":
            return np.asarray(first) + offsets
        return np.asarray(first) + offsets * np.timedelta64(7 if self.unit == "week" else 1, "D")

    def position(self, first: np.generic, dates: Any) -> Any:
        """The period that holds each of `dates`, counted from the one that begins on `first`."""
        days, start = (np.asarray(day).astype(np.int64) for day in (dates, first))
        if self.unit == "month":
            days, start = (
                day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
                for day in (days, start)
            )
        return (days - start) // (self.step * (7 if self.unit == "week" else 1))


def last_days(months: Any) -> Any:
    """The last day of each of these `datetime64[M]`."""
    return months + np.timedelta64(1, "M") - np.timedelta64(1, "D")
