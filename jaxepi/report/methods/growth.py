"""The presentation of a growth curve."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxepi.report import drawing
from jaxepi.report.outlines import Measure, Outline, Panel, Trace, counts_panel
from jaxepi.report.phrases import number, with_interval
from jaxepi.report.view import RegionView

TITLE = "Where the curve is heading"
ASSUMPTIONS = (
    "The counts are one wave, which rises, peaks and falls along a Richards curve.",
    "The share of cases that is reported stays the same: sizes count reported cases only.",
    "The latest periods are complete. Late reports look like a slowdown.",
    "Before the peak, the final size and the peak date follow from the prior and the curve's form.",
)
OUTLINE = Outline(
    (
        Measure("final_total", "Final total"),
        Measure("peak_time", "Peak", dates="peak"),
        Measure("initial_growth_rate", "Early growth rate, per {period}"),
    ),
    (
        counts_panel("cases", Trace("series", "fitted", "Fitted curve")),
        Panel(
            "Running total",
            (
                Trace("series", "fitted_cumulative", "Fitted curve"),
                Trace("forecast", "cumulative_cases", "Forecast", drawing.ORANGE, "dashed"),
            ),
        ),
    ),
    unshown=("peak",),
)


def finding(view: RegionView) -> str:
    estimates, (peak,) = view.estimates, view.table("peak").itertuples(index=False)
    dates = [_date(value) for value in (peak.estimate, peak.lower, peak.upper)]
    verb = "peaks" if estimates["peak_time"].estimate > 0 else "peaked"
    text = (
        f"The curve {verb} around {dates[0]} (95% interval {dates[1]} to {dates[2]}), and the "
        f"wave's final total of reported cases is {with_interval(estimates['final_total'])}."
    )
    forecast = view.forecast("cumulative_cases")
    if not forecast.empty:
        lower, median, upper = map(number, forecast.iloc[-1][[0.025, 0.5, 0.975]])
        text += (
            f" By {_date(forecast.index[-1])} the total is forecast to reach {median} "
            f"(95% interval {lower} to {upper})."
        )
    return text


def draw(view: RegionView) -> Figure:
    figure, (new, running) = drawing.panels(2)
    reported = view.series("reported")
    drawing.draw_points(new, reported)
    drawing.draw_band(new, view.series("fitted"), drawing.BLUE, "Fitted curve")
    drawing.draw_forecast(new, view.forecast("cases"))
    _mark_peak(new, view)
    drawing.finish(new, "New cases", f"Cases per {view.input.spacing.label}")

    totals = view.input.earlier_totals.get("cases", 0.0) + reported["estimate"].cumsum()
    drawing.draw_points(running, reported.assign(estimate=totals))
    drawing.draw_band(running, view.series("fitted_cumulative"), drawing.BLUE, "Fitted curve")
    drawing.draw_forecast(running, view.forecast("cumulative_cases"))
    drawing.finish(running, "Running total", "Cases")
    return figure


def _mark_peak(panel: Axes, view: RegionView) -> None:
    """A peak outside the data would stretch the axis, so it is left to the text."""
    peak, dates = view.table("peak")["estimate"].iloc[0], view.input.dates
    if pd.notna(peak) and dates[0] <= peak <= dates[-1]:
        panel.axvline(peak, color=drawing.BLUE, linestyle=":", label="Peak")


def _date(value: object) -> str:
    if pd.isna(value):
        return "no limit"
    if isinstance(value, int | float | np.number):
        return f"period {value:.0f}"
    return str(value)[:10]
