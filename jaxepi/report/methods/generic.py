"""The presentation of a user's own model."""

from matplotlib.figure import Figure

from jaxepi.report import drawing
from jaxepi.report.phrases import with_interval
from jaxepi.report.view import RegionView

TITLE = "Model fit"
ASSUMPTIONS = ("The model is user-defined, and its assumptions are its author's.",)
OUTLINE = None


def finding(view: RegionView) -> str:
    estimates = view.estimates
    names = [name for name in view.result.run["model"]["headlines"] if name in estimates]
    return " ".join(
        f"{name} is {with_interval(estimates[name])}." for name in names or list(estimates)[:3]
    )


def draw(view: RegionView) -> Figure:
    quantities = [q for q in view.result.series["quantity"].unique() if q != "reported"]
    figure, axes = drawing.panels(max(len(quantities), 1))
    drawing.draw_points(axes[0], view.series("reported"))
    drawing.draw_forecast(axes[0], view.forecast("cases"))
    for panel, quantity in zip(axes, quantities or ["Reported"], strict=True):
        drawing.draw_band(panel, view.series(quantity), drawing.BLUE, quantity)
        drawing.finish(panel, quantity)
    return figure
