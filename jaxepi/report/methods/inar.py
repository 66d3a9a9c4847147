"""The presentation of the hidden INAR model."""

import numpy as np
from matplotlib.figure import Figure

from jaxepi.report import drawing
from jaxepi.report.outlines import ASCERTAINMENT, Measure, Outline, Trace, counts_panel, curve_panel
from jaxepi.report.phrases import with_interval
from jaxepi.report.view import RegionView

TITLE = "Missed cases"
ASSUMPTIONS = (
    "True cases follow a smooth wave, and each case leads to another in the next period with a "
    "fixed probability.",
    "Some periods are reported in full and the others in part. Cases that are missed in every "
    "period leave no trace in the counts, so only outside evidence can reveal them.",
    "A missed case is never reported later. Backlogs and weekend delays look like missed cases.",
)
OUTLINE = Outline(
    (
        ASCERTAINMENT,
        Measure("true_total", "True cases"),
        Measure("lethality", "Lethality", percent=True),
    ),
    (
        counts_panel("cases", Trace("series", "true_cases", "True cases")),
        curve_panel("Share reported in an under-reported period", "reporting", percent=True),
    ),
    captions={
        "totals": (
            "Totals over regions",
            "A total that includes weak regions is itself weak. The regions judged ok need "
            "not be typical of the rest. Weak regions are taken to err together, and the "
            "others independently.",
        ),
        "models": (
            "Model comparison",
            "A lower AIC is a better model. A difference under 2 means little.",
        ),
    },
    unshown=("mean_forecast",),
)


def finding(view: RegionView) -> str:
    estimates = view.estimates
    text = (
        f"{np.nansum(view.input.cases):,.0f} cases were reported out of an estimated "
        f"{with_interval(estimates['true_total'])}. A case's chance of being reported, before "
        f"knowing which periods fell short, is "
        f"{with_interval(estimates['ascertainment'], percent=True)}."
    )
    if "lethality" in estimates:
        text += (
            f" Lethality is then {estimates['lethality'].estimate:.1%}, against "
            f"{estimates['reported_lethality'].estimate:.1%} among reported cases."
        )
    return text


def draw(view: RegionView) -> Figure:
    figure, (counts, shares) = drawing.panels(2)
    drawing.draw_band(counts, view.series("true_cases"), drawing.BLUE, "True cases")
    path = view.series("most_likely_cases")
    counts.plot(path["date"], path["estimate"], ":", color=drawing.GREEN, label="Most likely path")
    drawing.draw_points(counts, view.series("reported"))
    drawing.draw_forecast(counts, view.forecast("cases"))
    drawing.finish(counts, "Reported and true cases", f"Cases per {view.input.spacing.label}")
    shares.sharex(counts)
    drawing.draw_band(shares, view.series("reporting"), drawing.BLUE, "Share reported")
    shares.set_ylim(0, 1.02)
    drawing.finish(shares, "Share of cases reported in an under-reported period", "Share")
    return figure
