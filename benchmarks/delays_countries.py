"""Reporting delays of every country in one call, and the forecast comparison on Spain."""

import time

import jaxepi
from benchmarks.harness import Record, main, shared

REASONS = {
    "Skipped for no cases or deaths": "stream_empty",
    "Cases or deaths fail the test of fit": "poor_fit",
    "Wide intervals": "wide_interval",
    "Weak recoveries": "weak_recoveries",
    "Backlogs left out": "backlog_left_out",
    "Fatality changed": "fatality_changed",
}
COMPARISONS = {
    "as published": jaxepi.ReportingDelays.paper(compare_origins=8),
    "as published, no negative value": jaxepi.ReportingDelays.paper(compare_origins=8, tolerated=0),
    "default": jaxepi.ReportingDelays(estimator="correlation", compare_origins=8),
}


def run():
    record = Record(
        "Reporting delays: real data",
        "The default model on every country of the Johns Hopkins table, 22 January to 18 August "
        "2020, in one call. Then 14-day SIRD forecasts of Spain's cases from 8 rolling origins, "
        "with smoothing, delays and curves from the days before each origin only.",
    )
    counts = jaxepi.read(shared("data/raw/countries-aggregated.csv"), cumulative=True)
    started = time.process_time()
    result = jaxepi.fit(jaxepi.ReportingDelays(), counts)
    seconds = time.process_time() - started
    regions = result.regions
    estimated = regions["region"].isin(result.estimates["region"])
    answered = int(
        (estimated | (regions["status"] == "skipped") & (regions["message"] != "")).sum()
    )
    record.add(
        "Countries with a result or a reason",
        f"{answered} of {len(counts)}",
        "all 188",
        answered == 188,
    )
    tally = regions["status"].value_counts()
    record.add("Verdicts", ", ".join(f"{count} {status}" for status, count in tally.items()))
    for label, code in REASONS.items():
        record.add(label, f"{regions['reasons'].str.contains(code).sum()} countries")
    record.add("Processor time per country, compiling included", f"{seconds / len(counts):.1f} s")

    spain = jaxepi.read(shared("data/tidy/spain_national.csv"))
    for label, model in COMPARISONS.items():
        errors = jaxepi.fit(model, spain).tables["forecast_errors"]
        ignored, removed = errors[["rmse_delays_ignored", "rmse_delays_removed"]].mean()
        record.add(
            f"Spain's forecast RMSE with delays removed / ignored, {label}",
            f"{removed:,.0f} / {ignored:,.0f} = {removed / ignored:.2f} ({len(errors)} origins)",
        )
    return record


if __name__ == "__main__":
    main(run)
