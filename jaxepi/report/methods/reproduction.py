"""The presentation of the reproduction number."""

from jaxepi.report import palette
from jaxepi.report.outlines import Answer, Measure, Outline, Panel, Trace, counts_panel
from jaxepi.report.phrases import day_number, period, periods_in_words, with_interval
from jaxepi.report.questions import GROWING, UNCLEAR, Reading, trend_of, trend_reading
from jaxepi.report.view import RegionView
from jaxepi.results import ResultTables

TITLE = "Reproduction number from the cases"
QUESTION = GROWING
ASSUMPTIONS = (
    "The generation time is known exactly. A longer one moves R further from 1.",
    "R is constant over the periods that an estimate covers.",
    "The share of cases that is reported stays the same, and few cases are imported.",
    "Counts by date of report show the R of some time earlier, when those cases were infected.",
)

_LIKELIHOOD, _GROWTH = "r_maximum_likelihood", "r_exponential_growth"


def outline(result: ResultTables) -> Outline:
    window = result.run["model"]["settings"]["window"]
    counts = counts_panel(result, "cases", Trace("series", "fitted", "Exponential fit"))
    traces = (
        Trace("series", _LIKELIHOOD, "Maximum likelihood"),
        Trace("series", _GROWTH, "From the growth rate", palette.ORANGE, "dashed"),
    )
    span = (
        f"the last {window} {periods_in_words(result.counts.spacing)}"
        if window
        else "the dates used"
    )
    answer = Answer(
        GROWING,
        _read,
        Measure("r" if window else _LIKELIHOOD, "R over " + span, mark=1),
        "the typical R is {}",
        f"It averages over {span}, by date of report, so it shows the spread of some time ago.",
        (Panel(f"R over {span}", traces, mark=1), counts) if window else (counts,),
    )
    return Outline(
        (answer,),
        (
            Measure(_LIKELIHOOD, "R by maximum likelihood"),
            Measure(_GROWTH, "R from the growth rate"),
            Measure("growth_rate", f"Growth rate, per {result.counts.spacing.label}"),
        ),
        unshown=("phase",),
    )


def _read(view: RegionView) -> Reading:
    spacing, whole = view.input.spacing, view.estimates[_LIKELIHOOD]
    by_growth = f"{with_interval(view.estimates[_GROWTH])} from the growth rate"
    used, last_used = _dates_used(view)
    if latest := view.latest(_LIKELIHOOD):
        last, value = latest
        span = (
            f"the {view.settings['window']} {periods_in_words(spacing)} to {period(last, spacing)}"
        )
        more = f"Over {used} it is {with_interval(whole)}, or {by_growth}."
    else:
        value, span, more = whole, used, f"That is by maximum likelihood. It is {by_growth}."
        if "growth_phase" in view.codes and last_used < view.days[-1]:
            clause = f"R was {with_interval(whole)} over {used}, which has ended"
            return trend_reading(UNCLEAR, clause, whole, f"{more} --window gives the latest R.")
    return trend_reading(
        trend_of(value, 1), f"R is {with_interval(value)} over {span}", value, more
    )


def _dates_used(view: RegionView) -> tuple[str, float]:
    """In words, and the last of them."""
    spacing = view.input.spacing
    if "growth_phase" not in view.codes:
        return f"the whole series to {period(view.days[-1], spacing)}", view.days[-1]
    first, last = (day_number(view.table_arrays("phase")[end])[0] for end in ("first", "last"))
    return f"the growth phase from {period(first, spacing)} to {period(last, spacing)}", last
