"""The full figure of a nowcast."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jaxepi.report import palette
from jaxepi.report.figures import drawing
from jaxepi.report.outlines import recent_periods
from jaxepi.report.view import RegionView
from jaxepi.results.sums import running_sums, week_target


def draw(view: RegionView) -> Figure:
    stream = str(view.settings["stream"])
    shown = recent_periods(view.input.spacing)
    reported, weeks = view.series("reported"), view.series(week_target(stream))
    figure, panels = drawing.panels(2 if weeks.empty else 3)
    _draw_counts(panels[0], reported.tail(shown), view.series(stream).tail(shown))
    label = f"{stream.capitalize()} per {view.input.spacing.label}"
    drawing.finish(panels[0], "Reported so far, and expected in the end", label)
    if not weeks.empty:
        sums = reported.iloc[6:].assign(estimate=running_sums(reported["estimate"].to_numpy(), 7))
        so_far = sums.tail(shown)
        panels[1].plot(
            so_far["date"], so_far["estimate"], "--", color=palette.GREY, label="Reported so far"
        )
        drawing.draw_band(panels[1], weeks, palette.BLUE, "Expected in the end")
        panels[1].set_ylim(bottom=0)
        drawing.finish(panels[1], "Sums over the last 7 days", stream.capitalize())
    drawing.draw_band(panels[-1], view.series("share_reported").tail(shown), palette.GREEN, "Share")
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
    drawing.draw_band(panel, final, palette.BLUE, "Expected in the end")
    # The last period's upper limit can be far out, and must not flatten the rest.
    highest = max(final["estimate"].max(), reported["estimate"].max(), 1)
    panel.set_ylim(0, min(panel.get_ylim()[1], 2.5 * highest))
