"""The presentation of a growth curve."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from jaxepi.report import palette
from jaxepi.report.forecasts import forecast_answers, read_forecast
from jaxepi.report.outlines import (
    Answer,
    Measure,
    Outline,
    Panel,
    Trace,
    counts_panel,
)
from jaxepi.report.phrases import (
    day_number,
    period,
    with_interval,
)
from jaxepi.report.questions import (
    GROWING,
    NO_VALUE,
    UNCLEAR,
    Reading,
    trend_of,
    trend_reading,
)
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate, ResultTables

TITLE = "Richards growth curve"
QUESTION = GROWING
ASSUMPTIONS = (
    "The counts are one wave, which rises, peaks and falls along a Richards curve.",
    "The share of cases that is reported stays the same: sizes count reported cases only.",
    "The latest periods are complete. Late reports look like a slowdown.",
    "Before the peak, the final size and the peak date follow from the prior and the curve's form.",
)


def outline(result: ResultTables) -> Outline:
    spacing, fitted = result.counts.spacing, Trace("series", "fitted", "Fitted curve")
    answer = Answer(
        GROWING,
        _read,
        Measure(
            "peak_time",
            "Peak" if spacing.days else "Period of the peak",
            "date" if spacing.days else "number",
        ),
        "the typical peak is around {}" if spacing.days else "the typical peak is in period {}",
        "It fits one wave to the whole series, so it is slow to see a new rise.",
        (counts_panel(result, "cases", fitted, adds=True),),
    )
    basis = "It extends one wave, which can only fall once it has peaked."
    running = (
        Trace("series", "fitted_cumulative", "Fitted curve"),
        Trace("forecast", "cumulative_cases", "Forecast", palette.ORANGE, "dashed"),
    )
    return Outline(
        (answer, *forecast_answers(result, "cases", basis, fitted, read=_read_forecast)),
        (
            Measure("wave_total", "Total of this wave"),
            Measure("final_total", "Final total"),
            Measure("initial_growth_rate", f"Early growth rate, per {spacing.label}"),
        ),
        (Panel("Running total", running),),
        unshown=("peak",),
    )


def _read(view: RegionView) -> Reading:
    if "no_wave" in view.codes:
        return trend_reading(UNCLEAR, "the counts are level, with no peak", NO_VALUE)
    estimates, table = view.estimates, view.table_arrays("peak")
    dates = np.concatenate([table[name] for name in Estimate._fields[:3]])
    peak, ahead = Estimate(*day_number(dates).tolist()), estimates["peak_time"]
    if ahead.estimate < -len(view.input):
        clause = "the curve peaked before the counts begin"
        return trend_reading(trend_of(ahead, 0), clause, NO_VALUE, _totals(view))
    # The table has no date for an open limit, nor for one that is withheld.
    peak = Estimate(
        *(a if math.isnan(p) and math.isinf(a) else p for p, a in zip(peak, ahead, strict=True))
    )
    when = with_interval(peak, partial(period, spacing=view.input.spacing))
    clause = f"the curve {'peaks' if ahead.estimate > 0 else 'peaked'} around {when}"
    return trend_reading(trend_of(ahead, 0), clause, peak, _totals(view))


def _totals(view: RegionView) -> str:
    """A result from before `wave_total` has only the total that includes earlier cases."""
    final, earlier = view.estimates["final_total"], view.input.earlier_totals.get("cases", 0)
    wave = view.estimates.get("wave_total", None if earlier else final)
    sentences = []
    if wave:
        sentences.append(f"This wave comes to {with_interval(wave, unit='reported cases')}.")
    if earlier or "earlier_total" in view.estimates:
        sentences.append(f"With the cases before it, the final total is {with_interval(final)}.")
    return " ".join(sentences)


def _read_forecast(view: RegionView, stream: str) -> Reading:
    reading = read_forecast(view, stream)
    days, *limits = view.forecast_arrays("cumulative_cases")
    if not len(days):
        return reading
    total = Estimate(*(row[-1] for row in limits))
    return replace(reading, more=f"By then the running total reaches {with_interval(total)}.")
