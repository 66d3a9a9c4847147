"""Curves over time, as SVG that needs no script and stretches to any width.

A path moves one unit a period and by whole levels, so its text comes from a table.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from jaxtyping import Float, Int
from markupsafe import Markup, escape

from jaxepi.data import Spacing
from jaxepi.report import axes, palette
from jaxepi.report.curves import Curve, averaged
from jaxepi.report.outlines import Panel, Trace

_LEVELS = 500
"""Steps in a chart's height. A gap is the level -1."""
_HEADROOM = 2.5
"""A band is cut off at this multiple of the highest line, which would otherwise lie flat."""
_SEPARATE_BARS = 100
_GAPS = Trace("input", "", "Not observed", palette.PURPLE)
_SPARK_POINTS, _SPARK_LEVELS = 40, 24
_BARS = np.array([f"v{h}m1-{h}" for h in range(_LEVELS + 1)] + ["m1 0"], object)
_RISES = [*range(_LEVELS + 1), *range(-_LEVELS, 0)]
_FORWARD = np.array([f" 1 {rise}".replace(" -", "-") for rise in _RISES], object)
_BACK = np.array([f"-1 {rise}".replace(" -", "-") for rise in _RISES], object)


def time_chart(
    panel: Panel, curves: Sequence[Curve], spacing: Spacing, of: str = "", stride: int = 1
) -> Markup:
    """A figure of `curves`, or nothing without any. `of` names whose they are.

    Each point is the mean of `stride` periods.
    """
    if not curves:
        return Markup()
    step = spacing.days or spacing.step
    first = min(float(curve.days[0]) for curve in curves) - step / 2
    unit, rows = step * stride, [averaged(curve.rows, stride) for curve in curves]
    starts = [(float(curve.days[0]) - step / 2 - first) / unit for curve in curves]
    width = max(start + one.shape[1] for start, one in zip(starts, rows, strict=True))
    bottom, top, tick, is_cut = _limits(rows, panel)
    paths = "".join(
        _paths(curve.trace, start + 0.5, _levels(one, bottom, top))
        for curve, start, one in zip(curves, starts, rows, strict=True)
    )
    plot = (
        axes.time_axis(first, first + width * unit, spacing.days is not None)
        + axes.value_axis(bottom, top, tick, panel.percent, panel.mark)
        + f'<svg viewBox="0 -{_LEVELS} {width:.6g} {_LEVELS}" preserveAspectRatio="none">'
        f'<g transform="scale(1 -1)">{paths}</g></svg>'
    )
    notes = ("Shaded: 95% interval",) * any(len(one) > 1 for one in rows)
    notes += ("Some values pass beyond the chart",) * is_cut
    notes += (f"Each point is the mean of {stride} periods",) * (stride > 1)
    traces = tuple(curve.trace for curve in curves) + (_GAPS,) * ('class="gaps"' in paths)
    return figure(panel.title, of, plot, _legend(traces, notes))


def figure(title: str, of: str, plot: str, legend: str, kind: str = "") -> Markup:
    """`plot` and `legend` are markup, and the rest is text."""
    title, of = str(escape(title)), of and f' <span class="of">{escape(of)}</span>'
    return Markup(
        f'<figure class="chart {kind}"><figcaption>{title}{of}</figcaption><div class="frame">'
        f'<svg class="plot" role="img" aria-label="{title}">{plot}</svg></div>{legend}</figure>'
    )


def legend(entries: Iterable[tuple[str, str, str]], notes: Iterable[str]) -> str:
    """Each entry has a label, a colour and a stroke."""
    keys = "".join(
        f'<span><i class="{stroke}" style="color:{colour}"></i>{escape(label)}</span>'
        for label, colour, stroke in entries
    )
    return f'<p class="legend">{keys}{"".join(f"<span>{note}</span>" for note in notes)}</p>'


def spark(counts: Float[np.ndarray, " period"]) -> str:
    """A small curve from zero to its own peak, for a row of a table."""
    means = averaged(counts[None], math.ceil(len(counts) / _SPARK_POINTS))
    (levels,) = _levels(means, 0, float(np.fmax.reduce(means[0], initial=0)) or 1, _SPARK_LEVELS)
    path = _line(0.5, np.where(levels < 0, -1, _SPARK_LEVELS - levels))
    return (
        f'<svg class="spark" viewBox="0 0 {len(levels)} {_SPARK_LEVELS}" aria-hidden="true" '
        f'preserveAspectRatio="none"><path d="{path}"/></svg>'
    )


