"""Replay the German hospitalisation nowcast hub with one command, and score it as the hub did."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import nowcast_peers as peers
from benchmarks.harness import Record, main, peak_megabytes, shared

TUNED_DATES = 53
TARGETS = {"states": 19, "nation": 200}
OPTIONS = ("--report-date", "report_date", "--at", "2021-11-22..2022-04-29", "--horizon", "28")


def replayed(source, regions, record):
    """[region, date, lag, level]: the command's quantiles of the 7-day sums."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "replay"
        command = [sys.executable, "-m", "jaxepi", "backtest", "nowcast", source, *OPTIONS]
        subprocess.run([*command, "--out", out], check=True)
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        cpu, peak = used.ru_utime + used.ru_stime, peak_megabytes(resource.RUSAGE_CHILDREN) / 1024
        rows = pd.read_csv(out / "forecast.csv")
        verdicts = pd.read_csv(out / "origins.csv")["status"]
    record.add("The whole command", f"{cpu:.0f} s of CPU")
    record.add("Its peak memory", f"{peak:.1f} GB", "under 4 GB", peak < 4)
    record.add(
        "Nowcasts with the verdict `ok`", f"{(verdicts == 'ok').sum():,} of {len(verdicts):,}"
    )
    rows = rows[(rows["target"] == "cases_7_days") & rows["quantile"].isin(peers.HUB_LEVELS)]
    axes = (
        regions,
        peers.HUB_DATES.strftime("%Y-%m-%d"),
        -np.arange(peers.HUB_LAGS),
        peers.HUB_LEVELS,
    )
    values = rows.set_index(["region", "origin", "horizon", "quantile"])["value"]
    return values.reindex(pd.MultiIndex.from_product(axes)).to_numpy().reshape(*map(len, axes))


def run():
    source = shared("data/hubs/germany_triangle.csv.gz")
    record = Record(
        "Nowcast: the German hub",
        f"`jaxepi backtest nowcast germany_triangle.csv.gz {' '.join(OPTIONS)}`, on the hub's "
        "tasks: 7-day sums of COVID-19 hospitalisations ending 0 to 28 days before 159 dates. "
        "Scores are the mean WIS at the hub's seven levels, with the coverage of 95% intervals in "
        "brackets. The defaults were tuned on nine of the first 53 dates. The chain ladder has "
        "weekday factors from the last 60 days, and quantiles from its own past errors.",
    )
    known, origins, truths, scored = peers.hub_tasks(source.parent)
    ours = replayed(source, list(known), record)
    nation = np.array([region == "DE" for region in known])[:, None, None]
    later = (np.arange(len(origins)) >= TUNED_DATES)[:, None]

    def add(label, quantiles, truth=truths[0], dates=True, judged=False):
        scores = peers.pinball_score(quantiles, truth)
        inside = (quantiles[..., 0] <= truth) & (truth <= quantiles[..., -1])
        for level, regions in (("states", ~nation), ("nation", nation)):
            score, coverage = (x[scored & regions & dates].mean() for x in (scores, inside))
            target = f"at most {TARGETS[level]}, covering 85%" if judged else ""
            met = score <= TARGETS[level] and coverage >= 0.85 if judged else None
            shown = f" ({coverage:.0%})" if quantiles.shape[-1] > 1 else ""
            record.add(f"{label}: {level}", f"{score:,.2f}{shown}", target, met)

    add("jaxepi, all dates", ours, judged=True)
    add("jaxepi, the first third of the dates", ours, dates=~later)
    add("jaxepi, the other dates", ours, dates=later, judged=True)
    add("jaxepi, against the 40-day truth", ours, truths[1])
    stood = [
        [peers.as_they_stood(k, now, peers.HUB_LAGS, 7) for now in origins] for k in known.values()
    ]
    add("Counts as they stood", np.array(stood)[..., None])
    for longest in (40, 80):
        settings = (peers.HUB_LAGS, 7, longest, 60, 7, peers.HUB_LEVELS)
        ladder = np.array([peers.chain_ladder(one, origins, *settings) for one in known.values()])
        add(f"Chain ladder to {longest} days", ladder)
        if longest == 40:
            add("The same, against the 40-day truth", ladder, truths[1])
    record.remarks.append(
        "The best entries made in real time scored 21.97 for the states (KIT) and 142.6 for the "
        "nation (ILM). Most teams cut delays at 40 days, which proved too short, and jaxepi was "
        "written knowing that. It aims at the final count, so it overshoots the 40-day truth, "
        "against which KIT scored 12.83 and 129.9."
    )
    return record


if __name__ == "__main__":
    main(run)
