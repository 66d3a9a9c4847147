"""The presentation of a nowcast."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from jaxepi.report import palette
from jaxepi.report.outlines import (
    Answer,
    Measure,
    Outline,
    Panel,
    Trace,
    curve_panel,
)
from jaxepi.report.phrases import (
    among,
    chance,
    day_number,
    during,
    number,
    period,
    periods_in_words,
    with_interval,
)
from jaxepi.report.questions import (
    GROWING,
    LATE,
    LATEST,
    Reading,
    trend_of,
    trend_reading,
)
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate, ResultTables

TITLE = "Nowcast from report dates"
QUESTION = LATEST
ASSUMPTIONS = (
    "Late reports will arrive as they have lately, within the changes that this file has shown.",
    "Cases follow a smooth curve, which matters most for periods with few reports so far.",
    "Reports beyond the longest delay seen keep thinning out as the last ones did.",
    "It completes the reported counts. Cases that are never reported are not included.",
)


def outline(result: ResultTables) -> Outline:
    spacing, stream = result.counts.spacing, result.run["model"]["settings"]["stream"]
    unit, span = periods_in_words(spacing), "7 days" if spacing.is_daily else spacing.label
    traces = (
        Trace("series", "reported", "Reported so far", palette.PALE, "bars"),
        Trace("series", stream, "Expected in the end"),
    )
    counts = Panel(f"{stream.capitalize()} per {spacing.label}", traces, recent=True)
    arrived = curve_panel("Share of the final count reported so far", "share_reported", True)
    latest = Answer(
        LATEST,
        _read_latest,
        Measure("latest_total", f"Expected for the last {span}"),
        f"the typical count for the last {span} comes to {{}}",
        "It learns from the report dates how much is still to come.",
        (replace(counts, adds=True),),
        total=_total(result),
    )
    growing = Answer(
        GROWING,
        partial(_read_growth, span=span),
        Measure("latest_ratio", f"Last {span} over the {span} before", mark=1),
        f"the typical ratio of the last {span} to the {span} before is {{}}",
        f"It compares only the last {span} with the {span} before, once late reports are in.",
        (counts,),
    )
    late = Answer(
        LATE,
        _read_delay,
        Measure("median_delay", f"Median delay, in {unit}"),
        f"the typical median delay is {{}} {unit}",
        "It measures the delay from the report dates.",
        (replace(arrived, recent=True),),
        f"Typically {{}} {unit}",
    )
    return Outline(
        (latest, growing, late),
        (
            Measure("latest_reported", "Reported so far"),
            Measure("chance_rising", "Chance of a rise", "share"),
        ),
        unshown=("draws", "total_series"),
        stream=stream,
    )


def _read_latest(view: RegionView) -> Reading:
    return _latest(view.result, view.estimates, view.days[-1], "")


def _total(result: ResultTables) -> tuple[Reading, bool] | None:
    if "pooled_totals" not in result.tables:
        return None
    table = result.tables["pooled_totals"].set_index("quantity")
    totals = {row.Index: Estimate(row.estimate, row.lower, row.upper) for row in table.itertuples()}
    regions, weak = table[["regions", "weak_regions"]].iloc[0]
    where = among(regions, weak)
    return _latest(result, totals, day_number(table["date"].to_numpy())[0], where), bool(weak)


def _latest(result: ResultTables, figures: dict[str, Estimate], last: float, where: str) -> Reading:
    spacing, stream = result.counts.spacing, result.run["model"]["settings"]["stream"]
    total = figures["latest_total"]
    when = (
        f"in the 7 days to {period(last, spacing)}" if spacing.is_daily else during(last, spacing)
    )
    sentence = (
        f"{with_interval(total, unit=stream)} are expected in the end {when}{where}, "
        f"against {number(figures['latest_reported'].estimate)} reported so far."
    )
    return Reading(f"{number(total.estimate)} {stream}", sentence, total)


def _read_growth(view: RegionView, span: str) -> Reading:
    if "chance_rising" not in view.estimates:
        return Reading("Unknown", f"The series is too short to compare with the {span} before.")
    rising, ratio = (
        view.estimates["chance_rising"].estimate,
        view.estimates.get("latest_ratio", Estimate(np.nan)),
    )
    more = f"The chance that it comes to more is {chance(rising)}."
    clause = (
        f"the count of the last {span} comes to {with_interval(ratio, unit='times the one before')}"
    )
    if math.isnan(ratio.estimate):
        clause, more = f"the chance of more in the last {span} than before is {chance(rising)}", ""
    return trend_reading(trend_of(ratio, 1), clause, ratio, more)


def _read_delay(view: RegionView) -> Reading:
    delay, unit = view.estimates["median_delay"], periods_in_words(view.input.spacing)
    sentence = f"Half of the reports arrive within {with_interval(delay, '{:.1f}'.format, unit)}."
    more = ""
    if longest := view.estimates.get("longest_delay"):
        more = f"A count hardly changes after {number(longest.estimate)} {unit}."
    return Reading(f"{delay.estimate:.1f} {unit}", sentence, delay, more)
