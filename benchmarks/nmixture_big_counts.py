"""Moving windows against dense sums on real series, and a fit at 50,000 hidden cases."""

import os
import time

import jax
import numpy as np

import jaxepi
from benchmarks.harness import Record, main, shared
from jaxepi.nmixture import NMixture, Params, log_likelihood, moments
from jaxepi.nmixture.regions import simulate_counts
from jaxepi.nmixture.reported import reported_cases
from jaxepi.numerics.padding import pad

DENSE_BOUND = 1535
PERIODS = 32


def real_series():
    """The first weeks of each series that the dense bound holds, with the least initial count."""
    os.environ.setdefault("JAXEPI_DATA_DIR", str(shared("data/raw")))
    for name in ("bc_northern", "bc_regions", "canada"):
        for series in jaxepi.datasets.load(name).values():
            rows = [pad(series.counts[stream][:PERIODS], PERIODS) for stream in NMixture.streams]
            if 0 < np.nanmax(rows[0]) <= DENSE_BOUND / 3:
                yield rows, max(-int(reported_cases(*rows, 0).active.min()), 0)


def steady(hidden):
    return Params(float(hidden), 5.0, 0.505, 0.5, 0.005, 0.5)


def cpu_seconds(hidden, window):
    """For one value and gradient."""
    (series,) = simulate_counts(steady(hidden), 16, 1, 0).values()
    rows = [series.counts[stream] for stream in NMixture.streams]
    function = jax.jit(jax.value_and_grad(lambda at: log_likelihood(at, *rows, window=window)))
    jax.block_until_ready(function(steady(hidden)))
    started = time.process_time()
    for _ in range(5):
        jax.block_until_ready(function(steady(hidden)))
    return (time.process_time() - started) / 5


def moment_error(hidden, bound):
    """Over 20 simulated series, at their truth."""
    truth = steady(hidden)._replace(importation=0.1 * hidden, spread=0.43)
    exact = jax.jit(lambda rows: log_likelihood(truth, *rows, max_count=bound))
    cheap = jax.jit(lambda reported: moments.log_likelihood(truth, None, reported, "cohort"))
    series = simulate_counts(truth, 16, 20, 0).values()
    each = ([one.counts[stream] for stream in NMixture.streams] for one in series)
    return max(abs(exact(rows) - cheap(reported_cases(*rows))) for rows in each)


def run():
    jax.config.update("jax_enable_x64", True)
    record = Record(
        "N-mixture: big counts",
        f"A window of 512 is compared with the dense sum to {DENSE_BOUND:,}, on the first "
        f"{PERIODS} weeks of each British Columbian and Canadian series that the dense bound "
        "holds, at rates that fit them badly. The other rows are for 16 simulated weeks. The "
        "whole fit is the default one, by the moment filter. Times are CPU seconds.",
    )
    gaps, values = [], []
    for rows, active in real_series():
        arguments = (Params(2.0 * rows[0][0] + 5, 1.0, 0.55, 0.55, 0.005, 0.5), *rows)
        values.append(log_likelihood(*arguments, max_count=DENSE_BOUND, initial_active=active))
        gaps.append(abs(log_likelihood(*arguments, window=512, initial_active=active) - values[-1]))
    record.add(
        f"Largest difference on {len(gaps)} real series (log-likelihoods to {min(values):,.0f})",
        f"{np.max(gaps):.0e}",
        "under 1e-6",
        np.max(gaps) < 1e-6,
    )

    for hidden, bound in ((50, 255), (500, 1023)):
        record.add(
            f"Largest error of the moment filter's log-likelihood, at {hidden} hidden",
            f"{moment_error(hidden, bound):.3f}",
        )

    small, large = cpu_seconds(5_000, 1024), cpu_seconds(50_000, 2048)
    record.add("Value and gradient at 5,000 and 50,000 hidden", f"{small:.3f} and {large:.3f} s")
    record.add("Their ratio", f"{large / small:.1f}", "30 or less", large <= 30 * small)

    started = time.process_time()
    result = jaxepi.fit(NMixture(), simulate_counts(steady(52_000), 16, 1, 0))
    seconds, status = time.process_time() - started, result.regions["status"][0]
    found = result.estimates.set_index("parameter").loc["detection"]
    record.add("A whole fit at 52,000 hidden, with compilation", f"{seconds:.0f} s, {status}")
    record.add(
        "Its detection",
        f"{found.estimate:.2f} ({found.lower:.2f}, {found.upper:.2f})",
        "covers 0.5",
        found.lower < 0.5 < found.upper,
    )
    record.remarks.append(result.regions["message"][0])
    return record


if __name__ == "__main__":
    main(run)
