"""The full figure of infections, the share reported and R through time."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter, StrMethodFormatter

from jaxepi.report import palette
from jaxepi.report.figures import drawing
from jaxepi.report.phrases import share, words
from jaxepi.report.view import RegionView

_STREAMS = {"cases": palette.BLUE, "admissions": palette.GREEN, "deaths": palette.RED}


def draw(view: RegionView) -> Figure:
    has_scale = not view.series("infections").empty
    figure, panels = drawing.panels(3 if has_scale else 2, 2)
    period = view.input.spacing.label
    name = "infections" if has_scale else "relative_infections"
    _draw_capped(panels[0], view.series(name), palette.BLUE)
    drawing.finish(
        panels[0], "Infections", f"per {period}" if has_scale else "relative to the peak"
    )
    _draw_reports(panels[1], view)
    drawing.finish(panels[1], "Reports and their fit", f"per {period}")
    if (numbers := view.series("reproduction_number")).empty:
        panels[2].set_axis_off()
    else:
        _draw_capped(panels[2], numbers, palette.PURPLE)
        panels[2].axhline(1, color=palette.GREY, linestyle=":")
        drawing.finish(panels[2], "Reproduction number", "R")
    if (reported := view.series("ascertainment")).empty:
        drawing.draw_band(panels[3], view.series("growth_rate"), palette.PURPLE, "Growth rate")
        panels[3].axhline(0, color=palette.GREY, linestyle=":")
        drawing.finish(panels[3], "Growth rate", "per day")
    else:
        drawing.draw_band(panels[3], reported, palette.GREEN, "Reported")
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
        _draw_capped(panel, view.series("cumulative_infections"), palette.BLUE)
        drawing.finish(panel, "Ever infected")
        return
    drawing.draw_band(panel, positive, palette.BLUE, "Estimate")
    surveys, sensitivity = view.table("surveys"), float(view.settings["sensitivity"])  # type: ignore[arg-type]
    for position, row in enumerate(surveys.itertuples()):
        start, end = (
            pd.Timestamp(day) if view.input.spacing.days else int(day)
            for day in (row.start, row.end)
        )
        middle, label = start + (end - start) / 2, None if position else "Survey"
        panel.vlines(middle, row.lower / sensitivity, row.upper / sensitivity, color=palette.RED)
        panel.plot(middle, row.prevalence / sensitivity, "o", color=palette.RED, label=label)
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
        rows["value"], rows["true_total"], "o-", color=palette.GREY, label="If it were known"
    )
    panel.axhspan(total.lower, total.upper, color=palette.BLUE, alpha=0.2, lw=0, label="Estimate")
    panel.set_xticks(rows["value"], [share(value) for value in rows["value"]])
    panel.set_yticks(rows["true_total"], [f"{float(f'{v:.2g}'):,.0f}" for v in rows["true_total"]])
    panel.xaxis.set_minor_formatter(NullFormatter())
    panel.yaxis.set_minor_formatter(NullFormatter())
    drawing.finish(panel, "Total infections by severity", x_label=words(name))
