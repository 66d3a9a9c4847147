"""`jaxepi.read` against `pandas.read_csv` and the release, and how its cost grows with the rows."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxepi
from benchmarks.harness import (
    RELEASE,
    ROOT,
    Record,
    best_of,
    main,
    peak_megabytes,
    shared,
    unpack_release,
)

MILLION = 1_000_000
EXAMPLES = ROOT / "examples" / "data"
READER = """
import json, sys, time, jaxepi
for line in sys.stdin:
    path, options = json.loads(line)
    started = time.perf_counter()
    jaxepi.read(path, **options)
    print(time.perf_counter() - started, flush=True)
"""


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


def other_kinds(folder):
    """Small, wide and binary files: a label, a path and the options for each."""
    workbook, parquet, by_region = (Path(folder, f"e.{end}") for end in ("xlsx", "parquet", "csv"))
    long_table(20, 300).to_excel(workbook, index=False)
    (table := long_table(100, 1000)).to_parquet(parquet)
    table.pivot(index="date", columns="region", values="cases").to_csv(by_region)
    totals = {"cumulative": True}
    return [
        ("one short series", EXAMPLES / "sars_hong_kong_2003.csv", {}),
        ("the demo's districts", EXAMPLES / "flu_districts_2008.csv", {}),
        ("Spain's provinces", shared("data/tidy/spain_provinces.csv"), {}),
        ("countries' running totals", shared("data/raw/countries-aggregated.csv"), totals),
        ("a column for each date", shared("data/raw/covid19_mex_confirmados.csv"), totals),
        ("a column for each region", by_region, {}),
        ("xlsx, 6,000 rows", workbook, {}),
        ("Parquet, 100,000 rows", parquet, {}),
    ]


def race_release(record, folder, files):
    """Each version reads in a process of its own, when it is asked to."""

    def start(source):
        settings = os.environ | {"PYTHONPATH": str(source)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-c", READER], env=settings, cwd=folder, **pipes)

    def seconds(reader, path, options):
        print(json.dumps([str(path), options]), file=reader.stdin, flush=True)
        return float(reader.stdout.readline())

    with start(unpack_release(folder)) as old, start(ROOT) as new:
        for label, path, options in files:
            rounds = range(7 if path.stat().st_size > 10 * MILLION else 25)
            times = [[seconds(reader, path, options) for reader in (old, new)] for _ in rounds]
            then, now = 1000 * np.min(times, axis=0)
            value = f"{now:,.1f} ms, {now / then:.2f} times the release's {then:,.1f} ms"
            record.add(f"Beside the release: {label}", value, "no slower", now <= then)


def run():
    record = Record(
        "Reading",
        "`jaxepi.read`, with every check and repair, against `pandas.read_csv` on the same "
        "simulated file: the best of five rounds, taken in turns. jaxepi splits the text on all "
        "cores, and pandas on one. The untidy file holds shuffled "
        "running totals with semicolons, day-first dates, a footnote, and a gap and a revision in "
        "every thousand rows. Memory is the rise in a fresh process's peak. The release is "
        f"commit {RELEASE[:7]}, with the same libraries: the best of 25 rounds in turns, or of "
        "seven for a million rows.",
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
        millions = [
            ("a million rows, 1,000 regions", large, {}),
            ("a million rows, 10,000 regions", many, {}),
            ("a million rows, untidy", untidy, {"cumulative": True}),
        ]
        race_release(record, folder, other_kinds(folder) + millions)
    for measure, cost, unit in (("Time", times, "s"), ("Memory", memory, "MB")):
        ratio = cost[large] / cost[small]
        value = f"{ratio:.1f} times ({cost[small]:.3g} to {cost[large]:.3g} {unit})"
        record.add(
            f"{measure}, from 100,000 rows to a million", value, "at most 12 times", ratio <= 12
        )
    record.remarks.append(
        "pandas.read_csv only splits these files. jaxepi also parses the dates, checks every "
        "cell, lays each region on a regular grid and repairs it, and that work for each region"
        " is what exceeds the target. A region's record also holds more than the release's did, "
        "which shows in a file of many short regions."
    )
    return record


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print_added_megabytes(*sys.argv[1:])
    else:
        main(run)
