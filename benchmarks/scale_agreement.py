"""Whether a region's result depends on where, and with which others, it was fitted."""

import os
import tempfile
from contextlib import suppress

import numpy as np

from benchmarks.harness import ROOT, Record, main
from benchmarks.scale_speed import apart, under_reported, waves

TOLERANCE = 0.01


def cases():
    import jax

    import jaxepi
    from jaxepi.cli.methods import delays, hazard, nmixture

    with jax.enable_x64(True):
        return {
            "Richards": (jaxepi.Richards(), waves(12)),
            "Hidden INAR": (jaxepi.HiddenINAR(), under_reported(4)),
            "N-mixture": (jaxepi.NMixture(), nmixture.simulate(regions=4)),
            "Delays": (jaxepi.ReportingDelays(), delays.simulate(regions=4, dispersion=0.02)),
            "Hospital stays": (jaxepi.HospitalStay(), hazard.simulate(days=90, regions=4)),
        }


def figures(result):
    """Each estimate with its interval, and its region's verdict."""
    verdicts = result.regions[["region", "status"]]
    return result.estimates.merge(verdicts, on="region").set_index(["region", "parameter"])


def largest_gap(found, expected):
    """As a share of the interval's width, or of the estimate where that is not finite."""
    columns, width = ["estimate", "lower", "upper"], expected["upper"] - expected["lower"]
    ours, theirs = found[columns], expected[columns]
    same = (ours == theirs) | (ours.isna() & theirs.isna())
    gaps = (ours - theirs).abs().fillna(np.inf).mask(same, 0.0).max(axis=1)
    return (gaps / width.where(np.isfinite(width), expected["estimate"].abs() + 1e-6)).max()


def sharded():
    import jax

    import jaxepi

    jax.config.update("jax_num_cpu_devices", 2)
    return {name: figures(jaxepi.fit(*case, device="cpu")) for name, case in cases().items()}


def resumed(model, counts):
    import jaxepi

    def interrupt(region, outcome):
        raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as folder:
        with suppress(KeyboardInterrupt):
            jaxepi.fit(model, counts, checkpoint=folder, progress=interrupt)
        return jaxepi.fit(model, counts, checkpoint=folder, resume=True)


def run():
    import jaxepi

    record = Record(
        "Scale: the same result everywhere",
        "Default fits to 12 simulated growth curves, and to 4 regions for each other method, each "
        "way against one batch in threads. The figure is the largest difference in any estimate or "
        "limit, as a share of its interval's width.",
    )
    on_devices = apart(sharded)
    for name, (model, counts) in cases().items():
        batch = figures(jaxepi.fit(model, counts))
        ways = {
            "alone": figures(jaxepi.fit(model, counts.select(counts.regions[-1]))),
            "in reverse order": figures(jaxepi.fit(model, counts.select(counts.regions[::-1]))),
            "on two forced CPU devices": on_devices[name],
            "on Dask": figures(jaxepi.fit(model, counts, workers=1)),
            "resumed": figures(resumed(model, counts)),
        }
        for way, found in ways.items():
            expected = batch.loc[found.index]
            gap, same = largest_gap(found, expected), found["status"].equals(expected["status"])
            value = f"{gap:.0e}; {'same' if same else 'other'} verdicts"
            record.add(f"{name}, {way}", value, f"under {TOLERANCE}", same and gap < TOLERANCE)
    return record


if __name__ == "__main__":
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(ROOT / ".jax_cache"))
    main(run)
