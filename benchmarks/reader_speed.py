"""`jaxepi.read` against `pandas.read_csv`, and how its cost grows with the rows."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxepi
from benchmarks.harness import ROOT, Record, best_of, main, peak_megabytes

MILLION = 1_000_000


def long_table(regions, days):
    """Waves of Poisson counts, a row for each day and region, sorted by day."""
    rng = np.random.default_rng(0)
    phases = np.arange(days)[:, None] / 40 + rng.uniform(0, 7, regions)
    means = rng.lognormal(3, 1, regions) * (1.1 + np.sin(phases))
    return pd.DataFrame(
        {
            "date": np.repeat(pd.date_range("2020-03-01", periods=days), regions),
            "region": np.tile([f"District {number}" for number in range(regions)], days),
            "cases": rng.poisson(means).ravel(),
        }
    )


def write_untidy(table, path):
    """Shuffled running totals with semicolons, day-first dates, gaps, revisions and a footnote."""
    rng = np.random.default_rng(1)
    new = table["cases"].mask(rng.random(len(table)) < 0.001, -2)
    table = table.assign(cases=new.groupby(table["region"]).cumsum().clip(lower=0))
    table = table.set_axis(["Fecha", "Provincia", "Casos"], axis=1).sample(
        frac=0.999, random_state=1
    )
    table.to_csv(path, index=False, sep=";", date_format="%d/%m/%Y")
    with path.open("a") as file:
        file.write("Fuente: simulación\n")


def added_megabytes(path, **options):
    """How far one read raises the peak memory of a fresh process."""
    command = [sys.executable, "-m", "benchmarks.reader_speed", str(path), json.dumps(options)]
    return float(subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout)


def print_added_megabytes(path, options):
    jaxepi.read(long_table(3, 50))
    before = own_peak_megabytes()
    jaxepi.read(path, **json.loads(options))
    print(own_peak_megabytes() - before)


def own_peak_megabytes():
    """On Linux a child's rusage starts at its parent's peak, so the kernel's own mark is read."""
    status = Path("/proc/self/status")
    if not status.exists():
        return peak_megabytes()
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024


def compare(record, label, path, separator=",", **options):
    times = best_of(
        {
            "ours": lambda: jaxepi.read(path, **options),
            "pandas": lambda: pd.read_csv(path, sep=separator),
        }
    )
    ratio = times["ours"] / times["pandas"]
    value = f"{times['ours']:.2f} s, {ratio:.1f} times read_csv ({times['pandas']:.2f} s)"
    record.add(f"A million rows: {label}", value, "at most 3 times", ratio <= 3)


def run():
    record = Record(
        "Reading",
        "`jaxepi.read`, with every check and repair, against `pandas.read_csv` on the same "
        "simulated file: the best of five rounds, taken in turns. jaxepi splits the text on all "
        "cores, and pandas on one. The untidy file holds shuffled "
        "running totals with semicolons, day-first dates, a footnote, and a gap and a revision in "
        "every thousand rows. Memory is the rise in a fresh process's peak.",
    )
    with tempfile.TemporaryDirectory() as folder:
        small, large, many, untidy = (Path(folder, f"{name}.csv") for name in "abcd")
        table = long_table(1000, MILLION // 1000)
        table.to_csv(large, index=False)
        write_untidy(table, untidy)
        long_table(100, MILLION // 1000).to_csv(small, index=False)
        long_table(10_000, MILLION // 10_000).to_csv(many, index=False)

        compare(record, "1,000 regions of 1,000 days", large)
        compare(record, "10,000 regions of 100 days", many)
        compare(record, "1,000 regions, untidy", untidy, ";", cumulative=True)
        times = best_of({path: lambda path=path: jaxepi.read(path) for path in (small, large)})
        memory = {path: added_megabytes(path) for path in (small, large)}
    for measure, cost, unit in (("Time", times, "s"), ("Memory", memory, "MB")):
        ratio = cost[large] / cost[small]
        value = f"{ratio:.1f} times ({cost[small]:.3g} to {cost[large]:.3g} {unit})"
        record.add(
            f"{measure}, from 100,000 rows to a million", value, "at most 12 times", ratio <= 12
        )
    record.remarks.append(
        "pandas.read_csv only splits these files. jaxepi also parses the dates, checks every "
        "cell, lays each region on a regular grid and repairs it, and that work for each region"
        " is what exceeds the target."
    )
    return record


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print_added_megabytes(*sys.argv[1:])
    else:
        main(run)
