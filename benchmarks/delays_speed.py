"""The delay sweeps against a NumPy loop with a triangular solve, and their memory."""

import json
import subprocess
import sys

import numpy as np
from scipy.linalg import solve_triangular, toeplitz

from benchmarks.harness import ROOT, Record, main, peak_megabytes, shared, timed

SPAIN = "data/tidy/spain_national.csv"
LOOP_DRAWS, DRAWS, TRIPLES = 5000, 10**7, 16 * 512**3
MOST_DRAWS = 10**8
PADDING, TOLERATED, WINDOW = 60, 15, 24


def polya_aeppli(mean, shape, length):
    """The three-term recurrence on Python floats, which beats the formula in NumPy."""
    pmf, rest = [0.0, float(np.exp(-mean * shape))], 1 - shape
    for lag in range(1, length):
        drive = mean * shape**2 + 2 * (lag - 1) * rest
        pmf.append((drive * pmf[-1] - (lag - 2) * rest**2 * pmf[-2]) / lag)
    return pmf[1:]


def numpy_loop(smoothed, draws):
    """The paper's search, one draw at a time. Padding is left out of the solves to save time."""
    rng, length, best = np.random.default_rng(0), smoothed.shape[1], -np.inf
    events = np.zeros((3, PADDING + length))
    for delays in (rng.random((draws, 3, 2)) * [30, 1]).tolist():
        for stream, (mean, shape) in enumerate(delays):
            matrix = toeplitz(polya_aeppli(mean, shape, length))
            events[stream, PADDING:] = solve_triangular(
                matrix, smoothed[stream], lower=True, check_finite=False
            )
        active = np.cumsum(events[0] - events[1] - events[2])
        if max(*(events < 0).sum(axis=1), (active < 0).sum()) <= TOLERATED:
            lagged = np.corrcoef([active[:-1], events[1, 1:], events[2, 1:]])
            best = max(best, np.corrcoef(events[1:])[0, 1] * lagged[0, 1] * lagged[0, 2])
    return best


def sweep(search, size):
    """Seconds for a whole `jaxepi.fit` on Spain, and the best objective."""
    import jaxepi

    model = jaxepi.ReportingDelays.paper(search=search, **{search: size} if size else {})
    counts = jaxepi.read(shared(SPAIN))
    seconds, result = timed(lambda: jaxepi.fit(model, counts))
    return seconds, result.estimates.set_index("parameter").loc["objective", "estimate"]


def report_memory(draws):
    """In a process of its own: the peak after each of two sweeps, and the second's outcome."""
    sweep("draws", 10**6)
    small = peak_megabytes()
    outcome = sweep("draws", draws)
    print(json.dumps([small, peak_megabytes(), *outcome]))


def run():
    # First, because a child process inherits its parent's peak memory on Linux.
    shared(SPAIN)
    code = f"from benchmarks.delays_speed import report_memory; report_memory({MOST_DRAWS})"
    child = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, stdout=subprocess.PIPE, check=True
    )
    small, large, long_seconds, long_best = json.loads(child.stdout)

    import jaxepi
    from jaxepi.delays.screening import stacked
    from jaxepi.delays.smoothing import moving_mean

    record = Record(
        "Reporting delays: sweep speed and memory",
        "Spain's first wave (81 days) with the published conventions. The peer is a NumPy loop "
        f"that solves three triangular systems a draw, timed over {LOOP_DRAWS:,} draws. jaxepi is "
        "timed over whole calls of `jaxepi.fit` on all cores, after a call that compiles. Each "
        "rate is the better of two turns. Memory is the peak resident size of a fresh process.",
    )
    spain = stacked(jaxepi.read(shared(SPAIN))["all"])
    smoothed = np.stack([moving_mean(row, WINDOW) for row in spain])
    sweep("draws", 10**4), sweep("triples", 512**3), sweep("combined", None)
    turns = [
        (
            timed(lambda: numpy_loop(smoothed, LOOP_DRAWS)),
            sweep("draws", DRAWS),
            sweep("triples", TRIPLES),
            sweep("combined", None),
        )
        for _ in range(2)
    ]
    loop, draws, triples, combined = (min(pair) for pair in zip(*turns, strict=True))
    loop_rate = LOOP_DRAWS / loop[0]
    record.add("NumPy loop", f"{loop_rate:,.0f} draws/s")
    for label, size, (seconds, best), target in (
        ("Independent draws", DRAWS, draws, 200),
        ("Factorised triples", TRIPLES, triples, 100_000),
    ):
        gain = size / seconds / loop_rate
        record.add(
            f"{label}, {size:.2g} of them", f"{size / seconds:.2g} a second; best {best:.5f}"
        )
        record.add(
            f"{label} against the loop",
            f"{gain:,.0f} times",
            f"at least {target:,}",
            gain >= target,
        )
    seconds, best = combined
    record.add(
        "Combined search", f"{best:.5f} in {seconds:.2f} s", "at least 0.9868", best >= 0.9868
    )
    record.add("1e8 independent draws", f"{long_seconds:.0f} s; best {long_best:.5f}")
    flat = large < min(1024, 1.1 * small)
    memory = f"{small:,.0f} MB, then {large:,.0f} MB"
    record.add("Peak memory at 1e6 draws, then 1e8", memory, "under 1 GB, within 10%", flat)
    return record


if __name__ == "__main__":
    main(run)
