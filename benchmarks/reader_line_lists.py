"""A long line list against `pandas.read_csv`, and how its cost grows with the rows."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

import jaxepi
from benchmarks.harness import Record, main
from benchmarks.reader_speed import added_megabytes

ROWS = 5_000_000
READINGS = {
    "by onset": {"date": "onset"},
    "with report dates": {"date": "onset", "report_date": "reported"},
}


def write_line_list(rows, path):
    """Cases with an identifier, two dates, one of 400 districts, an age and a sex."""
    rng = np.random.default_rng(2)
    onset = np.datetime64("2020-03-01") + rng.integers(0, 730, rows).astype("timedelta64[D]")
    columns = {
        "case_id": pc.binary_join_element_wise(
            "C", pa.array(np.arange(rows)).cast(pa.string()), ""
        ),
        "onset": pa.array(onset, mask=rng.random(rows) < 0.02),
        "reported": onset + rng.poisson(4, rows).astype("timedelta64[D]"),
        "district": pa.array([f"District {n}" for n in range(400)]).take(
            rng.integers(0, 400, rows)
        ),
        "age": rng.integers(0, 100, rows),
        "sex": pa.array(["f", "m"]).take(rng.integers(0, 2, rows)),
    }
    arrow_csv.write_csv(pa.table(columns), path, arrow_csv.WriteOptions(quoting_style="none"))


def processor_seconds(functions, rounds=3):
    """The least processor time of each named function, over all its threads, taken in turns."""
    times = {name: [] for name in functions}
    for _ in range(rounds):
        for name, call in functions.items():
            started = time.process_time()
            call()
            times[name].append(time.process_time() - started)
    return {name: min(seconds) for name, seconds in times.items()}


def run():
    record = Record(
        "Reading line lists",
        "A simulated line list with an identifier, dates of onset and report over two years, 400 "
        "districts, an age and a sex. One onset in 50 is blank. Times are processor time over all "
        "threads, the best of three rounds taken in turns. Memory is the rise in a fresh process's "
        "peak.",
    )
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write_line_list(ROWS // 10, small)
        write_line_list(ROWS, large)
        for label, options in READINGS.items():
            calls = {p: lambda p=p, o=options: jaxepi.read(p, **o) for p in (small, large)}
            times = processor_seconds(calls | {"pandas": lambda: pd.read_csv(large)})
            ratio = times[large] / times["pandas"]
            value = f"{times[large]:.2f} s, {ratio:.1f} times read_csv ({times['pandas']:.2f} s)"
            record.add(f"Five million rows, {label}", value, "at most 5 times", ratio <= 5)
            memory = {path: added_megabytes(path, **options) for path in (small, large)}
            for measure, cost, unit in (("Time", times, "s"), ("Memory", memory, "MB")):
                ratio = cost[large] / cost[small]
                value = f"{ratio:.1f} times ({cost[small]:.3g} to {cost[large]:.4g} {unit})"
                name = f"{measure} for ten times the rows, {label}"
                record.add(name, value, "at most 12 times", ratio <= 12)
    return record


if __name__ == "__main__":
    main(run)
