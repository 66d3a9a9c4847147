"""Whole commands, as a user runs them, beside the release that they must beat.

`python -m benchmarks.commands_speed [JOB ...]` runs some jobs only. Each job's rows are renewed
as it ends, for the Python that runs it, so run this with each Python.
"""

import compileall
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks import scale_speed
from benchmarks.harness import RELEASE, ROOT, Record, main, save_part, shared, unpack_release
from benchmarks.scale_speed import DISTRICTS, waves

MEGABYTES = 2048
PYTHON = ".".join(platform.python_version_tuple()[:2])
WARM_FIT = """
import sys, time, jaxepi
counts = jaxepi.read(sys.argv[1])
jaxepi.fit(jaxepi.Richards(), counts.select(counts.regions[:300]))
started = time.perf_counter()
jaxepi.fit(jaxepi.Richards(), counts)
print(time.perf_counter() - started)
"""

METHOD = f"""\
Wall time and peak memory of the whole process, report included, in one run each. The release is \
commit {RELEASE[:7]}, unpacked apart and run just before, with the same Python and libraries. \
Both have their bytecode, as after installing. A cold run starts with an empty compilation cache, \
and a warm run repeats it. `make demo` is the \
demo, which now runs more methods than the release's. The waves are those of the scale benchmark, \
and the 1,000 districts repeat the demo's. A warm fit is `jaxepi.fit` alone, once it has compiled. \
Each row starts with its version of Python."""

LIMITS = """\
What limits these ratios. The districts take about 65,000 evaluations of the likelihood, over half \
of them for intervals and draws, and starting and saving take a quarter of a warm run. In the \
provinces an evaluation costs the square of the band of hidden counts, which is widest at the \
starting points. A third of a warm growth fit is Python. One small N-mixture region is nearly all \
compilation, and its search now holds the noise terms that the release lacked."""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    regions: pd.DataFrame | None

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB"


class Bench:
    def __init__(self, scratch):
        self.scratch, self.release, self.demo = scratch, unpack_release(scratch), None
        self.record = None
        for source in (self.release, ROOT):  # As pip does when it installs a package.
            compileall.compile_dir(source / "jaxepi", quiet=1)

    def add(self, measure, *figures):
        self.record.add(f"{PYTHON}: {measure}", *figures)

    def warm_fit(self, source, path):
        command, settings = [sys.executable, "-c", WARM_FIT, path], {"PYTHONPATH": str(source)}
        return float(subprocess.check_output(command, env=os.environ | settings, cwd=self.scratch))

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
            self.add(
                f"{label}, {state}",
                f"{now}; the release {then.seconds:.1f} s: {ratio:.1f} times as fast",
                f"{gain:g} times, in 2 GB",
                ratio >= gain and now.megabytes < MEGABYTES,
            )
        if agreement:
            then, now = old[0].regions, new[0].regions
            gaps = (now["log_likelihood"] - then["log_likelihood"])[then["log_likelihood"].notna()]
            reached, changed = (gaps > -0.1).mean(), now[now["status"] != then["status"]]
            rejected = changed["reasons"].fillna("").str.contains("poor_fit")
            for region in changed.index[~rejected].union(gaps.index[gaps <= -0.1])[:20]:
                for name, table in (("then", then), ("now", now)):
                    print(region, name, *table.loc[region, ["status", "log_likelihood", "message"]])
            self.add(
                f"{label}: regions within 0.1 of the release's log-likelihood, or above it",
                f"{reached:.1%}; {len(changed)} verdicts differ, {rejected.sum()} of them by the "
                "test of fit",
                "98%",
                reached >= 0.98,
            )
        return old[0]

    def within_demo(self, label, arguments, share, megabytes=MEGABYTES):
        (now,) = self.runs(ROOT, arguments)
        ratio = now.seconds / self.demo.seconds
        self.add(
            f"{label}, cold",
            f"{now}: {ratio:.2f} of the release's demo",
            f"{share:.2g}, in {megabytes // 1024} GB",
            ratio < share and now.megabytes < megabytes,
        )


def demo(bench):
    """The methods that the release lacks are timed against its demo."""
    bench.demo = bench.race("The demo", ["analyse", DISTRICTS], 3)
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
    then, now = (bench.warm_fit(one, source) for one in (bench.release, ROOT))
    value = f"{now:.1f} s; the release {then:.1f} s: {then / now:.1f} times as fast"
    bench.add("`growth`, 3,000 waves, warm fit", value, "6 times", then / now >= 6)


def provinces(bench):
    source = shared("data/tidy/spain_provinces.csv")
    bench.race("`inar`, 52 provinces", ["inar", source], 5, agreement=True)


def methods(bench):
    for method, name, *options in (
        ("nmixture", "bc_northern"),
        ("delays", "spain_national", "--horizon", "14"),
        ("hazard", "france_hospitals", "--horizon", "14"),
        ("reproduction", "spain_provinces", "--generation-time", "5.1,1.3"),
    ):
        source = shared(f"data/tidy/{name}.csv")
        bench.race(f"`{method}`, {source.name}", [method, source, *options], 1)


def thousand(bench):
    scale_speed.districts(1000).to_csv(source := bench.scratch / "thousand.csv", index=False)
    (now,) = bench.runs(ROOT, ["inar", source])
    bench.add("`inar`, 1,000 districts, cold", str(now), "a minute", now.seconds < 60)


JOBS = {
    job.__name__: job for job in (demo, districts, canarias, growth, provinces, methods, thousand)
}


def run():
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch))
        for name in sys.argv[1:] or JOBS:
            bench.record = Record(name, "")
            JOBS[name](bench)
            save_part("commands_speed", f"{list(JOBS).index(name)}-{name}-{PYTHON}", bench.record)
    return Record("Whole commands", METHOD, remarks=[LIMITS])


if __name__ == "__main__":
    main(run)
