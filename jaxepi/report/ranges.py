"""Regions side by side: a dot for each estimate, on a line for its interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup, escape

from jaxepi.report import axes, palette
from jaxepi.report.charts import figure, legend
from jaxepi.report.outlines import Measure
from jaxepi.results import Estimate

_NAMED_ROWS, _MOST_ROWS = 12, 150
_LONGEST_NAME = 13
_COLOURS = {"ok": palette.BLUE, "weak": palette.ORANGE}


class Range(NamedTuple):
    region: str
    status: str
    value: Estimate


def ranges_chart(ranges: Sequence[Range], measure: Measure, title: str, interval: str) -> Markup:
    """In order of their estimates, with the weak ones apart. Of very many, an even sample."""
    known = [one for one in ranges if math.isfinite(one.value.estimate)]
    known.sort(key=lambda one: (one.status, -one.value.estimate))
    if len({one.value.estimate for one in known}) < 2:
        return Markup()
    picked = np.linspace(0, len(known) - 1, min(len(known), _MOST_ROWS)).round().astype(int)
    rows = [known[index] for index in picked]
    firm = [row for row in rows if row.status == "ok"]
    # A few wild weak estimates must not squeeze the rest.
    setting = firm if len(firm) > max(_NAMED_ROWS, len(rows) / 3) else rows
    low, high = _span(np.array([row.value[:3] for row in setting], float), measure)
    is_named = len(rows) <= _NAMED_ROWS

    def x(value: float) -> str:
        return f"{100 * (min(max(value, low), high) - low) / (high - low):.4g}%"

    ticks = axes.number_ticks(low, high, axes.round_step(high - low), measure.kind == "share")
    marks = [
        axes.lower_axis(axes.date_ticks(low, high) if measure.kind == "date" else ticks, low, high)
    ]
    if measure.mark is not None:
        marks.append(
            f'<line class="mark" x1="{x(measure.mark)}" x2="{x(measure.mark)}" y2="100%"/>'
        )
    for index, (region, status, (value, lower, upper, _)) in enumerate(rows):
        y = f"{100 * (index + 0.5) / len(rows):.4g}%"
        marks.append(
            f'<g class="{status}"><title>{escape(region)}: {measure.format(value)}</title>'
        )
        if lower <= upper:
            marks.append(f'<line x1="{x(lower)}" x2="{x(upper)}" y1="{y}" y2="{y}"/>')
        if low <= value <= high:
            marks.append(f'<circle cx="{x(value)}" cy="{y}" r="{4 if is_named else 1.8}"/>')
        marks.append("</g>")
        if is_named:
            name = region if len(region) <= _LONGEST_NAME else f"{region[: _LONGEST_NAME - 1]}…"
            marks.append(f'<text class="level" x="-8" y="{y}">{escape(name)}</text>')
    statuses = {row.status for row in rows}
    keys = [(status, colour, "solid") for status, colour in _COLOURS.items() if status in statuses]
    notes = [f"Lines: {interval}"]
    if any(one < low or one > high for row in rows for one in row.value[:3]):
        notes.append("Some pass beyond the chart")
    of = f"{len(rows)} of {len(known):,} regions" if len(rows) < len(known) else "by region"
    return figure(title, of, "".join(marks), legend(keys, notes), "ranges" + " named" * is_named)


def _span(values: np.ndarray, measure: Measure) -> tuple[float, float]:
    """Wide enough for every estimate and for the usual interval, but not for the widest."""
    centres = values[:, 0] if measure.mark is None else np.append(values[:, 0], measure.mark)
    low, high = float(centres.min()), float(centres.max())
    limits, widths = values[np.isfinite(values)], values[:, 2] - values[:, 1]
    widths = widths[np.isfinite(widths)]
    reach = max(2 * float(np.median(widths)) if len(widths) else 0, (high - low) / 2)
    low = max(min(float(limits.min()), low), low - reach)
    high = min(max(float(limits.max()), high), high + reach)
    if measure.kind == "date":
        return low - 1, high + 1
    return low, high if high > low else low + (abs(low) or 1)
