"""How would `jaxepi forecast` have ranked in two real forecast hubs?"""

import numpy as np
import pandas as pd

import jaxepi
from benchmarks.harness import Record, main, shared
from jaxepi.results import QUANTILE_LEVELS
from jaxepi.scoring import covers, log_weighted_interval_score, weighted_interval_score

KEYS = ["reference_date", "region", "horizon"]
TUNED_UNTIL = {"flusight": "2024-06-30", "europe": "2021-09-06"}
SEASONS = (
    (
        "FluSight 2023/24 (tuned on)",
        "flusight",
        "2023-07-01",
        "2024-06-30",
        "flusight 2023-24",
        0.75,
    ),
    (
        "FluSight 2024/25 (held out)",
        "flusight",
        "2024-07-01",
        "2025-06-30",
        "flusight 2024-25",
        0.75,
    ),
    ("Europe", "europe", "2021-03-08", "2022-03-07", "europe 2021-22", 0.85),
    ("Europe, first half (tuned on)", "europe", "2021-03-08", "2021-09-06", None, None),
    ("Europe, second half (held out)", "europe", "2021-09-07", "2022-03-07", None, None),
)


def table(name):
    return pd.read_csv(shared(f"data/hubs/{name}"), dtype={"region": str})


def tasks_of(hub):
    """The tasks that the hub's baseline was scored on, with its and the ensemble's scores."""
    scores = table(f"{hub}_team_scores.csv.gz")
    baseline, ensemble = (
        scores[scores["model"].str.endswith(name)].set_index(KEYS)[["wis", "wis_log"]]
        for name in ("baseline", "ensemble")
    )
    tasks = baseline.add_prefix("baseline_").join(ensemble.add_prefix("ensemble_")).reset_index()
    if hub == "europe":
        return tasks.merge(table("europe_truth.csv"), on=KEYS)
    ends = pd.to_datetime(tasks["reference_date"]) + pd.to_timedelta(7 * tasks["horizon"], "D")
    truth = table("flusight_truth.csv").rename(columns={"cases": "observed"})
    return tasks.assign(date=ends.astype(str)).merge(truth, on=["region", "date"])


def rounds_of(hub, report_dates=False, until="9999", **reading):
    """Each round's reference date, and the counts as they stood then."""
    rows = table(f"{hub}_snapshots.csv.gz").merge(table(f"{hub}_population.csv"))
    rows = rows[rows["as_of"] <= until]
    if report_dates:
        whole = jaxepi.read(rows, report_date="as_of", snapshots=True, cumulative=False)
    for as_of, snapshot in rows.groupby("as_of"):
        date = str(np.datetime64(as_of) + (3 if hub == "flusight" else 0))
        own = snapshot.drop(columns="as_of")
        yield (
            date,
            whole.as_of(as_of) if report_dates else jaxepi.read(own, cumulative=False, **reading),
        )


def weekly_quantiles(counts):
    """A row for each region and each of the four coming weeks, and a column for each level."""
    days = 7 if counts.spacing.is_daily else 1
    rows = jaxepi.fit(jaxepi.Forecast(), counts, horizon=4 * days).forecasts
    rows = rows[rows["target"] == ("cases_7_days" if days > 1 else "cases")]
    rows = rows[rows["horizon"] % days == 0].assign(horizon=lambda kept: kept["horizon"] // days)
    return rows.pivot(index=["region", "horizon"], columns="quantile", values="value").reset_index()


def scored(hub, rounds):
    """Every task of the hub in these `rounds`, with our scores beside the teams'."""
    made = pd.concat(weekly_quantiles(counts).assign(reference_date=d) for d, counts in rounds)
    made["horizon"] -= hub == "flusight"
    tasks = tasks_of(hub)
    tasks = tasks[tasks["reference_date"].isin(made["reference_date"])].merge(made, "left", KEYS)
    quantiles, observed = tasks[list(QUANTILE_LEVELS)].to_numpy(), tasks["observed"].to_numpy()
    assert np.isfinite(quantiles).all(), "A task has no forecast."
    return tasks.assign(
        wis=weighted_interval_score(quantiles, observed),
        wis_log=log_weighted_interval_score(quantiles, observed),
        held_50=covers(quantiles, observed, 0.5),
        held_95=covers(quantiles, observed, 0.95),
    )


def ratio(tasks, score="wis", model=""):
    return tasks[model + score].mean() / tasks[f"baseline_{score}"].mean()


def add_season(record, label, tasks, league, target):
    hub = f"{tasks['baseline_wis'].mean():,.2f}; {ratio(tasks, model='ensemble_'):.2f}"
    record.add(
        f"{label}: the baseline's mean WIS; the ensemble's over it", f"{hub} ({len(tasks):,} tasks)"
    )
    own, held = ratio(tasks), tasks["held_95"].mean()
    goals = (
        [(f"at most {target}", own <= target), ("85% to 98%", 0.85 <= held <= 0.98)]
        if target
        else [(), ()]
    )
    record.add(f"{label}: WIS over the baseline's", f"{own:.2f}", *goals[0])
    record.add(
        f"{label}: coverage of 95% intervals",
        f"{held:.0%} (50% intervals: {tasks['held_50'].mean():.0%})",
        *goals[1],
    )
    logs = (
        f"{ratio(tasks, 'wis_log'):.2f} (the ensemble: {ratio(tasks, 'wis_log', 'ensemble_'):.2f})"
    )
    record.add(f"{label}: the same ratio on the log scale", logs)
    if league:
        teams = table("league_tables.csv").query("hub == @league")["relative_wis"]
        record.add(f"{label}: rank", f"{(teams < own).sum() + 1} of {len(teams) + 1}")


def run():
    record = Record(
        "Forecasts in two hubs' rounds",
        "Weekly influenza admissions in FluSight's 52 places, and weekly COVID-19 cases in 32 "
        "European countries, four weeks ahead, with the defaults. A FluSight round sees its own "
        "snapshot and the earlier ones. A European round sees only its own 26 weeks of daily "
        "counts. Scores are means over the tasks of the hub's baseline. The rank is among the "
        "hub's regular entries, ensembles and baseline included, each on its own tasks. The "
        "teams worked in real time, and this method was designed afterwards. Its constants were "
        "chosen on FluSight's snapshots of 2023/24, Europe's first 27 rounds, the demo districts "
        "and the tuning half of the first-wave benchmark.",
    )
    found = {hub: scored(hub, rounds_of(hub, hub == "flusight")) for hub in TUNED_UNTIL}
    plainer = {
        "flusight": ("without report dates", scored("flusight", rounds_of("flusight"))),
        "europe": (
            "from weekly sums",
            scored("europe", rounds_of("europe", aggregate="week", week_system="mmwr")),
        ),
    }
    for label, hub, first, last, league, target in SEASONS:
        how, other = plainer[hub]
        tasks, other = (
            one[one["reference_date"].between(first, last)] for one in (found[hub], other)
        )
        add_season(record, label, tasks, league, target)
        record.add(f"{label}: {how}", f"{ratio(other):.2f}, covering {other['held_95'].mean():.0%}")
    return record


if __name__ == "__main__":
    main(run)
