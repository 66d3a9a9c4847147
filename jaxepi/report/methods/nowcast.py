"""The presentation of a nowcast."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jaxepi.data.counts import STREAMS
from jaxepi.report import drawing
from jaxepi.report.outlines import Measure, Outline, Panel, Trace, curve_panel
from jaxepi.report.phrases import number, periods_in_words, share, with_interval
from jaxepi.report.view import RegionView
from jaxepi.results.sums import running_sums, week_target

TITLE = "What the latest periods will come to"
ASSUMPTIONS = (
    "Late reports will arrive as they have lately, within the changes that this file has shown.",
    "Cases follow a smooth curve, which matters most for periods with few reports so far.",
    "Reports beyond the longest delay seen keep thinning out as the last ones did.",
    "It completes the reported counts. Cases that are never reported are not included.",
)
OUTLINE = Outline(
    (
        Measure("latest_total", "Expected in the latest week or period"),
        Measure("latest_reported", "Reported so far"),
        Measure("chance_rising", "Chance of a rise", percent=True),
        Measure("median_delay", "Median delay, in {periods}"),
    ),
    (
        Panel(
            "Counts per {period}",
            (
                *(Trace("series", stream, "Expected in the end") for stream in STREAMS),
                Trace("series", "reported", "Reported so far", drawing.GREY, "points"),
            ),
        ),
        curve_panel("Share reported so far", "share_reported", percent=True),
    ),
    unshown=("draws", "total_series"),
)
_SHOWN_DAYS, _SHOWN_PERIODS = 56, 30


def finding(view: RegionView) -> str:
    figures, spacing, stream = view.estimates, view.input.spacing, view.settings["stream"]
    last = str(view.input.dates[-1])
    span = f"the 7 days to {last}" if spacing.is_daily else f"the {spacing.label} of {last}"
    text = (
        f"For {span}, {number(figures['latest_reported'].estimate)} {stream} have been reported "
        f"so far, and {with_interval(figures['latest_total'])} are expected in the end."
    )
    if "chance_rising" in figures:
        chance = figures["chance_rising"].estimate
        words = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else share(chance)
        before = "7 days" if spacing.is_daily else spacing.label
        text += f" The chance that this is more than in the {before} before is {words}."
    delay = figures["median_delay"].estimate
    return f"{text} The median delay is {delay:.1f} {periods_in_words(spacing)}."


def draw(view: RegionView) -> Figure:
    daily, stream = view.input.spacing.is_daily, str(view.settings["stream"])
    shown = _SHOWN_DAYS if daily else _SHOWN_PERIODS
    reported, weeks = view.series("reported"), view.series(week_target(stream))
    figure, panels = drawing.panels(2 if weeks.empty else 3)
    _draw_counts(panels[0], reported.tail(shown), view.series(stream).tail(shown))
    label = f"{stream.capitalize()} per {view.input.spacing.label}"
    drawing.finish(panels[0], "Reported so far, and expected in the end", label)
    if not weeks.empty:
        sums = reported.iloc[6:].assign(estimate=running_sums(reported["estimate"].to_numpy(), 7))
        so_far = sums.tail(shown)
        panels[1].plot(
            so_far["date"], so_far["estimate"], "--", color=drawing.GREY, label="Reported so far"
        )
        drawing.draw_band(panels[1], weeks, drawing.BLUE, "Expected in the end")
        panels[1].set_ylim(bottom=0)
        drawing.finish(panels[1], "Sums over the last 7 days", stream.capitalize())
    drawing.draw_band(panels[-1], view.series("share_reported").tail(shown), drawing.GREEN, "Share")
    panels[-1].yaxis.set_major_formatter(PercentFormatter(1))
    panels[-1].set_ylim(bottom=0)
    for panel in panels[1:]:
        panel.set_xlim(panels[0].get_xlim())
    drawing.finish(panels[-1], "Share of the final count that has been reported")
    return figure


def _draw_counts(panel: Axes, reported: pd.DataFrame, final: pd.DataFrame) -> None:
    dates = reported["date"].to_numpy()
    width = 0.8 * np.diff(dates).min() if len(dates) > 1 else 0.8
    panel.bar(dates, reported["estimate"], width, color="#BBBBBB", label="Reported so far")
    drawing.draw_band(panel, final, drawing.BLUE, "Expected in the end")
    # The last period's upper limit can be far out, and must not flatten the rest.
    highest = max(final["estimate"].max(), reported["estimate"].max(), 1)
    panel.set_ylim(0, min(panel.get_ylim()[1], 2.5 * highest))
