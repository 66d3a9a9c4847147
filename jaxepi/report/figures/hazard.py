"""The full figure of hospital stays."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jaxepi.report import palette
from jaxepi.report.figures import drawing
from jaxepi.report.phrases import periods_in_words
from jaxepi.report.view import RegionView

_OUTCOMES = (
    ("p_recovery", palette.GREEN, "Recovered"),
    ("p_death", palette.RED, "Died"),
    ("p_unresolved", palette.GREY, "Still in hospital"),
)
_TARGETS = ("admissions", "occupancy", "deaths", "recoveries")
_SCENARIO_COLOURS = (palette.GREEN, palette.PURPLE, palette.RED, palette.SKY)


def draw(view: RegionView) -> Figure:
    targets = [*_TARGETS] if view.series("exits").empty else [*_TARGETS[:2], "exits"]
    if not view.series("fitted_cases").empty:
        targets.insert(0, "cases")
    figure, axes = drawing.panels(2 + (len(targets) + 1) // 2, 2)
    drawing.draw_band(axes[0], view.series("median_stay"), palette.BLUE, "Median")
    axes[0].set_ylim(bottom=0)
    drawing.finish(
        axes[0], "Median stay by entry date", f"Length ({periods_in_words(view.input.spacing)})"
    )
    for quantity, colour, label in _OUTCOMES:
        drawing.draw_band(axes[1], view.series(quantity), colour, label)
    axes[1].yaxis.set_major_formatter(PercentFormatter(1.0))
    drawing.finish(axes[1], "Outcome by entry date")
    causes = ("exit",) if "exit" in view.table("hazards") else ("death", "recovery")
    axes[3].set_visible(len(causes) > 1)
    for panel, cause in zip(axes[2:4], causes, strict=False):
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
            series.dates, series.counts[target], ".", color=palette.GREY, ms=3, label="Reported"
        )
    else:
        drawing.draw_points(panel, view.series(target), "Derived")
    drawing.draw_band(panel, view.series(f"fitted_{target}"), palette.BLUE, "Fitted")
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
    if (rates := view.table("last_rates")).empty:
        panel.set_axis_off()
        return
    panel.plot(rates["lag"][1:], rates["infection"][1:], color=palette.BLUE, label="Later cases")
    panel.plot(
        rates["lag"][:-1], rates["hospitalisation"][:-1], color=palette.RED, label="Admissions"
    )
    panel.set_ylim(bottom=0)
    drawing.finish(
        panel,
        "Rates that the forecast keeps",
        "For each case",
        f"Lag ({periods_in_words(view.input.spacing)})",
    )
