"""The values behind a chart: one region's, or their sum over regions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.report.outlines import Panel, Trace, recent_periods
from jaxepi.report.view import RegionView

_MOST_UNOBSERVED = 0.05
"""A sum is left blank where regions with more than this share of the counts are missing."""


class Curve(NamedTuple):
    """Values on consecutive periods: the centre, then any lower and upper limit."""

    trace: Trace
    days: Float[np.ndarray, " period"]
    rows: Float[np.ndarray, "row period"]


def curves_of(view: RegionView, panel: Panel) -> list[Curve]:
    """The panel's traces that have any value in this region."""
    curves = []
    for trace in panel.traces:
        days, *values = _columns(view, trace)
        rows = np.array(values, float)
        if panel.recent:
            shown = days >= view.days[-recent_periods(view.input.spacing) :][0]
            days, rows = days[shown], rows[:, shown]
        has_value = np.isfinite(rows).any(axis=1).tolist()
        if has_value[0]:
            curves.append(Curve(trace, days, rows if any(has_value[1:]) else rows[:1]))
    return curves


def summed_curves(views: Sequence[RegionView], panel: Panel) -> list[Curve]:
    """The centres alone, since limits do not add up. A curve is nothing before it begins."""
    every = [curve for view in views for curve in curves_of(view, panel)]
    sums = []
    for trace in panel.traces:
        if not (own := [curve for curve in every if curve.trace is trace]):
            continue
        days, place = np.unique(np.concatenate([curve.days for curve in own]), return_inverse=True)
        values = np.concatenate([curve.rows[0] for curve in own])
        seen, lengths = np.isfinite(values), np.array([len(curve.days) for curve in own])
        values, starts = np.where(seen, values, 0), np.cumsum(lengths) - lengths
        sizes = np.add.reduceat(np.abs(values), starts)
        begun = np.bincount(place[starts], sizes, len(days)).cumsum()
        observed = np.bincount(place, seen * np.repeat(sizes, lengths))
        is_whole = begun - observed <= _MOST_UNOBSERVED * sizes.sum()
        total = np.where(
            is_whole & (np.bincount(place, seen) > 0), np.bincount(place, values), np.nan
        )
        if np.isfinite(total).any():
            sums.append(Curve(trace, days, total[None]))
    return sums


def averaged(rows: Float[np.ndarray, "row period"], stride: int) -> Float[np.ndarray, "row bin"]:
    """The means of `stride` neighbouring periods, over those that are known."""
    if stride == 1:
        return rows
    starts, known = np.arange(0, rows.shape[1], stride), ~np.isnan(rows)
    with np.errstate(invalid="ignore", over="ignore"):
        totals = np.add.reduceat(np.where(known, rows, 0.0), starts, axis=1)
        return totals / np.add.reduceat(known, starts, axis=1, dtype=int)


def _columns(view: RegionView, trace: Trace) -> list[np.ndarray]:
    if trace.source == "series":
        return view.series_arrays(trace.name)
    if trace.source == "forecast":
        return view.forecast_arrays(trace.name)
    if trace.name not in view.input.counts:
        return [np.zeros(0), np.zeros(0)]
    return [view.days, view.input.counts[trace.name]]
