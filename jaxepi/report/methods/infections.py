"""The presentation of infections, the share reported and R through time."""

import math
from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter, StrMethodFormatter

from jaxepi.report import drawing
from jaxepi.report.outlines import Measure, Outline, Panel, Trace, counts_panel, curve_panel
from jaxepi.report.phrases import share, with_interval, words
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate, ResultTables

TITLE = "How many were infected"
ASSUMPTIONS = (
    "The counts show the shape of the epidemic. Its size comes from the severities and surveys in "
    "the table of assumptions, and is no better than they are.",
    "Infections follow a smooth curve, so a sudden change is spread over a week or two.",
    "The delays and the generation time are known, and stay the same.",
    "Severity drifts only slowly. Vaccines or a new variant can change it far faster.",
    "A survey stands for its whole region, and no one is infected twice.",
    "The latest infections have not been reported yet, so the last days continue the trend.",
)
_STREAMS = {"cases": drawing.BLUE, "admissions": drawing.GREEN, "deaths": drawing.RED}
OUTLINE = Outline(
    (
        Measure("share_infected", "Share infected", percent=True),
        Measure("true_total", "Infections"),
        Measure("ascertainment", "Share of infections reported", percent=True),
        Measure("reproduction_number", "Latest R"),
        Measure("growth_rate", "Latest growth rate, per day"),
    ),
    (
        curve_panel("Infections per {period}", "infections"),
        curve_panel("Infections, relative to their peak", "relative_infections"),
        Panel("R", (Trace("series", "reproduction_number", "Estimate"),), mark=1.0),
        curve_panel("Share of infections reported", "ascertainment", percent=True),
        *(counts_panel(name, Trace("series", f"fitted_{name}", "Fitted")) for name in _STREAMS),
    ),
    captions={
        "assumptions": ("Assumptions used", "Everything that did not come from the counts."),
        "totals": (
            "Totals over regions",
            "Lower and upper are a 95% interval, from joint draws. A total that includes weak "
            "regions is itself weak.",
        ),
        "typical_rates": (
            "What the regions have in common",
            "Shares of infections in a typical region, up to the surveys, with 95% intervals.",
        ),
        "severity": (
            "How the total moves with the severity",
            "The infections that the counts would mean if the severity were known to be this.",
        ),
        "surveys": ("Surveys", "What each found, and what the fit expects it to have found."),
    },
)


def finding(view: RegionView) -> str:
    known = {name: one for name, one in view.estimates.items() if not math.isnan(one.estimate)}
    sentences = []
    if "true_total" in known:
        sentences.append(f"An estimated {with_interval(known['true_total'])} were infected.")
    for name, label in (
        ("share_infected", "The share of the population infected"),
        ("ascertainment", "The share of infections reported"),
    ):
        if name in known:
            sentences.append(f"{label} is {with_interval(known[name], percent=True)}.")
    name = "reproduction_number" if "reproduction_number" in known else "growth_rate"
    label = "R" if name == "reproduction_number" else "The growth rate per day"
    sentences.append(f"{label} is {with_interval(known[name])} on {view.input.dates[-1]}.")
    return " ".join(sentences)


def conclusions(result: ResultTables) -> Iterator[str]:
    if "totals" in result.tables:
        table = result.tables["totals"].set_index("quantity")
        totals = {
            row.Index: Estimate(row.estimate, row.lower, row.upper) for row in table.itertuples()
        }
        regions, weak = table[["regions", "weak_regions"]].iloc[0]
        text = f"Over {regions:,} regions" + (f", {weak:,} of them weak" if weak else "")
        text += f", an estimated {with_interval(totals['true_total'])} were infected"
        if "share_infected" in totals:
            text += f": {with_interval(totals['share_infected'], percent=True)} of the population"
        yield f"{text}."
    if "surveys" in result.tables and "typical_rates" in result.tables:
        surveyed = result.tables["surveys"]["region"].nunique()
        if surveyed < len(result.regions):
            yield f"The surveys of {surveyed:,} of {len(result.regions):,} regions inform them all."


