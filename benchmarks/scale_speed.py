"""How a batch's time and memory grow with regions, and shrink with cores.

`python -m benchmarks.scale_speed gpu` measures a GPU against this machine's cores instead.
"""

import multiprocessing
import os
import pickle
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import ROOT, Record, main, timed

FEW, MANY, PROJECTED = 1_000, 10_000, 100_000
INAR_REGIONS = 140
DISTRICTS = ROOT / "examples/data/flu_districts_2008.csv"
WAVES, DAYS = 300, 60
MEGABYTE = 2**20


def waves(regions):
    """`WAVES` different noisy waves, repeated under new names so that work is exactly in step."""
    import jaxepi

    rng = np.random.default_rng(0)
    size, rate = np.exp(rng.uniform(6, 10, (WAVES, 1))), rng.uniform(0.12, 0.2, (WAVES, 1))
    totals = size / (1 + np.exp(-rate * (np.arange(DAYS + 1) - rng.uniform(20, 35, (WAVES, 1)))))
    cases = rng.poisson(rng.gamma(10, np.diff(totals) / 10))
    cases[:, 0] += 1
    series = {f"r{index}": {"cases": cases[index % WAVES]} for index in range(regions)}
    return jaxepi.Counts.from_arrays(series, start="2020-03-01")


class Memory(threading.Thread):
    """Samples this process's resident size until `stop`."""

    def __init__(self):
        super().__init__(daemon=True)
        self._ended = threading.Event()
        self.peak = self.now()
        self.start()

    def now(self):
        return psutil.Process().memory_info().rss

    def run(self):
        while not self._ended.wait(0.05):
            self.peak = max(self.peak, self.now())

    def stop(self):
        self._ended.set()
        return max(self.peak, self.now())


