"""Whole commands, as a user runs them: the demo, and all Spanish provinces."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jaxepi
from benchmarks.harness import ROOT, Record, main, shared

METHOD = """\
Wall time and peak memory of the whole process, report included. A cold run starts with an empty \
compilation cache, and a warm run repeats it. `make demo` is the first command."""


def command(arguments, cache):
    """Seconds, peak megabytes, and the number of programs that had to be compiled."""
    before, started = len(list(cache.glob("*-cache"))), time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "jaxepi", *map(str, arguments)],
        env=os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"jaxepi {arguments} ended with status {status}.")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - started, megabytes, len(list(cache.glob("*-cache"))) - before


def verdicts(folder):
    tally = jaxepi.load(folder).regions["status"].value_counts()
    return ", ".join(f"{count} {status}" for status, count in tally.items())


def run():
    record = Record("Whole commands", METHOD)
    with tempfile.TemporaryDirectory() as scratch:
        cache, out = Path(scratch) / "cache", Path(scratch) / "demo"
        demo = ["analyse", ROOT / "examples/data/flu_districts_2008.csv", "--out", out]
        seconds, megabytes, _ = command(demo, cache)
        met = seconds < 120 and megabytes < 2048
        record.add(
            "`analyse`, 140 districts, cold",
            f"{seconds:.0f} s, {megabytes:,.0f} MB",
            "2 minutes, 2 GB",
            met,
        )
        seconds, _, compiled = command(demo, cache)
        record.add(
            "The same, warm",
            f"{seconds:.0f} s, {compiled} programs compiled",
            "none compiled",
            not compiled,
        )

        cache, out = Path(scratch) / "empty", Path(scratch) / "provinces"
        provinces = ["inar", shared("data/tidy/spain_provinces.csv"), "--out", out]
        seconds, megabytes, _ = command(provinces, cache)
        record.add(
            "`inar`, 52 provinces with up to 3,104 cases a day, cold",
            f"{seconds:.0f} s, {megabytes:,.0f} MB; {verdicts(out)}",
            "10 minutes, 4 GB",
            seconds < 600 and megabytes < 4096,
        )
    return record


if __name__ == "__main__":
    main(run)
