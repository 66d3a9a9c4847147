"""The full figure of a growth curve."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxepi.report import palette
from jaxepi.report.figures import drawing
from jaxepi.report.view import RegionView


def draw(view: RegionView) -> Figure:
    figure, (new, running) = drawing.panels(2)
    reported = view.series("reported")
    drawing.draw_points(new, reported)
    drawing.draw_band(new, view.series("fitted"), palette.BLUE, "Fitted curve")
    drawing.draw_forecast(new, view.forecast("cases"))
    _mark_peak(new, view)
    drawing.finish(new, "New cases", f"Cases per {view.input.spacing.label}")

    totals = view.input.earlier_totals.get("cases", 0.0) + reported["estimate"].cumsum()
    drawing.draw_points(running, reported.assign(estimate=totals))
    drawing.draw_band(running, view.series("fitted_cumulative"), palette.BLUE, "Fitted curve")
    drawing.draw_forecast(running, view.forecast("cumulative_cases"))
    drawing.finish(running, "Running total", "Cases")
    return figure


def _mark_peak(panel: Axes, view: RegionView) -> None:
    """A peak outside the data would stretch the axis, so it is left to the text."""
    peak, dates = view.table("peak")["estimate"].iloc[0], view.input.dates
    if pd.notna(peak) and dates[0] <= peak <= dates[-1]:
        panel.axvline(peak, color=palette.BLUE, linestyle=":", label="Peak")
