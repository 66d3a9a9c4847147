"""The nowcast against the chain ladder on salmonella reports, and its coverage on simulations."""

import numpy as np
import pandas as pd

import jaxepi
from benchmarks import nowcast_peers as peers
from benchmarks.harness import ROOT, Record, main
from jaxepi.nowcast import simulate_reports
from jaxepi.results import QUANTILE_LEVELS

SALMONELLA = ROOT / "examples" / "data" / "salmonella_reports.csv"
WEEKS_BACK, DAYS_BACK, REGIONS, SEED = 4, 13, 200, 2026
SPANS = {"later weeks": ("2012-07-02", "2013-10-14"), "tuning weeks": ("2011-07-04", "2012-06-25")}
SIMULATIONS = {
    "A wave": {},
    "Steady, with regular reporting": {"course": "steady", "pace_noise": 0, "weekend": 1},
    "Two weeks of a rising outbreak": {"course": "rising", "periods": 14},
    "At most 10 cases a day": {"level": 10},
    "5,000 cases a day": {"level": 5000},
    "No reports on weekends": {"weekend": 0, "periods": 91},
    "Reporting that slows by half": {"drift": -0.7},
    "30% of reports withdrawn": {"corrections": 0.3},
    "A mean delay of 25 days": {"mean_delay": 25, "periods": 150},
}


def calibrated(record, label, coverage, rest=""):
    record.add(label, f"{coverage:.1%}{rest}", "90 to 98%", 0.9 <= coverage <= 0.98)


def salmonella(record):
    counts = jaxepi.read(SALMONELLA, report_date="report_week")
    rows = pd.read_csv(SALMONELLA, names=["date", "report", "count"], header=0, parse_dates=[0, 1])
    first, levels = rows["date"].min(), np.array(QUANTILE_LEVELS)
    known = peers.running_counts(rows, first, 7)
    covered = []
    for name, (start, end) in SPANS.items():
        scores = jaxepi.backtest(jaxepi.Nowcast(), counts, origins=f"{start}..{end}").scores
        origins = (pd.date_range(start, end, freq="7D") - first).days.to_numpy() // 7
        truth = known[origins[:, None] - np.arange(WEEKS_BACK + 1), -1]
        ladder = peers.chain_ladder(known, origins, WEEKS_BACK + 1, 1, 10, 26, 1, levels)
        theirs = peers.pinball_score(ladder, truth, levels).mean(0)
        ours = scores.groupby("horizon")["wis"].mean().to_numpy()[::-1]
        both = [", ".join(f"{score:.1f}" for score in one) for one in (ours, theirs)]
        label = f"Salmonella, {len(origins)} {name}"
        record.add(f"{label}: chain ladder's WIS", both[1])
        record.add(f"{label}: jaxepi's WIS", both[0], "lower at each lag", np.all(ours < theirs))
        calibrated(record, f"{label}: coverage", scores["coverage_95"].mean())
        covered += scores["coverage_95"].tolist()
    calibrated(record, "Salmonella, all those weeks: coverage", np.mean(covered))


def simulation(record, name, settings):
    table = simulate_reports(REGIONS, seed=SEED, **settings)
    final = table.groupby(["region", "date"])["final_cases"].first().unstack().to_numpy()
    counts = jaxepi.read(table.drop(columns="final_cases"), report_date="report_date")
    series = jaxepi.fit(jaxepi.Nowcast(lookback=DAYS_BACK, separate=True), counts).series

    def coverage(quantity, truth):
        rows = series[series["quantity"] == quantity]
        lower, upper = (
            rows[side].to_numpy().reshape(REGIONS, -1)[:, -truth.shape[1] :]
            for side in ("lower", "upper")
        )
        return np.mean((lower <= truth) & (truth <= upper))

    week = coverage("cases_7_days", final[:, -7:].sum(1, keepdims=True))
    calibrated(record, name, coverage("cases", final[:, -DAYS_BACK - 1 :]), f" ({week:.0%})")


def run():
    record = Record(
        "Nowcast: accuracy",
        f"Salmonella: the mean WIS at 0 to {WEEKS_BACK} weeks back, and the coverage of 95% "
        "intervals. The chain ladder learns from 26 weeks, the best of four lengths on the tuning "
        f"weeks, and takes its quantiles from its past errors. Simulations: {REGIONS} regions "
        "each, fitted separately, on a seed that no choice saw. Their coverage is that of the "
        f"last {DAYS_BACK + 1} days, with that of the last 7-day sum in brackets.",
    )
    salmonella(record)
    for name, settings in SIMULATIONS.items():
        simulation(record, name, settings)
    record.remarks.append(
        "The curve's Student errors were added after the later weeks had once been scored, at a "
        "coverage of 88.2%. Their misses cluster around Christmas 2012 and at sudden turns. In the "
        "simulations, whole-number limits cover more than their share of small counts, and the "
        "spread is set by past nowcasts that had less history than the present one."
    )
    return record


if __name__ == "__main__":
    main(run)
