"""Does `jaxepi forecast` also serve for a single wave: the first of COVID-19, and the demo's?"""

import json

import jaxepi
from benchmarks.growth_backtest import HORIZONS, backtest, halves
from benchmarks.harness import RESULTS, ROOT, Record, main

DEMO_ORIGINS = 20


def add_first_wave(record):
    """Beside the figures that `growth_backtest` recorded for the same countries and origins."""
    recorded = json.loads((RESULTS / "growth_backtest.json").read_text("utf-8"))["rows"]
    growth = {row["measure"]: row["value"] for row in recorded}
    summary = backtest(jaxepi.Forecast(), halves()[1]).summary
    shown = summary["horizon"].isin(HORIZONS) & summary["target"].str.endswith("cases")
    for row in summary[shown].itertuples():
        name = f"{row.target.replace('_', ' ')} at {row.horizon} days"
        rival = float(growth[f"Held out, default: {name}, score over the baseline's"])
        text = f"{row.relative_wis:.2f} (90% intervals cover {row.coverage_90:.0%})"
        met = round(row.relative_wis, 2) <= rival
        record.add(f"First wave, held out: {name}", text, f"at most growth's {rival:.2f}", met)


def add_demo(record):
    counts = jaxepi.read(ROOT / "examples" / "data" / "flu_districts_2008.csv")
    summary = jaxepi.backtest(jaxepi.Forecast(), counts, origins=DEMO_ORIGINS).summary
    for row in summary.query("target == 'cases'").itertuples():
        text = (
            f"{row.relative_wis:.2f} (of mean scores: {row.wis / row.baseline_wis:.2f}; 95% "
            f"intervals cover {row.coverage_95:.0%})"
        )
        record.add(f"Demo districts: week {row.horizon}", text, "below 1", row.relative_wis < 1)


def run():
    record = Record(
        "Forecasts of a single wave",
        "The weighted interval score over the flat baseline's, as a geometric mean over regions. "
        "The first COVID-19 wave has the held-out countries and the origins of the growth "
        f"benchmark. The 140 demo districts have {DEMO_ORIGINS} weekly origins, and were among the "
        "data that the method's constants were chosen on.",
    )
    record.remarks.append(
        "A Richards curve among the daily filter's candidates scored no better on the tuning half, "
        "and is not used."
    )
    add_first_wave(record)
    add_demo(record)
    return record


if __name__ == "__main__":
    main(run)
