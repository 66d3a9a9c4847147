"""Typed rows: a region, a day, counts and covariates."""

from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float, Int

from jaxepi.data.cells.dates import Calendar

REGION_JOINER = " / "


@dataclass(frozen=True, eq=False)
class Rows:
    """Numeric covariates are floats. Text ones are objects, with None for a blank.

    Attributes:
        region: positions in `names`.
        number: the row's number in the source.
        report: the day on which each row became known. It is empty without report dates.
        spans: for some streams, how many periods each count sums, ending with the row's own.
        is_tally: whether each count is a number of rows of a line list.
    """

    names: list[str]
    calendar: Calendar
    region: Int[np.ndarray, " row"]
    day: Int[np.ndarray, " row"]
    number: Int[np.ndarray, " row"]
    counts: dict[str, Float[np.ndarray, " row"]]
    covariates: dict[str, np.ndarray]
    report: Int[np.ndarray, " row"] = field(default_factory=lambda: np.zeros(0, np.int64))
    spans: dict[str, Int[np.ndarray, " row"]] = field(default_factory=dict)
    is_tally: bool = False

    def __len__(self) -> int:
        return len(self.day)

    @property
    def has_reports(self) -> bool:
        return len(self.report) > 0

    def weights(self) -> np.ndarray:
        """How many rows of the source each stands for."""
        return next(iter(self.counts.values())) if self.is_tally else np.ones(len(self))

    def take(self, rows: np.ndarray) -> "Rows":
        """These rows, by mask or position."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.intp, copy=False)
        return replace(
            self,
            region=self.region.take(rows),
            day=self.day.take(rows),
            number=self.number.take(rows),
            report=self.report.take(rows) if self.has_reports else self.report,
            counts={name: values.take(rows) for name, values in self.counts.items()},
            spans={name: values.take(rows) for name, values in self.spans.items()},
            covariates={name: values.take(rows) for name, values in self.covariates.items()},
        )

    def region_starts(self) -> Int[np.ndarray, " region"]:
        """Where each region begins, once the rows are sorted by region."""
        return np.append(0, np.flatnonzero(self.region[1:] != self.region[:-1]) + 1)

    def day_starts(self, by_report: bool = False) -> Int[np.ndarray, " group"]:
        """Where the region or the day changes in sorted rows, or the report if asked."""
        changed = np.ones(len(self), bool)
        changed[1:] = (self.region[1:] != self.region[:-1]) | (self.day[1:] != self.day[:-1])
        if by_report and self.has_reports:
            changed[1:] |= self.report[1:] != self.report[:-1]
        return np.flatnonzero(changed)
