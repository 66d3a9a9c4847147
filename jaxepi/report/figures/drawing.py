"""The strokes that every figure shares."""

import matplotlib.dates
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxepi.report.palette import GREY, ORANGE


def panels(rows: int, columns: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure outside pyplot's global state, and its axes in reading order."""
    figure = Figure(figsize=(9, 0.4 + 2.8 * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def draw_band(panel: Axes, rows: pd.DataFrame, colour: str, label: str) -> None:
    """A line with its 95% band, from `RegionView.series`."""
    if rows.empty:
        return
    panel.plot(rows["date"], rows["estimate"], color=colour, label=label)
    if rows["lower"].notna().any():
        panel.fill_between(
            rows["date"], rows["lower"], rows["upper"], color=colour, alpha=0.2, lw=0
        )


def draw_points(panel: Axes, rows: pd.DataFrame, label: str = "Reported") -> None:
    """Observed counts, from `RegionView.series`."""
    panel.plot(rows["date"], rows["estimate"], "o", color=GREY, markersize=3, label=label)


def draw_forecast(
    panel: Axes, quantiles: pd.DataFrame, colour: str = ORANGE, label: str | None = "Forecast"
) -> None:
    """The median with 50% and 95% bands, from `RegionView.forecast`."""
    if quantiles.empty:
        return
    panel.plot(quantiles.index, quantiles[0.5], color=colour, label=label)
    for lower, upper in ((0.025, 0.975), (0.25, 0.75)):
        panel.fill_between(
            quantiles.index, quantiles[lower], quantiles[upper], color=colour, alpha=0.2, lw=0
        )


def finish(panel: Axes, title: str, y_label: str = "", x_label: str = "") -> None:
    """Add the title, labels, a legend for several lines, and compact dates."""
    panel.set_title(title, loc="left", fontsize=11, parse_math=False)
    panel.set(ylabel=y_label, xlabel=x_label)
    if len(panel.get_legend_handles_labels()[0]) > 1:
        panel.legend(frameon=False, fontsize=9)
    if isinstance(panel.xaxis.get_major_locator(), matplotlib.dates.AutoDateLocator):
        locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(
            matplotlib.dates.ConciseDateFormatter(
                locator, offset_formats=["", "%Y", "%Y", "%Y %b", "%Y %b", "%Y %b"]
            )
        )
