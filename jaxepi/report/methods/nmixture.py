"""The presentation of the N-mixture model."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jaxepi.report import bounds, drawing
from jaxepi.report.outlines import (
    ASCERTAINMENT,
    Measure,
    Outline,
    Panel,
    Trace,
    counts_panel,
    curve_panel,
)
from jaxepi.report.phrases import number, with_interval
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate

TITLE = "How many active cases were missed?"
ASSUMPTIONS = (
    "Cases that could never be detected leave no trace, so only outside evidence can reveal them.",
    "Unreported cases infect others and recover at the same rates as reported ones.",
    "Every reported case is followed until its recovery or death is reported.",
    "Each active case has the same chance of being reported, however long it has been ill.",
    "Rates change only through the covariates given, and nothing runs out of people to infect.",
    "Counts vary only by chance. Backlogs and clusters make the intervals too narrow.",
)
OUTLINE = Outline(
    (
        Measure(
            "detection", "Chance of being reported, per {period}", percent=True, bound="at most"
        ),
        ASCERTAINMENT,
        Measure("spread", "New cases per active case and {period}"),
    ),
    (
        counts_panel("cases"),
        Panel(
            "Active cases",
            (
                Trace("series", "active_cases", "All"),
                Trace("series", "reported_active", "Reported", drawing.GREY, "points"),
            ),
        ),
        curve_panel("Chance of being reported, per {period}", "detection", percent=True),
        curve_panel("New cases per active case and {period}", "spread"),
    ),
    captions={
        "checks": (
            "Checks against simulated series",
            "A p-value near 0 or 1 means that the model does not produce series like this one.",
        )
    },
    unshown=("simulated_means",),
)

conclusions = bounds.warning


def finding(view: RegionView) -> str:
    period, estimates = view.input.spacing.label, view.estimates
    average = "" if view.settings["detection"] == "1" else " at the average covariates"
    is_bound = bounds.is_bound(view.result, view.region)
    at_most, at_least = "at most " * is_bound, "at least " * is_bound
    sentences = [
        f"The chance that an unreported active case is reported, per {period}{average}, is "
        f"{at_most}{with_interval(estimates['detection'], percent=True)}."
    ]
    if "ascertainment" in estimates:
        share = with_interval(estimates["ascertainment"], percent=True)
        sentences.append(f"The share of cases that is ever reported is then {at_most}{share}.")
    active, known = view.series("active_cases"), view.series("reported_active")
    if len(active):
        last = Estimate(*active[["estimate", "lower", "upper"]].iloc[-1])
        reported = number(known["estimate"].iloc[len(active) - 1])
        sentences.append(
            f"Active cases at the last report were {at_least}{with_interval(last)}, against "
            f"{reported} known."
        )
    return " ".join(sentences)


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
    drawing.draw_band(top[1], view.series("active_cases"), drawing.BLUE, "All, smoothed")
    ratio = view.series("cases_over_detection")
    top[1].plot(
        ratio["date"], ratio["estimate"], "--", color=drawing.PURPLE, label="Cases / detection"
    )
    drawing.draw_points(top[1], view.series("reported_active"))
    drawing.finish(top[1], "Active cases")

    drawing.draw_band(middle[0], view.series("detection"), drawing.GREEN, "Detection")
    middle[0].set_ylim(0, 1)
    middle[0].yaxis.set_major_formatter(PercentFormatter(1.0))
    drawing.finish(middle[0], "Detection", f"per {period}")
    drawing.draw_band(middle[1], view.series("spread"), drawing.RED, "Spread")
    middle[1].set_ylim(0, 1.1 * middle[1].get_ylim()[1])
    drawing.finish(middle[1], "Spread", f"per active case and {period}")

    for panel, stream in zip(bottom, ("cases", "recoveries", "deaths"), strict=True):
        _draw_check(panel, view, stream)
    return figure


def _draw_reports(panel: Axes, view: RegionView) -> None:
    cases = view.series("reported")
    drawing.draw_points(panel, cases, "Cases")
    for stream, colour in (("recoveries", drawing.GREEN), ("deaths", drawing.RED)):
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
    panel.bar(bins["lower"], bins["share"], widths, align="edge", color=drawing.SKY)
    panel.axvline(check["observed"], color=drawing.RED, ls="--")
    panel.xaxis.set_major_locator(MaxNLocator(4))
    title = f"Mean {stream}: p = {check['p_value']:.2f}"
    drawing.finish(
        panel, title, "share of simulations" if stream == "cases" else "", "observed: dashed"
    )
