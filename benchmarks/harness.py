"""What every benchmark shares: timing, memory, data paths and the record that it leaves.

A benchmark is a module of this package that defines `run() -> Record` and calls `main(run)`. Its
record is saved as `results/<module>.json`, from which `docs/performance.md` is written.
"""

import compileall
import json
import os
import platform
import resource
import subprocess
import sys
import time
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parents[1]
RELEASE = "7f3c7ee806ba9b363b81d04529701b3e951b4642"
RESULTS = Path(__file__).parent / "results"
SHARED = Path(os.environ.get("JAXEPI_SHARED", ROOT.parent / "shared"))


@dataclass
class Record:
    """`method` says in a short paragraph what was measured, and how."""

    title: str
    method: str
    rows: list[dict] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def add(self, measure, value, target="", met=None):
        """One figure, as text with its unit. `met` is whether it reaches `target`."""
        met = None if met is None else bool(met)
        self.rows.append({"measure": measure, "value": value, "target": target, "met": met})
        verdict = {None: "", True: f"  [met: {target}]", False: f"  [MISSED: {target}]"}[met]
        print(f"{measure}: {value}{verdict}", flush=True)


def shared(name):
    """A file of the papers' data, which the repository may not hold."""
    if not (SHARED / name).exists():
        sys.exit(f"Skipped: {name} is not in {SHARED}. Set JAXEPI_SHARED to the data folder.")
    return SHARED / name


def unpack_release(scratch):
    """A folder in `scratch` with the release's package. Both it and today's are byte-compiled."""
    (release := Path(scratch, "release")).mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE, "jaxepi"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
    for source in (ROOT, release):
        compileall.compile_dir(source / "jaxepi", quiet=1)
    return release


def timed(function):
    """The seconds that one call takes, and its result. JAX results are waited for."""
    started = time.perf_counter()
    result = function()
    if "jax" in sys.modules:
        sys.modules["jax"].block_until_ready(result)
    return time.perf_counter() - started, result


def best_of(functions, rounds=5):
    """The shortest time of each named function, taken in turns so that noise hits all alike."""
    times = [{name: timed(call)[0] for name, call in functions.items()} for _ in range(rounds)]
    return {name: min(one[name] for one in times) for name in functions}


def peak_megabytes(who=resource.RUSAGE_SELF):
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    return (
        f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, "
        f"JAX {version('jax')}"
    )


def main(run, *arguments):
    """Run a benchmark and save its record."""
    name = Path(sys.modules[run.__module__].__file__).stem
    _save(RESULTS / f"{name}.json", run(*arguments))


def save_part(benchmark, part, record):
    """Rows and remarks that can be renewed alone. The page adds them to the benchmark's own."""
    _save(RESULTS / benchmark / f"{part}.json", record)


def _save(path, record):
    path.parent.mkdir(parents=True, exist_ok=True)
    text = json.dumps(asdict(record) | {"hardware": hardware()}, indent=1, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8")
