"""Every region's curves, packed small enough to embed. `templates/charts.js` draws them."""

import base64
import math
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.report.outlines import Outline, Panel, Trace
from jaxepi.report.view import RegionView

_LEVELS = 1000
"""Steps in a chart's height. A value is kept as its step, and a gap as the step above the top."""
_HEADROOM = 2.5
"""A band is cut off at this multiple of the highest line, which would otherwise lie flat."""
_FORECAST_LEVELS = (0.5, 0.025, 0.975)


class _Curve(NamedTuple):
    """Rows of values on consecutive periods: the centre, then any lower and upper limit."""

    trace: int
    start: float
    rows: Float[np.ndarray, "row period"]


def pack_charts(views: Sequence[RegionView], outline: Outline, most_values: int) -> dict[str, Any]:
    """The charts of `views`. Neighbouring periods are averaged if that keeps to `most_values`."""
    curves = [[_curves(view, panel) for panel in outline.panels] for view in views]
    size = sum(curve.rows.size for region in curves for panel in region for curve in panel)
    stride = max(math.ceil(size / most_values), 1)
    blocks, regions, offset = [np.zeros(0, np.uint16)], [], 0
    for region in curves:
        charts = []
        for position, drawn in enumerate(region):
            if not drawn:
                continue
            averaged = [_averaged(curve.rows, stride) for curve in drawn]
            bottom, top, is_cut = _limits(averaged, outline.panels[position])
            placed = []
            for curve, rows in zip(drawn, averaged, strict=True):
                steps = np.rint((np.clip(rows, bottom, top) - bottom) * (_LEVELS / (top - bottom)))
                blocks.append(np.where(np.isnan(steps), _LEVELS + 1, steps).astype("u2").ravel())
                placed.append([curve.trace, curve.start, *curve.rows.shape, offset])
                offset += rows.size
            charts.append([position, bottom, top, is_cut, placed])
        regions.append(charts)
    spacing = views[0].input.spacing
    changes = np.diff(np.concatenate(blocks), prepend=np.uint16(0))
    return {
        "panels": [asdict(panel) for panel in outline.panels],
        "regions": regions,
        "levels": _LEVELS,
        "stride": stride,
        "step": spacing.days or spacing.step,
        "dated": spacing.days is not None,
        "values": compress(changes.astype("<u2").tobytes()),
    }


def compress(data: bytes) -> str:
    """Text that a browser's `DecompressionStream("deflate")` turns back into `data`."""
    return base64.b64encode(zlib.compress(data, 4)).decode()


def _curves(view: RegionView, panel: Panel) -> list[_Curve]:
    curves = []
    for position, trace in enumerate(panel.traces):
        dates, rows = _values(view, trace)
        if len(dates) and np.isfinite(rows[0]).any():
            first = dates[:1].astype("datetime64[D]") if dates.dtype.kind == "M" else dates[:1]
            rows = rows[:1] if np.isnan(rows[1:]).all() else rows
            curves.append(_Curve(position, int(first.astype(np.int64)[0]), rows))
    return curves


def _values(view: RegionView, trace: Trace) -> tuple[np.ndarray, Float[np.ndarray, "row period"]]:
    if trace.source == "series":
        dates, *rows = view.series_arrays(trace.name)
        return dates, np.array(rows, dtype=float)
    if trace.source == "forecast":
        dates, levels, values = view.forecast_arrays(trace.name)
        return dates, values.T[np.searchsorted(levels, _FORECAST_LEVELS)] if len(dates) else values
    if trace.name not in view.input.counts:
        return np.zeros(0), np.zeros((1, 0))
    return view.input.dates, view.input.counts[trace.name][None]


def _averaged(rows: Float[np.ndarray, "row period"], stride: int) -> Float[np.ndarray, "row bin"]:
    if stride == 1:
        return rows
    starts, known = np.arange(0, rows.shape[1], stride), ~np.isnan(rows)
    with np.errstate(invalid="ignore", over="ignore"):
        totals = np.add.reduceat(np.where(known, rows, 0.0), starts, axis=1)
        return totals / np.add.reduceat(known.astype(int), starts, axis=1)


def _limits(curves: list[np.ndarray], panel: Panel) -> tuple[float, float, bool]:
    """The ends of the vertical axis, and whether something passes beyond them."""
    centres = np.concatenate([[panel.mark or 0.0], *(rows[0] for rows in curves)])
    centres = centres[np.isfinite(centres)]
    everything = np.concatenate([centres, *(rows.ravel() for rows in curves)])
    lowest, highest = float(np.nanmin(everything)), float(np.nanmax(everything))
    if panel.percent:
        return 0.0, 1.0, False
    # A ratio from a few cases can be wild, and must not flatten the rest around the mark.
    peak = centres.max() if panel.mark is None else max(np.quantile(centres, 0.9), panel.mark)
    reach = _HEADROOM * max(float(peak), -float(centres.min())) or 1.0
    bottom, top = max(min(lowest, 0.0), -reach), min(max(highest, 0.0), reach, 1e300)
    return bottom, top if top > bottom else bottom + 1.0, highest > top or lowest < bottom
