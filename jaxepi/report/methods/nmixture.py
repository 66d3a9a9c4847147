"""The presentation of the N-mixture model."""

from functools import partial

import numpy as np

from jaxepi.report import bounds, palette
from jaxepi.report.forecasts import forecast_answers
from jaxepi.report.outlines import (
    ASCERTAINMENT,
    Answer,
    Measure,
    Outline,
    Panel,
    Trace,
    counts_panel,
    curve_panel,
)
from jaxepi.report.phrases import number, share, with_interval
from jaxepi.report.questions import INFECTED, Reading
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate, ResultTables

TITLE = "N-mixture model"
QUESTION = INFECTED
ASSUMPTIONS = (
    "Cases that could never be detected leave no trace, so only outside evidence can reveal them.",
    "Unreported cases infect others and recover at the same rates as reported ones.",
    "Every reported case is followed until its recovery or death is reported.",
    "Each active case has the same chance of being reported, however long it has been ill.",
    "Rates change through the covariates given and, where the counts need it, by drift.",
    "Nothing runs out of people to infect.",
    "Counts may vary more than by chance, but a large backlog fails the test of fit.",
)
_CAPTIONS = {
    "checks": (
        "Checks against simulated series",
        "A p-value near 0 or 1 means that the model does not produce series like this one.",
    )
}

conclusions = bounds.warning


def outline(result: ResultTables) -> Outline:
    unit, at_most = result.counts.spacing.label, "at most " * bounds.all_bound(result)
    detection = Measure("detection", f"Chance of being reported, per {unit}", "share", "at most")
    measure = ASCERTAINMENT if "ascertainment" in set(result.estimates["parameter"]) else detection
    active = (
        Trace("series", "reported_active", "Reported", palette.PALE, "bars"),
        Trace("series", "active_cases", "All" + ", at least" * bounds.all_bound(result)),
    )
    answer = Answer(
        INFECTED,
        partial(_read, parameter=measure.parameter),
        measure,
        f"the typical {measure.label.lower()} is {at_most}{{}}",
        "It follows the active cases that could be detected, and none that never could.",
        (Panel("Active cases", active, adds=True),),
        f"{at_most}{{}} reported".capitalize(),
    )
    basis = "It lets the active cases go on spreading at the last rate."
    spread = f"New cases per active case and {unit}"
    return Outline(
        (answer, *forecast_answers(result, "cases", basis)),
        (detection, Measure("spread", spread)),
        (
            counts_panel(result, "cases"),
            curve_panel(detection.label, "detection", percent=True),
            curve_panel(spread, "spread"),
        ),
        _CAPTIONS,
        unshown=("simulated_means",),
    )


def _read(view: RegionView, parameter: str) -> Reading:
    estimates, unit = view.estimates, view.input.spacing.label
    average = "" if view.settings["detection"] == "1" else " at the average covariates"
    is_bound = bounds.is_bound(view.result, view.region)
    at_most, at_least = "at most " * is_bound, "at least " * is_bound
    sentences = [
        f"The chance that an unreported active case is reported, per {unit}{average}, is "
        f"{at_most}{with_interval(estimates['detection'], share)}."
    ]
    value = estimates.get(parameter, Estimate(np.nan))
    if "ascertainment" in estimates:
        ever = with_interval(estimates["ascertainment"], share)
        sentences.insert(0, f"The share of cases that is ever reported is {at_most}{ever}.")
    if active := view.latest("active_cases"):
        days, known, *_ = view.series_arrays("reported_active")
        sentences.append(
            f"Active cases at the last report were {at_least}{with_interval(active[1])}, against "
            f"{number(known[days == active[0]][0])} known."
        )
    figure = f"{at_most}{share(value.estimate)} reported".capitalize()
    return Reading(figure, sentences[0], value, " ".join(sentences[1:]), claims={parameter: value})
