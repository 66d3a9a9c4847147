"""The presentation of a forecast, with its past forecasts over what happened."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxepi.data.support import main_stream
from jaxepi.report import drawing
from jaxepi.report.outlines import Measure, Outline, Panel, Trace, counts_panel
from jaxepi.report.phrases import number, share, with_interval
from jaxepi.report.view import RegionView
from jaxepi.results import ResultTables

TITLE = "What the next periods will bring"
ASSUMPTIONS = (
    "The coming periods behave as this file's past did, in this region and in the others.",
    "Counts go on being reported as they have been. Without report dates, the latest are complete.",
    "A new variant or a new measure shows only once it is in the counts.",
    "The track record uses the counts as they stand today, for the baseline too.",
)
_SHOWN_PERIODS = {"day": 70, "week": 26}
_MEASURES = (
    Measure("count_at_horizon", "Count in the last {period} forecast"),
    Measure("chance_of_rise", "Chance of a rise", percent=True),
    Measure("chance_of_threshold", "Chance of passing the threshold", percent=True),
    Measure("relative_wis", "Past score over the baseline's"),
    Measure("coverage_95", "Past outcomes in the 95% interval", percent=True),
)
_CAPTIONS = {
    "track_record": (
        "Track record",
        "Forecasts from this region's past, against repeating the last count. WIS is the weighted "
        "interval score, and lower is better. Daily counts are judged by their weekly sums.",
    ),
    "chances": ("Chances", "The share of sample paths above the latest count, or the threshold."),
    "members": ("Weights of the models", "From their errors so far, over all regions."),
}


def _outline(result: ResultTables) -> Outline:
    stream = _stream(result)
    counts = counts_panel(stream, Trace("series", "fitted", "Smooth curve"))
    past = Trace("series", "past_forecast", "Past forecasts", drawing.GREEN)
    panels = (counts, Panel("Past forecasts over what happened", (past, counts.traces[-1])))
    return Outline(_MEASURES, panels, _CAPTIONS, ("past_forecasts", "paths"), stream)


OUTLINE = _outline


def finding(view: RegionView) -> str:
    stream, estimates, chances = _stream(view.result), view.estimates, view.table("chances")
    spacing, end = view.input.spacing, str(chances["date"].iloc[-1]).removesuffix(" 00:00:00")
    when = f"on {end}" if spacing.is_daily else f"in the {spacing.label} of {end}"
    when = f"in period {end}" if spacing.days is None else when
    text = f"The forecast of {stream} {when} is {with_interval(estimates['count_at_horizon'])}"
    if "total_over_horizon" in estimates and len(chances) > 1:
        text += f", and {with_interval(estimates['total_over_horizon'])} in all until then"
    text += f". The chance of a rise by then is {_chance(estimates['chance_of_rise'].estimate)}"
    if "chance_of_threshold" in estimates:
        text += (
            f", and of passing the threshold {_chance(estimates['chance_of_threshold'].estimate)}"
        )
    if "relative_wis" in estimates and np.isfinite(estimates["relative_wis"].estimate):
        text += (
            f". Past forecasts here scored {number(estimates['relative_wis'].estimate)} of the "
            "baseline's error, and their 95% intervals held "
            f"{share(estimates['coverage_95'].estimate)} of the outcomes"
        )
    return text + "."


def draw(view: RegionView) -> Figure:
    stream, spacing = _stream(view.result), view.input.spacing
    past, reported = view.table("past_forecasts"), view.series("reported")
    figure, axes = drawing.panels(1 + (not past.empty))
    first = reported["date"].iloc[-_SHOWN_PERIODS.get(spacing.unit, 36) :].iloc[0]
    fitted, completed = (view.series(name) for name in ("fitted", "completed"))
    drawing.draw_points(axes[0], reported[reported["date"] >= first])
    if not completed.empty:
        moved = np.abs(
            completed["estimate"].to_numpy() / (reported["estimate"].to_numpy() + 1e-9) - 1
        )
        late = completed[
            (completed["date"] >= first) & (completed["estimate"] > 0) & (moved > 0.01)
        ]
        axes[0].plot(
            late["date"],
            late["estimate"],
            "o",
            color=drawing.RED,
            markersize=4,
            mfc="none",
            label="With late reports",
        )
    drawing.draw_band(axes[0], fitted[fitted["date"] >= first], drawing.BLUE, "Smooth curve")
    drawing.draw_forecast(axes[0], view.forecast(stream))
    unit = "" if stream == "occupancy" else f" per {spacing.label}"
    drawing.finish(axes[0], "Forecast, with 50% and 95% intervals", stream.capitalize() + unit)
    if not past.empty:
        days = 7 if spacing.is_daily and stream != "occupancy" else 1
        sums = reported.set_index("date")["estimate"].rolling(days).sum()
        _draw_past(axes[1], past, sums)
        unit = " per week" if unit and spacing.is_daily else unit
        drawing.finish(axes[1], "Past forecasts over what happened", stream.capitalize() + unit)
    return figure


def _draw_past(panel: Axes, past: pd.DataFrame, sums: pd.Series) -> None:
    """One fan for each origin, which opens from the count that was known then."""
    origins = sums[sums.index.isin(past["origin"])].dropna()
    known = past.set_index("date")["observed"].combine_first(origins)
    panel.plot(known.index, known, "o", color=drawing.GREY, markersize=3, label="Reported")
    columns = ["lower_95", "lower_50", "median", "upper_50", "upper_95"]
    for position, (origin, rows) in enumerate(past.groupby("origin")):
        fan = rows.set_index("date")[columns]
        if origin in known.index:
            fan = pd.concat([pd.DataFrame(known[origin], [origin], columns), fan])
        label = None if position else "Forecast at the time"
        panel.plot(fan.index, fan["median"], color=drawing.GREEN, label=label)
        for width in (95, 50):
            limits = (fan[f"{side}_{width}"] for side in ("lower", "upper"))
            panel.fill_between(fan.index, *limits, color=drawing.GREEN, alpha=0.2, lw=0)
    panel.set_ylim(
        0, min(past["upper_95"].max(), 2 * max(known.max(), past["median"].max())) * 1.05 + 1
    )


def _stream(result: ResultTables) -> str:
    return result.run["model"]["settings"]["stream"] or main_stream(result.counts.streams)


def _chance(value: float) -> str:
    """Sample paths cannot tell a rare outcome from an impossible one."""
    return "under 1%" if value < 0.01 else "over 99%" if value > 0.99 else f"{value:.0%}"
