"""Choose the dates on which a nowcast's backtest reads the file again, as it stood then."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from jaxepi.completion import complete
from jaxepi.completion.frame import ages
from jaxepi.data import Counts, InputError, Series
from jaxepi.data.limits import MAX_PERIODS
from jaxepi.inference.options import check_whole
from jaxepi.scoring.origins import Origins, parse_origin

SETTLED = 0.02
"""A count can stand for the truth once it is expected to change by less than this share."""


def replay(counts: Counts, dates: Mapping[str, list[Any]]) -> list[tuple[Any, Series]]:
    """Each of a region's dates, with the region as it was known then, if anything was."""
    known = ((date, counts[one].known_on(date)) for one in dates for date in dates[one])
    if not (found := [(date, series) for date, series in known if len(series)]):
        raise InputError("A backtest needs a date with two reports up to it, and one after it.")
    return found


def replay_dates(
    counts: Counts, stream: str, origins: Origins, every: int | None = None
) -> dict[str, list[Any]]:
    """The dates for each region.

    Args:
        origins: a number of dates, the last of which leaves the counts time to settle; or the
            dates, where "A..B" is a range; or a mapping from region to those.
        every: periods between counted dates, or those of a range. By default 7 for counted dates
            of daily counts, and otherwise 1.
    """
    triangle = next(iter(counts.values())).triangles[stream]
    reports = triangle.report_dates
    if every is not None:
        check_whole("every", every, 1, MAX_PERIODS)

    def spaced(first: Any, last: Any, step: int) -> np.ndarray:
        """The last date of every `step`th period back from `last`, on which the file changed."""
        days = reports[(reports >= first) & (reports <= last)]
        if not triangle.snapshots and counts.spacing.is_daily:
            days = np.arange(first, last + 1)
        back = counts.spacing.position(triangle.dates[0], days[::-1])
        _, latest = np.unique((back[:1] - back) // step, return_index=True)
        return days[::-1][latest][::-1]

    def listed(dates: Any) -> list[Any]:
        found: list[Any] = []
        for entry in (
            [dates] if isinstance(dates, str) or not isinstance(dates, Iterable) else dates
        ):
            ends = [
                parse_origin(end, counts.spacing.unit == "period")
                for end in str(entry).split("..", 1)
            ]
            if outside := [end for end in ends if not reports[0] < end < reports[-1]]:
                raise InputError(
                    f"The origin {outside[0]} does not lie between the first report, {reports[0]}, "
                    f"and the last, {reports[-1]}."
                )
            found += ends if len(ends) == 1 else list(spaced(ends[0], ends[1], every or 1))
        return sorted(set(found))

    if isinstance(origins, Integral | float):
        check_whole("origins", origins, 1, MAX_PERIODS)
        age = ages(triangle, reports)
        wait = max(min(_settling(counts, stream), age[0] // 2), 1)
        step = every or (7 if counts.spacing.is_daily else 1)
        dates = spaced(reports[1], reports[age >= wait].max(initial=reports[0]), step)
        return {region: list(dates[-int(origins) :]) for region in counts}
    if isinstance(origins, Mapping):
        counts.select(origins)
        return {region: listed(dates) for region, dates in origins.items()}
    return dict.fromkeys(counts, listed(origins))


def unsettled(counts: Counts, stream: str, known: list[tuple[Any, Series]]) -> float:
    """The share by which the newest counts that are scored are still expected to change."""
    newest, change, cases = max(series.dates[-1] for _, series in known), 0.0, 0.0
    for series, found in zip(counts.parts, complete(counts.parts, stream), strict=True):
        if found is not None and len(share := found.share[series.dates == newest]):
            weight = np.nansum(series.counts[stream])
            change, cases = change + weight * abs(1 - share[0]), cases + weight
    return float(change / max(cases, 1))


def _settling(counts: Counts, stream: str) -> int:
    """The delay after which a typical region's counts have settled."""
    delays = [
        np.flatnonzero(np.abs(1 - one.by_delay) > SETTLED).max(initial=-1) + 1
        for one in complete(counts.parts, stream)
        if one is not None
    ]
    return int(np.median(delays)) if delays else 1
