"""Choose the periods at which a backtest pretends that the data end."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from jaxepi.data import Counts, InputError, Series
from jaxepi.data.limits import MAX_PERIODS
from jaxepi.inference.options import check_whole

Origins = int | Iterable[Any] | Mapping[str, Iterable[Any]]
"""How many of the latest origins, or their dates, or their dates by region."""

DEFAULT_ORIGINS = 8


def default_horizon(counts: Counts) -> int:
    return counts.spacing.usual_horizon


def choose_origins(
    counts: Counts, origins: Origins, horizon: int, every: int | None = None
) -> list[tuple[str, int]]:
    """Each origin as its region and the number of periods that are known at it."""
    if isinstance(origins, Integral | float):
        check_whole("origins", origins, 1, MAX_PERIODS)
        every = (7 if counts.spacing.is_daily else 1) if every is None else every
        check_whole("every", every, 1, MAX_PERIODS)
        chosen = [
            (region, stop)
            for region, series in counts.items()
            for stop in reversed(range(len(series) - horizon, 0, -every)[: int(origins)])
        ]
        if not chosen:
            raise InputError(
                f"The longest series has {max(map(len, counts.values()))} periods, which leaves "
                f"nothing to fit before a horizon of {horizon}. Shorten the horizon."
            )
        return chosen
    if every is not None:
        raise InputError("Give the origins' dates or the periods between them, not both.")
    if isinstance(origins, Mapping):
        counts.select(origins)
        chosen = [
            pair for region, dates in origins.items() for pair in _locate([counts[region]], dates)
        ]
    else:
        chosen = _locate(list(counts.values()), origins)
    if not chosen:
        raise InputError("A backtest needs at least one origin.")
    return chosen


def companions(counts: Counts, chosen: list[tuple[str, int]]) -> list[tuple[Any, Series]]:
    """At each origin's date, the regions without that origin, as far as they were known then.

    A model whose regions inform each other would have had them.
    """
    at_date: dict[Any, set[str]] = {}
    for region, stop in chosen:
        at_date.setdefault(counts[region].dates[stop - 1], set()).add(region)
    return [
        (
            date,
            replace(series.as_of(int(series.dates.searchsorted(date, "right"))), is_companion=True),
        )
        for date, regions in at_date.items()
        for region, series in counts.items()
        if region not in regions and series.dates[0] <= date
    ]


def _locate(candidates: list[Series], dates: Any) -> list[tuple[str, int]]:
    """Where each date falls in each series that has it, with at least one period after it."""
    first = candidates[0]
    dates = [dates] if isinstance(dates, str) or not isinstance(dates, Iterable) else dates
    wanted = [parse_origin(date, first.spacing.unit == "period") for date in dates]
    found = [
        (series, position)
        for series in candidates
        for position in np.flatnonzero(np.isin(series.dates[:-1], wanted))
    ]
    if absent := set(wanted) - {series.dates[position] for series, position in found}:
        raise InputError(
            f"The origin {min(absent)} is not a period with counts after it: {first.region} runs "
            f"from {first.dates[0]} to {first.dates[-1]}, by {first.spacing.label}."
        )
    return [(series.region, int(position) + 1) for series, position in found]


def parse_origin(date: Any, numbered: bool) -> Any:
    text = str(date).strip()
    try:
        if numbered:
            return np.int64(text)
        if len(text) >= len("2020-03-01"):
            return np.datetime64(text[:10], "D")
    except (ValueError, OverflowError):
        pass
    form = "a period number" if numbered else "a date as YYYY-MM-DD"
    raise InputError(f"Cannot read the origin {text!r}. Write {form}.")
