"""The presentation of hospital stays."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jaxepi.report import drawing
from jaxepi.report.outlines import Measure, Outline, Panel, Trace, counts_panel, curve_panel
from jaxepi.report.phrases import periods_in_words, with_interval
from jaxepi.report.view import RegionView

TITLE = "How long patients stay in hospital"
ASSUMPTIONS = (
    "Occupancy, deaths and recoveries count the same patients, and occupancy is recorded after "
    "the day's exits.",
    "The daily chance of leaving changes smoothly with the entry date and the day of stay.",
    "Daily totals say little about how that chance varies over a stay, and nothing when "
    "admissions are steady. The median depends on it.",
    "Deaths and recoveries share one pattern over the days of a stay, so early deaths cannot be "
    "told from late ones.",
    "Outcomes are as of the last date: a stay that has not ended is unresolved, not a death.",
    "Forecasts keep the last date's rates, with transmission scaled by the scenario given. Their "
    "lag profiles are not generation times.",
)

_OUTCOMES = (
    ("p_recovery", drawing.GREEN, "Recovered"),
    ("p_death", drawing.RED, "Died"),
    ("p_unresolved", drawing.GREY, "Still in hospital"),
)
_TARGETS = ("admissions", "occupancy", "deaths", "recoveries")
_SCENARIO_COLOURS = (drawing.GREEN, drawing.PURPLE, drawing.RED, drawing.SKY)
OUTLINE = Outline(
    (
        Measure("median_stay", "Median stay, in {periods}"),
        Measure("p_death", "Died", percent=True),
        Measure("p_recovery", "Recovered", percent=True),
        Measure("p_unresolved", "Still in hospital", percent=True),
    ),
    (
        curve_panel("Median stay by entry date, in {periods}", "median_stay"),
        Panel(
            "Outcome by entry date",
            (
                Trace("series", "p_recovery", "Recovered"),
                Trace("series", "p_death", "Died", drawing.RED, "dashed"),
                Trace("series", "p_unresolved", "Still in hospital", drawing.GREY, "dotted"),
            ),
            percent=True,
        ),
        counts_panel("occupancy"),
        counts_panel("deaths", Trace("series", "fitted_deaths", "Fitted")),
    ),
    captions={
        "bandwidths": (
            "Bandwidths compared",
            "How the median stay moves with the smoothing. A lower deviance predicts better.",
        )
    },
    unshown=("by_day_of_stay", "hazards", "last_rates", "scenarios"),
    stream="occupancy",
)


def finding(view: RegionView) -> str:
    estimates, unit = view.estimates, periods_in_words(view.input.spacing)
    median = estimates["median_stay"]
    stay = (
        "The median stay is longer than the data can follow."
        if np.isnan(median.estimate)
        else f"The median stay, in {unit}, is {with_interval(median)}."
    )
    return (
        f"{stay} Of those admitted, {with_interval(estimates['p_death'], percent=True)} had died "
        f"by the last date, {estimates['p_recovery'].estimate:.0%} had recovered and "
        f"{estimates['p_unresolved'].estimate:.0%} were still in hospital."
    )


def draw(view: RegionView) -> Figure:
    targets = [*_TARGETS]
    if not view.series("fitted_cases").empty:
        targets.insert(0, "cases")
    figure, axes = drawing.panels(2 + (len(targets) + 1) // 2, 2)
    drawing.draw_band(axes[0], view.series("median_stay"), drawing.BLUE, "Median")
    axes[0].set_ylim(bottom=0)
    drawing.finish(
        axes[0], "Median stay by entry date", f"Length ({periods_in_words(view.input.spacing)})"
    )
    for quantity, colour, label in _OUTCOMES:
        drawing.draw_band(axes[1], view.series(quantity), colour, label)
    axes[1].yaxis.set_major_formatter(PercentFormatter(1.0))
    drawing.finish(axes[1], "Outcome by entry date")
    for panel, cause in zip(axes[2:4], ("death", "recovery"), strict=True):
        _draw_surface(figure, panel, view, cause)
    for panel, target in zip(axes[4:], targets, strict=False):
        _draw_counts(panel, view, target, legend=panel is axes[4])
    if len(targets) % 2:
        _draw_rates(axes[-1], view)
    return figure


def _draw_surface(figure: Figure, panel: Axes, view: RegionView, cause: str) -> None:
    rows = view.table("hazards")
    if not rows.empty:
        grid = rows.pivot(index="day_of_stay", columns="date", values=cause)
        # Hazards late in a stay rest on few patients, so their extremes don't set the scale.
        top = max(float(rows[cause].quantile(0.99)), 1e-6)
        cells = panel.pcolormesh(
            grid.columns, grid.index, grid.to_numpy(float), vmin=0, vmax=top, rasterized=True
        )
        figure.colorbar(cells, ax=panel, format=PercentFormatter(1.0))
    drawing.finish(
        panel,
        f"Hazard of {cause} by entry date",
        f"Time in hospital ({periods_in_words(view.input.spacing)})",
    )


def _draw_counts(panel: Axes, view: RegionView, target: str, legend: bool) -> None:
    series = view.input
    if target in series.counts:
        panel.plot(
            series.dates, series.counts[target], ".", color=drawing.GREY, ms=3, label="Reported"
        )
    else:
        drawing.draw_points(panel, view.series(target), "Derived")
    drawing.draw_band(panel, view.series(f"fitted_{target}"), drawing.BLUE, "Fitted")
    drawing.draw_forecast(panel, view.forecast(target))
    scenarios = view.table("scenarios")
    if target in scenarios:
        for index, (factor, rows) in enumerate(scenarios.groupby("transmission")):
            colour = _SCENARIO_COLOURS[index % len(_SCENARIO_COLOURS)]
            panel.plot(
                rows["date"], rows[target], "--", color=colour, lw=1, label=f"C = {factor:g}"
            )
    panel.set_ylim(bottom=0)
    drawing.finish(panel, target.capitalize())
    if not legend and (box := panel.get_legend()):
        box.remove()


def _draw_rates(panel: Axes, view: RegionView) -> None:
    rates = view.table("last_rates")
    panel.plot(rates["lag"][1:], rates["infection"][1:], color=drawing.BLUE, label="Later cases")
    panel.plot(
        rates["lag"][:-1], rates["hospitalisation"][:-1], color=drawing.RED, label="Admissions"
    )
    panel.set_ylim(bottom=0)
    drawing.finish(
        panel,
        "Rates that the forecast keeps",
        "For each case",
        f"Lag ({periods_in_words(view.input.spacing)})",
    )
