"""The presentation of infections, the share reported and R through time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from jaxepi.report import palette
from jaxepi.report.forecasts import forecast_answers
from jaxepi.report.outlines import (
    Answer,
    Measure,
    Outline,
    Panel,
    Trace,
    counts_panel,
    curve_panel,
)
from jaxepi.report.phrases import (
    among,
    during,
    rough,
    share,
    with_interval,
)
from jaxepi.report.questions import (
    GROWING,
    INFECTED,
    Reading,
    trend_of,
    trend_reading,
)
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate, ResultTables

TITLE = "Infection curve"
QUESTION = INFECTED
ASSUMPTIONS = (
    "The counts show the shape of the epidemic. Its size comes from the severities and surveys in "
    "the table of assumptions, and is no better than they are.",
    "Infections follow a smooth curve, so a sudden change is spread over a week or two.",
    "The delays and the generation time are known, and stay the same.",
    "Severity drifts only slowly. Vaccines or a new variant can change it far faster.",
    "A survey stands for its whole region, and no one is infected twice.",
    "The latest infections have not been reported yet, so the last days continue the trend.",
)
_CAPTIONS = {
    "assumptions": ("Assumptions used", "Everything that did not come from the counts."),
    "totals": (
        "Totals over regions",
        "Lower and upper are a 95% interval, from joint draws. A total that includes weak "
        "regions is itself weak.",
    ),
    "typical_rates": (
        "What the regions have in common",
        "Shares of infections in a typical region, up to the surveys, with 95% intervals.",
    ),
    "severity": (
        "How the total moves with the severity",
        "The infections that the counts would mean if the severity were known to be this.",
    ),
    "surveys": ("Surveys", "What each found, and what the fit expects it to have found."),
}
_STREAMS = ("cases", "admissions", "deaths")
_REPORTED = Measure("ascertainment", "Share of infections reported", "share")
_TOTAL = Measure("true_total", "Infections")
_SHARE = Measure("share_infected", "Share of the population infected", "share")
_R = Measure("reproduction_number", "Latest R", mark=1)
_GROWTH = Measure("growth_rate", "Latest growth rate, per day", mark=0)


def outline(result: ResultTables) -> Outline:
    known = set(result.estimates.dropna(subset="estimate")["parameter"])
    size = _SHARE if _SHARE.parameter in known else _TOTAL
    speed = _R if _R.parameter in known else _GROWTH
    streams = [stream for stream in _STREAMS if stream in result.counts.streams]
    curve = Panel(
        f"Infections per {result.counts.spacing.label}",
        (
            Trace("input", "cases", "Reported cases", palette.PALE, "bars"),
            Trace("series", "infections", "Infections"),
        ),
        adds=True,
    )
    if _TOTAL.parameter not in known:
        curve = curve_panel("Infections, relative to their peak", "relative_infections")
    infected = Answer(
        INFECTED,
        partial(_read_size, measure=size),
        size,
        "the typical share infected is {}" if size is _SHARE else "the typical total is {}",
        "It takes the scale from a severity or a survey, so it counts infections that no report "
        "would ever show.",
        (curve, curve_panel(_REPORTED.label, "ascertainment", percent=True)),
        "Typically {} infected",
        total=_total(result),
    )
    title = "R, the infections that each one causes" if speed is _R else "Growth rate, per day"
    growing = Answer(
        GROWING,
        partial(_read_speed, measure=speed),
        speed,
        "the typical R is {}" if speed is _R else "the typical growth rate is {} a day",
        "It dates growth by infection. The last infections are not reported yet, so the last "
        "days continue the trend.",
        (replace(curve_panel(title, speed.parameter), mark=speed.mark),),
    )
    basis = "It continues the curve of infections, and passes it through the delays."
    return Outline(
        (infected, growing, *forecast_answers(result, streams[0], basis)),
        (_TOTAL, _REPORTED, _GROWTH),
        tuple(counts_panel(result, s, Trace("series", f"fitted_{s}", "Fitted")) for s in streams),
        _CAPTIONS,
        stream=streams[0],
    )


def conclusions(result: ResultTables) -> Iterator[str]:
    if "surveys" in result.tables and "typical_rates" in result.tables:
        surveyed = result.tables["surveys"]["region"].nunique()
        if surveyed < len(result.regions):
            yield f"The surveys of {surveyed:,} of {len(result.regions):,} regions inform them all."


def _read_size(view: RegionView, measure: Measure) -> Reading:
    known = {name: one for name, one in view.estimates.items() if not math.isnan(one.estimate)}
    if "true_total" not in known:
        return Reading("Unknown", "The counts alone do not say how many were infected.")
    claims: dict[str, Estimate] = {
        name: known[name] for name in ("true_total", "ascertainment") if name in known
    }
    value = view.estimates.get(measure.parameter, Estimate(np.nan))
    return replace(_size(known, ""), value=value, claims=claims)


def _total(result: ResultTables) -> tuple[Reading, bool] | None:
    if "totals" not in result.tables:
        return None
    table = result.tables["totals"].dropna(subset="estimate").set_index("quantity")
    if "true_total" not in table.index:
        return None
    totals = {row.Index: Estimate(row.estimate, row.lower, row.upper) for row in table.itertuples()}
    regions, weak = table[["regions", "weak_regions"]].iloc[0]
    where = among(regions, weak)
    return _size(totals, where), bool(weak)


def _size(known: dict[str, Estimate], where: str) -> Reading:
    total = known["true_total"]
    more = " ".join(
        f"The {measure.label.lower()} is {with_interval(known[measure.parameter], share)}."
        for measure in (_SHARE, _REPORTED)
        if measure.parameter in known
    )
    sentence = f"About {with_interval(total, rough, 'people')} were infected{where}."
    return Reading(f"About {rough(total.estimate)}", sentence, total, more)


def _read_speed(view: RegionView, measure: Measure) -> Reading:
    value = view.estimates[measure.parameter]
    name = "R" if measure is _R else "the growth rate per day"
    clause = f"{name} is {with_interval(value)} {during(view.days[-1], view.input.spacing)}"
    return trend_reading(trend_of(value, measure.mark or 0), clause, value)