@lru_cache(256)
def _legend(traces: tuple[Trace, ...], notes: tuple[str, ...]) -> str:
    return legend(((trace.label, trace.colour, trace.stroke) for trace in traces), notes)


def _limits(curves: list[np.ndarray], panel: Panel) -> tuple[float, float, float, bool]:
    """The ends of the vertical axis, its step, and whether something passes beyond it."""
    centres = np.concatenate([rows[0] for rows in curves])
    centres = centres[np.isfinite(centres)]
    everything = np.concatenate([rows.ravel() for rows in curves])
    lowest, highest = float(np.fmin.reduce(everything)), float(np.fmax.reduce(everything))
    mark = panel.mark or 0.0
    # A ratio from a few cases can be wild, and must not flatten the rest around the mark.
    peak = centres.max() if panel.mark is None else np.sort(centres)[len(centres) * 9 // 10]
    reach = min(_HEADROOM * max(float(peak), mark, -float(centres.min())), 1e300) or 1.0
    if panel.percent:
        reach = max(min(reach, 1.0), float(peak))
    bottom, top = max(min(lowest, 0.0), -reach), max(min(highest, reach), mark, 0.0)
    are_counts = any(trace.stroke == "bars" for trace in panel.traces)
    step = axes.round_step((top - bottom) or 1.0, least=float(are_counts))
    half = step / 2
    bottom, top = math.floor(bottom / half) * half, math.ceil(top / half - 1e-9) * half
    top = max(top, bottom + step)
    return bottom, top, step, highest > top * (1 + 1e-6) or lowest < bottom


def _levels(
    rows: Float[np.ndarray, "row period"], bottom: float, top: float, levels: int = _LEVELS
) -> Int[np.ndarray, "row period"]:
    scaled = (np.minimum(np.maximum(rows, bottom), top) - bottom) * (levels / (top - bottom)) + 0.5
    return np.fmax(scaled, -1).astype(np.intp)


def _paths(trace: Trace, start: float, levels: Int[np.ndarray, "row period"]) -> str:
    colour = f'stroke="{trace.colour}"'
    if trace.stroke == "bars":
        bars = "".join(_BARS[levels[0]].tolist())
        width = 0.8 if levels.shape[1] <= _SEPARATE_BARS else 1
        path = f'<path class="bars" {colour} stroke-width="{width}" d="M{start:.6g} 0{bars}"/>'
        return path + _gaps(start, levels[0])
    line = f'<path class="line {trace.stroke}" {colour} d="{_line(start, levels[0])}"/>'
    if len(levels) == 1:
        return line
    return f'<path class="band" fill="{trace.colour}" d="{_band(start, *levels[1:])}"/>{line}'


def _gaps(start: float, levels: Int[np.ndarray, " period"]) -> str:
    """A strip under the axis, so that an unobserved period does not look like a zero."""
    if levels.min() >= 0:
        return ""
    strips = "".join(f"M{start + a - 0.5:.6g}-6h{b - a}" for a, b in _runs(-1 - levels))
    return f'<path class="gaps" stroke="{palette.PURPLE}" stroke-width="12" d="{strips}"/>'


def _line(start: float, levels: Int[np.ndarray, " period"]) -> str:
    """A point between two gaps is a line of no length, which its round ends make a dot."""
    return "".join(
        f"M{start + a:.6g} {levels[a]}l{_steps(_FORWARD, levels[a:b]) or '0 0'}"
        for a, b in _runs(levels)
    )


def _band(
    start: float, lower: Int[np.ndarray, " period"], upper: Int[np.ndarray, " period"]
) -> str:
    return "".join(
        f"M{start + a:.6g} {lower[a]}l{_steps(_FORWARD, lower[a:b])}"
        f"V{upper[b - 1]}l{_steps(_BACK, upper[a:b][::-1])}z"
        if b - a > 1
        else f"M{start + a - 0.4:.6g} {lower[a]}h.8V{upper[a]}h-.8z"
        for a, b in _runs(np.minimum(lower, upper))
    )


def _steps(moves: np.ndarray, levels: Int[np.ndarray, " period"]) -> str:
    return "".join(moves[levels[1:] - levels[:-1]].tolist())


def _runs(levels: Int[np.ndarray, " period"]) -> list[list[int]]:
    """Where each stretch without a gap begins and ends."""
    if levels.min() >= 0:
        return [[0, len(levels)]]
    known = np.concatenate([[False], levels >= 0, [False]])
    return np.flatnonzero(known[1:] != known[:-1]).reshape(-1, 2).tolist()
