"""Does `jaxepi forecast` also serve for a single wave: the first of COVID-19, and the demo's?"""

import jaxepi
from benchmarks.growth_backtest import HORIZONS, backtest, halves
from benchmarks.harness import ROOT, Record, main
from jaxepi.scoring.evaluation import summarise

KEYS = ["region", "origin", "horizon", "target"]
DEMO_ORIGINS = 20


def compare(record, label, counts):
    """Both methods' scores, on the forecasts that both made."""
    own, curve = (
        backtest(model, counts).scores for model in (jaxepi.Forecast(), jaxepi.Richards())
    )
    own, curve = (summarise(one.merge(other[KEYS])) for one, other in ((own, curve), (curve, own)))
    both = own.merge(curve, on=["target", "horizon"], suffixes=("", "_growth"))
    for row in both[both["horizon"].isin(HORIZONS)].itertuples():
        name = f"{label}: {row.target.replace('_', ' ')} at {row.horizon} days"
        text = f"{row.relative_wis:.2f} (90% intervals cover {row.coverage_90:.0%})"
        target = f"at most growth's {row.relative_wis_growth:.2f}"
        record.add(name, text, target, row.relative_wis <= row.relative_wis_growth)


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
    compare(record, "First wave, held out", halves()[1])
    add_demo(record)
    return record


if __name__ == "__main__":
    main(run)
