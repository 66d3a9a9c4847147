"""The full figure of the reproduction number."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxepi.report import palette
from jaxepi.report.figures import drawing
from jaxepi.report.view import RegionView

_METHODS = {
    "r_exponential_growth": ("Exponential growth", palette.BLUE),
    "r_maximum_likelihood": ("Maximum likelihood", palette.ORANGE),
}


def draw(view: RegionView) -> Figure:
    figure, (counts, numbers) = drawing.panels(2)
    drawing.draw_points(counts, view.series("reported"))
    drawing.draw_band(counts, view.series("fitted"), palette.BLUE, "Exponential fit")
    drawing.finish(counts, "New cases", f"Cases per {view.input.spacing.label}")
    if view.series("r_maximum_likelihood").empty:
        _draw_estimates(numbers, view)
    else:
        numbers.sharex(counts)
        for name, (label, colour) in _METHODS.items():
            drawing.draw_band(numbers, view.series(name), colour, label)
        numbers.axhline(1, color=palette.GREY, linestyle=":")
        highest = max(view.series(name)["estimate"].fillna(0).quantile(0.95) for name in _METHODS)
        numbers.set_ylim(0, max(2.0, 1.5 * highest))
        drawing.finish(numbers, f"R over the last {view.settings['window']} periods", "R")
    return figure


def _draw_estimates(panel: Axes, view: RegionView) -> None:
    for row, (name, (_, colour)) in enumerate(_METHODS.items()):
        estimate = view.estimates[name]
        panel.plot([estimate.lower, estimate.upper], [row, row], color=colour, linewidth=2)
        panel.plot(estimate.estimate, row, "o", color=colour)
    panel.axvline(1, color=palette.GREY, linestyle=":")
    panel.set_yticks(range(len(_METHODS)), [label for label, _ in _METHODS.values()])
    panel.set_ylim(len(_METHODS) - 0.5, -0.5)
    drawing.finish(panel, "Reproduction number, with 95% intervals", x_label="R")
