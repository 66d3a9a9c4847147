"""Models that let a test see and stop a run, and `python -m tests.batch.helpers`: their command."""

import os
import signal
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxepi
from jaxepi.cli import main
from jaxepi.numerics.programs import compiled
from jaxepi.results import Band, Estimate, RegionFit
from tests.toy_models import poisson_counts


def regions(number, *names, periods=20):
    """`number` plain regions, then those with these names."""
    everything = [*(f"r{index}" for index in range(number)), *names]
    return poisson_counts({name: 3.0 + index for index, name in enumerate(everything)}, periods)


@compiled
def square_root(value):
    """Newton's method, whose number of steps depends on the value."""
    return jax.lax.while_loop(
        lambda root: jnp.abs(root * root - value) > 1e-9,
        lambda root: (root + value / root) / 2,
        value + 1.0,
    )


class Traced(jaxepi.AbstractModel):
    """Logs each fit in the folder `trail`. Some region names have a meaning.

    "held" waits while the file `hold` is in that folder, "fatal" ends its process, "endless"
    never stops calling, and "broken" raises.
    """

    trail: str
    scale: float = 1.0

    def fit_series(self, series, options):
        with Path(self.trail, "log").open("a") as log:
            print(series.region, os.getpid(), file=log)
        while series.region == "held" and Path(self.trail, "hold").exists():
            time.sleep(0.02)
        if series.region == "fatal":
            os._exit(1)
        if series.region == "broken":
            raise ZeroDivisionError("on purpose")
        calls = [(np.asarray(self.scale * count),) for count in series.cases]
        roots = np.array(square_root.each(calls))
        while series.region == "endless":
            square_root.each(calls)
        return RegionFit(estimates={"root": Estimate(roots.sum())}, series={"roots": Band(roots)})


class Stacked(Traced):
    """The same answers and meanings, with the counts of all its regions as lanes."""

    def fit_cohort(self, regions, options):
        for series in regions:
            if not series.region.startswith("r"):
                self.fit_series(series, options)
        counts = np.concatenate([series.cases for series in regions])
        roots = square_root.map((self.scale * counts,), capacity=256)
        return [
            RegionFit(estimates={"root": Estimate(own.sum())}, series={"roots": Band(own)})
            for own in np.split(
                roots, np.cumsum([len(series) for series in regions[:-1]], dtype=int)
            )
        ]


def fitted(trail):
    """The (region, process id) of each fit that has started."""
    log = Path(trail, "log")
    lines = log.read_text().splitlines() if log.exists() else []
    return [(region, int(process)) for region, process in map(str.split, lines)]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


def assert_roots(result, counts):
    """Every region of `counts` has the answer that `Traced` should give."""
    found = result.estimates.set_index("region")["estimate"].to_dict()
    expected = {region: np.sqrt(series.cases).sum() for region, series in counts.items()}
    assert found.keys() == expected.keys()
    np.testing.assert_allclose([found[r] for r in expected], list(expected.values()), atol=1e-3)


def assert_same(result, expected, rtol=1e-6):
    """`expected` has the same rows for the regions of `result`, in whatever order."""
    for name in ("regions", "estimates", "series", "forecasts"):
        ours, theirs = getattr(result, name), getattr(expected, name)
        theirs = theirs[theirs["region"].isin(result.counts.regions)]
        ours, theirs = (
            table.sort_values("region", kind="stable", ignore_index=True).dropna(axis=1, how="all")
            for table in (ours, theirs)
        )
        pd.testing.assert_frame_equal(ours, theirs, rtol=rtol, atol=1e-9)


@dataclass(frozen=True)
class Options:
    """Fit the traced model."""

    trail: str = "."
    scale: float = 1.0

    def build(self):
        from tests.batch.helpers import Traced  # Not the copy in `__main__`.

        return Traced(self.trail, self.scale)


def with_traced_command():
    method = SimpleNamespace(Options=Options, SUMMARY=("root",))
    return mock.patch("jaxepi.cli.commands.fit.method_modules", lambda: {"traced": method})


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    with with_traced_command():
        main(sys.argv[1:])
