"""The full figure of a forecast, with its past forecasts over what happened."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxepi.report import palette
from jaxepi.report.figures import drawing
from jaxepi.report.methods.forecast import stream_of
from jaxepi.report.outlines import recent_periods
from jaxepi.report.view import RegionView


def draw(view: RegionView) -> Figure:
    stream, spacing = stream_of(view.result), view.input.spacing
    past, reported = view.table("past_forecasts"), view.series("reported")
    figure, axes = drawing.panels(1 + (not past.empty))
    first = reported["date"].iloc[-recent_periods(spacing) :].iloc[0]
    fitted, completed = (view.series(name) for name in ("fitted", "completed"))
    drawing.draw_points(axes[0], reported[reported["date"] >= first])
    if not completed.empty:
        moved = np.abs(
            completed["estimate"].to_numpy() / (reported["estimate"].to_numpy() + 1e-9) - 1
        )
        late = completed[
            (completed["date"] >= first) & (completed["estimate"] > 0) & (moved > 0.01)
        ]
        axes[0].plot(
            late["date"],
            late["estimate"],
            "o",
            color=palette.RED,
            markersize=4,
            mfc="none",
            label="With late reports",
        )
    drawing.draw_band(axes[0], fitted[fitted["date"] >= first], palette.BLUE, "Smooth curve")
    drawing.draw_forecast(axes[0], view.forecast(stream))
    unit = "" if stream == "occupancy" else f" per {spacing.label}"
    drawing.finish(axes[0], "Forecast, with 50% and 95% intervals", stream.capitalize() + unit)
    if not past.empty:
        days = 7 if spacing.is_daily and stream != "occupancy" else 1
        sums = reported.set_index("date")["estimate"].rolling(days).sum()
        _draw_past(axes[1], past, sums)
        unit = " per week" if unit and spacing.is_daily else unit
        drawing.finish(axes[1], "Past forecasts over what happened", stream.capitalize() + unit)
    return figure


def _draw_past(panel: Axes, past: pd.DataFrame, sums: pd.Series) -> None:
    """One fan for each origin, which opens from the count that was known then."""
    origins = sums[sums.index.isin(past["origin"])].dropna()
    known = past.set_index("date")["observed"].combine_first(origins)
    panel.plot(known.index, known, "o", color=palette.GREY, markersize=3, label="Reported")
    columns = ["lower_95", "lower_50", "median", "upper_50", "upper_95"]
    for position, (origin, rows) in enumerate(past.groupby("origin")):
        fan = rows.set_index("date")[columns]
        if origin in known.index:
            fan = pd.concat([pd.DataFrame(known[origin], [origin], columns), fan])
        label = None if position else "Forecast at the time"
        panel.plot(fan.index, fan["median"], color=palette.GREEN, label=label)
        for width in (95, 50):
            limits = (fan[f"{side}_{width}"] for side in ("lower", "upper"))
            panel.fill_between(fan.index, *limits, color=palette.GREEN, alpha=0.2, lw=0)
    panel.set_ylim(
        0, min(past["upper_95"].max(), 2 * max(known.max(), past["median"].max())) * 1.05 + 1
    )