def pin(cores):
    """Call before JAX is imported, which counts the cores once."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])


def districts(regions):
    """The demo's 140 districts, repeated under new names as far as needed."""
    import pandas as pd

    rows = pd.read_csv(DISTRICTS, dtype=str)
    copies = range(-(-regions // rows["district"].nunique()))
    rows = pd.concat(rows.assign(district=rows["district"] + f"-{copy}") for copy in copies)
    return rows[rows["district"].isin(rows["district"].unique()[:regions])]


def measure_inar(cores):
    pin(cores)
    import jaxepi

    model, counts = jaxepi.HiddenINAR(), jaxepi.read(districts(INAR_REGIONS))
    jaxepi.fit(model, counts)
    return timed(lambda: jaxepi.fit(model, counts))[0]


def measure(regions, cores, rounds=1, **resources):
    """Fit in this fresh process, on `cores` cores, once the programs are compiled."""
    if cores is not None:
        pin(cores)
    import jaxepi

    model, counts = jaxepi.Richards(), waves(regions)
    warming = waves(regions if resources else WAVES)
    startup, _ = timed(lambda: jaxepi.fit(model, warming, **resources))
    last = {}

    def note_last(region, outcome):
        last.update(time=time.perf_counter(), memory=memory.peak, outcome=outcome)

    with tempfile.TemporaryDirectory() as folder:
        memory, seconds, processor = Memory(), [], time.process_time()
        for _ in range(rounds):
            started = time.perf_counter()
            result = jaxepi.fit(model, counts, checkpoint=folder, progress=note_last, **resources)
            seconds.append(time.perf_counter() - started)
            if len(seconds) == 1:
                working = last["memory"] - regions * len(pickle.dumps(last["outcome"]))
                peak = memory.stop()
        processor = (time.process_time() - processor) / rounds
        result.save(folder, report=False)
        return {
            "startup": startup,
            "seconds": min(seconds),
            "processor": processor,
            "serial": time.perf_counter() - last["time"],
            "working": working / MEGABYTE,
            "peak": peak / MEGABYTE,
            "disk": sum(path.stat().st_size for path in Path(folder).iterdir()) / MEGABYTE,
            "fitted": int(result.regions["status"].isin(["ok", "weak"]).sum()),
        }


def inside(name, regions):
    """A warm fit on one core: its share outside compiled code, of useful lanes, and its calls."""
    pin(1)
    import jax

    import jaxepi
    from jaxepi.inference.optimiser import Ends
    from jaxepi.numerics import programs

    counts = waves(regions) if name == "Richards" else jaxepi.read(districts(regions))
    model, tally = getattr(jaxepi, name)(), Counter()
    jaxepi.fit(model, counts.select(counts.regions[:30]))
    find, run_on = programs.executable, programs.Compiled.run_on

    def clocked(*arguments):
        def call(*arrays):
            seconds, output = timed(lambda: jax.block_until_ready(program.call(*arrays)))
            tally.update(seconds=seconds, calls=1)
            return output

        compiling, program = timed(lambda: find(*arguments))
        tally.update(compiling=compiling * (compiling > 0.1))
        return program._replace(call=call)

    def counted(program, device, arguments, memory=np.inf):
        output = run_on(program, device, arguments, memory)
        if isinstance(output, Ends):
            tally.update(useful=output.evaluations.sum(), made=output.turns.max() * arguments[2])
        return output

    programs.executable, programs.Compiled.run_on = clocked, counted
    seconds = timed(lambda: jaxepi.fit(model, counts))[0] - tally["compiling"]
    return 1 - tally["seconds"] / seconds, tally["useful"] / tally["made"], tally["calls"]


def add_insides(record):
    for name in ("Richards", "HiddenINAR"):
        outside, useful, calls = apart(inside, name, FEW)
        title = f"`{name}`, {FEW:,} regions"
        record.add(f"{title}: outside compiled code", f"{outside:.0%}", "under 15%", outside < 0.15)
        record.add(f"{title}: useful lane evaluations", f"{useful:.0%}", "80%", useful >= 0.8)
        record.add(f"{title}: calls to the device", f"{calls:,}", "under 1 a region", calls < FEW)


def apart(function, *arguments, **keywords):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments, **keywords).result()


def on_dask():
    """Seconds for `FEW` regions on two warm workers, and this process's share of the CPU."""
    import jaxepi
    from jaxepi.batch import Resources
    from jaxepi.batch.connection import connected

    model, counts = jaxepi.Richards(), waves(FEW)
    with connected(Resources(workers=2)) as client:
        client.run(lambda few: len(jaxepi.fit(model, few).regions), waves(10))
        jaxepi.fit(model, waves(10), executor=client)
        started = time.process_time()
        seconds, _ = timed(lambda: jaxepi.fit(model, counts, executor=client))
        return seconds, time.process_time() - started


def run():
    if not hasattr(os, "sched_setaffinity") or len(os.sched_getaffinity(0)) < 2:
        sys.exit("Skipped: this benchmark needs Linux and two cores.")
    record = Record(
        "Scale: regions and cores",
        f"The default Richards fit, with its profile interval and verdict, to copies of {WAVES} "
        f"simulated waves of {DAYS} days; and the default hidden INAR fit to the demo's "
        f"{INAR_REGIONS} districts, or copies of them. Each figure comes from a fresh "
        "process that is pinned to its cores, after compilation, with every growth curve saved as "
        "it arrives. Working memory is the process's peak while fitting, less the outcomes that it "
        "keeps. The hidden INAR runs one lane on a core, so all its evaluations are useful.",
    )
    one, two, many = apart(measure, FEW, 1, 2), apart(measure, FEW, 2, 2), apart(measure, MANY, 2)
    record.add(f"{FEW:,} regions, one core", f"{one['seconds']:.1f} s")
    record.add(f"{FEW:,} regions, two cores", f"{two['seconds']:.1f} s")
    gain = one["seconds"] / two["seconds"]
    record.add("Two cores against one", f"{gain:.2f} times", "at least 1.7", gain >= 1.7)
    record.add(
        f"{MANY:,} regions, two cores", f"{many['seconds']:.1f} s, {many['fitted']:,} fitted"
    )
    ratio = many["seconds"] / two["seconds"]
    record.add(f"{MANY:,} regions against {FEW:,}", f"{ratio:.1f} times", "at most 11", ratio <= 11)
    record.add("The same in processor time", f"{many['processor'] / two['processor']:.1f} times")
    record.add(
        f"Working memory, {FEW:,} and {MANY:,} regions",
        f"{two['working']:.0f} MB and {many['working']:.0f} MB",
        "flat, within 10%",
        many["working"] <= 1.1 * two["working"],
    )
    record.add("Peak memory with the result", f"{two['peak']:.0f} MB and {many['peak']:.0f} MB")
    seconds, own = apart(on_dask)
    record.add(f"{FEW:,} regions, two Dask workers", f"{seconds:.1f} s")
    alone, paired = apart(measure_inar, 1), apart(measure_inar, 2)
    record.add("Hidden INAR, one core and two", f"{alone:.1f} s and {paired:.1f} s")
    gain = alone / paired
    record.add(
        "Hidden INAR, two cores against one", f"{gain:.2f} times", "at least 1.7", gain >= 1.7
    )

    add_insides(record)

    fitting, handling, writing = one["seconds"] / FEW, own / FEW, many["serial"] / MANY
    growth = (many["peak"] - two["peak"]) / (MANY - FEW)
    record.add("Fitting, for each series (c)", f"{1e3 * fitting:.1f} ms of one core")
    record.add("Dask client and scheduler, for each series (d)", f"{1e3 * handling:.1f} ms")
    record.add("Tables and saving, for each series (w)", f"{1e3 * writing:.1f} ms")
    record.add("Memory for each series (m)", f"{1024 * growth:.0f} kB")
    record.add("Disk for each series", f"{1024 * many['disk'] / MANY:.0f} kB")
    for workers in (2, 16, 128):
        total = PROJECTED * (max(fitting / workers, handling) + writing)
        gigabytes = (two["peak"] + PROJECTED * growth) / 1024
        record.add(
            f"Projection, not measured: {PROJECTED:,} series on {workers} Dask workers",
            f"{total / 60:.0f} min, {gigabytes:.1f} GB in the client",
        )
    record.remarks.append(
        "The Python of a growth fit prepares each region and writes its verdict. Threads share one "
        "interpreter, so a second core does not help with that part, and 1,000 regions are only "
        "two cohorts, which need it at the same time."
    )
    return record


def compare_gpu():
    for device in ("gpu", "cpu"):
        found = apart(measure, MANY, None, device=device)
        print(
            f"{device}: {MANY:,} regions in {found['seconds']:.1f} s, and {found['startup']:.1f} s "
            "the first time, with compilation"
        )


if __name__ == "__main__":
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(ROOT / ".jax_cache"))
    if sys.argv[1:] == ["gpu"]:
        compare_gpu()
    else:
        main(run)
