"""The full figure of the hidden INAR model."""

from matplotlib.figure import Figure

from jaxepi.report import bounds, palette
from jaxepi.report.figures import drawing
from jaxepi.report.view import RegionView


def draw(view: RegionView) -> Figure:
    figure, (counts, shares) = drawing.panels(2)
    label = "True cases" + ", at least" * bounds.is_bound(view.result, view.region)
    drawing.draw_band(counts, view.series("true_cases"), palette.BLUE, label)
    path = view.series("most_likely_cases")
    counts.plot(path["date"], path["estimate"], ":", color=palette.GREEN, label="Most likely path")
    drawing.draw_points(counts, view.series("reported"))
    drawing.draw_forecast(counts, view.forecast("cases"))
    drawing.finish(counts, "Reported and true cases", f"Cases per {view.input.spacing.label}")
    shares.sharex(counts)
    drawing.draw_band(shares, view.series("reporting"), palette.BLUE, "Share reported")
    shares.set_ylim(0, 1.02)
    drawing.finish(shares, "Share of cases reported in an under-reported period", "Share")
    return figure
