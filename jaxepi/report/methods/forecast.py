"""The presentation of a forecast, with its past forecasts over what happened."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxepi.data.support import main_stream
from jaxepi.report import palette
from jaxepi.report.forecasts import forecast_answers, read_forecast
from jaxepi.report.outlines import Measure, Outline, Trace, counts_panel
from jaxepi.report.phrases import chance, with_interval
from jaxepi.report.questions import NEXT, RISING, UNCLEAR, Reading
from jaxepi.report.view import RegionView
from jaxepi.results import ResultTables

TITLE = "Forecast ensemble"
QUESTION = NEXT
ASSUMPTIONS = (
    "The coming periods behave as this file's past did, in this region and in the others.",
    "Counts go on being reported as they have been. Without report dates, the latest are complete.",
    "A new variant or a new measure shows only once it is in the counts.",
    "The track record uses the counts as they stand today, for the baseline too.",
)
_CAPTIONS = {
    "track_record": (
        "Track record",
        "Forecasts from this region's past, against repeating the last count. WIS is the weighted "
        "interval score, and lower is better. Daily counts are judged by their weekly sums.",
    ),
    "chances": ("Chances", "The share of sample paths above the latest count, or the threshold."),
    "members": ("Weights of the models", "From their errors so far, over all regions."),
}
_MEASURES = (
    Measure("chance_of_rise", "Chance of a rise", "share"),
    Measure("chance_of_threshold", "Chance of passing the threshold", "share"),
    Measure("relative_wis", "Past score over the baseline's"),
    Measure("coverage_95", "Past outcomes in the 95% interval", "share"),
)


def outline(result: ResultTables) -> Outline:
    stream = stream_of(result)
    basis = "It weighs six simple models by how well each has forecast this file's own past."
    past = counts_panel(
        result, stream, Trace("series", "past_forecast", "Forecast then", palette.GREEN)
    )
    past = replace(past, title="Past forecasts over what happened")
    answers = forecast_answers(result, stream, basis, read=_read, opening=_rises, always=True)
    return Outline(
        tuple(replace(answer, panels=(*answer.panels, past)) for answer in answers),
        _MEASURES,
        (counts_panel(result, stream, Trace("series", "fitted", "Smooth curve")),),
        _CAPTIONS,
        ("past_forecasts", "paths"),
        stream,
    )


def stream_of(result: ResultTables) -> str:
    return result.run["model"]["settings"]["stream"] or main_stream(result.counts.streams)


def _read(view: RegionView, stream: str) -> Reading:
    estimates, rise = view.estimates, view.estimates["chance_of_rise"].estimate
    more = f"The chance of a rise by the end of the forecast is {chance(rise)}"
    if "chance_of_threshold" in estimates:
        passing = chance(estimates["chance_of_threshold"].estimate)
        more += f", and of passing the threshold {passing}"
    total = estimates.get("total_over_horizon")
    if total and len(view.table_arrays("chances")["date"]) > 1:
        more += f". The total until then is {with_interval(total)}"
    if "relative_wis" in estimates and np.isfinite(estimates["relative_wis"].estimate):
        more += (
            f". Past forecasts here had {estimates['relative_wis'].estimate:.2f} times the "
            "error of repeating the last count, and their 95% intervals held "
            f"{estimates['coverage_95'].estimate:.0%} of the outcomes"
        )
    trend = RISING if rise > 0.5 else UNCLEAR
    return replace(read_forecast(view, stream), more=f"{more}.", trend=trend)


def _rises(readings: Sequence[Reading], regions: str) -> tuple[str, str]:
    rising = sum(reading.trend == RISING for reading in readings)
    if not rising:
        return "No rise", f"no rise is expected in {regions}"
    return (
        f"A rise in {rising:,} of {len(readings):,}",
        f"a rise is more likely than not in {rising:,} of {regions}",
    )
