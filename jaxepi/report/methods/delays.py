"""The presentation of reporting delays."""

import math

from jaxepi.report import palette
from jaxepi.report.forecasts import forecast_answers
from jaxepi.report.outlines import Answer, Measure, Outline, Trace, counts_panel
from jaxepi.report.phrases import interval_name, number, periods_in_words, with_interval
from jaxepi.report.questions import LATE, Reading
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate, ResultTables

TITLE = "Reporting delays from three streams"
QUESTION = LATE
ASSUMPTIONS = (
    "Cases stay active for a constant time. Fatality is constant too, or under the likelihood "
    "estimator changes gradually.",
    "Each stream has one delay distribution for the whole series.",
    "Only differences between delays are identified: a delay that all streams share is invisible.",
    "The delay of cases trades off against how long cases stay active, so it is the less certain.",
)
_CAPTIONS = {
    "delay_verdicts": ("The verdict on each delay", "Poor recoveries weaken only their own."),
    "forecast_errors": (
        "Forecast errors with and without delays",
        "A ratio under 1 means that removing the delays improved the forecast.",
    ),
}
COMPARED = ("cases", "recoveries")


def outline(result: ResultTables) -> Outline:
    unit = periods_in_words(result.counts.spacing)
    cases, recoveries, deaths = (
        counts_panel(
            result,
            stream,
            Trace("series", f"fitted_{stream}", "Fitted"),
            Trace("series", stream, "Without delays", palette.GREEN, "dashed"),
        )
        for stream in (*COMPARED, "deaths")
    )
    answer = Answer(
        LATE,
        _read,
        Measure("cases_minus_deaths", f"Delay of cases beyond deaths, in {unit}", mark=0),
        f"the typical delay of cases beyond that of deaths is {{}} {unit}",
        "It times the streams against each other, so a delay that they all share is invisible.",
        (cases, recoveries),
        f"Cases lag {{}} {unit}",
    )
    basis = "It extends an SIRD curve with constant rates, and adds the delays back."
    return Outline(
        (answer, *forecast_answers(result, "cases", basis)),
        (Measure("recoveries_minus_deaths", f"Delay of recoveries beyond deaths, in {unit}"),),
        (deaths,),
        _CAPTIONS,
        unshown=("cleaned", "delay_distributions", "ridge"),
    )


def _read(view: RegionView) -> Reading:
    estimates, more = view.estimates, _lag(view, "recoveries")
    if "rmse_ratio" in estimates:
        more += (
            " With delays removed, the error of SIRD forecasts is "
            f"{number(estimates['rmse_ratio'].estimate)} times what it is without."
        )
    lag = estimates["cases_minus_deaths"]
    figure = f"Cases lag {lag.estimate:.1f} {periods_in_words(view.input.spacing)}"
    return Reading(figure, _lag(view, "cases"), lag, more)


def _lag(view: RegionView, stream: str) -> str:
    lag = view.estimates[f"{stream}_minus_deaths"]
    if math.isnan(lag.estimate):
        return f"Too few {stream} were reported to time them."
    sooner = lag.estimate < 0
    size = Estimate(-lag.estimate, -lag.upper, -lag.lower) if sooner else lag
    unit = f"{periods_in_words(view.input.spacing)} {'sooner' if sooner else 'later'} than deaths"
    text = with_interval(size, unit=f"{unit} on average", name=interval_name(view.result.run))
    return f"{stream.capitalize()} are reported {text}."
