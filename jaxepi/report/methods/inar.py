"""The presentation of the hidden INAR model."""

import numpy as np

from jaxepi.report import bounds
from jaxepi.report.forecasts import forecast_answers
from jaxepi.report.outlines import (
    ASCERTAINMENT,
    Answer,
    Measure,
    Outline,
    Trace,
    counts_panel,
    curve_panel,
)
from jaxepi.report.phrases import among, rough, share, with_interval
from jaxepi.report.questions import INFECTED, Reading
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate, ResultTables

TITLE = "Hidden INAR model"
QUESTION = INFECTED
ASSUMPTIONS = (
    "True cases follow a smooth wave, and each case leads to another in the next period with a "
    "fixed probability.",
    "Some periods are reported in full and the others in part. Cases that are missed in every "
    "period leave no trace in the counts, so only outside evidence can reveal them.",
    "A missed case is never reported later. Backlogs and weekend delays look like missed cases.",
)
_CAPTIONS = {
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
}

conclusions = bounds.warning


def outline(result: ResultTables) -> Outline:
    at_most = "at most " * bounds.all_bound(result)
    true = Trace("series", "true_cases", "True cases" + ", at least" * bounds.all_bound(result))
    answer = Answer(
        INFECTED,
        _read,
        ASCERTAINMENT,
        f"the typical share of cases reported is {at_most}{{}}",
        "It finds the cases that uneven reporting gives away, and none that are always missed.",
        (counts_panel(result, "cases", true, adds=True),),
        f"{at_most}{{}} reported".capitalize(),
        total=_total(result),
    )
    basis = "It extends the wave of true cases, and reports them as before."
    return Outline(
        (answer, *forecast_answers(result, "cases", basis)),
        (
            Measure("true_total", "True cases", bound="at least"),
            Measure("lethality", "Lethality", "share", "at most"),
        ),
        (curve_panel("Share reported in an under-reported period", "reporting", percent=True),),
        _CAPTIONS,
        unshown=("mean_forecast",),
    )


def _total(result: ResultTables) -> tuple[Reading, bool] | None:
    """From `totals`, which takes regions to be independent. Pooled ones are not."""
    table = result.tables.get("totals")
    if table is None or "pooled_totals" in result.tables:
        return None
    rows = table[(table["group"] == "fitted") & table["true_total"].notna()]
    if rows.empty:
        return None
    row, weak = rows.iloc[0], int((result.regions["status"] == "weak").sum())
    total = Estimate(row["true_total"], row["lower"], row["upper"])
    at_least = "at least " * bool(bounds.bound_regions(result))
    sentence = (
        f"There were {at_least}{with_interval(total, rough, 'cases')}"
        f"{among(row['regions'], weak)}, against {row['reported_total']:,.0f} reported."
    )
    return Reading(f"{at_least}{rough(total.estimate)}".capitalize(), sentence, total), bool(weak)


def _read(view: RegionView) -> Reading:
    estimates = view.estimates
    total, reported = estimates["true_total"], estimates["ascertainment"]
    is_bound = bounds.is_bound(view.result, view.region)
    at_most, at_least = "at most " * is_bound, "at least " * is_bound
    sentence = (
        f"There were {at_least}{with_interval(total, unit='cases')}, of which "
        f"{np.nansum(view.input.cases):,.0f} were reported."
    )
    more = (
        "Their chance of being reported, before knowing which periods fell short, is "
        f"{at_most}{with_interval(reported, share)}."
    )
    if "lethality" in estimates:
        more += (
            f" Lethality is then {at_most}{estimates['lethality'].estimate:.1%}, against "
            f"{estimates['reported_lethality'].estimate:.1%} among reported cases."
        )
    figure = f"{at_least}{rough(total.estimate)}".capitalize()
    claims = {"true_total": total, "ascertainment": reported}
    return Reading(figure, sentence, reported, more, claims=claims)
