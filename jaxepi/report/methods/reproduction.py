"""The presentation of the reproduction number."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxepi.report import drawing
from jaxepi.report.outlines import Measure, Outline, Panel, Trace, counts_panel
from jaxepi.report.phrases import with_interval
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate

TITLE = "How many cases each case causes"
ASSUMPTIONS = (
    "The generation time is known exactly. A longer one moves R further from 1.",
    "R is constant over the periods that an estimate covers.",
    "The share of cases that is reported stays the same, and few cases are imported.",
    "Counts by date of report show the R of some time earlier, when those cases were infected.",
)
_METHODS = {
    "r_exponential_growth": ("Exponential growth", drawing.BLUE),
    "r_maximum_likelihood": ("Maximum likelihood", drawing.ORANGE),
}
OUTLINE = Outline(
    (
        Measure("r_maximum_likelihood", "R by maximum likelihood"),
        Measure("r_exponential_growth", "R from the growth rate"),
        Measure("growth_rate", "Growth rate, per {period}"),
    ),
    (
        counts_panel("cases", Trace("series", "fitted", "Exponential fit")),
        Panel(
            "R over a sliding window",
            (
                Trace("series", "r_exponential_growth", "From the growth rate"),
                Trace(
                    "series", "r_maximum_likelihood", "Maximum likelihood", drawing.ORANGE, "dashed"
                ),
            ),
            mark=1.0,
        ),
    ),
)


def finding(view: RegionView) -> str:
    by_growth, by_likelihood = (with_interval(view.estimates[name]) for name in _METHODS)
    text = (
        f"The reproduction number is {by_growth} from the growth rate, and {by_likelihood} by "
        "maximum likelihood."
    )
    sliding = view.series("r_maximum_likelihood").dropna()
    if not sliding.empty:
        latest = sliding.iloc[-1]
        text += (
            f" Over the {view.settings['window']} periods to {str(latest['date'])[:10]} it is "
            f"{with_interval(Estimate(*latest[['estimate', 'lower', 'upper']]))}."
        )
    return text


def draw(view: RegionView) -> Figure:
    figure, (counts, numbers) = drawing.panels(2)
    drawing.draw_points(counts, view.series("reported"))
    drawing.draw_band(counts, view.series("fitted"), drawing.BLUE, "Exponential fit")
    drawing.finish(counts, "New cases", f"Cases per {view.input.spacing.label}")
    if view.series("r_maximum_likelihood").empty:
        _draw_estimates(numbers, view)
    else:
        numbers.sharex(counts)
        for name, (label, colour) in _METHODS.items():
            drawing.draw_band(numbers, view.series(name), colour, label)
        numbers.axhline(1, color=drawing.GREY, linestyle=":")
        highest = max(view.series(name)["estimate"].fillna(0).quantile(0.95) for name in _METHODS)
        numbers.set_ylim(0, max(2.0, 1.5 * highest))
        drawing.finish(numbers, f"R over the last {view.settings['window']} periods", "R")
    return figure


def _draw_estimates(panel: Axes, view: RegionView) -> None:
    for row, (name, (_, colour)) in enumerate(_METHODS.items()):
        estimate = view.estimates[name]
        panel.plot([estimate.lower, estimate.upper], [row, row], color=colour, linewidth=2)
        panel.plot(estimate.estimate, row, "o", color=colour)
    panel.axvline(1, color=drawing.GREY, linestyle=":")
    panel.set_yticks(range(len(_METHODS)), [label for label, _ in _METHODS.values()])
    panel.set_ylim(len(_METHODS) - 0.5, -0.5)
    drawing.finish(panel, "Reproduction number, with 95% intervals", x_label="R")