def draw(view: RegionView) -> Figure:
    has_scale = not view.series("infections").empty
    figure, panels = drawing.panels(3 if has_scale else 2, 2)
    period = view.input.spacing.label
    name = "infections" if has_scale else "relative_infections"
    _draw_capped(panels[0], view.series(name), drawing.BLUE)
    drawing.finish(
        panels[0], "Infections", f"per {period}" if has_scale else "relative to the peak"
    )
    _draw_reports(panels[1], view)
    drawing.finish(panels[1], "Reports and their fit", f"per {period}")
    if (numbers := view.series("reproduction_number")).empty:
        panels[2].set_axis_off()
    else:
        _draw_capped(panels[2], numbers, drawing.PURPLE)
        panels[2].axhline(1, color=drawing.GREY, linestyle=":")
        drawing.finish(panels[2], "Reproduction number", "R")
    if (reported := view.series("ascertainment")).empty:
        drawing.draw_band(panels[3], view.series("growth_rate"), drawing.PURPLE, "Growth rate")
        panels[3].axhline(0, color=drawing.GREY, linestyle=":")
        drawing.finish(panels[3], "Growth rate", "per day")
    else:
        drawing.draw_band(panels[3], reported, drawing.GREEN, "Reported")
        panels[3].set_ylim(0, 1.02)
        panels[3].yaxis.set_major_formatter(PercentFormatter(1.0))
        drawing.finish(panels[3], "Share of infections reported")
    if has_scale:
        _draw_cumulative(panels[4], view)
        _draw_severity(panels[5], view)
    return figure


def _draw_capped(panel: Axes, rows: pd.DataFrame, colour: str) -> None:
    """The band of the last days must not flatten the curve."""
    drawing.draw_band(panel, rows, colour, "Estimate")
    panel.set_ylim(0, 1.05 * min(rows["upper"].max(), 2.5 * rows["estimate"].max()))


def _draw_reports(panel: Axes, view: RegionView) -> None:
    for stream, colour in _STREAMS.items():
        if not (counts := view.series(stream)).empty:
            panel.plot(counts["date"], counts["estimate"], ".", color=colour, ms=2, alpha=0.6)
            fitted = view.series(f"fitted_{stream}")
            panel.plot(
                fitted["date"], fitted["estimate"], color=colour, lw=0.8, label=words(stream)
            )
            drawing.draw_forecast(panel, view.forecast(stream), colour, label=None)
    panel.set_yscale("symlog", linthresh=1, linscale=0.3)
    panel.set_ylim(bottom=0)
    panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def _draw_cumulative(panel: Axes, view: RegionView) -> None:
    if (positive := view.series("seroprevalence")).empty:
        _draw_capped(panel, view.series("cumulative_infections"), drawing.BLUE)
        drawing.finish(panel, "Ever infected")
        return
    drawing.draw_band(panel, positive, drawing.BLUE, "Estimate")
    surveys, sensitivity = view.table("surveys"), float(view.settings["sensitivity"])  # type: ignore[arg-type]
    for position, row in enumerate(surveys.itertuples()):
        start, end = (
            pd.Timestamp(day) if view.input.spacing.days else int(day)
            for day in (row.start, row.end)
        )
        middle, label = start + (end - start) / 2, None if position else "Survey"
        panel.vlines(middle, row.lower / sensitivity, row.upper / sensitivity, color=drawing.RED)
        panel.plot(middle, row.prevalence / sensitivity, "o", color=drawing.RED, label=label)
    panel.set_ylim(bottom=0)
    panel.yaxis.set_major_formatter(PercentFormatter(1.0))
    drawing.finish(panel, "Share of the population with antibodies")


def _draw_severity(panel: Axes, view: RegionView) -> None:
    if (table := view.table("severity")).empty:
        panel.set_axis_off()
        return
    name = table["severity"].iloc[-1]
    rows, total = table[table["severity"] == name], view.estimates["true_total"]
    panel.loglog(
        rows["value"], rows["true_total"], "o-", color=drawing.GREY, label="If it were known"
    )
    panel.axhspan(total.lower, total.upper, color=drawing.BLUE, alpha=0.2, lw=0, label="Estimate")
    panel.set_xticks(rows["value"], [share(value) for value in rows["value"]])
    panel.set_yticks(rows["true_total"], [f"{float(f'{v:.2g}'):,.0f}" for v in rows["true_total"]])
    panel.xaxis.set_minor_formatter(NullFormatter())
    panel.yaxis.set_minor_formatter(NullFormatter())
    drawing.finish(panel, "Total infections by severity", x_label=words(name))
