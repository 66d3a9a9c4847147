"""The presentation of hospital stays."""

import numpy as np

from jaxepi.report import palette
from jaxepi.report.forecasts import forecast_answers
from jaxepi.report.outlines import Answer, Measure, Outline, Panel, Trace, counts_panel, curve_panel
from jaxepi.report.phrases import number, periods_in_words, share, singular, with_interval
from jaxepi.report.questions import STAYS, Reading
from jaxepi.report.view import RegionView
from jaxepi.results import ResultTables

TITLE = "Hazards of death and recovery"
QUESTION = STAYS
ASSUMPTIONS = (
    "Occupancy, deaths and recoveries count the same patients, and occupancy is recorded after "
    "the day's exits.",
    "The daily chance of leaving changes smoothly with the entry date and the day of stay.",
    "Daily totals say little about how that chance varies over a stay, and nothing when "
    "admissions are steady. The median depends on it.",
    "Deaths and recoveries share one pattern over the days of a stay, so early deaths cannot be "
    "told from late ones.",
    "Outcomes are as of the last date: a stay that has not ended is unresolved, not a death.",
    "Forecasts keep the last date's rates, with transmission scaled by the scenario given. Their "
    "lag profiles are not generation times.",
)
_CAPTIONS = {
    "bandwidths": (
        "Bandwidths compared",
        "How the median stay moves with the smoothing. A lower deviance predicts better.",
    )
}


def outline(result: ResultTables) -> Outline:
    unit = periods_in_words(result.counts.spacing)
    outcomes = (
        Trace("series", "p_recovery", "Recovered"),
        Trace("series", "p_death", "Died", palette.RED, "dashed"),
        Trace("series", "p_unresolved", "Still in hospital", palette.GREY, "dotted"),
    )
    exits = (
        Trace("series", "exits", "Derived", palette.PALE, "bars"),
        Trace("series", "fitted_exits", "Fitted"),
    )
    answer = Answer(
        STAYS,
        _read,
        Measure("median_stay", f"Median stay, in {unit}"),
        f"the typical median stay is {{}} {unit}",
        "It infers stays from totals of patients, without a record of any one stay.",
        (
            curve_panel(f"Median stay by entry date, in {unit}", "median_stay"),
            Panel("Outcome by entry date", outcomes, percent=True),
        ),
        f"Typically {{}} {unit}",
    )
    basis = "It keeps the last date's rates of admission, death and recovery."
    return Outline(
        (answer, *forecast_answers(result, "occupancy", basis)),
        (
            Measure("p_death", "Died", "share"),
            Measure("p_recovery", "Recovered", "share"),
            Measure("p_unresolved", "Still in hospital", "share"),
        ),
        (
            counts_panel(result, "occupancy"),
            counts_panel(result, "deaths", Trace("series", "fitted_deaths", "Fitted")),
            Panel("Exits", exits),
        ),
        _CAPTIONS,
        unshown=("by_day_of_stay", "hazards", "last_rates", "scenarios"),
        stream="occupancy",
    )


def _read(view: RegionView) -> Reading:
    estimates, unit = view.estimates, periods_in_words(view.input.spacing)
    median = estimates["median_stay"]
    if "foreign_exits" in view.codes:
        return Reading("Withheld", "The length of stays is withheld.")
    more = (
        ""
        if np.isnan(estimates["p_death"].estimate)
        else (
            f"Of those admitted, {with_interval(estimates['p_death'], share)} had died "
            f"by the last date, {estimates['p_recovery'].estimate:.0%} had recovered and "
            f"{estimates['p_unresolved'].estimate:.0%} were still in hospital."
        )
    )
    if np.isnan(median.estimate):
        return Reading("Unknown", "The median stay is longer than the data can follow.", more=more)
    sentence = f"The median stay, in {unit}, is {with_interval(median)}."
    return Reading(singular(f"{number(median.estimate)} {unit}"), sentence, median, more)
