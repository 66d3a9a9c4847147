"""How good are the default growth forecasts, over the first COVID-19 wave of 151 countries?"""

import numpy as np
import pandas as pd

import jaxepi
from benchmarks.harness import Record, main, shared
from jaxepi.scoring.evaluation import summarise

HORIZONS = (7, 14)
FILE = "data/raw/countries-aggregated.csv"


def first_wave_origins(series):
    """Weekly, from two weeks after the 100th case until the wave or the data end."""
    cases = np.nan_to_num(series.cases)
    totals = series.earlier_totals.get("cases", 0.0) + np.cumsum(cases)
    fortnights = pd.Series(cases).rolling(14, min_periods=1).sum()
    over = np.flatnonzero((totals > 1000) & (fortnights < fortnights.cummax() / 4))
    stop = min([*over[:1], len(series) - max(HORIZONS)])
    return series.dates[np.argmax(totals >= 100) + 14 : stop : 7]


def halves():
    """The countries with over 1,000 cases, dealt alternately in alphabetical order."""
    counts = jaxepi.read(shared(FILE), cumulative=True)
    large = sorted(
        name
        for name, series in counts.items()
        if series.earlier_totals.get("cases", 0.0) + np.nansum(series.cases) > 1000
    )
    return counts.select(large[::2]), counts.select(large[1::2])


def backtest(model, counts):
    origins = {name: first_wave_origins(series) for name, series in counts.items()}
    return jaxepi.backtest(model, counts, horizon=max(HORIZONS), origins=origins)


def add_scores(record, label, scores, targets):
    rows = summarise(scores)
    for row in rows[rows["horizon"].isin(HORIZONS)].itertuples(index=False):
        name = f"{label}: {row.target.replace('_', ' ')} at {row.horizon} days"
        ratio, coverage = row.relative_wis, row.coverage_90
        goals = [("at most 0.85", ratio <= 0.85), ("at least 80%", coverage >= 0.8)]
        goals = goals if targets else [(), ()]
        record.add(f"{name}, score over the baseline's", f"{ratio:.2f}", *goals[0])
        shares = f"{coverage:.0%} (50% intervals: {row.coverage_50:.0%})"
        record.add(f"{name}, coverage of 90% intervals", shares, *goals[1])


def run():
    tuning, held_out = halves()
    record = Record(
        "Growth forecasts over the first COVID-19 wave",
        f"Daily confirmed cases of the {len(tuning) + len(held_out)} countries with over 1,000 by "
        "18 August 2020, dealt alternately into a half that the drift's constants were tuned on "
        "and a held-out half. Origins are weekly, from two weeks after the 100th case until the "
        "total is over 1,000 and the last fortnight has under a quarter of the highest. Each is "
        "fitted by maximum likelihood to the data as known then. The weighted interval score is "
        "divided by the flat baseline's in each country, and the geometric mean is taken.",
    )
    default = backtest(jaxepi.Richards(), held_out)
    tally = default.origins["status"].value_counts()
    verdicts = ", ".join(f"{count:,} {status}" for status, count in tally.items())
    record.add("Held-out origins", f"{len(default.origins):,} ({verdicts})")
    add_scores(record, "Held out, default", default.scores, targets=True)
    tuned = backtest(jaxepi.Richards(), tuning).scores
    for label, scores in (
        ("Held out, bare curve", backtest(jaxepi.Richards(drift=False), held_out).scores),
        ("Tuning half, default", tuned),
        ("All countries, default", pd.concat([tuned, default.scores])),
    ):
        add_scores(record, label, scores[scores["target"] == "cases"], targets=False)
    means = tuned.query("target == 'cases' and horizon == 7").groupby("region")
    ratios = (means["wis"].mean() / means["baseline_wis"].mean()).replace(np.inf, np.nan)
    worst = ", ".join(f"{name} ({ratio:.1f})" for name, ratio in ratios.nlargest(3).items())
    record.remarks.append(
        f"In the tuning half at 7 days the median ratio is {ratios.median():.2f}, and the worst "
        f"are {worst}."
    )
    return record


if __name__ == "__main__":
    main(run)
