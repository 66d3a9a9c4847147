"""Whole commands, as a user runs them, beside the release that they must beat.

`python -m benchmarks.commands_speed [JOB ...]` runs some jobs only, and Ctrl-C keeps what has been
measured. Run it with each Python.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.harness import RELEASE, ROOT, Record, main, shared, unpack_release
from benchmarks.scale_speed import waves

DISTRICTS = ROOT / "examples/data/flu_districts_2008.csv"
MEGABYTES = 2048

METHOD = f"""\
Wall time and peak memory of the whole process, report included, in one run each. The release is \
commit {RELEASE[:7]}, unpacked apart and run just before, with the same Python and libraries. A \
cold run starts with an empty compilation cache, and a warm run repeats it. `make demo` is the \
demo, which now runs more methods than the release's. The waves are those of the scale benchmark, \
and the 1,000 districts repeat the demo's."""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    regions: pd.DataFrame | None

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB"


class Bench:
    def __init__(self, scratch):
        self.record = Record("Whole commands", METHOD)
        self.scratch, self.release, self.demo = scratch, unpack_release(scratch), None

    def runs(self, source, arguments, count=1):
        """`count` runs that share a cache, which starts empty."""
        folder, found = Path(tempfile.mkdtemp(dir=self.scratch)), []
        settings = {"JAX_COMPILATION_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(source)}
        for out in (folder / str(index) for index in range(count)):
            command = [sys.executable, "-m", "jaxepi", *map(str, arguments), "--out", out]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            started = time.perf_counter()
            process = subprocess.Popen(command, env=os.environ | settings, cwd=folder, **quiet)
            _, status, usage = os.wait4(process.pid, 0)
            seconds, table = time.perf_counter() - started, out / "regions.csv"
            if status:
                sys.exit(f"jaxepi {arguments} in {source} ended with status {status}.")
            megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
            regions = pd.read_csv(table, index_col="region") if table.exists() else None
            found.append(Run(seconds, megabytes, regions))
        return found

    def race(self, label, arguments, *gains, agreement=False):
        """Cold, and warm if a second gain is asked for. Returns the release's cold run."""
        old, new = (self.runs(source, arguments, len(gains)) for source in (self.release, ROOT))
        for state, gain, then, now in zip(("cold", "warm"), gains, old, new, strict=False):
            ratio = then.seconds / now.seconds
            self.record.add(
                f"{label}, {state}",
                f"{now}; the release {then.seconds:.1f} s: {ratio:.1f} times as fast",
                f"{gain:g} times, in 2 GB",
                ratio >= gain and now.megabytes < MEGABYTES,
            )
        if agreement:
            then, now = old[0].regions, new[0].regions
            gaps = (now["log_likelihood"] - then["log_likelihood"])[then["log_likelihood"].notna()]
            reached, changed = (gaps > -0.1).mean(), (now["status"] != then["status"]).sum()
            self.record.add(
                f"{label}: regions within 0.1 of the release's log-likelihood, or above it",
                f"{reached:.1%}; {changed} verdicts differ",
                "98%",
                reached >= 0.98,
            )
        return old[0]

    def within_demo(self, label, arguments, share, megabytes=MEGABYTES):
        (now,) = self.runs(ROOT, arguments)
        ratio = now.seconds / self.demo.seconds
        self.record.add(
            f"{label}, cold",
            f"{now}: {ratio:.2f} of the release's demo",
            f"{share:.2g}, in {megabytes // 1024} GB",
            ratio < share and now.megabytes < megabytes,
        )


def demo(bench):
    """The methods that the release lacks are timed against its demo."""
    bench.demo = bench.race("The demo", ["analyse", DISTRICTS], 1)
    counts, survey = (shared(f"data/surveys/spain_{name}.csv") for name in ("counts", "survey"))
    pooled = ["infections", counts, "--disease", "covid-19", "--survey", survey]
    bench.within_demo("`infections`, 52 provinces in 2020, pooled", pooled, 1)
    snapshots = shared("data/hubs/flusight_snapshots.csv.gz")
    dated = ["--report-date", "as_of", "--snapshots", "--as-of", "2025-01-08"]
    bench.within_demo("`forecast`, a FluSight round", ["forecast", snapshots, *dated], 1 / 3)
    triangle = shared("data/hubs/germany_triangle.csv.gz")
    dates = ["--report-date", "report_date", "--at", "2021-11-22..2022-04-29", "--horizon", "28"]
    replay = ["backtest", "nowcast", triangle, *dates]
    bench.within_demo("`backtest nowcast`, the German hub", replay, 5, 2 * MEGABYTES)


def districts(bench):
    bench.race("`inar`, 140 districts", ["inar", DISTRICTS], 4, 6, agreement=True)


def canarias(bench):
    source = shared("data/tidy/spain_three_regions.csv")
    bench.race("`inar`, Canarias", ["inar", source, "--regions", "Canarias"], 2.5)


def growth(bench):
    waves(3000).to_frame().to_csv(source := bench.scratch / "waves.csv", index=False)
    bench.race("`growth`, 3,000 waves", ["growth", source], 3, agreement=True)


def provinces(bench):
    source = shared("data/tidy/spain_provinces.csv")
    bench.race("`inar`, 52 provinces", ["inar", source], 5, agreement=True)


def methods(bench):
    for method, name, *options in (
        ("nmixture", "spain_national"),
        ("delays", "spain_national", "--horizon", "14"),
        ("hazard", "france_hospitals", "--horizon", "14"),
        ("reproduction", "spain_provinces", "--generation-time", "5.1,1.3"),
    ):
        source = shared(f"data/tidy/{name}.csv")
        bench.race(f"`{method}`, {source.name}", [method, source, *options], 1)


def thousand(bench):
    rows = pd.read_csv(DISTRICTS, dtype=str)
    rows = pd.concat(rows.assign(district=rows["district"] + f"-{copy}") for copy in range(8))
    rows = rows[rows["district"].isin(rows["district"].unique()[:1000])]
    rows.to_csv(source := bench.scratch / "thousand.csv", index=False)
    (now,) = bench.runs(ROOT, ["inar", source])
    bench.record.add("`inar`, 1,000 districts, cold", str(now), "a minute", now.seconds < 60)


JOBS = {
    job.__name__: job for job in (demo, districts, canarias, growth, provinces, methods, thousand)
}


def run():
    finished = []
    with tempfile.TemporaryDirectory() as scratch, suppress(KeyboardInterrupt):
        bench = Bench(Path(scratch))
        for name in sys.argv[1:] or JOBS:
            JOBS[name](bench)
            finished.append(name)
    if left_out := [f"`{name}`" for name in JOBS if name not in finished]:
        bench.record.remarks.append(f"These jobs were not run to the end: {', '.join(left_out)}.")
    return bench.record


if __name__ == "__main__":
    main(run)
