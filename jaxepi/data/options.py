"""The options of `jaxepi.read`, checked before any file is opened."""

import datetime
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from jaxepi.data.counts import STREAMS
from jaxepi.data.errors import InputError
from jaxepi.data.notes import named

Names = str | Sequence[str]
"""A list of names, or one string with commas between them."""
Day = str | int | datetime.date | np.datetime64
Filters = Names | Mapping[str, Any]


@dataclass(frozen=True)
class ReadOptions:
    """See `jaxepi.read`."""

    date: Names | None = None
    region: Names | None = None
    cases: Names | None = None
    recoveries: Names | None = None
    deaths: Names | None = None
    occupancy: Names | None = None
    admissions: Names | None = None
    cumulative: bool | Names | None = None
    regions: Names | None = None
    start: Day | None = None
    end: Day | None = None
    where: Filters | None = None
    duplicates: Literal["refuse", "sum"] = "refuse"
    aggregate: Literal["week"] | None = None
    missing: Literal["unobserved", "zero", "spread"] = "unobserved"
    revisions: Literal["earlier", "mask", "refuse"] = "earlier"
    spikes: Literal["keep", "mask"] = "keep"
    mask: Day | Sequence[Day] | None = None
    covariates: Any = None
    layout: Literal["long", "wide"] | None = None
    wide_counts: Literal["cases", "recoveries", "deaths", "occupancy", "admissions"] = "cases"
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    week_system: Literal["iso", "mmwr"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | int | None = None
    header_row: int | None = None
    report_date: Names | None = None
    snapshots: bool | None = None
    as_of: Day | None = None
    line_list: bool | None = None
    year: int | None = None
    sums: bool | None = None
    missing_codes: Names | float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value not in choices and value != getattr(ReadOptions, name):
                raise InputError(f"{flag(name)} takes one of {named(choices)}, not {value!r}.")
        if unknown := [name for name in self.cumulative_streams if name not in _EVENTS]:
            raise InputError(f"Only {', '.join(_EVENTS)} can be cumulative, not {unknown[0]!r}.")
        if self.year is not None and self.year not in range(1500, 3000):
            raise InputError(f"--year takes a year such as 2021, not {self.year!r}.")
        if self.header_row is not None and self.header_row < 1:
            raise InputError("--header-row counts from 1.")

    @property
    def cumulative_streams(self) -> list[str]:
        """The streams that are running totals. Occupancy is a stock, and never is one."""
        if isinstance(self.cumulative, str):
            return [name.strip().lower() for name in self.cumulative.split(",")]
        if isinstance(self.cumulative, Sequence):
            return list(self.cumulative)
        return list(_EVENTS) if self.cumulative else []


def _literal_values(annotation: Any) -> tuple[str, ...]:
    if typing.get_origin(annotation) is Literal:
        return typing.get_args(annotation)
    return sum((_literal_values(part) for part in typing.get_args(annotation)), ())


_EVENTS = tuple(stream for stream in STREAMS if stream != "occupancy")
_CHOICES = {
    name: values
    for name, annotation in ReadOptions.__annotations__.items()
    if (values := _literal_values(annotation))
}


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def split_names(names: Names, exists: Callable[[str], bool]) -> list[str]:
    """Split a string at its commas, except inside a name that exists, such as "Korea, South"."""
    if not isinstance(names, str):
        return [str(name) for name in (names if np.iterable(names) else [names])]
    parts, found = names.split(","), []
    while parts:
        joined = (
            n for n in range(min(len(parts), 8), 1, -1) if exists(",".join(parts[:n]).strip())
        )
        size = next(joined, 1)
        found.append(",".join(parts[:size]).strip())
        del parts[:size]
    return [name for name in found if name]
