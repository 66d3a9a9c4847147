"""The presentation of the hidden INAR model."""

import numpy as np
from matplotlib.figure import Figure

from jaxepi.report import bounds, drawing
from jaxepi.report.outlines import ASCERTAINMENT, Measure, Outline, Trace, counts_panel, curve_panel
from jaxepi.report.phrases import number, share, with_interval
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
        Measure("true_total", "True cases", bound="at least"),
        Measure("lethality", "Lethality", percent=True, bound="at most"),
    ),
    (
        counts_panel("cases", Trace("series", "true_cases", "True cases")),
        curve_panel("Share reported in an under-reported period", "reporting", percent=True),
    ),
    captions={
        "totals": (
            "Totals over regions",
            "Without outside evidence a total is a lower bound. "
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

conclusions = bounds.warning


def finding(view: RegionView) -> str:
    estimates = view.estimates
    total, reported = estimates["true_total"], estimates["ascertainment"]
    is_bound = bounds.is_bound(view.result, view.region)
    at_most, traced = "at most " * is_bound, " that left a trace in the counts" * is_bound
    text = (
        f"{np.nansum(view.input.cases):,.0f} cases were reported out of an estimated "
        f"{with_interval(total)}{traced}. Their chance of being reported, before knowing which "
        f"periods fell short, is {with_interval(reported, percent=True)}."
    )
    if is_bound:
        text += (
            f" These are bounds: at most {share(reported.estimate)} were reported, and there were "
            f"at least {number(total.estimate)} cases."
        )
    if "lethality" in estimates:
        text += (
            f" Lethality is then {at_most}{estimates['lethality'].estimate:.1%}, against "
            f"{estimates['reported_lethality'].estimate:.1%} among reported cases."
        )
    return text


def draw(view: RegionView) -> Figure:
    figure, (counts, shares) = drawing.panels(2)
    label = "True cases" + ", at least" * bounds.is_bound(view.result, view.region)
    drawing.draw_band(counts, view.series("true_cases"), drawing.BLUE, label)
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
