"""The full figure of a user's own model."""

from matplotlib.figure import Figure

from jaxepi.report import palette
from jaxepi.report.figures import drawing
from jaxepi.report.view import RegionView


def draw(view: RegionView) -> Figure:
    quantities = [q for q in view.result.series["quantity"].unique() if q != "reported"]
    figure, axes = drawing.panels(max(len(quantities), 1))
    drawing.draw_points(axes[0], view.series("reported"))
    drawing.draw_forecast(axes[0], view.forecast("cases"))
    for panel, quantity in zip(axes, quantities or ["Reported"], strict=True):
        drawing.draw_band(panel, view.series(quantity), palette.BLUE, quantity)
        drawing.finish(panel, quantity)
    return figure
