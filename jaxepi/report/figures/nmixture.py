"""The full figure of the N-mixture model."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jaxepi.report import palette
from jaxepi.report.figures import drawing
from jaxepi.report.view import RegionView


def draw(view: RegionView) -> Figure:
    """The reports, the hidden cases, the rates, and the check of each stream's mean."""
    figure = Figure(figsize=(9, 8.4), layout="constrained")
    parts: Any = figure.subfigures(3, height_ratios=(3, 2.4, 2.2))
    rows = zip(parts, (2, 2, 3), strict=True)
    top, middle, bottom = (row.subplots(1, columns) for row, columns in rows)
    for panel in (*top, *middle, *bottom):
        panel.spines[["top", "right"]].set_visible(False)
    period = view.input.spacing.label

    _draw_reports(top[0], view)
    drawing.finish(top[0], "Reports", f"per {period}")
    drawing.draw_band(top[1], view.series("active_cases"), palette.BLUE, "All, smoothed")
    ratio = view.series("cases_over_detection")
    top[1].plot(
        ratio["date"], ratio["estimate"], "--", color=palette.PURPLE, label="Cases / detection"
    )
    drawing.draw_points(top[1], view.series("reported_active"))
    drawing.finish(top[1], "Active cases")

    drawing.draw_band(middle[0], view.series("detection"), palette.GREEN, "Detection")
    middle[0].set_ylim(0, 1)
    middle[0].yaxis.set_major_formatter(PercentFormatter(1.0))
    drawing.finish(middle[0], "Detection", f"per {period}")
    drawing.draw_band(middle[1], view.series("spread"), palette.RED, "Spread")
    middle[1].set_ylim(0, 1.1 * middle[1].get_ylim()[1])
    drawing.finish(middle[1], "Spread", f"per active case and {period}")

    for panel, stream in zip(bottom, ("cases", "recoveries", "deaths"), strict=True):
        _draw_check(panel, view, stream)
    return figure


def _draw_reports(panel: Axes, view: RegionView) -> None:
    cases = view.series("reported")
    drawing.draw_points(panel, cases, "Cases")
    for stream, colour in (("recoveries", palette.GREEN), ("deaths", palette.RED)):
        counts = view.input.counts[stream]
        panel.plot(cases["date"], counts, color=colour, lw=1, label=stream.capitalize())
    drawing.draw_forecast(panel, view.forecast("cases"))


def _draw_check(panel: Axes, view: RegionView, stream: str) -> None:
    bins, checks = view.table("simulated_means"), view.table("checks")
    if checks.empty or stream not in set(checks["stream"]):
        panel.set_axis_off()
        return
    bins = bins[bins["stream"] == stream]
    check = checks[(checks["stream"] == stream) & (checks["statistic"] == "mean")].iloc[0]
    widths = bins["upper"] - bins["lower"]
    panel.bar(bins["lower"], bins["share"], widths, align="edge", color=palette.SKY)
    panel.axvline(check["observed"], color=palette.RED, ls="--")
    panel.xaxis.set_major_locator(MaxNLocator(4))
    title = f"Mean {stream}: p = {check['p_value']:.2f}"
    drawing.finish(
        panel, title, "share of simulations" if stream == "cases" else "", "observed: dashed"
    )
