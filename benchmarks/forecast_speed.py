"""How long does one round of forecasts take, and how does that grow with the regions?"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

import jaxepi
from benchmarks.harness import Record, best_of, main, peak_megabytes, shared, timed

ROUND = "2025-01-08"
COPIES = (1, 4, 16)


def one_round():
    rows = pd.read_csv(shared("data/hubs/flusight_snapshots.csv.gz"), dtype={"region": str})
    return rows[rows["as_of"] == ROUND].drop(columns="as_of")


def add_command(record, label, *arguments):
    def processor():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "jaxepi", "forecast", *arguments, "--out", f"{folder}/out"]
        cold, before = os.environ | {"JAX_COMPILATION_CACHE_DIR": f"{folder}/cache"}, processor()
        seconds, _ = timed(
            lambda: subprocess.run(command, env=cold, check=True, capture_output=True)
        )
    record.add(
        f"The command, cold, {label}", f"{seconds:.1f} s ({processor() - before:.1f} s of CPU)"
    )


def run():
    record = Record(
        "Speed of forecasts",
        f"FluSight's 52 places as they stood on {ROUND}, four weeks ahead. The command includes "
        "start-up, reading, compilation and the report. Larger files repeat the places.",
    )
    rows = one_round()
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(Path(folder) / "round.csv", index=False)
        add_command(record, "on the round's snapshot", f"{folder}/round.csv")
    every = str(shared("data/hubs/flusight_snapshots.csv.gz"))
    dated = ("--report-date", "as_of", "--snapshots", "--as-of", ROUND)
    add_command(record, "on the file of all 57 snapshots", every, *dated)
    memory = peak_megabytes(resource.RUSAGE_CHILDREN)
    record.add("Its peak memory", f"{memory:,.0f} MB", "under 2 GB", memory < 2048)

    def fit_of(copies):
        parts = [rows.assign(region=rows["region"] + f"-{copy}") for copy in range(copies)]
        counts = jaxepi.read(pd.concat(parts))
        return lambda: jaxepi.fit(jaxepi.Forecast(), counts)

    times = best_of({copies: fit_of(copies) for copies in COPIES}, rounds=2)
    for copies, seconds in times.items():
        record.add(f"A warm fit of {52 * copies} regions", f"{seconds:.2f} s")
    growth = times[COPIES[-1]] / times[COPIES[-2]] / (COPIES[-1] / COPIES[-2])
    record.add(
        "Time for a region, at 832 over at 208", f"{growth:.2f}", "at most 1.3", growth <= 1.3
    )
    return record


if __name__ == "__main__":
    main(run)
