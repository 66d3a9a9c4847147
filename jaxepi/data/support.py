"""Which methods a set of counts can support, and why not the others."""

from collections.abc import Collection

import numpy as np

from jaxepi.data.counts import Counts
from jaxepi.data.single_periods import obstacle_of_sums
from jaxepi.registry import METHODS, Method

_FEWEST_PERIODS = 5


def method_support(counts: Counts) -> dict[str, str | None]:
    """For each method's command name: None if it can run on `counts`, or else the reason.

    This judges the input as a whole. A method may still skip a region that is too short or too big.
    """
    return {name: _obstacle(method, counts) for name, method in METHODS.items()}


def main_stream(streams: Collection[str]) -> str:
    """The stream of a method that takes any one: the cases, or else the first."""
    return "cases" if "cases" in streams else next(iter(streams))


def thin_regions(counts: Counts) -> dict[str, list[str]]:
    """The regions that no method can fit, by what they have."""
    found: dict[str, list[str]] = {}
    for region, series in counts.items():
        values = np.array(list(series.counts.values()))
        if not np.any(values > 0):
            found.setdefault("no count above zero", []).append(region)
        elif np.isfinite(values).any(axis=0).sum() < _FEWEST_PERIODS:
            found.setdefault(f"fewer than {_FEWEST_PERIODS} observed periods", []).append(region)
    return found


def _obstacle(method: Method, counts: Counts) -> str | None:
    streams = method.streams or (main_stream(counts.streams),)
    if not set(streams) <= set(counts.streams) and set(method.or_streams) <= set(counts.streams):
        streams = method.or_streams or streams
    if method.any_of:
        present = [stream for stream in method.any_of if stream in counts.streams]
        if not present:
            return f"needs one of the columns --{', --'.join(method.any_of)}"
        streams = (max(present, key=counts.total),)
    if absent := [stream for stream in streams if stream not in counts.streams]:
        return f"needs more columns: --{', --'.join(absent)}"
    if method.report_dates:
        triangle = next(iter(counts.values())).triangles.get(streams[0])
        if triangle is None:
            return "needs the date on which each count was reported: --report-date"
        if len(triangle.report_dates) < 2:
            return "needs more than one report date"
    for stream in streams:
        values = np.concatenate([series.counts[stream] for series in counts.values()])
        if np.any(values > np.floor(values)):
            return f"needs whole counts, and the {stream} hold fractions"
        if stream == streams[0] and not np.any(values > 0):
            return f"has nothing to fit: no count of {stream} is above zero"
    return None if method.fits_sums else obstacle_of_sums(counts, streams)
